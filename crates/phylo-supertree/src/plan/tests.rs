//! The plan for each shape of study.

use phylo_sim::{ConflictingGenes, PatchyGenes, Simulator};

use super::{DistanceSearch, Plan, Preparation, Route, Start};
use crate::{
    Combine, Effort, Error, Gene, Method, ModelName, Options, Refine, Supports, Warning,
    shape::Shape,
};

fn alignments() -> Vec<Gene> {
    let data = Simulator::new(1).patchy_genes(&PatchyGenes::new().taxa(12).genes(3)).unwrap();
    data.genes.into_iter().map(|rows| Gene::alignment("gene", rows)).collect()
}

fn gene_trees(genes: usize, deletion: f64) -> Vec<Gene> {
    let settings = ConflictingGenes::new().taxa(60).genes(genes).branch(0.3).deletion(deletion);
    let data = Simulator::new(1).conflicting_genes(&settings).unwrap();
    data.genes.into_iter().map(|tree| Gene::tree("gene", tree)).collect()
}

type Set = fn(&mut Options);

/// The plan for `genes`, as if they had so many `taxa`.
fn plan(genes: &[Gene], taxa: Option<usize>, set: impl Fn(&mut Options)) -> Result<Plan, Error> {
    let mut options = Options::default();
    set(&mut options);
    let mut shape = Shape::of(genes);
    shape.taxa = taxa.unwrap_or(shape.taxa);
    Plan::new(&shape, &options, Preparation::new(&shape, &options)?)
}

#[test]
fn the_route_follows_from_the_input_and_the_options() {
    let (sequences, trees) = (alignments(), gene_trees(30, 0.1));
    let mixed = [&sequences[..1], &trees[..1]].concat();
    let likelihood = |start, effort| Route::Likelihood { start, effort };
    let joined = Start::Distances(DistanceSearch::None);
    let table: [(&[Gene], Set, Route); 13] = [
        (
            &sequences,
            |o| o.model = Some(ModelName::P.into()),
            Route::Distances(DistanceSearch::LeastSquares),
        ),
        (&sequences, |_| {}, likelihood(joined, Effort::Thorough)),
        (&sequences, |o| o.refine = Some(Refine::Likelihood), likelihood(joined, Effort::Quick)),
        (
            &sequences,
            |o| o.model = Some(ModelName::K2p.into()),
            likelihood(joined, Effort::Thorough),
        ),
        (&sequences, |o| o.refine = Some(Refine::None), Route::Distances(DistanceSearch::None)),
        (&sequences, |o| o.method = Some(Method::Bionj), Route::Distances(DistanceSearch::None)),
        (&sequences, |o| o.combine = Combine::Sdm, Route::Distances(DistanceSearch::None)),
        (
            &sequences,
            |o| o.start_trees = vec!["t01;".parse().unwrap()],
            likelihood(Start::Given, Effort::Thorough),
        ),
        (&sequences, |o| o.via_gene_trees = true, Route::Distances(DistanceSearch::GeneTrees)),
        (&trees, |_| {}, Route::Distances(DistanceSearch::GeneTrees)),
        (&gene_trees(30, 0.87), |_| {}, Route::SourceTrees { is_guided: true }),
        (&trees[..1], |_| {}, Route::SourceTrees { is_guided: false }),
        (&mixed, |_| {}, Route::Distances(DistanceSearch::LeastSquares)),
    ];
    for (row, (genes, set, expected)) in table.into_iter().enumerate() {
        assert_eq!(plan(genes, None, set).unwrap().route, expected, "row {row}");
    }
    let large = plan(&sequences, Some(8000), |_| {}).unwrap();
    assert_eq!(
        (large.route, large.merging),
        (likelihood(Start::Parsimony, Effort::Thorough), None)
    );
}

#[test]
fn a_search_has_the_support_that_suits_it_unless_one_is_named() {
    let support = |genes: &[Gene], set: Set| plan(genes, None, set).unwrap().support;
    assert_eq!(support(&alignments(), |_| {}).ufboot, 1000);
    assert!(support(&gene_trees(30, 0.1), |_| {}).gene_quartets);
    assert_eq!(support(&alignments(), |o| o.support = Some(Supports::default())).ufboot, 0);
    assert_eq!(support(&alignments(), |o| o.refine = Some(Refine::None)), Default::default());
}

#[test]
fn memory_changes_no_step_and_too_little_is_refused() {
    let genes = alignments();
    let free = plan(&genes, None, |_| {}).unwrap();
    let within = |bytes: u64| plan(&genes, None, |options| options.memory = Some(bytes));
    let tight = within(free.least_memory).unwrap();
    assert!(tight.steps == free.steps && tight.memory <= free.least_memory);
    let refusal = within(free.least_memory - 1);
    assert!(matches!(refusal, Err(Error::Memory { needed, .. }) if needed == free.least_memory));
}

#[test]
fn long_joining_draws_a_warning_and_likelihood_needs_sequences() {
    let joined =
        plan(&gene_trees(3, 0.8), Some(5000), |options| options.refine = Some(Refine::None));
    assert!(matches!(joined.unwrap().warnings[..], [Warning::LongJoining(_)]));
    let refusal =
        plan(&gene_trees(3, 0.1), None, |options| options.refine = Some(Refine::Likelihood));
    assert!(matches!(refusal, Err(Error::NeedsSequences { .. })));
}
