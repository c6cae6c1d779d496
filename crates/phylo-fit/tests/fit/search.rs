use std::ops::ControlFlow;

use approx::assert_relative_eq;
use phylo_core::{DistanceMatrix, Progress, Taxa, Tree};
use phylo_fit::{Error, Refiner, determination, refine};

use crate::{observe, plain, random_tree, rng, wrong_branches};

/// The nearest `share` of the pairs.
pub(crate) fn nearest(distances: &DistanceMatrix, share: f64) -> DistanceMatrix {
    let mut sorted = distances.lower_triangle().to_vec();
    sorted.sort_by(f64::total_cmp);
    let ceiling = sorted[(share * sorted.len() as f64) as usize];
    DistanceMatrix::from_fn(distances.taxa().clone(), |i, j| {
        distances.get(i, j).filter(|&d| d < ceiling)
    })
    .unwrap()
}

#[test]
fn scores_are_those_of_the_dense_solve() {
    for (seed, taxa) in [5, 12, 30, 45, 90].into_iter().cycle().take(15).enumerate() {
        let rng = &mut rng(seed as u64);
        let distances = observe(&random_tree(taxa, rng), [0.0, 0.3, 0.6][seed % 3], 0.1, rng);
        let start = random_tree(taxa, rng);
        let refined = refine(&start, &distances).unwrap();
        for (tree, score) in
            [(&refined.start.tree, refined.starting_score), (&refined.tree, refined.score)]
        {
            assert_relative_eq!(
                score.residual,
                plain::residual(tree, &distances),
                epsilon = 1e-12,
                max_relative = 1e-9
            );
            let least = plain::least_residual(tree, &distances);
            assert_relative_eq!(score.residual, least, epsilon = 1e-12, max_relative = 1e-3);
            assert_eq!(score.rank, plain::rank(plain::design(tree, &distances)));
            assert!(tree.branches().all(|node| tree.length(node) >= Some(0.0)));
        }
        assert_eq!(wrong_branches(&refined.start.tree, &start), 0);
    }
}

#[test]
fn without_the_rank_term_it_finds_the_best_of_all_topologies() {
    for seed in 0..30 {
        let rng = &mut rng(seed);
        let distances = observe(&random_tree(8, rng), 0.15, 0.2, rng);
        let plain = Refiner::new().rank_penalty(0.0).ceiling(false);
        let found = plain.refine(&random_tree(8, rng), &distances).unwrap().score.residual;
        assert_eq!(plain::topologies_within(&distances, 0.99 * found), [], "seed {seed}");
    }
}

#[test]
fn a_random_start_reaches_the_true_tree() {
    for (seed, taxa) in (0..).zip([4, 20, 70, 250]) {
        let rng = &mut rng(seed);
        let truth = random_tree(taxa, rng);
        let refined = refine(&random_tree(taxa, rng), &observe(&truth, 0.0, 0.01, rng)).unwrap();
        assert_eq!(wrong_branches(&refined.tree, &truth), 0, "{taxa} taxa");
    }
}

#[test]
fn a_leaf_comes_home_from_beyond_any_window() {
    let ladder = |order: Vec<usize>| {
        let rungs: String = order[1..].iter().map(|i| format!(",t{i:03}:1):0.5")).collect();
        format!("{}t{:03}:1{rungs};", "(".repeat(order.len() - 1), order[0])
            .parse::<Tree>()
            .unwrap()
    };
    let truth = ladder((0..100).collect());
    let start = ladder([0, 1].into_iter().chain(3..98).chain([2, 98, 99]).collect());
    let refined = refine(&start, &truth.path_lengths().unwrap()).unwrap();
    assert_eq!(wrong_branches(&refined.tree, &truth), 0);
}

#[test]
fn the_rank_term_and_the_ceiling_each_remove_most_errors() {
    let mut errors = [[0; 2]; 2];
    for seed in 0..20 {
        let rng = &mut rng(seed);
        let truth = random_tree(25, rng);
        let scattered = observe(&truth, 0.2, 0.01, rng);
        let far = nearest(&observe(&truth, 0.0, 0.01, rng), 0.5);
        let cases =
            [(scattered, Refiner::new().rank_penalty(0.0)), (far, Refiner::new().ceiling(false))];
        for (errors, (distances, without)) in errors.iter_mut().zip(cases) {
            let Ok(joined) = phylo_agglom::build(&distances) else { continue };
            for (sum, refiner) in errors.iter_mut().zip([Refiner::new(), without]) {
                *sum +=
                    wrong_branches(&refiner.refine(&joined.tree, &distances).unwrap().tree, &truth);
            }
        }
    }
    assert!(errors.iter().all(|[with, without]| 2 * with < *without), "{errors:?}");
}

#[test]
fn variances_say_which_distances_to_believe() {
    let truth: Tree = "((a:1,b:1):0.2,c:1,(d:1,e:1):1);".parse().unwrap();
    let mut distances = truth.path_lengths().unwrap();
    distances.set(0, 2, Some(1.0)).unwrap();
    let doubt = |i, j| Some(if (i, j) == (2, 0) { 1e4 } else { 1.0 });
    let variances = DistanceMatrix::from_fn(distances.taxa().clone(), doubt).unwrap();
    let misled = refine(&truth, &distances).unwrap().tree;
    assert_eq!(wrong_branches(&misled, &truth), 1);
    let weighted = Refiner::new().variances(&variances).refine(&misled, &distances).unwrap();
    assert_eq!(wrong_branches(&weighted.tree, &truth), 0);
}

#[test]
fn taxa_that_the_start_lacks_are_placed_where_they_belong() {
    for (seed, kept) in (0..).zip([1, 2, 3, 10, 39]) {
        let truth = random_tree(40, &mut rng(seed));
        let backbone = truth.restrict(|name| name[1..].parse::<usize>().unwrap() < kept).unwrap();
        let start = Refiner::new().start(&backbone, &truth.path_lengths().unwrap()).unwrap();
        assert_eq!((wrong_branches(&start.tree, &truth), start.placed.len()), (0, 40 - kept));
    }
}

#[test]
fn row_order_and_threads_change_nothing() {
    let rng = &mut rng(0);
    let distances = observe(&random_tree(220, rng), 0.3, 0.1, rng);
    let start = phylo_agglom::build(&distances).unwrap().tree;
    let run = |distances: &DistanceMatrix, threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let refined = pool.install(|| refine(&start, distances)).unwrap();
        (determination(&refined.tree, distances, None).unwrap(), refined)
    };
    let reversed = distances.select(&Vec::from_iter((0..220).rev())).unwrap();
    assert_eq!(run(&distances, 1), run(&reversed, 3));
}

#[test]
fn degenerate_matrices_give_trees() {
    let values = [0.0, 1.0, -0.5, 1e-300, 1e150, f64::NAN];
    for seed in 0..400 {
        let rng = &mut rng(seed);
        let tree = random_tree(1 + seed as usize % 9, rng);
        let kinds = 1 + seed as usize % values.len();
        let value = |_, _| Some(values[rand::RngExt::random_range(rng, 0..kinds)]);
        let distances = DistanceMatrix::from_fn(Taxa::union([tree.taxa()]), value).unwrap();
        determination(&tree, &distances, None).unwrap();
        match refine(&tree, &distances) {
            Ok(refined) => assert_eq!(refined.tree.taxa().len(), distances.len()),
            Err(error) => assert!(distances.connected_groups().len() > 1, "seed {seed}: {error}"),
        }
    }
}

#[test]
fn refusals_name_their_cause() {
    let tree = random_tree(6, &mut rng(0));
    let distances = tree.path_lengths().unwrap();
    assert_eq!(refine(&"(x,y);".parse().unwrap(), &distances), Err(Error::NoCommonTaxa));
    assert_eq!(
        Refiner::new().rank_penalty(-1.0).refine(&tree, &distances),
        Err(Error::InvalidPenalty(-1.0))
    );
    let stop = Refiner::new().progress(Progress::new(|_| ControlFlow::Break(())));
    assert!(stop.refine(&tree, &distances).unwrap_err().is_cancelled());
    let apart = DistanceMatrix::from_fn(distances.taxa().clone(), |i, j| {
        distances.get(i, j).filter(|_| i < 5)
    });
    assert_eq!(refine(&tree, &apart.unwrap()), Err(Error::Unlinked("t005".into())));
}

#[test]
fn sisters_found_by_elimination_get_a_branch_that_shows_and_changes_no_known_path() {
    let truth: Tree = "((a:3,b:4):1,(c:1,d:2):1,(e:2,f:1):1);".parse().unwrap();
    let mut distances = truth.path_lengths().unwrap();
    distances.set(0, 1, None).unwrap();
    let joined = phylo_agglom::build(&distances).unwrap().tree;
    let refined = phylo_fit::refine(&joined, &distances).unwrap();
    assert!(refined.score.residual < 1e-12);
    let visible = refined.tree.collapse(|node| refined.tree.length(node) < Some(1e-4));
    assert_eq!(wrong_branches(&truth, &visible), 0);
}
