//! Dating against known ages.

use phylo_core::{Calibration, Dates, NodeId, TipDate, Tree, compare};
use phylo_sim::{Shape, Simulator};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{Dater, Error, TimeTree};

const SITES: usize = 5000;

fn true_ages(tree: &Tree) -> Vec<f64> {
    let depths = tree.depths().unwrap();
    let deepest = depths.iter().copied().fold(0.0, f64::max);
    depths.iter().map(|depth| deepest - depth).collect()
}

/// A clock tree of age 100.
fn time_tree(seed: u64) -> Tree {
    let tree = Simulator::new(seed).clock_tree(Shape::Yule, 80).unwrap();
    tree.scaled(100.0 / true_ages(&tree)[tree.root().index()]).unwrap()
}

/// Lengths in substitutions, where the rate drifts by `drift` over the tree's age.
fn phylogram(tree: &Tree, drift: f64, seed: u64) -> Tree {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut normal = || (0..12).map(|_| rng.random::<f64>()).sum::<f64>() - 6.0;
    let (mut rates, mut found) = (vec![0.0; tree.node_count()], tree.clone());
    for node in tree.branches().rev() {
        let (time, above) = (tree.length(node).unwrap(), rates[tree.parent(node).unwrap().index()]);
        rates[node.index()] = above + drift * (time / 100.0).sqrt() * normal();
        let mean = 2e-3 * SITES as f64 * time * above.midpoint(rates[node.index()]).exp();
        let count = (mean + mean.sqrt() * normal()).max(0.0);
        found.set_length(node, Some(count / SITES as f64)).unwrap();
    }
    found
}

/// Bounds a tenth to each side of `age`.
fn fossil(tree: &Tree, node: NodeId, age: f64) -> Calibration {
    Calibration::new(format!("node {}", node.index()), tree.leaf_names(node))
        .min(0.9 * age)
        .max(1.1 * age)
}

fn fossils(truth: &Tree) -> Dates {
    let ages = true_ages(truth);
    let nodes = truth.inner_branches().filter(|node| ages[node.index()] > 20.0).step_by(6);
    let calibrations = nodes.map(|node| fossil(truth, node, ages[node.index()])).collect();
    Dates { calibrations, ..Dates::default() }
}

/// The mean error of the inner ages, and the share of them that the intervals hold.
fn judged(dated: &TimeTree, truth: &Tree) -> (f64, f64) {
    let (ages, mut error, mut held) = (true_ages(truth), 0.0, 0.0);
    for node in truth.inner_branches() {
        let found =
            dated.ages[dated.tree.common_ancestor_of(truth.leaf_names(node)).unwrap().index()];
        error += (found.age - ages[node.index()]).abs();
        held += f64::from((found.interval[0]..=found.interval[1]).contains(&ages[node.index()]));
    }
    let nodes = truth.inner_branches().count() as f64;
    (error / nodes, held / nodes)
}

#[test]
fn ages_are_close_meet_every_bound_and_lie_in_their_intervals() {
    for (drift, most_error) in [(0.0, 1.5), (0.7, 3.5)] {
        let (mut error, mut held) = (0.0, 0.0);
        for seed in 0..10 {
            let truth = time_tree(seed);
            let dates = fossils(&truth);
            let dated = Dater::new(SITES).date(&phylogram(&truth, drift, seed), &dates).unwrap();
            assert!(dated.tree.is_ultrametric());
            assert!(dated.tree.branches().all(|node| dated.tree.length(node) >= Some(0.0)));
            for (given, fit) in dates.calibrations.iter().zip(&dated.calibrations) {
                let age = Some(dated.ages[fit.node.index()].age);
                assert!(given.min <= age && age <= given.max);
            }
            let own = judged(&dated, &truth);
            (error, held) = (error + own.0 / 10.0, held + own.1 / 10.0);
        }
        assert!(error < most_error && held > 0.88, "drift {drift}: {error} and {held}");
    }
}

#[test]
fn the_roots_place_on_its_branch_changes_no_age() {
    let truth = time_tree(1);
    let (tree, dates) = (phylogram(&truth, 0.5, 1), fossils(&truth));
    let root_ages = [0.01, 0.5, 0.99].map(|share| {
        let (mut moved, top) = (tree.clone(), tree.children(tree.root()));
        let sum = tree.length(top[0]).unwrap() + tree.length(top[1]).unwrap();
        moved.set_length(top[0], Some(share * sum)).unwrap();
        moved.set_length(top[1], Some((1.0 - share) * sum)).unwrap();
        Dater::new(SITES).date(&moved, &dates).unwrap().ages[tree.root().index()].age
    });
    assert!(root_ages.iter().all(|age| (age - root_ages[0]).abs() < 1e-6), "{root_ages:?}");
    assert!((80.0..125.0).contains(&root_ages[0]), "{root_ages:?}");
}

#[test]
fn a_wrong_fossil_is_named() {
    let truth = time_tree(2);
    let (ages, mut dates) = (true_ages(&truth), fossils(&truth));
    let young =
        truth.inner_branches().find(|node| (8.0..12.0).contains(&ages[node.index()])).unwrap();
    dates.calibrations.push(fossil(&truth, young, 2.0 * ages[young.index()]));
    let dated = Dater::new(SITES).date(&phylogram(&truth, 0.0, 2), &dates).unwrap();
    let without = dated.calibrations.last().unwrap().contradicted_by.unwrap();
    assert!((without / ages[young.index()] - 1.0).abs() < 0.4, "{without}");
}

#[test]
fn tip_dates_find_the_root_and_partial_or_missing_ones_are_estimated() {
    let mut truth = time_tree(3);
    for (at, leaf) in (0..80).map(|at| (at, truth.leaf_at(at))).collect::<Vec<_>>() {
        truth.set_length(leaf, Some(truth.length(leaf).unwrap() + (at * 37 % 80) as f64)).unwrap();
    }
    let ages = true_ages(&truth);
    let tip = |at: usize| {
        let (date, slack) = (2000.0 - ages[truth.leaf_at(at).index()], (at % 3) as f64);
        TipDate { taxon: truth.taxa()[at].into(), earliest: date - slack, latest: date }
    };
    let dates = Dates { tips: (1..80).map(tip).collect(), ..Dates::default() };
    let dated = Dater::new(SITES).date(&phylogram(&truth, 0.0, 3).unrooted(), &dates).unwrap();
    assert!(dated.has_found_root && dated.undated_tips == [&truth.taxa()[0]]);
    assert!(compare::rooted_robinson_foulds(&dated.tree, &truth).count() <= 2);
    assert!(judged(&dated, &truth).0 < 4.0 && (dated.rate / 2e-3 - 1.0).abs() < 0.1);
    for tip in &dates.tips {
        let age = dated.ages[dated.tree.leaf(&tip.taxon).unwrap().index()].age;
        let date = dated.present.unwrap() - age;
        assert!(tip.earliest - 1e-9 <= date && date <= tip.latest + 1e-9);
    }
    assert!(dated.isolated_tips().is_empty());

    let mut mistyped = dates.clone();
    mistyped.tips[5] = TipDate { earliest: 1000.0, latest: 1000.0, ..dates.tips[5].clone() };
    let dated = Dater::new(SITES).date(&phylogram(&truth, 0.0, 3).unrooted(), &mistyped).unwrap();
    assert_eq!(dated.isolated_tips(), [&dates.tips[5].taxon]);
}

#[test]
fn what_cannot_be_dated_is_refused_by_name() {
    let tree: Tree = "(((a:1,b:1):1,c:2):1,d:3);".parse().unwrap();
    let refusal = |tree: &Tree, calibrations: &[Calibration]| {
        let dates = Dates { calibrations: calibrations.into(), ..Dates::default() };
        Dater::new(100).date(tree, &dates).unwrap_err()
    };
    let (inner, outer) =
        (Calibration::new("inner", ["a", "b"]), Calibration::new("outer", ["a", "d"]));
    assert_eq!(refusal(&tree, &[inner.clone().min(1.0)]), Error::NoMaximum(vec!["inner".into()]));
    assert_eq!(refusal(&tree, &[]), Error::OneDate);
    assert_eq!(
        refusal(&tree, &[inner.clone().min(5.0), outer.clone().max(4.0)]),
        Error::Contradiction { younger: "outer".into(), max: 4.0, older: "inner".into(), min: 5.0 }
    );
    assert_eq!(
        refusal(&tree, &[Calibration::new("stray", ["a", "x"]).min(1.0).max(2.0)]),
        Error::UnknownTaxa(vec![("stray".into(), "x".into())])
    );
    assert_eq!(refusal(&tree.unrooted(), &[outer.min(1.0).max(2.0)]), Error::Unrooted);
}
