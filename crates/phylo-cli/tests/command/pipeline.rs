//! What real pipelines leave behind. The inputs are in `phylo-io/tests/inputs/pipeline`.

use crate::{Folder, PHYLO, Run, holes::assert_shape, input, workspace};

const TREE: &str = "((ant,bee),(cow,doe),(elk,fox));";

/// A word that starts with `@` is one of those inputs.
fn run(folder: &Folder, arguments: &str) -> Run {
    let path =
        |name| workspace("crates/phylo-io/tests/inputs/pipeline").join(name).display().to_string();
    let words: Vec<String> =
        arguments.split(' ').map(|word| word.strip_prefix('@').map_or(word.into(), path)).collect();
    folder.run(PHYLO, &Vec::from_iter(words.iter().map(String::as_str)), b"")
}

/// Three genes in `genes`, with each header rewritten from the gene's number and the species.
fn renamed(header: impl Fn(usize, &str) -> String) -> Folder {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("genes")).unwrap();
    for gene in 1..=3 {
        let text =
            String::from_utf8(input(&format!("pipeline/counted-twice/g{gene}.fasta"))).unwrap();
        let line = |line: &str| {
            line.strip_prefix('>')
                .map_or(format!("{line}\n"), |name| format!(">{}\n", header(gene, name)))
        };
        folder.write(&format!("genes/g{gene}.fasta"), &text.lines().map(line).collect::<String>());
    }
    folder
}

#[test]
fn each_case_gives_the_tree_and_says_what_it_did() {
    let folder = Folder::new();
    for (arguments, words) in [
        ("supertree @gene-in-name --name-pattern ^(.*)-[0-9]+$", "3 genes"),
        ("supertree @reversed", "_R_cow"),
        ("supertree @individuals.nwk --map @individuals.map", "several samples"),
        ("supertree @copies.nwk --allow-copies", "several samples or copies"),
        ("supertree @stray-files", "g1.log"),
        ("supertree @stray-files", "g4.fasta"),
        ("supertree @counted-twice", "concatenated.fasta was left out"),
        ("supertree @nested --recursive", "genes"),
        ("supertree @comment-tab.nwk", "2 genes"),
        ("supertree @named-trees.tsv --refine gene-trees", "(g1)"),
        ("supertree @packed.fasta.xz", "1 gene"),
        ("supertree @dot-gaps.fasta", "'.' was read as a gap"),
        ("triplet @frameshift.fasta", "'!' was read as a gap"),
        ("supertree @calls.vcf", "each counts half"),
        ("supertree @calls.vcf --model k2p", "variable sites only"),
        ("supertree @charset-past-end.nex", "runs past"),
        ("supertree @with-traits.nex", "not needed"),
        ("supertree @chosen-partition.nex", "2 genes"),
        ("tree @capped.mldist", "2 of 15"),
        ("tree @capped-percent.txt --name-pattern (.*).fa", "2 of 15"),
        ("tree @capped.mldist --saturated-at 9", "2 of 15"),
        ("tree @capped-percent.txt --saturated-at 100 --name-pattern (.*).fa", "2 of 15"),
        ("tree @similarity.csv --values similarity", "0 of 15"),
        ("tree @jaccard.tsv --values similarity", "0 of 15"),
        ("tree @kinship.kin0 --column kinship --values similarity", "0 of 15"),
        ("tree @plink.mdist", "plink.mdist.id"),
    ] {
        assert_shape(&run(&folder, arguments).ok().says(words).tree(), TREE);
    }
}

#[test]
fn what_is_doubtful_names_the_option_that_settles_it() {
    let folder = Folder::new();
    for (arguments, words) in [
        ("supertree @gene-in-name", "--name-pattern '^(.*)-[0-9]+$'"),
        ("supertree @copies.nwk", "--allow-copies"),
        ("supertree @nested", "--recursive"),
        ("supertree @blocks.maf", "MAF format"),
        ("tree @similarity.csv", "--values similarity"),
        ("tree @jaccard.tsv", "--values similarity"),
        ("tree @kinship.kin0", "NSNP, HETHET, IBS0, KINSHIP"),
        ("tree @kinship.kin0", "--column"),
    ] {
        run(&folder, arguments).refused(words);
    }

    run(&folder, "supertree @individuals.nwk").ok().says("may be samples");
    assert_eq!(run(&folder, "supertree @binomials").ok().tree().taxa().len(), 6);
    assert_eq!(run(&folder, "supertree @binomials --whole-names").ok().tree().taxa().len(), 6);
}

#[test]
fn the_suggested_pattern_works_as_printed() {
    let styles: [fn(usize, &str) -> String; 7] = [
        |gene, name| format!("uce-{gene}_{name} |uce-{gene}"),
        |gene, name| format!("{name}|XP_{gene}{}.1", name.as_bytes()[0]),
        |gene, name| format!("{name}_ENS{gene}0{}", name.as_bytes()[0]),
        |gene, name| format!("{name}-{gene} single_hit"),
        |gene, name| format!("{name}@{gene}{}", name.as_bytes()[1]),
        |gene, name| if gene == 2 { format!("{name}-4401") } else { name.into() },
        |gene, name| if (gene, name) == (2, "cow") { "cow.main".into() } else { name.into() },
    ];
    for style in styles {
        let folder = renamed(style);
        let said = folder.phylo("supertree genes").err;
        let pattern = said
            .split("--name-pattern '")
            .nth(1)
            .unwrap_or_else(|| panic!("{said}"))
            .split('\'')
            .next()
            .unwrap();
        assert_shape(
            &folder.phylo(&format!("supertree genes --name-pattern {pattern}")).ok().tree(),
            TREE,
        );
    }
}

#[test]
fn the_suggested_pattern_keeps_a_binomial_whole() {
    let styles: [fn(usize, &str) -> String; 3] = [
        |gene, name| format!("{name}_major-447{gene}"),
        |gene, name| format!("uce-{gene}_{name}_major"),
        |gene, name| format!("{name}_major_XP_{gene}{}.1", name.as_bytes()[0]),
    ];
    for style in styles {
        let folder = renamed(style);
        let said = folder.phylo("supertree genes").err;
        let pattern = said.split("--name-pattern '").nth(1).unwrap().split('\'').next().unwrap();
        let tree = folder.phylo(&format!("supertree genes --name-pattern {pattern}")).ok().tree();
        assert!(tree.taxa().contains("ant_major"), "{pattern}");
    }
}

#[test]
fn ordinary_names_and_descriptions_stay_quiet() {
    let styles: [fn(usize, &str) -> String; 4] = [
        |gene, name| format!("{name} gene{gene}"),
        |gene, name| {
            format!("X{name} {} partial cds", ["maturase", "ribulose", "tubulin"][gene - 1])
        },
        |_, name| format!("Genus_{name}"),
        |gene, name| {
            if name == "ant" {
                format!("Iris_{}", ["alba", "nigra", "rubra"][gene - 1])
            } else {
                format!("Iris_{name}")
            }
        },
    ];
    for style in styles {
        let said = renamed(style).phylo("supertree genes").ok().err;
        assert!(
            !said.contains("--name-pattern")
                && !said.contains("--whole-names")
                && !said.contains("--map"),
            "{said}"
        );
    }
}

#[test]
fn samples_are_averaged_in_alignments_and_matrices_with_any_form_of_map() {
    let folder = renamed(|_, name| format!("{name}1"));
    let gene = folder.read("genes/g1.fasta");
    folder.write(
        "genes/g1.fasta",
        &format!("{gene}>ant2\n{}\n", gene.lines().nth(1).unwrap().replace("CCG", "CCA")),
    );
    let others = ["bee", "cow", "doe", "elk", "fox"];
    for map in [
        format!("ant:ant1,ant2\n{}", others.map(|name| format!("{name}:{name}1\n")).concat()),
        format!("ant 2 ant1 ant2\n{}", others.map(|name| format!("{name} 1 {name}1\n")).concat()),
        format!("ant1,ant\nant2,ant\n{}", others.map(|name| format!("{name}1,{name}\n")).concat()),
    ] {
        folder.write("map", &map);
        for command in [
            "supertree genes",
            "supertree genes --refine ml --bootstrap 3",
            "triplet genes/g1.fasta",
        ] {
            assert_shape(&folder.phylo(&format!("{command} --map map")).ok().tree(), TREE);
        }
    }
    folder.phylo("dist genes/g1.fasta -o samples.phy").ok();
    let [before, after] = ["dist genes/g1.fasta", "combine samples.phy"].map(|command| {
        let written = folder.phylo(&format!("{command} --map map")).ok().out;
        phylo_io::Reader::new()
            .read("out", written.as_bytes())
            .unwrap()
            .into_matrix()
            .unwrap()
            .between("ant", "bee")
            .unwrap()
    });
    let samples = phylo_io::read_path(folder.path("samples.phy")).unwrap().into_matrix().unwrap();
    let mean =
        (samples.between("ant1", "bee1").unwrap() + samples.between("ant2", "bee1").unwrap()) / 2.0;
    assert!((before - mean).abs() < 1e-12 && (after - mean).abs() < 1e-12);
    folder.write("map", "ant1 ant\nant1 bee\n");
    folder.phylo("supertree genes --map map").refused("line 2");
}

#[test]
fn strays_are_listed_damage_stops_the_run_and_derived_trees_are_noticed() {
    let folder = renamed(|_, name| name.into());
    let clean = folder.phylo("supertree genes").ok().out;
    let strays = [
        (
            "g1.fasta.fai",
            "ant\t120\t5\t120\t121\nbee\t120\t131\t120\t121\ncow\t120\t257\t120\t121\n",
        ),
        ("run.out", "[INFO] started\n[INFO] done (0.2 s)\n"),
        ("stats.csv", "gene,taxa,sites\ng1,6,120\ng2,6,120\ng3,6,120\n"),
        ("parts.nex", "#NEXUS\nbegin sets; charset a = 1-9; end;\n"),
        ("plot.png", "\u{89}PNG\r\n\u{1a}\n\0\0\0\rIHDR\0\0"),
        ("README.md", "# Genes\n\nAligned on Monday.\n"),
        ("count.txt", "3\n"),
    ];
    strays.iter().for_each(|(name, text)| folder.write(&format!("genes/{name}"), text));
    let run =
        strays.iter().fold(folder.phylo("supertree genes").ok(), |run, (name, _)| run.says(name));
    assert_eq!(run.out, clean);
    folder.write("list", "# the genes\ngenes/g1.fasta\ngenes/g2.fasta\ngenes/g3.fasta\n");
    assert_eq!(folder.phylo("supertree list").ok().out, clean);
    folder.write("list", "genes/g1.fasta\ngenes/g9.fasta\n");
    folder.phylo("supertree list").refused("line 2");
    folder.write("genes/g1.fasta.treefile", &clean);
    assert_eq!(
        folder.phylo("supertree genes").ok().says("g1.fasta.treefile was left out").out,
        clean
    );
    for damaged in [
        ">ant\nACGT\n>bee\nAC\n",
        "2 4\nant ACGT\n",
        "((ant,bee),cow",
        ">ant\nAC\0\0GTACGTACGTACGT\0\0",
    ] {
        folder.write("genes/g4", damaged);
        folder.phylo("supertree genes").refused("g4");
    }
}

#[test]
fn a_short_overlap_is_a_hole_on_request() {
    let folder = Folder::new();
    folder.write("gene", ">a\nACGTACGT\n>b\nACGTACGA\n>c\n-----CGA\n>d\nACGTTCGA\n");
    assert!(!folder.phylo("dist gene").ok().out.contains("NA"));
    folder.phylo("dist gene --min-overlap 4").ok().says("3 share too few sites").says("RapidNJ");
    folder.phylo("supertree gene --min-overlap 4 --refine none").ok().says("3 share too few sites");
}
