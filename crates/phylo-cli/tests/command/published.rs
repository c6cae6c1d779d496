//! Published data, in the folder that `PHYLO_DATA` names. Run them with `-- --include-ignored`.

use phylo_core::compare;

use crate::{Folder, PHYLO, Run};

fn path(file: &str) -> String {
    format!(
        "{}/{file}",
        std::env::var("PHYLO_DATA").expect("PHYLO_DATA should name the folder of published data")
    )
}

fn phylo(command: &str, file: &str, options: &[&str]) -> Run {
    Folder::new().run(PHYLO, &[&[command, &path(file)], options].concat(), b"")
}

fn log_likelihood(run: &Run) -> f64 {
    let after = run.err.split("log-likelihood: ").nth(1).and_then(|rest| rest.split(',').next());
    after.unwrap().parse().unwrap()
}

#[test]
#[ignore = "needs PHYLO_DATA"]
fn genes_give_trees_of_every_taxon() {
    for (file, taxa, words) in [
        ("nothofagus.nex", 51, "(0.5%)"),
        ("vertebrates.nex", 110, "(1.7%)"),
        ("metazoa-protein.nex", 78, "212 genes"),
        ("allium.nex", 57, "undetermined"),
    ] {
        assert_eq!(
            phylo("supertree", file, &["--refine=none"]).ok().says(words).tree().taxa().len(),
            taxa
        );
    }
    phylo(
        "supertree",
        "nothofagus.nex",
        &["--partitions", &path("nothofagus.part"), "--combine", "sdm"],
    )
    .ok()
    .says("6 genes");
    phylo("supertree", "caryophyllaceae.nex", &["--combine", "sdm"])
        .refused("collapsed: source '18S'");
}

/// Some of these loci overlap, having been sequenced by different studies for different taxa.
#[test]
#[ignore = "needs PHYLO_DATA"]
fn overlapping_loci_are_not_taken_for_a_concatenation() {
    let run = phylo("supertree", "salamanders/genes.tar.xz", &["--dry-run"]).ok();
    assert!(!run.err.contains("was left out"), "{}", run.err);
}

#[test]
#[ignore = "needs PHYLO_DATA"]
fn the_bare_command_is_close_to_the_published_trees() {
    for (name, kind, taxa, most) in [
        ("1kp", "genetrees.nwk", 103, 0.09),
        ("bees", "genetrees.nwk", 32, 0.09),
        ("caryophyllaceae", "nex", 224, 0.30),
    ] {
        let tree = phylo("supertree", &format!("{name}.{kind}"), &[]).ok().tree();
        let reference = std::fs::read_to_string(path(&format!("{name}.reference.nwk")))
            .unwrap()
            .parse()
            .unwrap();
        assert_eq!(tree.taxa().len(), taxa);
        assert!(compare::robinson_foulds(&tree, &reference).normalized() <= most, "{name}");
    }
}

/// No model is near the truth for these genes of hundreds of taxa, which makes them hard to fit.
#[test]
#[ignore = "needs PHYLO_DATA"]
fn a_large_genes_model_is_fitted_as_well_as_by_iq_tree() {
    let (folder, tree) = (Folder::new(), path("salamanders/reference.nwk"));
    for (gene, iq_tree) in [("genes/cox2.fasta", -46_887.76), ("genes/12s.fasta", -56_365.97)] {
        folder.run("tar", &["-xf", &path("salamanders/genes.tar.xz"), gene], b"").ok();
        let options = ["--start-tree", &tree, "--refine=none", "--support=none", "--model=gtr"];
        let run = folder.run(PHYLO, &[&["supertree", gene][..], &options].concat(), b"").ok();
        assert!((log_likelihood(&run) - iq_tree).abs() < 0.5, "{}", run.err);
    }
}

/// Interchanges alone stop 115 units short here, with the outgroup inside the genus.
#[test]
#[ignore = "needs PHYLO_DATA"]
fn refinement_reaches_the_likelihood_that_iq_tree_finds() {
    const IQ_TREE: f64 = -21852.76;
    let partitions = path("nothofagus.part");
    let options = ["--partitions", &partitions, "--refine=ml", "--model=gtr", "--gamma"];
    let run = phylo("supertree", "nothofagus.nex", &options).ok();
    assert!(log_likelihood(&run) > IQ_TREE * 1.0005, "{}", run.err);
}

#[test]
#[ignore = "needs PHYLO_DATA"]
fn single_alignments_give_whole_trees() {
    for (file, taxa) in [("single-gene-150.phy", 150), ("acer-its.phy", 354)] {
        assert_eq!(phylo("triplet", file, &[]).ok().tree().taxa().len(), taxa);
    }
}

#[test]
#[ignore = "needs PHYLO_DATA"]
fn matrices_give_their_stated_results() {
    assert_eq!(phylo("tree", "treezilla.dist", &[]).ok().tree().taxa().len(), 500);
    phylo("tree", "paradoxus-row-lost.csv", &[]).refused("26 names, but there are only 25 rows");
    phylo("tree", "fastani.matrix", &[]).refused("--values ani");
    phylo("tree", "fastani.matrix", &["--values", "ani"]).refused("\n  12: ").says("\n  6: ");
    assert_eq!(
        phylo("tree", "fastani.matrix", &["--values", "ani", "--largest-group"])
            .ok()
            .tree()
            .taxa()
            .len(),
        12
    );
    phylo("tree", "mash-dist.tsv", &[]).refused("--all-groups");
    assert_eq!(
        phylo("tree", "mash-dist.tsv", &["--values", "mash", "--largest-group"])
            .ok()
            .tree()
            .taxa()
            .len(),
        4
    );
    for (file, taxa) in [("paradoxus.csv", 26), ("efaecium-snps.csv", 139)] {
        assert_eq!(phylo("lasso", file, &[]).ok().says("verified").tree().taxa().len(), taxa);
    }
}

#[test]
#[ignore = "needs PHYLO_DATA"]
fn the_search_reaches_the_likelihood_of_iq_trees_full_search_on_iris() {
    // IQ-TREE 2.0.7's tree, as we score it.
    const IQ_TREE: f64 = -24_253.0;
    let found =
        log_likelihood(&phylo("supertree", "iris.nex", &["--model=gtr", "--min-taxa=4"]).ok());
    assert!(found > IQ_TREE - 2.0, "{found}");
}

/// Among the fishes, the better interchange is far behind until its outer lengths are fitted.
#[test]
#[ignore = "needs PHYLO_DATA"]
fn the_thorough_search_is_level_with_iq_tree_on_one_long_gene() {
    const IQ_TREE: f64 = -292_136.4;
    let (folder, data) = (Folder::new(), path("vertebrates.nex"));
    folder.write("one.part", "DNA, all = 1-25919\n");
    let options = ["--partitions=one.part", "--refine=ml-thorough", "--model=gtr", "--gamma"];
    let arguments = [&["supertree", &data][..], &options].concat();
    let found = log_likelihood(&folder.run(PHYLO, &arguments, b"").ok());
    assert!((IQ_TREE - 2.0..IQ_TREE + 100.0).contains(&found), "{found}");
}
