//! The plan for each shape of study, with no data.

use phylo_core::Alphabet;
use phylo_ml::GeneSize;

use super::{
    Plan, Shape,
    shape::{GeneShape, Kind},
};
use crate::{Combine, Error, Gamma, Method, ModelName, Options, Refine};

fn sequences(taxa: usize) -> Kind {
    Kind::Sequences(GeneSize::new(taxa, 1000, Alphabet::Dna))
}

const TREE: Kind = Kind::Tree { has_lengths: true };

/// Each of `kinds` so many times, with all the taxa.
fn shape(taxa: usize, kinds: &[Kind], times: usize) -> Shape {
    let gene = |&kind: &Kind| GeneShape {
        name: "gene".into(),
        kind,
        samples: taxa,
        has_copies: false,
        sites: kind.size().map(|size| size.sites),
    };
    let genes: Vec<GeneShape> = kinds.iter().cycle().take(times * kinds.len()).map(gene).collect();
    let matrix_bytes = (12 * taxa * taxa * genes.len()) as u64;
    Shape {
        taxa,
        genes,
        is_variable_only: false,
        is_patchy: true,
        has_only_zeros: false,
        has_paralogs: None,
        matrix_bytes,
        free_memory: None,
        threads: 2,
    }
}

fn plan(shape: &Shape, set: impl Fn(&mut Options)) -> Result<Plan, Error> {
    let mut options = Options::default();
    set(&mut options);
    Ok(super::plan(shape, &options)?.1)
}

type Set = fn(&mut Options);
const AUTO: Set = |options| options.refine = Refine::Auto;

#[test]
fn each_choice_follows_from_the_shape_and_the_options() {
    let (small, large) = (shape(50, &[sequences(50)], 5), shape(8000, &[sequences(8000)], 7));
    let snps = Shape { is_variable_only: true, ..small.clone() };
    let table: [(&Shape, Set, &str); 15] = [
        (&small, |_| {}, "joining=mvr search=none verdict=distances model="),
        (
            &small,
            AUTO,
            "joining=mvr search=ml-thorough model=gtr,_gamma verdict=coverage_and_likelihood",
        ),
        (
            &large,
            AUTO,
            "distances= merge= joining= start=parsimony,_best-covered_taxa_first \
             search=ml-thorough",
        ),
        (&shape(700, &[sequences(700)], 500), AUTO, "distances= search=ml-thorough"),
        (
            &large,
            |options| (options.refine, options.method) = (Refine::Auto, Some(Method::Bionj)),
            "joining=bionj,_approximate search=ml-thorough",
        ),
        (
            &large,
            |options| options.refine = Refine::Likelihood,
            "joining=mvr search=ml model=hky,_no_gamma",
        ),
        (
            &small,
            |options| (options.refine, options.gamma) = (Refine::Auto, Some(Gamma::None)),
            "model=gtr,_no_gamma",
        ),
        (
            &small,
            |options| (options.refine, options.model) = (Refine::Auto, ModelName::K2p.into()),
            "model=k2p,_no_gamma",
        ),
        (
            &small,
            |options| {
                (options.refine, options.start_trees) =
                    (Refine::Likelihood, vec!["a;".parse().unwrap()])
            },
            "distances= start=the_given_tree",
        ),
        (&small, |options| options.combine = Combine::Sdm, "distances=k2p merge=sdm"),
        (
            &snps,
            AUTO,
            "distances=p,_not_from_short_overlaps sites=variable_only,_with_Lewis's_correction",
        ),
        (
            &shape(50, &[TREE], 20),
            |_| {},
            "edges=lengths_or_topology search=interchanges_by_quartets",
        ),
        (
            &shape(50, &[TREE, Kind::Tree { has_lengths: false }], 20),
            AUTO,
            "edges=topology search=gene-trees",
        ),
        (&shape(50, &[TREE, sequences(50)], 2), AUTO, "edges=lengths search=ls verdict=distances"),
        (&shape(50, &[Kind::Matrix], 2), AUTO, "distances= search=ls"),
    ];
    for (row, (shape, set, expected)) in table.into_iter().enumerate() {
        let plan = plan(shape, set).unwrap();
        for (step, choice) in expected.split(' ').filter_map(|pair| pair.split_once('=')) {
            assert_eq!(
                plan.choice(step).unwrap_or_default(),
                choice.replace('_', " "),
                "row {row}: {step}"
            );
        }
    }
}

#[test]
fn memory_and_threads_change_no_step_and_too_little_is_refused_with_what_would_do() {
    let large = shape(8000, &[sequences(8000)], 7);
    let free = plan(&large, AUTO).unwrap();
    let within = |bytes: u64| {
        plan(&Shape { threads: 32, ..large.clone() }, |options| {
            (options.refine, options.memory) = (Refine::Auto, Some(bytes))
        })
    };
    let tight = within(free.least_memory).unwrap();
    assert!(tight.steps == free.steps && tight.memory <= free.least_memory);
    let message = within(free.least_memory - 1).unwrap_err().to_string();
    assert!(message.contains(&format!("needs {}", super::size(free.least_memory))), "{message}");
    let message = plan(&large, |options| options.memory = Some(1 << 30)).unwrap_err().to_string();
    assert!(message.contains("--refine auto needs no distances"), "{message}");
}

#[test]
fn long_joining_draws_a_warning_and_likelihood_needs_sequences() {
    assert!(
        plan(&shape(8000, &[sequences(8000)], 7), |_| {}).unwrap().warnings[0]
            .contains("--approximate")
    );
    let error =
        plan(&shape(50, &[TREE], 2), |options| options.refine = Refine::Likelihood).unwrap_err();
    assert!(matches!(error, Error::NeedsSequences { .. }));
}
