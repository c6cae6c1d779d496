//! What every method must do, on generated sources.

use approx::assert_relative_eq;
use phylo_core::{DistanceMatrix, Taxa};
use phylo_sdm::{
    Combiner, Error, Measurement, Method, OnDemand, Solver, Source, Supermatrix, Warning, Weighting,
};
use proptest::{prelude::*, test_runner::RngSeed};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn source(
    name: &str,
    taxa: impl IntoIterator<Item = usize>,
    mut distance: impl FnMut(usize, usize) -> Option<f64>,
) -> Source {
    let taxa: Vec<usize> = taxa.into_iter().collect();
    let names = Taxa::new(taxa.iter().map(|i| format!("t{i}"))).unwrap();
    Source::new(name, DistanceMatrix::from_fn(names, |i, j| distance(taxa[i], taxa[j])).unwrap())
}

fn base(i: usize, j: usize) -> f64 {
    0.1 + ((i * j + 3 * (i + j)) % 17) as f64 / 20.0
}

/// Source p runs at the rate p + 1. All have the first five taxa, and half of the others.
fn sources(n: usize, k: usize, noise: f64, seed: u64) -> Vec<Source> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let one = |p: usize| {
        let taxa: Vec<usize> = (0..n).filter(|&i| i < 5 || rng.random()).collect();
        let distance = |i, j| {
            (i < 5 || rng.random_bool(0.9))
                .then(|| (p + 1) as f64 * base(i, j) * (1.0 + noise * rng.random::<f64>()))
        };
        source(&format!("g{p}"), taxa, distance).length(rng.random_range(200.0..1000.0))
    };
    (0..k).map(one).collect()
}

fn run(method: Method, sources: &[Source]) -> Result<Supermatrix, Error> {
    Combiner::new().method(method).combine(sources)
}

fn assert_close(a: &DistanceMatrix, b: &DistanceMatrix) {
    assert_eq!(a.mask(), b.mask());
    a.known().zip(b.known()).for_each(|(a, b)| assert_relative_eq!(a.2, b.2, epsilon = 1e-9));
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 60,
        max_shrink_iters: 0,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn scaled_copies_give_their_scales_back(n in 5_usize..20, k in 1_usize..8, seed: u64) {
        for (method, tolerance) in
            [(Method::Sdm, 1e-9), (Method::SdmScale, 1e-9), (Method::Weighted, 1e-8)]
        {
            let merged = run(method, &sources(n, k, 0.0, seed)).unwrap();
            for (p, fit) in merged.sources.iter().enumerate() {
                assert_relative_eq!(
                    fit.rate() / merged.sources[0].rate(),
                    (p + 1) as f64,
                    max_relative = tolerance
                );
                assert!(fit.offsets.iter().all(|offset| offset.abs() < tolerance));
            }
        }
    }

    #[test]
    fn the_three_solvers_agree(n in 5_usize..16, k in 2_usize..20, scale_only: bool, seed: u64) {
        let sources = sources(n, k, 0.3, seed);
        let method = if scale_only { Method::SdmScale } else { Method::Sdm };
        let solve =
            |solver| Combiner::new().method(method).solver(solver).combine(&sources).unwrap();
        let dense = solve(Solver::Dense);
        assert!(dense.iterations <= 3);
        for solver in [Solver::Sparse, Solver::Iterative] {
            assert_eq!(solve(solver).solver.unwrap(), solver);
            assert_close(&solve(solver).distances, &dense.distances);
        }
    }
}

#[test]
fn thread_count_and_source_order_change_no_byte() {
    let mut sources = sources(300, 12, 0.3, 1);
    for method in [Method::Sdm, Method::Weighted] {
        let on = |threads, sources: &[Source]| {
            rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap()
                .install(|| run(method, sources).unwrap())
        };
        let one = on(1, &sources);
        sources.reverse();
        let three = on(3, &sources);
        assert_eq!((one.distances, one.variances), (three.distances, three.variances));
    }
}

#[test]
fn a_long_chain_of_sources_is_solved_sparsely() {
    let link = |p: usize| {
        source(&format!("g{p}"), 3 * p..3 * p + 8, |i, j| {
            Some(base(i, j) + (p * i % 5) as f64 / 1000.0)
        })
    };
    let chain: Vec<Source> = (0..80).map(link).collect();
    assert_eq!(run(Method::Sdm, &chain).unwrap().solver.unwrap(), Solver::Sparse);
}

#[test]
fn the_supermatrix_is_the_weighted_mean_of_the_deformed_sources() {
    let a = source("a", 0..5, |i, j| Some(base(i, j))).length(600.0);
    let b = source("b", 0..4, |i, j| Some(base(i + 1, j))).length(100.0);
    let own =
        |w: f64| DistanceMatrix::from_fn(b.distances().taxa().clone(), |_, _| Some(w)).unwrap();
    for (weighting, second, [wa, wb]) in [
        (Weighting::Length, b.clone(), [600.0, 100.0]),
        (Weighting::LengthPerTaxon, b.clone(), [120.0, 25.0]),
        (Weighting::LengthPerPair, b.clone(), [30.0, 100.0 / 12.0]),
        (Weighting::Equal, b.clone(), [1.0, 1.0]),
        (Weighting::Equal, b.clone().weights(own(7.0)), [1.0, 7.0]),
    ] {
        let merged = Combiner::new()
            .method(Method::Sdm)
            .weighting(weighting)
            .combine(&[a.clone(), second])
            .unwrap();
        let deformed =
            |p: usize, source| merged.sources[p].deform(source).unwrap().get(1, 2).unwrap();
        let mean = (wa * deformed(0, &a) + wb * deformed(1, &b)) / (wa + wb);
        assert_relative_eq!(merged.distances.get(1, 2).unwrap(), mean, epsilon = 1e-12);
    }
}

#[test]
fn acs_divides_by_the_largest_distance() {
    let sources = [
        source("a", 0..3, |i, j| Some((i + j) as f64)),
        source("b", 0..2, |_, _| Some(5.0)).length(9.0),
    ];
    assert_relative_eq!(
        run(Method::Acs, &sources).unwrap().distances.get(0, 1).unwrap(),
        (1.0 / 3.0 + 1.0) / 2.0
    );
}

#[test]
fn published_failures_name_the_source_and_the_default_survives_them() {
    let with = |extra: Source| [sources(10, 4, 0.3, 1), vec![extra]].concat();
    let identical = with(source("same", 0..6, |_, _| Some(0.0)));
    let tiny = with(source("pair", 0..2, |_, _| Some(1e-5)));
    let apart = with(source("apart", [0, 20, 21], |_, _| Some(0.2)));
    assert_eq!(run(Method::Sdm, &identical), Err(Error::Collapsed("same".into())));
    assert_eq!(run(Method::Sdm, &tiny), Err(Error::Collapsed("pair".into())));
    assert!(
        matches!(run(Method::Sdm, &apart), Err(Error::NoCommonScale(groups)) if groups[1] == ["apart"])
    );

    assert_eq!(
        run(Method::Auto, &identical).unwrap().warnings,
        [Warning::NoVariation(vec!["same".into()])]
    );
    assert_eq!(
        run(Method::Auto, &tiny).unwrap().warnings,
        [Warning::FewSharedPairs(vec!["pair".into()])]
    );
    assert!(matches!(run(Method::Auto, &apart).unwrap().warnings[..], [Warning::NoCommonScale(_)]));
    for sources in [identical, tiny, apart] {
        let fits = run(Method::Auto, &sources).unwrap().sources;
        assert_relative_eq!(fits[3].rate() / fits[0].rate(), 4.0, max_relative = 0.1);
    }
}

#[test]
fn distances_of_zero_put_no_sources_on_one_scale() {
    // Only t0-t1 is shared. Likelihood programs write 2e-6 for identical sequences.
    for shared in [[0.0, 0.0], [0.0, 0.3], [2e-6, 0.3]] {
        let gene = |name, taxa: [usize; 4], shared| {
            source(name, taxa, |i, j| Some(if i + j == 1 { shared } else { base(i, j) }))
        };
        let sources = [gene("a", [0, 1, 2, 3], shared[0]), gene("b", [0, 1, 4, 5], shared[1])];
        let groups = vec![vec!["a".to_string()], vec!["b".to_string()]];
        assert_eq!(run(Method::SdmScale, &sources), Err(Error::NoCommonScale(groups.clone())));
        let merged = run(Method::Auto, &sources).unwrap();
        assert_eq!(merged.warnings, [Warning::NoCommonScale(groups)]);
        merged.sources.iter().for_each(|fit| assert_relative_eq!(fit.rate(), 1.0, epsilon = 0.2));
    }
    let sources = [source("a", 0..4, |i, j| Some(base(i, j))), source("b", 0..4, |_, _| Some(0.0))];
    assert_eq!(run(Method::Sdm, &sources), Err(Error::Collapsed("b".into())));
}

#[test]
fn the_default_merges_small_sources_full_of_zeros_without_inflating_them() {
    for seed in 0..2000 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let nearly_zero = [0.0, 1e-17, 1e-9, 1e-6][seed as usize % 4];
        let one = |p: u64| {
            let taxa: Vec<usize> = (0..7).filter(|_| rng.random_bool(0.6)).collect();
            let distance = |_, _| {
                let far = rng.random_range(0.1..1.0);
                [None, Some(0.0), Some(nearly_zero * far), Some(far)][rng.random_range(0..4)]
            };
            source(&format!("g{p}"), taxa, distance).length(rng.random_range(200.0..1000.0))
        };
        let sources: Vec<Source> = (0..2 + seed % 3).map(one).collect();
        let merged = run(Method::Auto, &sources).unwrap_or_else(|error| panic!("{seed}: {error}"));
        assert!(merged.distances.known().all(|(.., d)| d.abs() < 100.0), "{seed}");
    }
}

#[test]
fn a_minimum_that_is_not_unique_is_refused() {
    // The last two share only t0-t1, so they can trade offsets at no cost.
    let gene = |name, taxa: [usize; 4]| source(name, taxa, |i, j| Some(base(i, j + name.len())));
    let sources = [
        gene("a", [0, 1, 2, 3]),
        gene("bb", [0, 1, 2, 4]),
        gene("ccc", [0, 1, 3, 5]),
        gene("dddd", [0, 1, 6, 7]),
        gene("eeeee", [0, 1, 8, 9]),
    ];
    for solver in [Solver::Dense, Solver::Sparse, Solver::Iterative] {
        let result = Combiner::new().method(Method::Sdm).solver(solver).combine(&sources);
        assert!(matches!(result, Err(Error::NotUnique(_))), "{result:?}");
    }
}

#[test]
fn weights_that_the_default_cannot_use_are_reported() {
    let tree: phylo_core::Tree = "(a:1,b:2,c:3);".parse().unwrap();
    let sources = ["x", "y"].map(|name| Source::new(name, tree.path_lengths().unwrap()));
    let merged = Combiner::new().weighting(phylo_sdm::Weighting::Equal).combine(&sources).unwrap();
    assert_eq!(merged.warnings, [phylo_sdm::Warning::WeightsUnused(vec!["x".into(), "y".into()])]);
}

/// A matrix that is given out on demand.
#[derive(Debug)]
struct Lent(DistanceMatrix);

impl OnDemand for Lent {
    fn taxa(&self) -> &Taxa {
        self.0.taxa()
    }

    fn pair(&self, i: usize, j: usize) -> Measurement {
        self.0.get(i, j).map_or(Measurement::MISSING, Measurement::new)
    }
}

/// The same sources, each of length 1: held, and on demand.
fn both_kinds(sources: &[Source]) -> [Vec<Source>; 2] {
    let held = sources.iter().map(|source| Source::new(source.name(), source.distances().clone()));
    let lent = sources
        .iter()
        .map(|source| Source::on_demand(source.name(), Lent(source.distances().clone())));
    [held.collect(), lent.collect()]
}

#[test]
fn named_methods_give_the_same_on_demand() {
    for (n, k) in [(12, 3), (300, 10)] {
        let [held, lent] = both_kinds(&sources(n, k, 0.2, 1));
        for method in [Method::Sdm, Method::SdmScale, Method::Acs, Method::Weighted] {
            assert_eq!(run(method, &lent).unwrap(), run(method, &held).unwrap(), "{method:?}");
        }
    }
}

#[test]
fn a_sample_finds_the_scales_of_small_thinly_linked_and_nearly_constant_sources() {
    let scaled = |rate: f64| move |i, j| Some(rate * base(i, j));
    let [_, lent] = both_kinds(&[
        source("left", 0..300, scaled(1.0)),
        source("right", 297..600, scaled(3.0)),
        source("small", [5, 77, 150], scaled(2.0)),
        source("sparse", 0..300, |i, j| {
            scaled(4.0)(i, j).filter(|_| (i, j) == (101, 100) || (i, j) == (102, 100))
        }),
    ]);
    let merged = run(Method::Auto, &lent).unwrap();
    for (fit, rate) in merged.sources.iter().zip([1.0, 3.0, 2.0, 4.0]) {
        assert_relative_eq!(fit.rate() / merged.sources[0].rate(), rate, epsilon = 1e-6);
    }
    assert!(merged.sources[0].shared_pairs < 100 && merged.distances.missing_count() == 297 * 300);
    assert_relative_eq!(
        merged.distances.between("t599", "t400").unwrap() * merged.sources[0].rate(),
        base(599, 400),
        epsilon = 1e-6
    );
}

#[test]
fn what_is_made_on_demand_is_checked_and_can_be_cancelled() {
    let huge = source("huge", 0..100, |i, j| Some(if (i, j) == (51, 50) { 1e40 } else { 1.0 }));
    let [_, lent] = both_kinds(&[huge]);
    for method in [Method::Auto, Method::Acs] {
        assert!(run(method, &lent).unwrap_err().to_string().contains("'t50' and 't51'"));
    }
    let unsorted = DistanceMatrix::new(Taxa::new(["b", "a"]).unwrap()).unwrap();
    assert!(
        run(Method::Auto, &[Source::on_demand("x", Lent(unsorted))])
            .unwrap_err()
            .to_string()
            .contains("name order")
    );
    let stop = phylo_core::Progress::new(|status| {
        if status.stage == "distances" {
            std::ops::ControlFlow::Break(())
        } else {
            std::ops::ControlFlow::Continue(())
        }
    });
    let [_, lent] = both_kinds(&sources(200, 3, 0.1, 1));
    assert!(Combiner::new().progress(stop).combine(&lent).unwrap_err().is_cancelled());
}
