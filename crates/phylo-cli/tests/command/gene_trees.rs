//! Species trees from gene trees: odd trees, copies, dated sources, and alignments by way of trees.

use phylo_core::{Tree, compare};

use crate::{Folder, has_clade};

#[test]
fn odd_lengths_and_failed_lines_do_not_spoil_the_tree() {
    let folder = Folder::with_inputs("gene-trees");
    for (arguments, cherries) in [
        ("zero-lengths.nwk", "a,d c,e"),
        ("negative-lengths.nwk --refine auto", "a,b c,d e,f g,h"),
        ("weak-tree.nwk --min-support 50", "a,b"),
        ("na-lines.nwk", "ant,bee cow,doe"),
    ] {
        let tree = folder.phylo(&format!("supertree {arguments}")).ok().tree();
        assert!(cherries.split(' ').all(|pair| has_clade(&tree, pair)), "{arguments}: {tree}");
    }
    let run = folder.piped("supertree -", b"NA\nNA\n((a:1,b:-nan):1,c:1,d:1);\nNA\n");
    assert!(has_clade(&run.ok().says("were skipped: 3").tree(), "a,b"));
    let run =
        folder.phylo("supertree three-to-one.nwk --support quartets --coalescent-lengths").ok();
    assert!(run.out.contains(":0.5108") && !run.err.contains("warning"), "{}", run.err);
}

#[test]
fn min_support_says_which_part_it_reads_and_can_read_another() {
    let trees = b"((a,b)30/1.000,c,d);((a,b)31/0.999,c,d);((a,c)99/0.600,b,d);";
    let run =
        |more: &str| Folder::new().piped(&format!("supertree - --min-support 70{more}"), trees);
    assert!(has_clade(&run("").ok().says("part 2 of 2").tree(), "a,b"));
    assert!(has_clade(&run(" --support-part 1").ok().says("part 1 of 2").tree(), "a,c"));
    run(" --support-part 3").refused("none has more than 2");
}

#[test]
fn paralogs_are_cut_apart_whatever_the_method() {
    let folder = Folder::new();
    folder
        .phylo(
            "simulate gene-trees --taxa 20 --branch 3 --duplication 0.15 -o genes --tree-out truth",
        )
        .ok();
    let truth: Tree = folder.read("truth").parse().unwrap();
    let wrong = |options: &str, said: &str| {
        let run = folder.phylo(&format!("supertree genes --name-pattern ^(.*)_ {options}"));
        compare::robinson_foulds(&truth, &run.ok().says(said).tree()).count()
    };
    let cut = wrong("--refine auto", "are paralogs");
    assert!(cut <= 2 && cut <= wrong("--copies individuals", "are individuals"));
    wrong("--method mvr", "are paralogs");
}

#[test]
fn alignments_go_through_gene_trees_that_can_be_read_again() {
    let folder = Folder::with_genes();
    folder.write("genes/tiny.fasta", ">t01\nACGT\n>t02\nACGA\n");
    let run = folder
        .phylo("supertree genes --via gene-trees --support quartets --gene-trees-out trees")
        .ok();
    let run = run.says("tiny (under 4 sequences)");
    assert!(folder.read("trees").starts_with("gene1\t("));
    assert_eq!(
        folder
            .phylo("supertree trees --refine auto --support quartets")
            .ok()
            .tree()
            .with_lengths(|_| None),
        run.tree().with_lengths(|_| None)
    );
    assert!(
        compare::robinson_foulds(&folder.read("truth.nwk").parse().unwrap(), &run.tree()).count()
            <= 6
    );
    assert_eq!(folder.phylo("supertree genes --via gene-trees --support alrt").status, Some(2));
}

#[test]
fn dated_sources_give_a_dated_tree_with_its_ages() {
    let folder = Folder::new();
    folder.write("sources", "((a:1,b:1):2,c:3);((a:2,b:2):3,d:5);((a:3,c:3):2,d:5);");
    let run = folder.phylo("supertree sources --clock --json run.json").ok();
    assert_eq!(run.tree().sorted().to_string(), "(((a:1.5,b:1.5):1.5,c:3):2,d:5);");
    let nexus = folder.phylo("supertree sources --clock --tree-format nexus").ok().out;
    assert!(
        nexus.contains("[&height=1.5,age=1.5,age_range={1,2},sources=2,dated=true]"),
        "{nexus}"
    );
    assert!(
        folder
            .phylo("draw run.json --format svg")
            .ok()
            .out
            .contains("time before the youngest tip")
    );
    folder.write("mine", "((a,c),(b,d));");
    assert!(has_clade(
        &folder.phylo("supertree sources --clock --start-tree mine").ok().tree(),
        "a,c"
    ));
}

#[test]
fn conflicts_are_listed_with_their_support_in_each_tree() {
    let folder = Folder::new();
    folder.write("one", "((a,b)99/1.0,c,(d,e)80);");
    folder.write("other", "((a,c)40,b,(d,e)70);");
    let table = folder.phylo("compare one other --conflicts").ok().out;
    assert_eq!(
        table,
        "tree\tsupport\tother_support\ttaxa\tother_taxa\nother\t99/1\t40\ta b\ta c\n"
    );
}
