//! The searches, and the support values that need no replicates.

use phylo_core::compare;

use crate::Folder;

#[test]
fn auto_on_alignments_says_what_it_chose_and_tests_each_branch() {
    let folder = Folder::with_genes();
    let run =
        folder.phylo("supertree genes --refine auto --support alrt --json run.json --threads 1");
    let run = run.ok().says("GTR+G4");
    assert_eq!(folder.json("run.json")["branch_tests"].as_array().unwrap().len(), 13);
    assert_eq!(
        folder.phylo("supertree genes --refine auto --support alrt --threads 3").ok().out,
        run.out
    );
    folder.phylo("supertree genes --support quartets").says("--via gene-trees");
}

#[test]
fn quartet_support_reaches_the_tree_the_json_and_the_report() {
    let folder = Folder::new();
    folder
        .phylo(
            "simulate gene-trees --taxa 12 --genes 80 --branch 3 --deletion 0.2 -o genes.nwk \
             --tree-out truth.nwk",
        )
        .ok();
    let run = folder.phylo(
        "supertree genes.nwk --refine auto --support quartets --json run.json --report report.html",
    );
    let tree = run.ok().says("search on the gene trees").tree();
    let branches = folder.json("run.json")["quartet_support"].take();
    let labels = tree.branches().filter_map(|node| tree.support(node));
    let posteriors = branches
        .as_array()
        .unwrap()
        .iter()
        .map(|branch| branch["local_posterior"].as_f64().unwrap());
    assert!((labels.sum::<f64>() - posteriors.sum::<f64>()).abs() < 0.01);
    assert!(folder.read("report.html").contains("Gene-tree quartets"));

    folder.write("given.nwk", "((t01,t12),(t02,t11),(t03,t04,t05,t06,t07,t08,t09,t10));");
    let given = folder
        .phylo("supertree genes.nwk --start-tree given.nwk --refine none --support quartets --coalescent-lengths")
        .ok();
    assert_eq!(
        compare::robinson_foulds(&given.tree(), &folder.read("given.nwk").parse().unwrap()).count(),
        0
    );
    given.says("fewer gene-tree quartets than another resolution");
    folder.phylo("supertree genes.nwk --support alrt").refused("needs sequences");
}

#[test]
fn weak_branches_are_collapsed_in_each_spelling_of_support() {
    let folder = Folder::new();
    for weak in ["5", "0.05", "5/8", "0.1/0.05", "[&prob=0.05]"] {
        let (firm, outvoted) = (
            if weak.contains("0.") { "0.99" } else { "99" },
            format!("((a,c){weak},b,(d,e)FIRM);"),
        );
        folder.write(
            "genes.nwk",
            &format!("{outvoted}{outvoted}((a,b)FIRM,c,(d,e)FIRM);").replace("FIRM", firm),
        );
        let has_ab = |options: &str| {
            let tree =
                folder.phylo(&format!("supertree genes.nwk --refine auto{options}")).ok().tree();
            compare::robinson_foulds(&tree, &"((a,b),c,(d,e));".parse().unwrap()).count() == 0
        };
        assert_eq!([has_ab(""), has_ab(" --min-support 20")], [false, true], "{weak}");
    }
}

#[test]
fn lasso_trusts_the_surest_distance_and_takes_a_consensus() {
    let folder = Folder::new();
    folder.write("d", "a b 2\na c 6\nb c 10");
    folder.write("v", "a b 1\na c 5\nb c 1");
    assert_eq!(
        folder.phylo("lasso d --rule trusted --variances v").ok().out,
        "((a:1,b:1):4,c:5);\n"
    );
    folder.phylo("lasso d --consensus 4 --delete 0").ok().says("4 of 4 replicates");
}
