//! The paper's example, the certificate, and a plain UPGMA as the oracle for the row bounds.

use std::collections::BTreeSet;

use phylo_core::{DistanceMatrix, Taxa, Tree, TreeBuilder, compare};
use phylo_lasso::{Error, Flaw, Guarantee, Lasso, LeftOut, Rule, build, merge, upgma, verify};
use proptest::{prelude::*, sample::select, test_runner::RngSeed};
use rand::{RngExt, SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;

fn matrix(names: &str, pairs: &[(&str, f64)]) -> DistanceMatrix {
    let mut matrix = DistanceMatrix::new(Taxa::new(names.chars()).unwrap()).unwrap();
    for &(pair, d) in pairs {
        let [i, j] = [0, 1].map(|at| names.find(&pair[at..=at]).unwrap());
        matrix.set(i, j, Some(d)).unwrap();
    }
    matrix
}

/// A clock tree with polytomies, zero distances, and unrelated nodes at equal heights.
fn clock_tree(n: usize, rng: &mut ChaCha8Rng) -> Tree {
    let mut builder = TreeBuilder::new();
    let mut open: Vec<_> = (0..n).map(|i| (builder.leaf(format!("t{i}")), -1_i32)).collect();
    while open.len() > 1 {
        open.shuffle(rng);
        let children: Vec<_> = open.drain(..rng.random_range(2..5).min(open.len())).collect();
        let level = children.iter().map(|child| child.1).max().unwrap() + rng.random_range(1..4);
        let branches = children
            .iter()
            .map(|&(node, below)| (node, Some(f64::from(level - below.max(0)) / 7.0)));
        open.push((builder.join(branches), level));
    }
    builder.build(open[0].0).unwrap()
}

fn random_matrix(
    n: usize,
    rng: &mut ChaCha8Rng,
    mut entry: impl FnMut(&mut ChaCha8Rng) -> Option<f64>,
) -> DistanceMatrix {
    DistanceMatrix::from_fn(Taxa::new((0..n).map(|i| format!("t{i}"))).unwrap(), |_, _| entry(rng))
        .unwrap()
}

fn plain_upgma(matrix: &DistanceMatrix) -> Tree {
    let mut builder = TreeBuilder::new();
    let mut open: Vec<_> =
        (0..matrix.len()).map(|i| (builder.leaf(&matrix.taxa()[i]), 0.0, vec![i])).collect();
    while open.len() > 1 {
        let mean = |a: &[usize], b: &[usize]| {
            a.iter().flat_map(|&i| b.iter().filter_map(move |&j| matrix.get(i, j))).sum::<f64>()
                / (a.len() * b.len()) as f64
        };
        let pairs = (0..open.len()).flat_map(|b| (0..b).map(move |a| (a, b)));
        let (d, a, b) = pairs
            .map(|(a, b)| (mean(&open[a].2, &open[b].2), a, b))
            .min_by(|x, y| x.0.total_cmp(&y.0))
            .unwrap();
        let sides = [open.remove(b), open.remove(a)];
        let node = builder.join(sides.iter().map(|side| (side.0, Some(d / 2.0 - side.1))));
        open.push((node, d / 2.0, sides.map(|side| side.2).concat()));
    }
    builder.build(open[0].0).unwrap()
}

fn assert_same(a: &Tree, b: &Tree) {
    assert_eq!(
        (a.taxa().len(), compare::rooted_robinson_foulds(a, b).count()),
        (b.taxa().len(), 0)
    );
    let a = a.path_lengths().unwrap();
    let b = b.path_lengths().unwrap();
    assert!(a.known().zip(b.known()).all(|(a, b)| (a.2 - b.2).abs() < 1e-9));
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_lasso_for_a_clock_tree_gives_it_back(
        n in 1_usize..40,
        extra in select(&[0.0, 0.3, 1.0][..]),
        rule in select(&[Rule::Mode, Rule::Median, Rule::Mean][..]),
        seed: u64,
    ) {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let tree = clock_tree(n, &mut rng);
        let paths = tree.path_lengths().unwrap();
        let mut known = DistanceMatrix::from_fn(paths.taxa().clone(), |i, j| {
            paths.get(i, j).filter(|_| rng.random_bool(extra))
        })
        .unwrap();
        for children in tree.nodes().map(|node| tree.children(node)) {
            for pair in (0..children.len()).flat_map(|b| (0..b).map(move |a| [a, b])) {
                let [i, j] = pair.map(|at| {
                    paths
                        .taxa()
                        .index_of(&tree.taxa()[rng.random_range(tree.leaves(children[at]))])
                        .unwrap()
                });
                known.set(i, j, paths.get(i, j)).unwrap();
            }
        }
        let result = Lasso::new().rule(rule).seed(seed).runs(1).build(&known).unwrap();
        assert_same(&result.tree, &tree);
        assert_eq!((result.cords, result.displayed_share), (known, 1.0));
    }

    #[test]
    fn every_certificate_verifies(
        n in 1_usize..30,
        holes in 0.0..0.9,
        levels in select(&[2, 5, 1000][..]),
        tolerance in select(&[0.0, 0.15][..]),
        median: bool,
        seed: u64,
    ) {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let matrix = random_matrix(n, &mut rng, |rng| {
            (!rng.random_bool(holes)).then(|| f64::from(rng.random_range(0..levels)) / 10.0)
        });
        let lasso = Lasso::new()
            .rule(if median { Rule::Median } else { Rule::Mode })
            .tolerance(tolerance)
            .seed(seed);
        let result = lasso.build(&matrix).unwrap();
        verify(&result.tree, &result.cords, tolerance).unwrap();
        assert_eq!(result.tree.taxa().len() + result.left_out.len(), n);

        let reversed = matrix.select(&(0..n).rev().collect::<Vec<_>>()).unwrap();
        let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
        assert_eq!(pool.install(|| lasso.build(&reversed)).unwrap().tree, result.tree);
    }

    #[test]
    fn the_mean_without_ties_is_upgma(n in 1_usize..25, seed: u64) {
        let matrix =
            random_matrix(n, &mut ChaCha8Rng::seed_from_u64(seed), |rng| Some(rng.random()));
        let mean = Lasso::new().rule(Rule::Mean).build(&matrix).unwrap();
        assert_eq!(mean.guarantee, Guarantee::Void);
        assert_same(&mean.tree, &plain_upgma(&matrix));
        assert_same(&upgma(&matrix).unwrap(), &mean.tree);
    }
}

#[test]
fn the_worked_example_gives_both_its_trees() {
    let example = matrix(
        "abcde",
        &[
            ("ab", 2.0),
            ("bc", 2.0),
            ("bd", 2.0),
            ("cd", 2.0),
            ("ad", 4.0),
            ("ce", 6.0),
            ("de", 8.0),
        ],
    );
    let trees: BTreeSet<String> = (0..20)
        .map(|seed| Lasso::new().seed(seed).build(&example).unwrap().tree.to_string())
        .collect();
    assert_eq!(
        Vec::from_iter(trees),
        ["((a:2,(b:1,c:1,d:1):1):1,e:3);", "((a:2,(b:1,c:1,d:1):1):2,e:4);"]
    );
}

#[test]
fn rounding_is_forgiven_and_counts_are_not() {
    let rounded =
        build(&matrix("abc", &[("ab", 0.333333), ("ac", 0.333334), ("bc", 0.333333)])).unwrap();
    assert_eq!((rounded.tree.node_count(), rounded.guarantee), (4, Guarantee::WithinTolerance));
    let counts =
        build(&matrix("abc", &[("ab", 33333.0), ("ac", 33334.0), ("bc", 33334.0)])).unwrap();
    assert_eq!((counts.tree.node_count(), counts.guarantee), (5, Guarantee::Exact));
}

#[test]
fn taxa_left_out_come_with_their_reasons() {
    let result = build(&matrix(
        "abcdefg",
        &[("ab", 2.0), ("bc", 2.0), ("ac", 2.0), ("cd", 2.0), ("ef", 1.0)],
    ))
    .unwrap();
    let reasons: Vec<_> = result.left_out.iter().map(|(name, why)| (name.as_str(), *why)).collect();
    assert_eq!(
        reasons,
        [
            ("d", LeftOut::Undetermined),
            ("e", LeftOut::Unconnected),
            ("f", LeftOut::Unconnected),
            ("g", LeftOut::NoDistances)
        ]
    );
    assert_eq!(result.other_trees[0].to_string(), "(e:0.5,f:0.5);");
    let refused = build(&matrix("ab", &[("ab", -0.5)])).unwrap_err();
    assert!(
        matches!(refused, Error::NegativeDistance { pair, value: -0.5, .. } if pair == ["a", "b"])
    );
}

#[test]
fn the_verifier_refuses_each_kind_of_flaw() {
    let check = |tree: &str, cords: &[(&str, f64)]| {
        verify(&tree.parse().unwrap(), &matrix("abc", cords), 0.0).unwrap_err()
    };
    assert!(matches!(check("(a:1,b:1,c:1);", &[("ab", 2.0), ("bc", 2.0)]), Flaw::Unlinked(_)));
    assert!(matches!(check("(a:1,b:1);", &[("ab", 2.1)]), Flaw::NotDisplayed(_)));
    assert!(matches!(check("(a:1,b:1);", &[("ab", 2.0), ("ac", 4.0)]), Flaw::NotDisplayed(_)));
    assert!(matches!(check("(a:0.5,b:1.5);", &[("ab", 2.0)]), Flaw::NotClockLike(_)));
    assert!(matches!(
        check("((a:1,b:1):0,c:1);", &[("ab", 2.0), ("ac", 2.0)]),
        Flaw::InvalidLength(_)
    ));
}

#[test]
fn merging_averages_and_drops_outliers() {
    let first = matrix(
        "abcd",
        &[("ab", 1.0), ("ac", 2.0), ("ad", 3.0), ("bc", 4.0), ("bd", 5.0), ("cd", 6.0)],
    );
    let second = matrix(
        "edcba",
        &[
            ("ab", 1.0),
            ("ac", 2.1),
            ("ad", 2.9),
            ("bc", 4.2),
            ("bd", 4.9),
            ("cd", 1.0),
            ("ae", 9.0),
        ],
    );
    let merged = merge(&[first, second]).unwrap();
    assert_eq!(merged.outliers, [["c", "d"]]);
    assert_eq!(
        [("a", "c"), ("c", "d"), ("a", "e")].map(|(a, b)| merged.distances.between(a, b)),
        [Some(2.05), None, Some(9.0)]
    );
}

#[test]
fn a_huge_stand_in_for_missing_does_not_make_the_other_distances_equal() {
    let pairs = [("ab", 0.2), ("ac", 0.6), ("bc", 0.6), ("ad", 1.0), ("bd", 1.0), ("cd", 1e12)];
    let result = Lasso::new().rule(Rule::Median).build(&matrix("abcd", &pairs)).unwrap();
    assert_same(&result.tree, &"(((a:0.1,b:0.1):0.2,c:0.3):0.2,d:0.5);".parse().unwrap());
    assert_eq!((result.guarantee, result.cords.missing_count()), (Guarantee::Exact, 1));
}

#[test]
fn certificates_verify_across_the_whole_range_of_numbers() {
    let values = [0.0, 5e-324, 3e-308, 1e-160, 1e-12, 0.5, 1.0, 2.0, 1e12, 9e29, f64::MAX];
    for seed in 0..3000 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let entry = |rng: &mut ChaCha8Rng| values.get(rng.random_range(0..14)).copied();
        let matrix = random_matrix(2 + seed as usize % 6, &mut rng, entry);
        for lasso in [Lasso::new(), Lasso::new().rule(Rule::Median).tolerance(0.0)] {
            let result = lasso.runs(1).build(&matrix).unwrap();
            assert_eq!(verify(&result.tree, &result.cords, result.tolerance), Ok(()), "{matrix:?}");
        }
    }
}

#[test]
fn a_reduction_that_makes_up_values_voids_the_guarantee() {
    struct Between(f64);
    impl phylo_lasso::Reduction for Between {
        fn reduce(&self, links: &mut phylo_lasso::Links<'_>) -> f64 {
            links.sorted()[0].distance + self.0
        }
    }
    let matrix = matrix("abc", &[("ab", 1.0), ("ac", 2.0), ("bc", 4.0)]);
    let guarantee = |reduction: &dyn phylo_lasso::Reduction| {
        Lasso::new().build_with(&matrix, reduction).unwrap().guarantee
    };
    assert_eq!(
        [guarantee(&Between(2.0)), guarantee(&Between(1.0))],
        [Guarantee::Exact, Guarantee::Void]
    );
}
