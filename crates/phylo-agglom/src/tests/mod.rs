//! Tests that need the crate's insides: the oracle, and forced vector and thread paths.

mod plain;

use phylo_core::{DistanceMatrix, Taxa, Tree, TreeBuilder, compare};
use proptest::{prelude::*, sample::select, test_runner::RngSeed};
use pulp::Arch;
use rand::{RngExt, SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;

use crate::{Agglomerator, Error, Method, kernels::Executor};

const METHODS: [Method; 4] = [Method::Nj, Method::Bionj, Method::Mvr, Method::Unj];

fn random_tree(n: usize, rng: &mut ChaCha8Rng) -> Tree {
    let mut builder = TreeBuilder::new();
    let mut open: Vec<_> = (0..n).map(|i| builder.leaf(format!("t{i}"))).collect();
    while open.len() > 1 {
        open.shuffle(rng);
        let node =
            builder.join(open.drain(..2).map(|node| (node, Some(rng.random_range(0.05..1.0)))));
        open.push(node);
    }
    builder.build(open[0]).unwrap()
}

/// Noisy path lengths with holes, scattered or in the blocks that missing genes make.
fn noisy(n: usize, holes: f64, noise: f64, blocks: bool, seed: u64) -> DistanceMatrix {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let paths = random_tree(n, &mut rng).path_lengths().unwrap();
    let genes: Vec<u8> = (0..n).map(|_| rng.random_range(1..16)).collect();
    let distance = |i: usize, j: usize| {
        let lost = if blocks { genes[i] & genes[j] == 0 } else { rng.random::<f64>() < holes };
        paths
            .get(i, j)
            .filter(|_| !lost || i == j + 1)
            .map(|d| d * (1.0 + noise * rng.random_range(-1.0..1.0)))
    };
    DistanceMatrix::from_fn(paths.taxa().clone(), distance).unwrap()
}

fn full_of_ties(n: usize, holes: f64, seed: u64) -> DistanceMatrix {
    let matrix = noisy(n, holes, 0.5, false, seed);
    DistanceMatrix::from_fn(matrix.taxa().clone(), |i, j| {
        matrix.get(i, j).map(|d| (d / 2.0).floor())
    })
    .unwrap()
}

fn largest_gap(a: &Tree, b: &Tree) -> f64 {
    let a = a.path_lengths().unwrap();
    let b = b.path_lengths().unwrap();
    a.lower_triangle()
        .iter()
        .zip(b.lower_triangle())
        .map(|(a, b)| (a - b).abs())
        .fold(0.0, f64::max)
}

fn assert_equals_plain(matrix: &DistanceMatrix, method: Method, candidates: usize) {
    let fast = Agglomerator::new().method(method).candidates(candidates).build(matrix).unwrap();
    let (plain, undetermined) = plain::agglomerate(matrix, None, method, candidates);
    assert_eq!(compare::robinson_foulds(&fast.tree, &plain).count(), 0);
    assert_eq!(fast.undetermined.len(), undetermined);
    assert!(largest_gap(&fast.tree, &plain) < 1e-9);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_fast_agglomerator_equals_the_plain_one(
        n in 3_usize..45,
        holes in select(&[0.0, 0.01, 0.1, 0.3, 0.5, 0.8][..]),
        noise in select(&[0.01, 0.3, 1.5][..]),
        blocks in prop::bool::weighted(0.2),
        method in select(&METHODS[..]),
        candidates in select(&[2, 15, usize::MAX][..]),
        seed: u64,
    ) {
        let n = if candidates == usize::MAX { n.min(20) } else { n };
        assert_equals_plain(&noisy(n, holes, noise, blocks, seed), method, candidates);
    }

    #[test]
    fn given_variances_are_used_as_in_the_plain_one(
        n in 4_usize..30,
        holes in select(&[0.0, 0.2][..]),
        method in select(&[Method::Bionj, Method::Mvr][..]),
        seed: u64,
    ) {
        let matrix = noisy(n, holes, 0.3, false, seed);
        // Another tree's paths have nothing to do with these, and their rows are in another order.
        let variances = noisy(n, 0.0, 0.1, false, !seed).select(&Vec::from_iter((0..n).rev())).unwrap();
        let fast = Agglomerator::new().method(method).variances(&variances).build(&matrix).unwrap();
        let (plain, _) = plain::agglomerate(&matrix, Some(&variances), method, 15);
        assert!(largest_gap(&fast.tree, &plain) < 1e-9);
    }

    #[test]
    fn single_precision_with_holes_equals_the_plain_one(
        n in 5_usize..30,
        holes in select(&[0.05, 0.2][..]),
        method in select(&METHODS[..]),
        seed: u64,
    ) {
        let single = noisy(n, holes, 0.3, false, seed).cast::<f32>().unwrap();
        let fast = Agglomerator::new().method(method).build(&single).unwrap();
        let (plain, _) = plain::agglomerate(&single.cast().unwrap(), None, method, 15);
        assert!(largest_gap(&fast.tree, &plain) < 1e-4);
    }

    #[test]
    fn exact_ties_go_by_name(n in 4_usize..30, seed: u64) {
        // Halving is exact, so NJ's ties survive for as long as its sums fit a double.
        assert_equals_plain(&full_of_ties(n, 0.0, seed), Method::Nj, 15);
    }

    #[test]
    fn a_trees_own_path_lengths_give_it_back(
        n in 2_usize..60,
        method in select(&METHODS[..]),
        seed: u64,
    ) {
        let tree = random_tree(n, &mut ChaCha8Rng::seed_from_u64(seed));
        let paths = tree.path_lengths().unwrap();
        let double = Agglomerator::new().method(method).build(&paths).unwrap();
        let single =
            Agglomerator::new().method(method).build(paths.cast::<f32>().unwrap()).unwrap();
        assert!(
            largest_gap(&double.tree, &tree) < 1e-10 && largest_gap(&single.tree, &tree) < 1e-4
        );
    }

    #[test]
    fn row_order_vectors_and_threads_change_no_byte(
        n in 4_usize..80,
        holes in select(&[0.0, 0.2][..]),
        ties: bool,
        method in select(&METHODS[..]),
        seed: u64,
    ) {
        let matrix =
            if ties { full_of_ties(n, holes, seed) } else { noisy(n, holes, 0.2, false, seed) };
        let mut order: Vec<usize> = (0..n).collect();
        order.shuffle(&mut ChaCha8Rng::seed_from_u64(seed));
        let shuffled = matrix.select(&order).unwrap();
        let mut options = Agglomerator::new().method(method);
        options.options.executor = Executor { arch: Arch::Scalar, parallel_from: usize::MAX };
        let expected = options.build(&matrix).unwrap();
        options.options.executor = Executor { arch: Arch::new(), parallel_from: 0 };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
        assert_eq!(pool.install(|| options.build(&shuffled)).unwrap(), expected);
        assert_eq!(Agglomerator::new().method(method).build(shuffled).unwrap(), expected);
    }
}

#[test]
fn long_runs_between_scans_equal_the_plain_algorithm() {
    for (holes, blocks, noise) in
        [(0.1, false, 0.05), (0.5, false, 0.3), (0.0, true, 0.05), (0.0, false, 0.3)]
    {
        assert_equals_plain(&noisy(200, holes, noise, blocks, 7), Method::Bionj, 15);
    }
}

#[test]
fn identical_taxa_get_zero_branches() {
    let taxa = Taxa::new(["a", "b", "c", "d", "e"]).unwrap();
    for (method, hole) in METHODS.into_iter().flat_map(|method| [(method, 0), (method, 4)]) {
        let matrix =
            DistanceMatrix::from_fn(taxa.clone(), |i, j| ((i, j) != (hole, 0)).then_some(0.0))
                .unwrap();
        let tree = Agglomerator::new().method(method).build(matrix).unwrap().tree;
        assert!(
            tree.branches().all(|node| tree.length(node).map(f64::to_bits) == Some(0)),
            "{tree}"
        );
    }
}

#[test]
fn negative_lengths_are_counted_and_zeroed_on_request() {
    let matrix = DistanceMatrix::from_lower_triangle(
        Taxa::new(["a", "b", "c"]).unwrap(),
        vec![1.0, 1.0, 4.0],
    )
    .unwrap();
    for (zero, newick) in [(false, "(a:-1,b:2,c:2);"), (true, "(a:0,b:2,c:2);")] {
        let result = Agglomerator::new().zero_negative_lengths(zero).build(&matrix).unwrap();
        assert_eq!((result.tree.to_string().as_str(), result.negative_branches), (newick, 1));
    }
}

#[test]
fn errors_name_their_cause() {
    let taxa = Taxa::new(["a", "b", "c"]).unwrap();
    let matrix = |values: [f64; 3]| {
        DistanceMatrix::from_lower_triangle(taxa.clone(), values.into()).unwrap()
    };
    let apart = crate::build(matrix([f64::NAN, f64::NAN, 1.0])).unwrap_err();
    assert_eq!(apart, Error::Disconnected(vec![vec!["b".into(), "c".into()], vec!["a".into()]]));
    let variances = matrix([1.0, f64::NAN, 1.0]);
    let lacking = Agglomerator::new().variances(&variances).build(matrix([1.0; 3])).unwrap_err();
    assert_eq!(lacking, Error::InvalidVariance(["a".into(), "c".into()]));
    assert!(matches!(crate::build(matrix([1.0, 1e300, 1.0])), Err(Error::DistanceTooLarge { .. })));
    let stop = phylo_core::Progress::new(|_| std::ops::ControlFlow::Break(()));
    let cancelled = Agglomerator::new().progress(stop).build(noisy(9, 0.1, 0.1, false, 1));
    assert_eq!(cancelled, Err(phylo_core::Error::Cancelled.into()));
}

#[test]
fn the_approximate_method_is_as_accurate_and_ignores_order_and_threads() {
    const TAXA: usize = 500;
    let mut wrong = [0, 0];
    for seed in 0..4 {
        let matrix = noisy(TAXA, 0.1, 0.05, false, seed);
        let truth = random_tree(TAXA, &mut ChaCha8Rng::seed_from_u64(seed));
        let mut options = Agglomerator::new().approximate(true);
        let trees = [options.build(&matrix).unwrap().tree, crate::build(&matrix).unwrap().tree];
        assert_ne!(trees[0], trees[1]);
        (0..2).for_each(|at| wrong[at] += compare::robinson_foulds(&trees[at], &truth).count());
        options.options.executor.parallel_from = 0;
        let reversed = matrix.select(&Vec::from_iter((0..TAXA).rev())).unwrap();
        assert_eq!(options.build(reversed).unwrap().tree, trees[0]);
    }
    assert!(100 * wrong[0] <= 105 * wrong[1], "{wrong:?}");
    // Only a chain is known, so most holes have no quartet.
    let chain = noisy(TAXA, 1.0, 0.0, false, 1);
    assert_eq!(Agglomerator::new().approximate(true).build(chain).unwrap().tree.taxa().len(), TAXA);
}

#[test]
fn a_strategy_sees_the_papers_sums_and_can_fail() {
    struct Tell;
    impl crate::Strategy for Tell {
        fn lengths(&mut self, pair: &crate::Pair<'_>) -> Result<[f64; 2], crate::Error> {
            Err(crate::Error::Strategy(format!("{} {}", pair.r_star(), pair.s_star())))
        }
        fn reduce(&mut self, _: &crate::Pair<'_>, _: [f64; 2], _: &mut [f64], _: &mut [f64]) {}
    }
    let tree: phylo_core::Tree = "((a:1,b:1):9,c:1,(d:1,e:1):1);".parse().unwrap();
    let mut distances = tree.path_lengths().unwrap();
    distances.set(0, 4, None).unwrap();
    // Only c and d are known to both a and b: 2 × 2 + 2 × 11 + 2 × 12.
    let told = Agglomerator::new().build_with(distances, &mut Tell);
    assert_eq!(told, Err(crate::Error::Strategy("50 4".into())));
    assert_eq!(Method::Bionj.to_string().parse(), Ok(Method::Bionj));
}
