//! Population and outbreak data, archives, and the recipes.

use phylo_core::{DistanceMatrix, compare};

use crate::{Folder, PHYLO, Run, has_clade, workspace};

#[track_caller]
fn is_the_tree(run: Run) -> Run {
    let run = run.ok();
    let truth = "((ant,bee),(cow,doe),(elk,fox));".parse().unwrap();
    let difference = compare::robinson_foulds(&truth, &run.tree());
    assert_eq!(
        (difference.shared_taxa, difference.count(), run.tree().taxa().len()),
        (6, 0, 6),
        "{}",
        run.out
    );
    run
}

fn matrix(run: &Run) -> DistanceMatrix {
    phylo_io::Reader::new().read("out", run.out.as_bytes()).unwrap().into_matrix().unwrap()
}

fn vcf(format: &str, records: &[&str]) -> Vec<u8> {
    let mut text = String::from("#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ta\tb\tc\n");
    text.extend(records.iter().map(|calls| {
        format!("1\t1\t.\tA\tG,T\t.\t.\t.\t{format}\t{}\n", calls.replace(' ', "\t"))
    }));
    text.into()
}

#[test]
fn files_of_other_programs_give_the_tree() {
    let folder = Folder::with_inputs("samples");
    for (arguments, words) in [
        ("gubbins.vcf", "with 0 missing calls"),
        ("zero-depth.vcf", "calls with no depth"),
        ("ipyrad.loci", "each read as a gene"),
        ("stacks-samples.fasta", "each read as a gene: 3"),
        ("stacks.phy", "6 taxa"),
        ("codon.phy --partitions codon.nex", "codons are read as DNA"),
        ("two-matrices.nex", "3 genes"),
        ("genes.tar.gz", "2 genes"),
        ("ry-coded.fasta", "RY-coded"),
    ] {
        is_the_tree(folder.phylo(&format!("supertree {arguments}"))).says(words);
    }
    let with_tree = folder.read("codon.phy") + "1\n((ant,cow),\n(bee,doe),elk,fox);\n";
    is_the_tree(folder.piped("supertree -", with_tree.as_bytes())).says("tree after the sequences");
    let snps = folder.phylo("supertree snps-only.fasta").ok().says("--constant-sites").tree();
    assert!(has_clade(&snps, "bee,doe") && has_clade(&snps, "bee,doe,cow"));
    let counted = folder.phylo("dist snps-only.fasta").ok().out;
    assert!(has_clade(&folder.piped("tree -", counted.as_bytes()).ok().tree(), "bee,doe,cow"));
    folder.phylo("supertree morphology.nex").ok().says("GTR2");
}

#[test]
fn what_cannot_be_used_is_refused_with_its_cause() {
    let folder = Folder::with_inputs("samples");
    folder.write("k.king", "0.25\n0.01\t0.02\n");
    folder.write("k.king.id", "#IID\na\nb\nc\n");
    folder.write("pileup", "chr1\t10\tA\t3\t.,.\tIII\n");
    folder.write("a.ped", "F a 0 0 1 -9 A A G G\nF b 0 0 1 -9 A G G G\n");
    folder.write("types", "a.fa\tecoli\t131\tadk(53)\tfumC(40)\n");
    folder.write("loci.fa", "# Stacks version 2.68\n>CLocus_0\nACGT\n>CLocus_1\nACGA\n");
    folder.write("pairs", "x\ty\tdistance\na\tb\t0.1\na\tc\t0.3\nb\tc\t0.3\n");
    std::fs::write(folder.path("dosages.vcf"), vcf("DS", &["0 1 2"])).unwrap();
    let block = String::from_utf8(vcf("GT:LEN", &["0/0:9 0/0:9 0/0:9"])).unwrap();
    folder.write("block.vcf", &block.replace("G,T", "<*>"));
    folder.write("finder.cfg", "## ALIGNMENT FILE ##\nalignment = a.phy;\n");
    std::fs::write(folder.path("d.npy"), b"\x93NUMPY\x01\x00v\x00{'descr'").unwrap();
    for (arguments, words) in [
        ("supertree reference-block.vcf", "gVCF"),
        ("supertree cut-short.vcf.gz", "end-of-file marker"),
        ("supertree merged.vcf", "--missing-to-ref"),
        ("supertree one-per-sample", "variants only"),
        ("supertree alleles.tsv", "allele profiles"),
        ("supertree twin-names.phy", "ten letters"),
        ("tree zero-diagonal.csv --values similarity", "diagonal"),
        ("tree k.king", "kinship"),
        ("tree pileup", "mpileup"),
        ("tree a.ped", "PLINK .ped"),
        ("tree types", "mlst"),
        ("supertree loci.fa", "--fasta-samples"),
        ("tree pairs --values similarity", "holds distances"),
        ("dist dosages.vcf", "no record has genotypes"),
        ("dist block.vcf", "gVCF"),
        ("tree d.npy", "NumPy"),
        ("supertree codon.phy --partitions finder.cfg", "PartitionFinder"),
    ] {
        folder.phylo(arguments).refused(words);
    }
}

#[test]
fn distances_are_by_dosage_and_pass_over_bad_calls() {
    let folder = Folder::with_inputs("samples");
    let dosage = matrix(&folder.phylo("dist tetraploid.vcf").ok());
    let from_ant =
        ["bee", "cow", "doe", "elk", "fox"].map(|name| dosage.between("ant", name).unwrap());
    assert_eq!(from_ant, [0.25, 0.5, 0.75, 1.0, 0.5]);
    assert_eq!(
        matrix(&folder.phylo("dist failed-call.vcf").ok().says("FT, count as missing: 1"))
            .between("a", "b"),
        Some(0.0)
    );
    folder.phylo("dist no-gt.vcf").ok().says("3 missing calls");

    for (format, records, [to_b, to_c]) in [
        // Each site weighs the same, whatever its ploidy.
        ("GT", &["0/0/0 0/0/1 1", "0/0 1/1 0/0"][..], [2.0 / 3.0, 0.5]),
        ("GT", &["0/0/1/1 1/1/2/2 0/0/0/0/0/1"], [0.5, 1.0 / 3.0]),
        ("GT:AD", &["0/0:5,0 1/1:0,0 1/1:0,4", "0/0:5,0 0/1:2,2 "], [0.5, 1.0]),
        (
            "GT:AD:DP",
            &["0/0:5,0:5 1/1:0,0:3 1/1:0,4:4", "0/0:5,0:5 0/0:2,0:2 0/0:2,0:2"],
            [0.0, 0.5],
        ),
    ] {
        let found = matrix(&folder.piped("dist -", &vcf(format, records)).ok());
        let off = |name: &str, right: f64| (found.between("a", name).unwrap() - right).abs();
        assert!(off("b", to_b) + off("c", to_c) < 1e-12, "{records:?}: {found:?}");
    }
}

#[test]
fn names_are_found_in_any_columns() {
    let folder = Folder::with_inputs("samples");
    let run =
        folder.phylo("tree manysearch.csv --values similarity --column average_containment_ani");
    assert!(has_clade(&run.ok().tree(), "ant,bee"));
    let rows = folder.read("map.csv").replace('\n', ",note\n").replace(",,note", ",,");
    folder.write("wide.csv", &format!("My samples,,\n{rows}"));
    let pairs = folder.read("map.csv");
    let pairs =
        pairs.lines().filter_map(|line| line.split_once(',')).filter(|pair| pair.0.contains('_'));
    let table = |header: &str, row: &dyn Fn(usize, &str, &str) -> String| {
        let rows = (1..).zip(pairs.clone()).map(|(at, (sample, species))| row(at, sample, species));
        format!("{header}\n{}\n", Vec::from_iter(rows).join("\n"))
    };
    folder
        .write("r.csv", &table("\"\",\"sample\",\"species\"", &|at, a, b| format!("{at},{a},{b}")));
    folder.write("r.txt", &table("sample species", &|at, a, b| format!("{at} {a} {b}")));
    folder.write(
        "third.tsv",
        &table("Batch\tAccession\tLocality\tSpecies name", &|_, a, b| format!("\t{a}\tPeru\t{b}")),
    );
    for map in ["map.csv", "wide.csv", "r.csv", "r.txt", "third.tsv"] {
        assert_eq!(
            folder.phylo(&format!("supertree map.fasta --map {map}")).ok().tree().taxa().len(),
            5
        );
    }
    // In PLINK only a family and an individual together are unique.
    folder.write(
        "p.genome",
        " FID1 IID1 FID2 IID2 RT DST\n f 1 f 2 OT 0.9\n f 1 g 1 UN 0.7\n f 2 g 1 UN 0.7\n",
    );
    let tree = folder.phylo("tree p.genome --values similarity --column DST").ok().tree();
    assert!(["f_1", "f_2", "g_1"].iter().all(|name| tree.taxa().contains(name)), "{tree}");
}

#[test]
fn distances_with_no_diagonal_draw_a_warning_when_read_as_similarities() {
    let folder = Folder::new();
    for taxa in [6, 12, 40] {
        let made =
            folder.phylo(&format!("simulate matrix --taxa {taxa} --holes 0 --noise 0.02")).ok();
        let distances = matrix(&made);
        let largest = 1.1 * distances.lower_triangle().iter().copied().fold(0.0, f64::max);
        for is_similarity in [false, true] {
            let line = |(i, j, d): (usize, usize, f64)| {
                let value = if is_similarity { 1.0 - d / largest } else { d / largest };
                format!("t{i} t{j} {value}\n")
            };
            let pairs = String::from_iter(distances.known().map(line));
            let run = folder.piped("tree - --values similarity", pairs.as_bytes()).ok();
            assert_eq!(run.err.contains("fit a tree only as they stand"), !is_similarity, "{taxa}");
        }
    }
}

#[test]
fn variable_sites_are_noticed_with_missing_calls_and_shared_among_gene_trees() {
    let folder = Folder::new();
    folder.phylo("simulate alignment --taxa 12 --sites 3000 -o all").ok();
    let all = phylo_io::read_path(folder.path("all")).unwrap().into_alignment().unwrap();
    let is_constant = |&site: &usize| all.rows().all(|(_, row)| row[site] == all.sequence(0)[site]);
    let (constant, variable): (Vec<usize>, Vec<usize>) = (0..3000).partition(is_constant);
    let fasta = |sites: &[usize], masks: bool| {
        let row = |(at, (name, row)): (usize, (&str, &[u8]))| {
            let base =
                |&site: &usize| if masks && (site + at) % 4 == 0 { 'N' } else { row[site].into() };
            format!(">{name}\n{}\n", String::from_iter(sites.iter().map(base)))
        };
        String::from_iter(all.rows().enumerate().map(row))
    };
    for masks in [false, true] {
        let run =
            folder.piped("supertree - --refine auto --dry-run", fasta(&variable, masks).as_bytes());
        assert!(run.ok().out.contains("Lewis"), "{masks}");
    }
    assert!(!folder.phylo("supertree all --refine auto --dry-run").ok().out.contains("Lewis"));

    std::fs::create_dir(folder.path("snps")).unwrap();
    for (at, sites) in variable.chunks(variable.len().div_ceil(3)).enumerate() {
        folder.write(&format!("snps/{at}.fasta"), &fasta(sites, false));
    }
    let counts = b"ACGT".map(|base| {
        constant.iter().filter(|&&site| all.sequence(0)[site] == base).count().to_string()
    });
    let length = |arguments: &str| {
        let tree = folder.phylo(arguments).ok().tree();
        tree.branches().filter_map(|node| tree.length(node)).sum::<f64>()
    };
    let through_genes =
        length(&format!("supertree snps --via gene-trees --constant-sites {}", counts.join(",")));
    assert!((through_genes / length("supertree all --refine ml") - 1.0).abs() < 0.1);
}

#[test]
fn packed_files_are_read_whole_or_called_cut_short() {
    let folder = Folder::with_inputs("samples");
    for ending in ["gz", "bz2", "xz", "zst"] {
        folder.phylo(&format!("dist stacks.phy -o d.{ending}")).ok();
        let mut bytes = std::fs::read(folder.path(&format!("d.{ending}"))).unwrap();
        is_the_tree(folder.piped("tree -", &bytes));
        folder.piped("tree -", &bytes[..bytes.len() / 2]).refused("cut short or damaged");
        bytes.extend([0; 512]);
        if ending == "gz" {
            is_the_tree(folder.piped("tree -", &bytes));
        }
    }
}

#[test]
fn a_stated_cutoff_is_the_ceiling() {
    let folder = Folder::new();
    folder.write("ani", "a b 99\nb c 86\nc d 99\na c 85\nd e 86\nc e 85\ne f 99\nd f 85\n");
    folder.phylo("tree ani --values ani --json ani.json").ok();
    assert_eq!(folder.json("ani.json")["options"]["cutoff"], 0.18);
    folder.phylo("tree ani --values ani --refine ls --cutoff 0.1 --json run.json").ok();
    assert_eq!(folder.json("run.json")["least_squares"]["ceiling"], 0.1);
}

/// Runs the command that the manual gives for `tool`, in a folder that has these files.
fn recipe(tool: &str, files: &[(String, String)]) -> Run {
    let (folder, manual) =
        (Folder::new(), std::fs::read_to_string(workspace("docs/recipes.md")).unwrap());
    for (name, text) in files {
        std::fs::create_dir_all(folder.path(name).parent().unwrap()).unwrap();
        folder.write(name, text);
    }
    let row = manual.lines().find(|line| line.starts_with(&format!("| {tool}"))).unwrap();
    let command =
        row.rsplit("`phylo ").next().unwrap().split('`').next().unwrap().replace("\\|", "|");
    folder
        .run(PHYLO, &Vec::from_iter(command.split(' ').map(|word| word.trim_matches('\''))), b"")
        .ok()
}

#[test]
fn every_recipe_works_on_the_names_that_its_tool_writes() {
    let samples = Folder::with_inputs("samples");
    let rows = phylo_io::read_path(samples.path("codon.phy")).unwrap().into_alignment().unwrap();
    let fasta = |name: &dyn Fn(&str) -> String| {
        String::from_iter(
            rows.rows()
                .map(|(own, row)| format!(">{}\n{}\n", name(own), String::from_utf8_lossy(row))),
        )
    };
    let genes = |folder: &str, name: &dyn Fn(&str, usize) -> String| {
        Vec::from_iter([4471, 5921].map(|gene| {
            let text = fasta(&|own| name(own, gene));
            // The second gene is the first one backwards, as a copy would be left out.
            let line = |line: &str| match gene == 5921 && !line.starts_with('>') {
                true => String::from_iter(line.chars().rev()) + "\n",
                false => format!("{line}\n"),
            };
            (format!("{folder}/{gene}.fasta"), text.lines().map(line).collect::<String>())
        }))
    };
    let file = |name: &str, text: String| vec![(name.to_owned(), text)];
    let sample = |name: &str, own: &str| file(name, samples.read(own));
    let trees = |name: &dyn Fn(&str) -> String| {
        let [a, b, c, d, e, f] = ["ant", "bee", "cow", "doe", "elk", "fox"].map(name);
        format!("(({a}:1,{b}:1)80/99:1,({c}:1,{d}:1)90/100:1,({e}:1,{f}:1)85/97:1);\n").repeat(2)
    };

    // Samples that end in a number must stay apart.
    let numbered = |own: &str| format!("Carex-{}", own.as_bytes()[0]);
    for (tool, files) in [
        ("HybPiper's genes", genes("aligned", &|own, _| format!("{} single_hit", numbered(own)))),
        (
            "HybPiper's supercontigs",
            genes("aligned", &|own, gene| format!("{}-{gene}", numbered(own))),
        ),
        (
            "OrthoFinder",
            file("Gene_Trees/OG0000001_tree.txt", trees(&|own| format!("Genus_{own}_ENSP01_2"))),
        ),
    ] {
        assert_eq!(recipe(tool, &files).tree().taxa().len(), 6, "{tool}");
    }
    let mut mapped = file("loci.treefile", trees(&|own| format!("{own}_1")));
    mapped.extend(file(
        "species.txt",
        rows.taxa().iter().map(|own| format!("{own}_1\t{own}\n")).collect(),
    ));
    let table = |value: &dyn Fn(usize, usize) -> String| {
        Vec::from_iter((0..6).map(|i| Vec::from_iter((0..6).map(|j| value(i, j)))))
    };
    let apart =
        |i: usize, j: usize| [0.0, 2.0, 6.0][usize::from(i != j) + usize::from(i / 2 != j / 2)];
    let triangle = |cells: Vec<Vec<String>>| {
        let lines = cells
            .iter()
            .enumerate()
            .map(|(i, row)| format!("{}\t{}\n", &rows.taxa()[i], row[..i].join("\t")));
        format!("6\n{}", String::from_iter(lines))
    };
    let square = table(&|i, j| (1.0 - apart(i, j) / 100.0).to_string())
        .iter()
        .map(|row| row.join(",") + "\n")
        .collect::<String>();
    for (tool, files) in [
        ("phyluce", genes("mafft-nexus", &|own, gene| format!("uce-{gene}_{own}"))),
        ("Captus", genes("trimmed", &|own, _| format!("{own}__00 [query=x] [hit=00]"))),
        ("IQ-TREE", file("loci.treefile", trees(&str::to_owned))),
        ("Several samples", mapped),
        (
            "`skani triangle` ",
            file("ani.txt", triangle(table(&|i, j| format!("{:.2}", 100.0 - apart(i, j))))),
        ),
        (
            "`skani triangle --distance",
            file("distances.txt", triangle(table(&|i, j| format!("{:.2}", apart(i, j))))),
        ),
        ("`sourmash", file("compare.csv", format!("ant,bee,cow,doe,elk,fox\n{square}"))),
        ("snippy", file("core.aln", fasta(&str::to_owned))),
        ("Gubbins", file("run.filtered_polymorphic_sites.fasta", fasta(&str::to_owned))),
        ("ipyrad", sample("assembly.loci", "ipyrad.loci")),
        ("Stacks", sample("populations.samples.fa", "stacks-samples.fasta")),
        (
            "A VCF",
            file(
                "calls.vcf.gz",
                samples.read("gubbins.vcf")
                    + &samples.read("gubbins.vcf").split_once("fox\t\t\n").unwrap().1.repeat(4),
            ),
        ),
    ] {
        is_the_tree(recipe(tool, &files));
    }
}

#[cfg(unix)]
#[test]
fn an_archive_is_read_as_it_would_unpack_and_loci_keep_their_numbers() {
    let folder = Folder::with_genes();
    folder.run("tar", &["cf", "all.tar", "genes"], b"").ok();
    folder.run("tar", &["rf", "all.tar", "genes/gene1.fasta"], b"").ok();
    assert_eq!(folder.phylo("supertree all.tar").ok().out, folder.phylo("supertree genes").out);
    let bytes = std::fs::read(folder.path("all.tar")).unwrap();
    let end = bytes.iter().rposition(|&byte| byte != 0).unwrap().next_multiple_of(512);
    folder.piped("supertree -", &bytes[..end]).refused("cut short");

    let folder = Folder::with_inputs("samples");
    folder.phylo("supertree ipyrad.loci --json run.json").ok();
    assert_eq!(folder.json("run.json")["genes"][0]["name"], "ipyrad#0");
}
