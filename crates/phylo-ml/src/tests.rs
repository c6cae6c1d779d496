//! The kernels against plain pruning, and the optimisers against the likelihood they maximise.

use approx::assert_relative_eq;
use phylo_core::{Alignment, Tree, compare};
use pulp::Arch;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{
    Error, Estimator, Gamma, Likelihood, Model, ModelChoice, ModelName, Refiner, TripleMl,
};

const TREE: &str =
    "(((a:0.1,b:0.2):0.1,c:0.15):0.1,(d:0.05,(e:0.1,f:0.2):0.1):0.1,(g:0.3,h:0.1):0.1);";

fn gtr() -> Model {
    let model = Model::new(ModelName::Gtr, &[1.2, 4.0, 0.7, 0.9, 6.0, 1.0]).unwrap();
    model.with_frequencies(&[0.35, 0.15, 0.2, 0.3]).unwrap().with_gamma(0.6, 4).unwrap()
}

fn lg() -> Model {
    Model::new(ModelName::Lg, &[]).unwrap().with_gamma(1.5, 3).unwrap()
}

/// Sequences evolved on [`TREE`], with a share of them overwritten by gaps and ambiguity codes.
fn evolve(
    model: &Model,
    rate: f64,
    sites: usize,
    vague: f64,
    absent: &str,
    seed: u64,
) -> Alignment {
    let tree = TREE.parse::<Tree>().unwrap().scaled(rate).unwrap();
    evolve_on(&tree, model, sites, vague, |name| !absent.contains(name), seed)
}

pub(crate) fn evolve_on(
    tree: &Tree,
    model: &Model,
    sites: usize,
    vague: f64,
    is_present: impl Fn(&str) -> bool,
    seed: u64,
) -> Alignment {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let draw = |weights: &[f64], mut left: f64| {
        weights
            .iter()
            .position(|weight| {
                left -= weight;
                left < 0.0
            })
            .unwrap_or(0)
    };
    let mut states = vec![Vec::new(); tree.node_count()];
    states[tree.root().index()] =
        (0..sites).map(|_| draw(model.frequencies(), rng.random())).collect();
    for node in tree.branches().rev() {
        let length = tree.length(node).unwrap();
        let tables: Vec<_> = model
            .category_rates()
            .iter()
            .map(|rate| model.transition_probabilities(rate * length).unwrap())
            .collect();
        let above = states[tree.parent(node).unwrap().index()].iter().zip(tables.iter().cycle());
        states[node.index()] =
            above.map(|(&state, p)| draw(p.row(state).as_slice().unwrap(), rng.random())).collect();
    }
    let leaves = tree.nodes().filter(|&node| {
        tree.leaf_position(node).is_some() && is_present(tree.label(node).unwrap())
    });
    let mut symbol = |&state: &usize| {
        if rng.random_bool(vague) { b"-B?"[state % 3] } else { model.alphabet().states()[state] }
    };
    Alignment::new(leaves.map(|node| {
        (
            tree.label(node).unwrap(),
            states[node.index()].iter().map(&mut symbol).collect::<Vec<_>>(),
        )
    }))
    .unwrap()
}

/// The logarithm of a sum, from the logarithms of its terms.
fn log_sum(terms: impl Iterator<Item = f64> + Clone) -> f64 {
    let top = terms.clone().fold(f64::MIN, f64::max);
    top + terms.map(|term| (term - top).exp()).sum::<f64>().ln()
}

/// Felsenstein's pruning, a site and a category at a time. It is in logarithms, and so has no
/// scaling to get wrong.
pub(crate) fn plain_site_values(
    alignment: &Alignment,
    tree: &Tree,
    model: &Model,
    rate: f64,
) -> Vec<f64> {
    let states = model.alphabet().states().len();
    let rows: Vec<_> = tree
        .nodes()
        .map(|node| alignment.taxa().index_of(&tree.taxa()[tree.leaf_position(node)?]))
        .collect();
    let in_category = |category: f64| -> Vec<f64> {
        let table = |node| {
            model
                .transition_probabilities(rate * category * tree.length(node).unwrap())
                .unwrap()
                .mapv(|p| p.max(0.0).ln())
        };
        let tables: Vec<_> = tree.branches().map(table).collect();
        let at_site = |site: usize| {
            let mut vectors: Vec<Vec<f64>> = Vec::new();
            for node in tree.nodes() {
                let set = rows[node.index()].map_or(u32::MAX, |row| {
                    alignment.alphabet().state_set(alignment.sequence(row)[site])
                });
                let given = |state: usize| {
                    let below = tree.children(node).iter().map(|child| {
                        log_sum((0..states).map(|to| {
                            tables[child.index()][[state, to]] + vectors[child.index()][to]
                        }))
                    });
                    f64::from(set >> state & 1).ln() + below.sum::<f64>()
                };
                vectors.push((0..states).map(given).collect());
            }
            log_sum(
                vectors[tree.root().index()]
                    .iter()
                    .zip(model.frequencies())
                    .map(|(value, share)| value + share.ln()),
            )
        };
        (0..alignment.site_count()).map(at_site).collect()
    };
    let (invariant, varying) = (model.invariant_share(), model.category_rates().iter());
    let weighted = varying.zip(model.category_weights());
    let mut categories: Vec<(f64, Vec<f64>)> = weighted
        .map(|(rate, weight)| ((1.0 - invariant) * weight, in_category(rate / (1.0 - invariant))))
        .collect();
    categories.extend((invariant > 0.0).then(|| (invariant, in_category(0.0))));
    (0..alignment.site_count())
        .map(|site| log_sum(categories.iter().map(|(share, values)| share.ln() + values[site])))
        .collect()
}

pub(crate) fn plain_log_likelihood(
    alignment: &Alignment,
    tree: &Tree,
    model: &Model,
    rate: f64,
) -> f64 {
    plain_site_values(alignment, tree, model, rate).iter().sum()
}

#[test]
fn every_vector_level_equals_plain_pruning() {
    let with_polytomy =
        "((a:0.1,b:0.2,c:0,d:0.3):0.1,((e:0.2):0.1,f:0.1,g:1,h:0.1):0.3);".parse().unwrap();
    let one_category = Model::new(ModelName::K2p, &[4.0]).unwrap();
    for (model, absent) in [
        (gtr(), ""),
        (gtr(), "bgh"),
        (lg(), "c"),
        (gtr(), "abcdefg"),
        (one_category, "d"),
        (gtr().with_invariant(0.3).unwrap(), "a"),
    ] {
        let alignment = evolve(&model, 1.0, 61, 0.1, absent, 1);
        for tree in [&TREE.parse().unwrap(), &with_polytomy] {
            let mut likelihood = Likelihood::new(&alignment);
            let fast = likelihood.log_likelihood(tree, &model).unwrap();
            assert_relative_eq!(
                fast,
                plain_log_likelihood(&alignment, tree, &model, 1.0),
                max_relative = 1e-12
            );
            likelihood.arch = Arch::Scalar;
            assert_relative_eq!(
                likelihood.log_likelihood(tree, &model).unwrap(),
                fast,
                max_relative = 1e-13
            );
        }
    }
}

#[test]
fn a_ladder_of_5000_leaves_does_not_underflow() {
    // On branches this long the leaves are independent, so each symbol has probability 1/4.
    let rungs: String = (1..5000).map(|i| format!(",t{i}:40):1")).collect();
    let tree = format!("{}t0:40{rungs};", "(".repeat(4999)).parse().unwrap();
    let alignment =
        Alignment::new((0..5000).map(|i| (format!("t{i}"), ["ACG", "GTA", "CCT"][i % 3]))).unwrap();
    let value = Likelihood::new(&alignment)
        .log_likelihood(&tree, &Model::new(ModelName::Jc69, &[]).unwrap())
        .unwrap();
    assert_relative_eq!(value, 15_000.0 * 0.25_f64.ln(), max_relative = 1e-12);
}

#[test]
fn gamma_categories_match_yang_1994() {
    let model = Model::new(ModelName::Jc69, &[]).unwrap();
    let rates = model.clone().with_gamma(0.5, 4).unwrap().category_rates().to_vec();
    rates
        .iter()
        .zip([0.0334, 0.2519, 0.8203, 2.8944])
        .for_each(|(&ours, his)| assert_relative_eq!(ours, his, epsilon = 1e-4));
    for shape in [0.01, 0.02, 1e4] {
        let extreme = model.clone().with_gamma(shape, 4).unwrap();
        assert!(extreme.category_rates().is_sorted() && extreme.category_rates()[0] >= 0.0);
    }
}

#[test]
fn fitting_recovers_the_parameters() {
    let fitted = ModelChoice::new(ModelName::Gtr)
        .gamma(Gamma::Estimate)
        .fit(&evolve(&gtr(), 1.0, 20_000, 0.0, "", 2))
        .unwrap();
    assert_relative_eq!(fitted.gamma_shape().unwrap(), 0.6, max_relative = 0.08);
    for (ours, truth) in fitted.parameters().iter().zip(gtr().parameters()) {
        assert_relative_eq!(ours, truth, max_relative = 0.15);
    }
}

#[test]
fn pairs_and_triplets_are_at_the_top_of_the_likelihood() {
    for model in [gtr(), lg()] {
        for (absent, tree, triplets) in
            [("bcdefg", "(a:1,h:1);", false), ("bcdfg", "(a:1,e:1,h:1);", true)]
        {
            let alignment = evolve(&model, 1.0, 2000, 0.0, absent, 3);
            let mut estimator = Estimator::new().model(&model).triplets(triplets);
            let estimate = estimator.estimate(&alignment).unwrap();
            let top =
                Refiner::new().model(&model).refine([&alignment], &tree.parse().unwrap()).unwrap();
            let expected = top.tree.path_lengths().unwrap().between("a", "h").unwrap();
            assert_relative_eq!(
                estimate.distances.between("a", "h").unwrap(),
                expected,
                max_relative = 5e-3
            );
            estimator.arch = Arch::Scalar;
            assert_eq!(estimator.estimate(&alignment), Ok(estimate));
        }
    }
}

#[test]
fn variances_match_the_scatter_of_the_estimates() {
    let model = Model::new(ModelName::K2p, &[4.0]).unwrap();
    let samples: Vec<Alignment> =
        (0..400).map(|seed| evolve(&model, 1.0, 1000, 0.0, "", seed)).collect();
    for name in
        [ModelName::Auto, ModelName::K2p, ModelName::Tn93, ModelName::LogDet, ModelName::Paralinear]
    {
        let estimates: Vec<_> = samples
            .iter()
            .map(|sample| Estimator::new().model(name).estimate(sample).unwrap())
            .collect();
        let mean = |value: &dyn Fn(f64, f64) -> f64| {
            estimates
                .iter()
                .map(|e| value(e.distances.get(0, 7).unwrap(), e.variances.get(0, 7).unwrap()))
                .sum::<f64>()
                / 400.0
        };
        assert_relative_eq!(mean(&|d, _| d), 0.5, max_relative = 0.02);
        assert_relative_eq!(
            mean(&|d, _| (d - 0.5).powi(2)),
            mean(&|_, variance| variance),
            max_relative = 0.2
        );
    }
}

#[test]
fn holes_are_counted_by_cause() {
    let alignment = Alignment::new([
        ("a", "ACGTACGT--"),
        ("b", "CATGCATG--"),
        ("c", "--------AR"),
        ("d", "ACGTACGTAA"),
    ])
    .unwrap();
    for name in [ModelName::Auto, ModelName::Jc69, ModelName::K2p, ModelName::Hky] {
        let estimate = Estimator::new().model(name).estimate(&alignment).unwrap();
        assert_eq!((estimate.no_common_site, estimate.saturated), (2, 2), "{name}");
        assert_eq!(
            (estimate.distances.between("c", "d"), estimate.shared_sites.between("c", "d")),
            (Some(0.0), Some(1.0))
        );
    }
}

#[test]
fn a_formula_that_explodes_under_gamma_rates_is_saturated() {
    let alignment = Alignment::new([("a", "ACGTACGTA"), ("b", "ACGCCACAC")]).unwrap();
    let saturated = |shape| {
        let model = ModelChoice::new(ModelName::Jc69).gamma(Gamma::Shape(shape));
        Estimator::new().model(model).estimate(&alignment).unwrap().saturated
    };
    assert_eq!([1.0, 0.05].map(saturated), [0, 1]);
}

#[test]
fn triple_ml_finds_the_tree_in_any_row_order() {
    let alignment = evolve(&gtr(), 1.0, 3000, 0.05, "", 4);
    let reversed = Alignment::new(alignment.rows().rev()).unwrap();
    let built = TripleMl::new().build(&alignment).unwrap();
    assert_eq!(compare::robinson_foulds(&built.tree, &TREE.parse().unwrap()).count(), 0);
    assert_eq!(TripleMl::new().build(&reversed), Ok(built));
}

#[test]
fn refining_patchy_genes_climbs_to_the_tree_and_reports_its_likelihood() {
    let dna = Model::new(ModelName::K2p, &[4.0]).unwrap();
    let genes = [
        (&dna, 0.5, "ab"),
        (&dna, 2.0, "gh"),
        (&dna, 1.0, "cde"),
        (&lg(), 1.0, "f"),
        (&dna, 1.0, "abcdefg"),
        (&dna, 1.0, "abcdefgh"),
    ];
    let genes = genes
        .map(|(model, rate, absent)| evolve(model, rate, 400, 0.05, absent, absent.len() as u64));
    let start = "((a,c),b,((d,g),(e,f),h));".parse().unwrap();
    let mut refiner = Refiner::new();
    refiner.arch = Arch::Scalar;
    let result = refiner.refine(&genes, &start).unwrap();
    assert_eq!(compare::robinson_foulds(&result.tree, &TREE.parse().unwrap()).count(), 0);
    assert!(result.moves > 0 && result.log_likelihood > result.starting_log_likelihood);
    assert_relative_eq!(result.rates[1] / result.rates[0], 4.0, max_relative = 0.25);
    let plain = (0..genes.len())
        .map(|g| plain_log_likelihood(&genes[g], &result.tree, &result.models[g], result.rates[g]));
    assert_relative_eq!(result.log_likelihood, plain.sum::<f64>(), max_relative = 1e-10);

    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
    assert_eq!(pool.install(|| refiner.refine(&genes, &start)), Ok(result));
}

#[test]
fn errors_name_the_parameter_or_sequence() {
    let message = |result: Result<Model, Error>| result.unwrap_err().to_string();
    assert!(message(Model::new(ModelName::Hky, &[-1.0])).contains("rate: -1"));
    assert!(message(gtr().with_gamma(0.0, 4)).starts_with("gamma shape: 0"));
    assert!(message(gtr().with_frequencies(&[0.5; 4])).starts_with("frequencies: they sum to 2"));
    let alignment = evolve(&gtr(), 1.0, 10, 0.0, "", 1);
    assert_eq!(
        message(ModelChoice::new(ModelName::Lg).fit(&alignment)),
        "the model LG does not apply to DNA sequences"
    );
    assert_eq!(
        Likelihood::new(&alignment).log_likelihood(&"(a:1,b:1);".parse().unwrap(), &gtr()),
        Err(Error::NotInTree("c".into()))
    );
}
