//! The plan, what is checked before the work, and long runs.

use crate::Folder;

#[test]
fn the_dry_run_the_summary_and_the_json_have_one_plan_that_identifies_the_run() {
    let folder = Folder::with_genes();
    let dry = folder.phylo("supertree genes --refine auto --dry-run -o never.nwk").ok().out;
    assert!(dry.contains("memory") && !folder.path("never.nwk").exists());
    folder.phylo("supertree genes --refine auto --json auto.json").ok();
    let auto = folder.json("auto.json");
    for step in auto["plan"].as_array().unwrap() {
        assert!(
            ["step", "choice", "reason"]
                .iter()
                .all(|key| dry.contains(step[key].as_str().unwrap())),
            "{step}"
        );
    }
    assert_eq!(
        auto["inputs"][0]["checksum"],
        phylo_io::checksum(folder.path("genes/gene1.fasta")).unwrap()
    );
    assert_eq!(auto["inputs"].as_array().unwrap().len(), 6);

    folder.phylo("supertree genes --refine ml-thorough --json named.json").ok();
    assert_eq!(folder.json("named.json")["methods"], auto["methods"]);
    folder.phylo("supertree genes --refine auto --gamma none").ok().says("GTR (6 genes)");
    assert!(
        folder
            .piped("tree - --dry-run --refine auto", b"a b 1\na c 2\nb c 2")
            .ok()
            .out
            .contains("bionj")
    );
}

#[test]
fn what_cannot_work_is_refused_before_the_search() {
    let folder = Folder::with_genes();
    folder
        .phylo("supertree genes --method mvr --refine auto --bootstrap 2 --replicates 1-2 -o mvr")
        .ok();
    // A dry run does no work, so what it refuses is found first.
    for (options, cause) in [
        ("--outgroup nobody", "nobody"),
        ("--memory 1M --support alrt", "1 MB is its limit"),
        ("--bootstrap 2 --merge-replicates absent", "absent"),
        ("--bootstrap 2 --merge-replicates mvr", "mvr"),
        ("--bootstrap 3 --method mvr --merge-replicates mvr", "3"),
        ("--json absent/run.json", "cannot write"),
        ("--checkpoint truth.nwk", "left as it is"),
    ] {
        folder.phylo(&format!("supertree genes --refine auto --dry-run {options}")).refused(cause);
    }
    folder.write("apart.fasta", ">x\nACGTACGT\n>y\nACGTACGA\n>z\nACGTTCGA\n");
    folder.phylo("supertree genes apart.fasta --refine auto --dry-run").refused("--all-groups");
    assert_eq!(
        folder.phylo("supertree genes --model bic --refine none").says("--refine auto").status,
        Some(2)
    );
}

#[cfg(target_os = "linux")]
#[test]
fn an_optional_output_that_fails_costs_no_tree() {
    let folder = Folder::with_genes();
    assert_eq!(
        folder.phylo("supertree genes --json /dev/full -o tree.nwk").says("/dev/full").status,
        Some(1)
    );
    assert_eq!(folder.read("tree.nwk"), folder.phylo("supertree genes").out);
}

#[test]
fn a_checkpoint_of_another_run_or_a_damaged_one_is_refused_and_left_alone() {
    let folder = Folder::with_genes();
    let command = "supertree genes --refine auto --checkpoint saved";
    let whole = folder.phylo(command).ok().out;
    assert_eq!(folder.phylo(command).ok().out, whole);
    let saved = folder.read("saved");
    assert!(saved.starts_with("phylo-checkpoint 2\n"));
    folder.phylo(&format!("{command} --seed 2")).refused("other input, options or seed");
    assert_eq!(folder.read("saved"), saved);
    for damaged in [&saved[..saved.len() / 2], &saved.replacen("0.", "1.", 1)] {
        folder.write("saved", damaged);
        folder.phylo(command).refused("damaged");
        assert_eq!(folder.read("saved"), damaged);
    }
}

#[cfg(unix)]
#[test]
fn a_search_that_a_signal_stops_goes_on_to_the_same_bytes() {
    let folder = Folder::new();
    folder.phylo("simulate genes --taxa 450 --genes 3 --sites 150 -o genes").ok();
    // The checkpoint is first written when the search has a tree.
    let script = r#"set -m; "$0" supertree genes --refine auto --threads 1 --checkpoint saved -o tree.nwk & \
        until [ -e saved ]; do sleep 0.01; done; kill -TERM $!; wait $!"#;
    let stopped =
        folder.run("bash", &["-c", script, crate::PHYLO], b"").says("the search is saved");
    assert!(stopped.status == Some(130) && !folder.path("tree.nwk").exists());
    let resumed = folder.phylo("supertree genes --refine auto --checkpoint saved").ok().out;
    assert_eq!(resumed, folder.phylo("supertree genes --refine auto").ok().out);
}

#[test]
fn finished_gene_trees_are_saved_and_a_run_says_that_it_resumes() {
    let folder = Folder::with_genes();
    let command = "supertree genes --via gene-trees --checkpoint saved";
    let first = folder.phylo(command).ok();
    assert!(!first.err.contains("resuming") && folder.read("saved").contains("t01"));
    assert_eq!(folder.phylo(command).ok().says("resuming").out, first.out);
}
