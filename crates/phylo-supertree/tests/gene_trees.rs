//! The search and the support values on gene trees, through the pipeline.

use phylo_core::{Species, Tree, compare};
use phylo_sim::{ConflictingGenes, Simulator};
use phylo_supertree::{Error, Gene, Method, Options, Pipeline, Refine, Supertree, Warning};

fn from(start: Tree, refine: Refine) -> Pipeline {
    let mut options = Options::default();
    options.start_trees = vec![start];
    options.copies = phylo_supertree::Copies::Individuals;
    options.refine = Some(refine);
    options.support = "quartets".parse().ok();
    options.into()
}

fn study(seed: u64, settings: &ConflictingGenes) -> (Tree, Vec<Gene>) {
    let data = Simulator::new(seed).conflicting_genes(settings).unwrap();
    (
        data.tree,
        data.genes
            .into_iter()
            .enumerate()
            .map(|(at, tree)| Gene::tree(format!("g{at}"), tree))
            .collect(),
    )
}

fn trees(newick: &str) -> Vec<Gene> {
    Tree::parse_all(newick)
        .unwrap()
        .into_iter()
        .enumerate()
        .map(|(at, tree)| Gene::tree(format!("g{at}"), tree))
        .collect()
}

fn searching() -> Pipeline {
    Pipeline::new().refine(Refine::GeneTrees)
}

#[test]
fn the_search_makes_fewer_errors_than_joining_when_taxa_are_missing() {
    let settings = ConflictingGenes::new().taxa(30).genes(60).branch(0.7).deletion(0.6);
    let mut wrong = [0; 2];
    for (truth, genes) in (0..16).map(|seed| study(seed, &settings)) {
        for (sum, pipeline) in
            wrong.iter_mut().zip([Pipeline::new().method(Method::Mvr), searching()])
        {
            *sum += compare::robinson_foulds(&truth, &pipeline.build(&genes).unwrap().tree).count();
        }
    }
    assert!(100 * wrong[1] < 95 * wrong[0], "{wrong:?}");
}

#[test]
fn the_order_of_genes_and_the_threads_change_no_byte() {
    let (_, mut genes) = study(1, &ConflictingGenes::new().genes(40).branch(0.4).deletion(0.5));
    let on_threads = |threads: usize, genes: &[Gene]| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| searching().build(genes).unwrap().branches)
    };
    let expected = on_threads(1, &genes);
    genes.reverse();
    assert_eq!(on_threads(3, &genes), expected);
}

#[test]
fn copies_share_one_vote_and_polytomies_cast_none() {
    let species = Species::new(["a1", "a2", "a3", "a4"].map(|copy| (copy, "a"))).unwrap();
    let genes = trees("((((a1,a2),a3),b),(a4,c),d); (a,b,c,d); ((a,b),c,d);");
    let genes = Vec::from_iter(genes.into_iter().map(|gene| gene.species(species.clone())));
    let result = from("((a,d),b,c);".parse().unwrap(), Refine::GeneTrees).build(&genes).unwrap();
    let branch = result.branches.iter().next().unwrap().1.concordance.as_ref().unwrap();
    assert_eq!(
        (&branch.sides, branch.votes),
        (&["a", "b", "c", "d"].map(String::from), [1.75, 0.25, 0.0])
    );
    assert_eq!((branch.genes, branch.concordant_genes), (3, 1));
}

#[test]
fn coalescent_lengths_recover_the_species_trees() {
    let species: Tree = "(((a:1,b:1):0.3,c:1.3):1,(d:2,e:2):0.3);".parse().unwrap();
    let mut simulator = Simulator::new(1);
    let genes: Vec<Gene> = (0..4000)
        .map(|at| Gene::tree(at.to_string(), simulator.coalesce(&species).unwrap()))
        .collect();
    let found = Pipeline::new().build(&genes).unwrap().branches;
    let lengths = found.iter().map(|(_, branch)| branch.concordance.as_ref()?.coalescent_length());
    let mut lengths: Vec<f64> = lengths.map(Option::unwrap).collect();
    lengths.sort_by(f64::total_cmp);
    approx::assert_abs_diff_eq!(lengths[..], [0.3, 1.3], epsilon = 0.08);
}

#[test]
fn a_given_tree_keeps_its_shape_and_polytomies_without_a_search() {
    let genes = trees("((a:1,b:1):1,c:1,(d:1,e:1):1); ((a:1,b:2):1,c:1,(d:1,e:1):1);");
    let given: Tree = "((a,c),b,d,e);".parse().unwrap();
    let result = from(given.clone(), Refine::None).build(&genes).unwrap();
    assert_eq!(compare::robinson_foulds(&result.tree, &given).count(), 0);
    assert!(result.tree.has_lengths() && result.findings.joining.is_none());
}

#[test]
fn tiny_and_bare_trees_work_and_other_genes_are_refused() {
    for newick in [
        "a; a;",
        "(a,b); (b,c);",
        "(a,b,c); (a,b,d);",
        "((a,b),c,d);",
        "((a:0,b:0):0,c:0,d:0); (a:0,c:0,e:0);",
    ] {
        let result = searching().build(&trees(newick)).unwrap();
        assert_eq!(
            result.diagnostics.warnings.contains(&Warning::LengthsInEdges),
            newick != "a; a;",
            "{newick}"
        );
    }
    let matrix = Gene::matrix("m", "(a:1,b:1);".parse::<Tree>().unwrap().path_lengths().unwrap());
    assert!(matches!(
        Pipeline::new().refine(Refine::GeneTrees).build(&[matrix]),
        Err(Error::NeedsTrees { .. })
    ));
}

#[cfg(feature = "serde")]
#[test]
fn results_come_back_from_json_as_they_were() {
    let (_, genes) = study(2, &ConflictingGenes::new().taxa(12).genes(4).deletion(0.5));
    let result = Pipeline::new().refine(Refine::LeastSquares).build(&genes).unwrap();
    assert!(result.findings.determination.is_some());
    let text = serde_json::to_string(&result).unwrap();
    let back: Supertree = serde_json::from_str(&text).unwrap();
    assert_eq!((&back.tree, &back.branches), (&result.tree, &result.branches));
    assert_eq!(serde_json::to_string(&back).unwrap(), text);
}

#[test]
fn a_branch_that_gene_trees_support_has_a_length() {
    for seed in 0..12 {
        let settings = ConflictingGenes::new().taxa(20).genes(100).deletion(0.35).rate_spread(1.5);
        let result = Pipeline::new().build(&study(seed, &settings).1).unwrap();
        for node in
            result.tree.inner_branches().filter(|&node| result.tree.support(node) > Some(0.9))
        {
            assert!(result.tree.length(node) > Some(0.0), "seed {seed}");
        }
    }
}
