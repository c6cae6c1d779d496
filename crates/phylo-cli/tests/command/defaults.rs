//! With no options, the result is right or the input is refused.

use phylo_core::{Tree, compare};

use crate::{Folder, PHYLO, Run, has_clade, holes::assert_shape, workspace};

const TREE: &str = "((ant,bee),(cow,doe),(elk,fox));";

fn length(tree: &Tree) -> f64 {
    tree.branches().filter_map(|node| tree.length(node)).sum()
}

/// The supports of the cherries ant-bee, cow-doe and elk-fox.
fn supports(run: &Run) -> [f64; 3] {
    let tree = run.tree();
    ["ant", "cow", "elk"].map(|name| {
        let is_it = |&node: &_| tree.smaller_side(node)[0] == name;
        tree.support(tree.inner_branches().find(is_it).unwrap()).unwrap()
    })
}

#[test]
fn each_audited_input_gives_the_tree() {
    let folder = Folder::with_inputs("defaults");
    for arguments in [
        "gamma",
        "gamma --via gene-trees",
        "gamma --model gtr",
        "gamma --refine ml",
        "gamma --support alrt,ufboot",
        "mixed.nex",
        "mixed.fasta --partitions mixed.part",
        "exset.nex",
        "exset_charset.nex",
        "delete.nex",
        "wtset.nex",
        "one_charset.nex",
        "vector.nex",
        "remainder.nex",
        "reversed",
        "paralogs --name-pattern ^(.*)_[0-9]$",
        "stale",
        "tags",
    ] {
        assert_shape(&folder.phylo(&format!("supertree {arguments}")).ok().tree(), TREE);
    }
    assert_shape(&folder.phylo("tree sisters.csv").ok().tree(), TREE);
    for (matrix, truth) in
        [("farthest.csv", "farthest"), ("ceiling.csv", "ceiling"), ("mash.tsv", "ceiling")]
    {
        let tree = folder.phylo(&format!("tree {matrix}")).ok().tree();
        assert_shape(&tree, &folder.read(&format!("{truth}.true.nwk")));
    }
}

#[test]
fn the_right_sites_genes_and_taxa_count() {
    let folder = Folder::with_inputs("defaults");
    for (input, sites, taxa) in [
        ("exset.nex", &[300][..], 6),
        ("exset_charset.nex", &[300], 6),
        ("one_charset.nex", &[30, 600], 6),
        ("vector.nex", &[150, 150], 6),
        ("starred.nex", &[300, 300], 6),
        ("mixed.nex", &[400, 200], 6),
        ("binomials", &[300, 300], 7),
    ] {
        let tree = folder.phylo(&format!("supertree {input} --json run.json")).ok().tree();
        let genes = folder.json("run.json")["genes"].take();
        let found = Vec::from_iter(
            genes.as_array().unwrap().iter().map(|gene| gene["sites"].as_f64().unwrap() as usize),
        );
        assert_eq!((&found[..], tree.taxa().len()), (sites, taxa), "{input}");
    }
    assert_eq!(folder.phylo("supertree underscore.nwk").ok().tree().taxa().len(), 6);
    let genes = "twice/gene1.fasta twice/gene2.fasta twice/gene3.fasta";
    assert_eq!(
        folder.phylo("supertree twice").ok().out,
        folder.phylo(&format!("supertree {genes}")).out
    );
    assert_eq!(supports(&folder.phylo("consensus weights.trprobs").ok()), [90.0, 90.0, 100.0]);
}

#[test]
fn a_partition_file_among_the_inputs_is_used_with_its_model_and_one_beside_them_is_named() {
    let folder = Folder::with_inputs("defaults");
    folder.phylo("supertree wag.fasta").ok().says("--partitions 'wag.part'");
    std::fs::create_dir(folder.path("study")).unwrap();
    folder.write("study/all.fasta", &folder.read("wag.fasta"));
    folder.write("study/scheme.txt", &folder.read("wag.part"));
    folder.phylo("supertree study --json run.json").ok();
    // IQ-TREE 2.0.7, under WAG+G4.
    let found = folder.json("run.json")["refinement"]["log_likelihood"].as_f64().unwrap();
    assert!((found + 4096.806).abs() < 0.05, "{found}");
    folder.write("study/other.txt", "LG, a = 1-200\nC20, b = 201-500\n");
    folder.phylo("supertree study").refused("--partitions");
    folder.phylo("supertree study --partitions study/other.txt").refused("C20");
}

#[test]
fn only_variable_sites_are_corrected_and_they_are_on_every_route() {
    let folder = Folder::with_inputs("defaults");
    let tree = |arguments: &str| folder.phylo(&format!("supertree {arguments}")).ok().tree();
    for options in ["", " --via gene-trees", " --refine ml"] {
        assert!(length(&tree(&format!("snps.fasta{options}"))) < 0.05, "{options}");
    }
    assert!((length(&tree("codons.fasta")) - 0.63).abs() < 0.02);
    let even = tree("snps_missing.fasta");
    let tips = Vec::from_iter(
        even.branches().filter(|&node| even.is_leaf(node)).filter_map(|node| even.length(node)),
    );
    assert!(tips.iter().all(|tip| (tip / tips[0] - 1.0).abs() < 0.15), "{tips:?}");
}

#[test]
fn a_site_of_a_vcf_counts_once() {
    let folder = Folder::with_inputs("defaults");
    for (file, other, expected) in [
        ("three_alleles", "bee", 0.25),
        ("split", "bee", 0.5),
        ("split", "cow", 0.5),
        ("padded", "bee", 2.0 / 3.0),
    ] {
        let written = folder.phylo(&format!("dist {file}.vcf")).ok().out;
        let matrix =
            phylo_io::Reader::new().read("out", written.as_bytes()).unwrap().into_matrix().unwrap();
        assert_eq!(matrix.between("ant", other), Some(expected), "{file}");
    }
    let found = supports(&folder.phylo("supertree polyploid.vcf --bootstrap 200").ok());
    assert!(found.iter().zip([92.0, 98.0, 92.0]).all(|(a, b)| (a - b).abs() <= 5.0), "{found:?}");
}

#[test]
fn what_cannot_be_told_is_refused() {
    let folder = Folder::with_inputs("defaults");
    for (arguments, cause) in [
        ("network.nwk", "extended Newick"),
        ("units.nwk --clock", "unit"),
        ("variants_only.vcf", "--missing-to-ref"),
        ("mixed.fasta", "--partitions"),
    ] {
        folder.phylo(&format!("supertree {arguments}")).refused(cause);
    }
}

#[test]
fn no_input_is_replaced_and_no_file_is_written_twice() {
    let folder = Folder::with_inputs("defaults");
    let (gene, genes) = (
        folder.read("overwrite/g1.fasta"),
        "overwrite/g1.fasta overwrite/g2.fasta overwrite/g3.fasta",
    );
    for option in ["-o", "--json", "--report", "--methods-out", "--checkpoint"] {
        assert_ne!(
            folder.phylo(&format!("supertree {option} {genes}")).status,
            Some(0),
            "{option}"
        );
    }
    assert_ne!(folder.phylo("supertree gamma -o s --json overwrite/../s").status, Some(0));
    #[cfg(unix)]
    {
        let script = r#""$0" supertree - -o overwrite/g1.fasta < overwrite/g1.fasta"#;
        assert_ne!(folder.run("bash", &["-c", script, PHYLO], b"").status, Some(0));
    }
    assert!(folder.read("overwrite/g1.fasta") == gene && !folder.path("s").exists());
}

#[test]
fn the_methods_have_every_step_that_changed_the_tree() {
    let folder = Folder::with_inputs("defaults");
    for (arguments, words) in [
        ("paralogs --name-pattern ^(.*)_[0-9]$", "900 sites"),
        ("supports.nwk --min-support 50", "50"),
        ("quartets.nwk --refine none", "interchange"),
        ("reversed", "reverse-complemented"),
    ] {
        folder.phylo(&format!("supertree {arguments} --methods-out text")).ok();
        assert!(folder.read("text").contains(words), "{}", folder.read("text"));
    }
    folder.phylo("supertree short.nwk --support quartets --json run.json").ok();
    for branch in folder.json("run.json")["quartet_support"].as_array().unwrap() {
        assert_eq!(branch["concordance_factor"], 100.0);
    }
}

#[test]
fn a_heavy_tree_outvotes_light_ones() {
    let folder = Folder::new();
    let light = "[&W 1] ((ant,cow),(bee,doe),(elk,fox));\n".repeat(5);
    folder.write("trees", &format!("[&W 45] {TREE}\n{light}"));
    for command in ["supertree", "consensus"] {
        assert_shape(&folder.phylo(&format!("{command} trees")).ok().tree(), TREE);
    }
}

#[test]
fn snps_that_each_changed_once_keep_their_lengths() {
    let folder = Folder::new();
    // Each of the tree's branches has 20 SNPs.
    let clades = ["ant", "bee", "cow", "doe", "elk", "fox", "ant bee", "cow doe", "elk fox"];
    let row = |name: &&str| {
        let base =
            |site: usize| b"ACGT"[(site + 2 * usize::from(clades[site % 9].contains(name))) % 4];
        format!(">{name}\n{}\n", String::from_iter((0..180).map(|site| char::from(base(site)))))
    };
    folder.write("snps", &String::from_iter(clades[..6].iter().map(row)));
    let [usual, uniform] = ["", " --gamma none"]
        .map(|more| length(&folder.phylo(&format!("supertree snps{more}")).ok().tree()));
    assert!((usual / uniform - 1.0).abs() < 0.5, "{usual} against {uniform}");
}

#[test]
fn a_genus_and_an_epithet_are_one_species_however_the_table_has_them() {
    let folder = Folder::new();
    folder.write("trees", "((a,b),(c,d));\n((a,b),(c,d));");
    for map in [
        "id,genus,specificEpithet\na,Parus,major\nb,Parus,minor\nc,Sitta,major\nd,Sitta,minor\n",
        "Sample,Genus,Species\na,Parus,Major\nb,,Minor\nc,Sitta,Major\nd,,Minor\n",
        "Run,taxon_id,Organism\na,1,Parus major\nb,1,Parus minor\nc,2,not determined\nd,2,not determined\n",
    ] {
        folder.write("map", map);
        assert_eq!(folder.phylo("supertree trees --map map").ok().tree().taxa().len(), 4, "{map}");
    }
    folder.write("map", "a,Parus,major\nb,Parus,minor\nc,Sitta,major\nd,Sitta,minor\n");
    folder.phylo("supertree trees --map map").refused("sample,genus,species");
}

#[test]
fn files_as_people_save_them_give_the_tree() {
    let folder = Folder::with_inputs("as-saved");
    for arguments in [
        "supertree samples.fasta --map run-table.csv",
        "supertree clean.fasta --constraint incertae.csv",
        "supertree reversed-as-snps.fasta",
        "supertree two-reversed.fasta",
        "supertree raxml",
        "supertree star-alleles.phy",
        "supertree empty-record.fasta",
        "supertree comment-first.nex",
        "supertree no-labels.nex",
        "supertree detect.nex",
        "supertree paml-options.nuc",
        "supertree paml-notes.nuc",
        "supertree paml-remark.trees",
        "supertree binary.phy",
        "supertree binary.fasta",
        "supertree coded-alleles.vcf",
        "tree numbered.csv",
        "tree star-diagonal.csv",
        "tree errors-above.csv --half lower",
    ] {
        assert_shape(&folder.phylo(arguments).ok().tree(), TREE);
    }
    for input in ["genbank", "caret"] {
        let said = folder.phylo(&format!("supertree {input}")).err;
        let pattern = said.split("--name-pattern '").nth(1).unwrap().split('\'').next().unwrap();
        let tree =
            folder.run(PHYLO, &["supertree", input, "--name-pattern", pattern], b"").ok().tree();
        assert_shape(&tree.renamed(|name| name.replace("Genus ", "")).unwrap(), TREE);
    }
    folder.phylo("supertree raxml --json run.json").ok();
    assert_eq!(folder.json("run.json")["genes"][1]["name"], "its");
}

#[test]
fn tables_mean_what_their_makers_did() {
    let folder = Folder::with_inputs("as-saved");
    for map in ["genus-epithet.csv", "unnamed-species.csv"] {
        assert_eq!(
            folder.phylo(&format!("supertree samples.fasta --map {map}")).ok().tree().taxa().len(),
            6
        );
    }
    assert!(has_clade(
        &folder.phylo("supertree clean.fasta --constraint group-case.csv").ok().tree(),
        "ant,cow"
    ));
    let study = workspace("examples/study").display().to_string();
    let run = folder.run(PHYLO, &["supertree", &study, "--constraint", "one-group.tsv"], b"");
    assert!(has_clade(&run.ok().tree(), "ant,eel,gnu"));
    let weak =
        folder.phylo("supertree support-and-rank.nwk --min-support 50 --collapse-undetermined");
    assert_eq!(weak.ok().tree().inner_branches().count(), 2);
}

#[test]
fn a_refusal_names_the_true_cause() {
    let folder = Folder::with_inputs("as-saved");
    folder.write("places.csv", "Run,Country,Year\ns1,Peru,2001\ns2,Chad,2002\n");
    for (arguments, cause) in [
        ("supertree samples.fasta --map species-first.tsv", "swapped"),
        ("supertree samples.fasta --map places.csv", "Run, Country, Year"),
        ("supertree with-replicates", "g5.ufboot"),
        ("supertree protein.pir", "PIR"),
        ("supertree paml-genes.nuc", "option G"),
        ("supertree two-colons.nwk", "second ':'"),
        ("supertree joined-by-cat.fasta", "line 4"),
        ("supertree twins-interleaved.phy", "'Longgenus_' is used twice"),
        ("supertree clean.fasta --outgroup Ant", "'ant'"),
        ("tree percent.csv", "%"),
        ("tree starred.csv", "*"),
        ("tree errors-above.csv", "--half"),
    ] {
        folder.phylo(arguments).refused(cause);
    }
}

#[test]
fn no_branch_that_the_data_leave_open_looks_supported() {
    let folder = Folder::with_inputs("support");
    for options in ["", " --support none", " --support alrt", " --partitions untestable.part"] {
        let run =
            folder.phylo(&format!("supertree untestable.fasta --collapse-undetermined{options}"));
        assert!(run.ok().tree().inner_branches().count() <= 1, "{options}");
    }
    folder.phylo("supertree rogue.fasta --json run.json").ok();
    assert_eq!(folder.json("run.json")["wandering_taxa"][0]["taxa"][0], "t0000");
    folder.phylo("supertree wanderers --without-wanderers --largest-group --json run.json").ok();
    assert_eq!(folder.json("run.json")["wandering_taxa"], serde_json::json!([]));
    let tree = folder.phylo("supertree zero-length.nwk").ok().tree();
    let mut strong = tree.inner_branches().filter(|&node| tree.support(node) > Some(0.95));
    assert!(strong.all(|node| tree.length(node) > Some(0.0)));
}

#[test]
fn sources_that_agree_are_all_kept() {
    let folder = Folder::with_inputs("gene-trees");
    let tree = folder.phylo("supertree compatible.nwk").ok().tree();
    for source in Tree::parse_all(&folder.read("compatible.nwk")).unwrap() {
        assert_eq!(compare::robinson_foulds(&source, &tree).only_first, 0, "{source}");
    }
}
