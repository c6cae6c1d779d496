//! What is said of a tree is true, and agrees with the rest of what is said.

use phylo_core::{Tree, compare};

use crate::{Folder, has_clade};

fn labels(tree: &Tree) -> Vec<String> {
    let inner = tree.branches().filter(|&node| !tree.is_leaf(node));
    let mut labels = Vec::from_iter(
        inner.map(|node| tree.written_label(node)).filter(|label| !label.is_empty()),
    );
    labels.sort();
    labels
}

#[test]
fn identical_sequences_have_no_support_among_themselves() {
    let folder = Folder::with_inputs("verdicts");
    for (options, none, full) in [
        ("--bootstrap 20", "0", "100"),
        ("--support ufboot", "NA", "100"),
        ("--support alrt", "NA", "100/1"),
    ] {
        let tree =
            folder.phylo(&format!("supertree clones.fasta --refine ml {options}")).ok().tree();
        for node in tree.branches().filter(|&node| !tree.is_leaf(node)) {
            let side = tree.smaller_side(node);
            let is_set = side.len() == 4
                && side.iter().all(|name| name[..1] == side[0][..1])
                && tree.length(node) > Some(0.01);
            assert_eq!(
                tree.written_label(node),
                if is_set { full } else { none },
                "{options}: {side:?}"
            );
        }
    }
}

#[test]
fn the_labels_the_json_the_drawing_and_the_collapse_agree_on_who_wanders() {
    let folder = Folder::with_inputs("verdicts");
    let run = folder.phylo(
        "supertree tied --refine ml --support alrt,ufboot --json run.json --report run.html",
    );
    let tree = run.ok().says("'gene1'").tree();
    assert_eq!(
        labels(&tree).iter().map(|label| label.split('/').count()).collect::<Vec<_>>(),
        [3, 3, 3, 1, 1]
    );
    let json = folder.json("run.json");
    assert_eq!(
        json["wandering_taxa"],
        serde_json::json!([{ "taxa": ["t9"], "branches": 2, "gene_to_sequence": "gene1" }])
    );
    assert_eq!(json["open_branches"].as_array().unwrap().len(), 2);
    assert_eq!(folder.phylo("draw run.json").ok().out.matches("NA?").count(), 2);
    assert!(folder.read("run.html").contains("Wandering taxa"));

    let collapsed = folder.phylo("supertree tied --refine ml --collapse-undetermined").ok().tree();
    assert_eq!(compare::robinson_foulds(&tree, &collapsed).count(), 2);
    let rest = folder
        .phylo("supertree tied --refine ml --support alrt --without-wanderers")
        .ok()
        .says("t9")
        .tree();
    assert!(!rest.taxa().contains("t9") && !labels(&rest).contains(&"NA".into()));
}

#[test]
fn a_collapse_keeps_the_known_distances() {
    let folder = Folder::with_inputs("undetermined");
    let [whole, collapsed] = ["", " --collapse-undetermined"].map(|option| {
        folder.phylo(&format!("tree sisters-unmeasured.tsv --refine ls{option}")).ok().tree()
    });
    assert!(collapsed.node_count() < whole.node_count());
    let (known, paths) = (
        phylo_io::read_path(folder.path("sisters-unmeasured.tsv")).unwrap().into_matrix().unwrap(),
        collapsed.path_lengths().unwrap(),
    );
    for (i, j, distance) in known.known() {
        assert!(
            (paths.between(&known.taxa()[i], &known.taxa()[j]).unwrap() - distance).abs() < 1e-6
        );
    }
}

#[test]
fn branches_of_a_programs_least_length_support_nothing() {
    let tree = Folder::with_inputs("verdicts")
        .phylo("supertree empty-branches.nwk --support quartets")
        .ok()
        .tree();
    assert_eq!(labels(&tree), ["1", "NA"]);
    assert!(has_clade(&tree, "d,e"));
}

#[test]
fn the_order_of_copies_changes_nothing() {
    let folder = Folder::with_inputs("verdicts");
    let [first, second] = ["first", "second"].map(|file| {
        folder
            .phylo(&format!("supertree copies-{file}.fasta --allow-copies --copies individuals"))
            .ok()
            .says("most complete sequence")
            .out
    });
    assert_eq!(first, second);
}

#[test]
fn likelihood_from_a_given_tree_needs_no_distances() {
    let run = Folder::with_inputs("verdicts")
        .phylo("supertree saturated.fasta --start-tree saturated-start.nwk --refine ml");
    assert!(has_clade(&run.ok().tree(), "a,b"));
}

#[test]
fn a_group_that_cannot_be_resampled_or_rooted_costs_no_tree() {
    let folder = Folder::with_inputs("verdicts");
    let run = folder
        .phylo("supertree groups.nwk --all-groups --bootstrap 10")
        .ok()
        .says("group 2: this tree has no bootstrap");
    let trees: Vec<Tree> = run.out.lines().map(|line| line.parse().unwrap()).collect();
    assert_eq!([labels(&trees[0]).len(), labels(&trees[1]).len()], [3, 0]);
    let run =
        folder.phylo("supertree groups.nwk --all-groups --outgroup a,f").says("written unrooted");
    assert_eq!((run.status, run.out.lines().count()), (Some(1), 2));
}

#[test]
fn a_run_neither_reads_its_output_nor_overwrites_its_input() {
    let folder = Folder::with_inputs("verdicts");
    let command = "supertree own-output -o own-output/tree.nwk --json own-output/run.json";
    folder.phylo(command).ok();
    let (first, gene) = (folder.read("own-output/tree.nwk"), folder.read("own-output/g1.nwk"));
    folder.phylo(command).ok().says("2 genes").says("an earlier run wrote them");
    assert_eq!(folder.read("own-output/tree.nwk"), first);
    for command in [
        "supertree own-output -o own-output/g1.nwk",
        "supertree own-output/g1.nwk own-output/g2.nwk --json ./own-output/../own-output/g1.nwk",
        "supertree groups.nwk --all-groups --constraint own-output/g1.nwk -o own-output/g1.nwk",
        "consensus own-output/g1.nwk -o own-output/g1.nwk",
    ] {
        assert_eq!(folder.phylo(command).says("is an input").status, Some(2));
    }
    assert_eq!(folder.read("own-output/g1.nwk"), gene);
}

#[test]
fn lasso_has_a_way_past_negative_distances() {
    let folder = Folder::new();
    folder.write("d", "a b -0.01\na c 6\nb c 6");
    folder.phylo("lasso d").refused("--zero-negative");
    assert_eq!(folder.phylo("lasso d --zero-negative").ok().out, "((a:0,b:0):3,c:3);\n");
}
