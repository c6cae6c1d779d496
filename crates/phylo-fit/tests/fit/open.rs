use phylo_core::{DistanceMatrix, Taxa, Tree, compare};
use phylo_fit::{Cause, determination, refine};

use crate::{observe, plain, random_tree, rng, wrong_branches};

const EXACT: f64 = 1e-14;

#[test]
fn the_verdicts_agree_with_all_topologies_of_up_to_eight_taxa() {
    let (mut certified, mut rivals, mut open, mut needless, mut kept, mut missed) =
        (0, 0, 0, 0, 0, 0);
    for seed in 0..300 {
        let rng = &mut rng(seed);
        let truth = random_tree(4 + seed as usize % 5, rng);
        let distances = observe(&truth, [0.1, 0.25, 0.4][seed as usize % 3], 0.0, rng);
        let fitting = plain::topologies_within(&distances, EXACT);
        // The true tree, and one that only fits.
        for tree in [&truth, &fitting[0]] {
            let found = determination(tree, &distances, None).unwrap();
            assert!(!found.is_certified || fitting.len() == 1, "seed {seed}");
            certified += usize::from(found.is_certified);
            let shared: Vec<_> =
                fitting.iter().map(|other| compare::shared_splits(tree, other)).collect();
            for (node, branch) in tree.nodes().zip(found.open_in(tree)) {
                let is_determined = shared.iter().all(|has| has[node.index()] != Some(false));
                let Some(branch) = branch else {
                    kept += usize::from(shared[0][node.index()].is_some());
                    missed += usize::from(!is_determined);
                    continue;
                };
                assert!(branch.cause != Cause::Rival || !is_determined, "seed {seed}: no rival");
                assert_eq!(
                    distances.between(&branch.missing_pair[0], &branch.missing_pair[1]),
                    None
                );
                rivals += usize::from(branch.cause == Cause::Rival);
                (open, needless) = (open + 1, needless + usize::from(is_determined));
            }
        }
    }
    assert!(certified > 100 && rivals > 100, "{certified} certified, {rivals} with rivals");
    // The search for rivals is local, and can miss some where hundreds of trees fit.
    assert!(200 * missed < kept, "{missed} of {kept} branches passed as known");
    // A length can be unfixed and yet bounded away from zero.
    assert!(10 * needless < open, "{needless} of {open} open branches are in every tree");
}

#[test]
fn the_cover_and_the_unfixed_lengths_are_those_of_their_definitions() {
    let (mut covers, mut unfixed) = (0, 0);
    for seed in 0..150 {
        let rng = &mut rng(seed);
        let tree = random_tree(5 + seed as usize % 12, rng);
        let distances = observe(&tree, [0.1, 0.4, 0.65][seed as usize % 3], 0.0, rng);
        let found = determination(&tree, &distances, None).unwrap();

        let known =
            |i: usize, j: usize| distances.between(&tree.taxa()[i], &tree.taxa()[j]).is_some();
        let is_covered = |node| {
            let &[left, right, ..] = tree.children(node) else { return true };
            let [a, b] = [left, right].map(|child| tree.leaves(child));
            let mut rest = (0..tree.taxa().len()).filter(|c| !a.contains(c) && !b.contains(c));
            rest.any(|c| {
                a.clone().any(|a| b.clone().any(|b| known(a, b) && known(a, c) && known(b, c)))
            })
        };
        assert_eq!(found.has_triplet_cover, tree.nodes().all(is_covered), "seed {seed}");
        covers += usize::from(found.has_triplet_cover);

        let x = plain::design(&tree, &distances);
        for node in tree.branches().filter(|&node| tree.leaf_position(node).is_none()) {
            let alone = tree.branches().map(|other| f64::from(other == node)).collect();
            let is_unfixed =
                plain::rank([x.clone(), vec![alone]].concat()) > plain::rank(x.clone());
            let cause = found.open_in(&tree)[node.index()].map(|branch| branch.cause);
            assert_eq!(cause == Some(Cause::UnfixedLength), is_unfixed, "seed {seed}");
            unfixed += usize::from(is_unfixed);
        }
    }
    assert!(covers > 20 && unfixed > 100, "{covers} covers, {unfixed} unfixed");
}

#[test]
fn measuring_the_named_pairs_leads_to_the_certified_true_tree() {
    for seed in 0..20 {
        let rng = &mut rng(seed);
        let truth = random_tree(25, rng);
        let (paths, mut distances) =
            (truth.path_lengths().unwrap(), observe(&truth, 0.3, 0.0, rng));
        let mut tree = phylo_agglom::build(&distances).unwrap().tree;
        let holes = distances.missing_count();
        for _ in 0..3 {
            tree = refine(&tree, &distances).unwrap().tree;
            for branch in determination(&tree, &distances, None).unwrap().open {
                let [i, j] = branch.missing_pair.map(|name| paths.taxa().index_of(&name).unwrap());
                distances.set(i, j, paths.get(i, j)).unwrap();
            }
        }
        assert_eq!(determination(&tree, &distances, None).unwrap().open, [], "seed {seed}");
        assert_eq!(wrong_branches(&tree, &truth), 0, "seed {seed}");
        assert!(5 * distances.missing_count() > 4 * holes, "seed {seed}: too many were asked for");
    }
}

#[test]
fn noise_does_not_hide_parted_sisters_and_a_short_branch_is_not_open() {
    let truth: Tree = "((a:1,b:2):1,(c:1,d:1):0.001,((e:3,f:1):2,(g:1,h:2):1):1);".parse().unwrap();
    for seed in 0..20 {
        let mut distances = observe(&truth, 0.0, 0.03, &mut rng(seed));
        distances.set(0, 1, None).unwrap();
        let joined = phylo_agglom::build(&distances).unwrap().tree;
        let found = determination(&joined, &distances, None).unwrap();
        assert!(!found.is_certified && !found.open.is_empty(), "seed {seed} {joined:.3}");
        assert!(found.open.iter().all(|branch| branch.missing_pair == ["a", "b"]));

        distances.set(0, 1, Some(3.0)).unwrap();
        distances.set(4, 6, None).unwrap();
        assert_eq!(determination(&truth, &distances, None).unwrap().open, [], "seed {seed}");
    }
}

#[test]
fn a_taxon_with_no_distance_to_a_deep_clade_opens_all_of_it() {
    let rungs: String = (1..40).map(|i| format!(",c{i:02}:1):0.01")).collect();
    let truth: Tree = format!("((a:1,b:1):1,x:5,{}c00:1{rungs});", "(".repeat(39)).parse().unwrap();
    let paths = truth.path_lengths().unwrap();
    let hide = |i: usize, j: usize| &paths.taxa()[i] == "x" && paths.taxa()[j].starts_with('c');
    let distances = DistanceMatrix::from_fn(paths.taxa().clone(), |i, j| {
        paths.get(i, j).filter(|_| !hide(i, j))
    })
    .unwrap();
    // With only a and b to go by, x can be anywhere behind their node.
    assert_eq!(determination(&truth, &distances, None).unwrap().open.len(), 40);
}

#[test]
fn collapsing_follows_the_branches_to_another_root_and_keeps_the_known_paths() {
    let tree: Tree = "((a:1,b:2):1,c:1,((d:3,e:1):2,f:1):1);".parse().unwrap();
    let mut distances = tree.path_lengths().unwrap();
    distances.set(3, 4, None).unwrap();
    let found = determination(&tree, &distances, None).unwrap();
    assert_eq!(found.smaller_side(&found.open[0]), ["d", "e"]);
    for outgroup in [&["a"][..], &["d"], &["d", "e"], &["a", "b"]] {
        let collapsed = found.collapse(&tree.rooted_at_outgroup(outgroup).unwrap());
        let difference = compare::robinson_foulds(&tree, &collapsed);
        assert_eq!((difference.only_first, difference.only_second), (1, 0), "{outgroup:?}");
        assert!(plain::residual(&collapsed, &distances) < EXACT, "{collapsed}");
    }
}

#[test]
fn only_holes_at_the_far_end_are_called_the_farthest() {
    for seed in 0..10 {
        let rng = &mut rng(seed);
        let tree = random_tree(40, rng);
        let farthest =
            |d: &DistanceMatrix| determination(&tree, d, None).unwrap().holes_are_farthest;
        assert!(!farthest(&observe(&tree, 0.3, 0.03, rng)), "seed {seed}");
        assert!(
            farthest(&crate::search::nearest(&observe(&tree, 0.0, 0.03, rng), 0.7)),
            "seed {seed}"
        );
    }
}

#[test]
fn a_huge_loose_tree_says_which_test_was_cut_short() {
    // A chain of pairs in the order of the leaves ties no two leaves together.
    let tree = random_tree(2_100, &mut rng(0));
    let paths = tree.path_lengths().unwrap();
    let taxa: Taxa = tree.taxa().clone();
    let chain = DistanceMatrix::from_fn(taxa, |i, j| {
        (i == j + 1).then(|| paths.between(&tree.taxa()[i], &tree.taxa()[j]))?
    })
    .unwrap();
    let found = determination(&tree, &chain, None).unwrap();
    assert!(!found.is_certified && !found.tested_lengths);
}
