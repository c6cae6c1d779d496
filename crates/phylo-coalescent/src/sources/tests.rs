//! The kept state sets against a fresh count, and the search against sources of a known tree.

use phylo_core::{Constraint, Progress, Tree, compare};
use phylo_sim::{Shape, Simulator};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{
    SourceSearch, SourceSupertree,
    characters::Character,
    prepare,
    walk::{Choice, Walker},
};
use crate::GeneTree;

/// So many subtrees of `truth`, each with a random share of the taxa of a random clade.
fn samples_of(truth: &Tree, count: usize, rng: &mut ChaCha8Rng) -> Vec<Tree> {
    let clades = Vec::from_iter(truth.nodes().filter(|&node| truth.leaves(node).len() >= 8));
    let sample = |number: usize| {
        let top = if number < 2 { truth.root() } else { clades[rng.random_range(0..clades.len())] };
        truth.subtree(top).restrict(|_| rng.random_bool(0.5))
    };
    (0..count).filter_map(sample).collect()
}

fn search(search: &SourceSearch, sources: &[Tree]) -> SourceSupertree {
    search.build(&Vec::from_iter(sources.iter().map(GeneTree::new))).unwrap()
}

/// Fitch's count for one character on the whole tree.
fn plain_steps(tree: &Tree, taxa: &phylo_core::Taxa, character: &Character) -> u32 {
    let (mut steps, mut sets) = (0, Vec::<u8>::new());
    for node in tree.nodes() {
        let leaf = tree.leaf_position(node).and_then(|at| taxa.index_of(&tree.taxa()[at]));
        let position = character.known.iter().position(|&known| Some(known) == leaf);
        let own = position.map_or(3, |at| 1 << u8::from(character.ones.contains(&at)));
        let join = |a: u8, b: u8| {
            steps += u32::from(a & b == 0);
            if a & b == 0 { a | b } else { a & b }
        };
        sets.push(tree.children(node).iter().map(|child| sets[child.index()]).fold(own, join));
    }
    steps
}

#[test]
fn steps_stay_right_through_additions_and_regrafts() {
    for seed in 0..6 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let truths =
            [0, 1].map(|other| Simulator::new(seed + 9 * other).clock_tree(Shape::Yule, 40));
        let trees = truths.map(|truth| samples_of(&truth.unwrap(), 12, &mut rng)).concat();
        let (sources, taxa) = prepare(&Vec::from_iter(trees.iter().map(GeneTree::new)));
        let characters = sources.iter().flat_map(|own| Character::of_source(own, None)).collect();
        let (order, progress) = (Vec::from_iter(0..taxa.len()), Progress::default());
        let mut walker = Walker::by_addition(&order, characters, rng, &progress).unwrap();
        assert!(walker.fitch.words > 1);
        for temperature in [3.0, 1.0, 0.1] {
            let tree = walker.fitch.tree.to_tree(&taxa).unwrap();
            for (character, &steps) in walker.characters.iter().zip(&walker.fitch.steps) {
                assert_eq!(steps, plain_steps(&tree, &taxa, character), "seed {seed}");
            }
            assert!(walker.sweep(Choice::Sample(temperature), 5.0, &progress).unwrap() > 0);
        }
    }
}

#[test]
fn sources_that_are_compatible_as_rooted_trees_are_all_displayed() {
    for seed in 0..25 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let truth = Simulator::new(seed).clock_tree(Shape::Yule, rng.random_range(8..90)).unwrap();
        let sources = samples_of(&truth, rng.random_range(2..25), &mut rng);
        let found = search(&SourceSearch::new().seed(seed), &sources);
        assert!(found.sources.iter().all(|fit| fit.kept == fit.branches), "seed {seed}");
        let rooted = found.outgroup.map(|side| found.tree.rooted_at_outgroup(&side).unwrap());
        for source in &sources {
            assert_eq!(compare::robinson_foulds(&found.tree, source).count(), 0, "seed {seed}");
            let difference =
                rooted.as_ref().map(|tree| compare::rooted_robinson_foulds(tree, source));
            assert!(difference.is_none_or(|difference| difference.count() == 0), "seed {seed}");
        }
    }
}

#[test]
fn enough_exact_sources_give_the_tree_and_its_lengths_at_any_scale() {
    let truth = Simulator::new(1).clock_tree(Shape::Yule, 30).unwrap();
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let sample = |number: i32| {
        let tree = truth.restrict(|_| rng.random_bool(0.7)).unwrap();
        tree.unrooted().scaled(f64::from(1 + number % 3)).unwrap()
    };
    let found = search(&SourceSearch::new(), &Vec::from_iter((0..21).map(sample))).tree;
    assert_eq!(compare::robinson_foulds(&found, &truth).count(), 0);
    let [ours, theirs] = [&found, &truth].map(|tree| tree.path_lengths().unwrap());
    for (i, j, distance) in theirs.known() {
        let ratio = ours.between(&theirs.taxa()[i], &theirs.taxa()[j]).unwrap() / distance;
        assert!((ratio - 2.0).abs() < 0.1, "{ratio}");
    }
}

#[test]
fn weights_and_constraints_settle_a_conflict() {
    let parse = |text: &str| text.parse::<Tree>().unwrap();
    let trees = ["((a,b),c,(d,e));", "((a,c),b,(d,e));", "((a,c),b,(d,f));"].map(parse);
    let pairs_a_with =
        |found: SourceSupertree, other: &str| found.tree.rooted_at_outgroup(["a", other]).is_ok();
    assert!(pairs_a_with(search(&SourceSearch::new(), &trees), "c"));
    let mut weighted = trees.each_ref().map(GeneTree::new);
    weighted[0] = GeneTree::new(&trees[0]).weight(5.0);
    assert!(pairs_a_with(SourceSearch::new().build(&weighted).unwrap(), "b"));
    let constraint = Constraint::new(&parse("((a,f),b,c,d,e);"));
    assert!(pairs_a_with(search(&SourceSearch::new().constraint(constraint), &trees), "f"));
}
