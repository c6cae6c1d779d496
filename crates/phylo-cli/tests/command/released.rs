//! Files that each release wrote, most from `examples/genes`. They must open in every later
//! version, and its named methods must still give them.

use phylo_core::{DistanceMatrix, Tree};

use crate::{Folder, PHYLO, Run, workspace};

/// A word that starts with `@` is one of those files.
fn run(arguments: &str) -> Run {
    let spell = |word: &str| match word.strip_prefix('@') {
        Some(file) => stored(file),
        None if word == "genes" => workspace("examples/genes").display().to_string(),
        None => word.into(),
    };
    let words: Vec<String> = arguments.split(' ').map(spell).collect();
    Folder::new().run(PHYLO, &Vec::from_iter(words.iter().map(String::as_str)), b"").ok()
}

/// Of the first release, unless a folder is named.
fn stored(file: &str) -> String {
    let file = if file.contains('/') { file.into() } else { format!("26f8c2d/{file}") };
    workspace("crates/phylo-cli/tests/released").join(file).display().to_string()
}

fn stored_tree(file: &str) -> Tree {
    phylo_io::read_path(stored(file)).unwrap().trees.remove(0)
}

#[track_caller]
fn assert_close(a: &DistanceMatrix, b: &DistanceMatrix, within: f64) {
    assert_eq!((a.taxa(), a.mask()), (b.taxa(), b.mask()));
    assert!(a.known().zip(b.known()).all(|(a, b)| (a.2 - b.2).abs() < within));
}

#[test]
fn matrices_open_and_are_still_what_sdm_gives() {
    let now =
        phylo_io::Reader::new().read("now", run("combine genes --combine sdm").out.as_bytes());
    let now = now.unwrap().into_matrix().unwrap();
    for format in ["phylip", "csv", "tsv", "nexus"] {
        assert_close(
            &phylo_io::read_path(stored(&format!("sdm.{format}"))).unwrap().into_matrix().unwrap(),
            &now,
            1e-9,
        );
    }
}

#[test]
fn named_methods_give_the_same_trees() {
    for (file, options) in [
        ("sdm.nwk", "--combine sdm"),
        ("weighted.nex", "--combine weighted --model k2p"),
        ("ml.nwk", "--combine sdm --model hky --gamma none --refine ml"),
        ("e7b9748/alrt.nwk", "--combine sdm --model gtr --gamma --refine ml --support alrt"),
        ("e7b9748/ls.nwk", "--combine weighted --refine ls"),
        ("7bd5fff/default.nwk", "--refine none"),
        ("7bd5fff/auto.nwk", "--refine auto"),
    ] {
        let now = run(&format!("supertree genes {options}")).tree();
        // A likelihood is climbed only until it stops gaining.
        let within = if options.contains("ml") || options.contains("auto") { 2e-3 } else { 1e-9 };
        assert_close(
            &now.path_lengths().unwrap(),
            &stored_tree(file).path_lengths().unwrap(),
            within,
        );
    }
    assert_eq!(run("draw @sdm.json").out, run("draw @sdm.nwk").out);
    assert!(run("draw @e7b9748/tied.json").out.contains("open branches: "));
}

#[test]
fn replicates_merge_and_say_when_they_cannot_be_verified() {
    let merged =
        run("supertree genes --combine sdm --bootstrap 6 --merge-replicates @sdm.replicates");
    assert!(!merged.err.contains("verified"), "{}", merged.err);
    let labels = |tree: Tree| {
        tree.nodes().map(|node| tree.label(node).map(String::from)).collect::<Vec<_>>()
    };
    assert_eq!(labels(merged.tree()), labels(stored_tree("sdm.nwk")));
    run("supertree genes --bootstrap 6 --merge-replicates @default.replicates")
        .says("6 replicates");
    run("supertree genes --method nj --bootstrap 6 --merge-replicates @default.replicates")
        .says("cannot be verified");
}

#[test]
fn replicates_with_a_hash_of_their_inputs_merge_though_auto_has_changed() {
    let merged = run("supertree genes --combine sdm --method bionj --min-overlap 20 --bootstrap \
                      4 --merge-replicates @e7b9748/sdm.replicates");
    assert!(!merged.err.contains("were merged, and"), "{}", merged.err);
    assert_eq!(merged.tree().rounded(8), stored_tree("e7b9748/sdm.nwk").rounded(8));
    run("supertree genes --refine auto --bootstrap 4 --merge-replicates @e7b9748/auto.replicates")
        .says("4 replicates");
}

#[test]
fn the_last_releases_run_replicates_and_checkpoint_open() {
    assert_eq!(run("draw @7bd5fff/auto.json").out, run("draw @7bd5fff/auto.nwk").out);
    let (folder, genes) = (Folder::new(), workspace("examples/genes").display().to_string());
    std::fs::copy(stored("7bd5fff/genes.checkpoint"), folder.path("saved")).unwrap();
    let resumed =
        folder.run(PHYLO, &["supertree", &genes, "--refine", "auto", "--checkpoint", "saved"], b"");
    let tree = resumed.ok().says("resuming").tree();
    crate::holes::assert_shape(&tree, &stored_tree("7bd5fff/auto.nwk").to_string());
    for (file, options) in
        [("default", "--refine none"), ("gtr", "--refine auto --model gtr --gamma")]
    {
        run(&format!(
            "supertree genes {options} --bootstrap 4 --merge-replicates @7bd5fff/{file}.replicates"
        ))
        .says("4 replicates");
    }
}
