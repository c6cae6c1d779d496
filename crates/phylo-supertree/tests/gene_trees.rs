//! The search and the support values on gene trees, through the pipeline.

use phylo_core::{Species, Tree, compare};
use phylo_sim::{ConflictingGenes, Simulator};
use phylo_supertree::{Error, Gene, Method, Pipeline, Refine, Warning, concordance};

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
    Pipeline::new().refine(Refine::Auto)
}

#[test]
fn the_search_makes_fewer_errors_than_joining_when_taxa_are_missing() {
    let settings = ConflictingGenes::new().taxa(30).genes(60).branch(0.7).deletion(0.6);
    let mut wrong = [0; 2];
    for (truth, genes) in (0..16).map(|seed| study(seed, &settings)) {
        for (sum, pipeline) in
            wrong.iter_mut().zip([Pipeline::new().method(Method::Mvr), searching()])
        {
            *sum += compare::robinson_foulds(&truth, &pipeline.build_tree(&genes).unwrap()).count();
        }
    }
    assert!(100 * wrong[1] < 95 * wrong[0], "{wrong:?}");
}

#[test]
fn the_order_of_genes_and_the_threads_change_no_byte() {
    let (_, mut genes) = study(1, &ConflictingGenes::new().genes(40).branch(0.4).deletion(0.5));
    let on_threads = |threads: usize, genes: &[Gene]| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| concordance(&searching().build(genes).unwrap().tree, genes).unwrap())
    };
    let expected = on_threads(1, &genes);
    genes.reverse();
    assert_eq!(on_threads(3, &genes), expected);
}

#[test]
fn copies_share_one_vote_and_polytomies_cast_none() {
    let species = Species::new(["a1", "a2", "a3", "a4"].map(|copy| (copy, "a"))).unwrap();
    let genes = trees("((((a1,a2),a3),b),(a4,c),d); (a,b,c,d); ((a,b),c,d);");
    let genes: Vec<Gene> = genes.into_iter().map(|gene| gene.species(species.clone())).collect();
    let result = searching().start_tree("((a,d),b,c);".parse().unwrap()).build(&genes).unwrap();
    let found = concordance(&result.tree, &genes).unwrap();
    let (_, branch) = found.branches().next().unwrap();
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
    let found = concordance(&species.unrooted(), &genes).unwrap();
    assert_eq!(found.branches().count(), 2);
    for (node, branch) in found.branches() {
        approx::assert_abs_diff_eq!(
            branch.coalescent_length().unwrap(),
            found.tree().length(node).unwrap(),
            epsilon = 0.08
        );
    }
}

#[test]
fn a_given_tree_keeps_its_shape_and_polytomies_without_a_search() {
    let genes = trees("((a:1,b:1):1,c:1,(d:1,e:1):1); ((a:1,b:2):1,c:1,(d:1,e:1):1);");
    let given: Tree = "((a,c),b,d,e);".parse().unwrap();
    let result = Pipeline::new().start_tree(given.clone()).build(&genes).unwrap();
    assert_eq!(compare::robinson_foulds(&result.tree, &given).count(), 0);
    assert!(result.tree.has_lengths() && result.methods.joining.is_none());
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
    let result =
        Pipeline::new().largest_group(true).refine(Refine::LeastSquares).build(&genes).unwrap();
    assert!(result.diagnostics.determination.is_some());
    let both = (concordance(&result.tree, &genes).unwrap(), result);
    assert_eq!(
        serde_json::from_str::<(_, _)>(&serde_json::to_string(&both).unwrap()).unwrap(),
        both
    );
}

#[test]
fn moved_types_keep_their_old_paths() -> Result<(), Box<dyn std::error::Error>> {
    let tree: phylo_core::Tree = "((a,b),c,d);".parse()?;
    let genes = ["one", "two"].map(|name| phylo_supertree::Gene::tree(name, tree.clone()));
    let search: Option<phylo_supertree::GeneTreeSearch> =
        phylo_supertree::build(&genes)?.gene_tree_search;
    assert_eq!(search.map_or(0, |search| search.regrafts + search.interchanges), 0);

    let found = phylo_supertree::concordance(&tree, &genes)?;
    let branch: &phylo_supertree::BranchConcordance = found.branches().next().ok_or("no branch")?.1;
    assert_eq!((branch.genes, branch.concordant_genes, branch.votes), (2, 2, [2.0, 0.0, 0.0]));
    assert_eq!(branch.shares(), Some([1.0, 0.0, 0.0]));
    assert_eq!(branch.concordance_factor(), Some(100.0));
    assert!(branch.local_posterior() > Some(0.5) && branch.coalescent_length() > Some(0.0));
    assert!(branch.sides.iter().all(|side| tree.taxa().index_of(side).is_some()));
    Ok(())
}
