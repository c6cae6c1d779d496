//! The steps of the search, from a first tree to the consensus of the samples.

use std::{collections::HashMap, sync::Arc};

use phylo_core::{Consensus, ConsensusRule, Constraint, Error, Progress, Taxa, Topology, Tree};
use rand::{SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;

use super::{
    Source,
    characters::{Character, Kind},
    fitch::Fitch,
    walk::{Choice, Walker},
};

// A firm branch of a source has a weight of 1. The numbers here were tuned on SMIDGen's sets.

/// How far above its best place a subtree's walk goes on: when sampling, climbing, and at first.
const NARROW: f64 = 1.5;
const USUAL: f64 = 3.0;
const WIDE: f64 = 4.5;
const MOST_CLIMBING_SWEEPS: usize = 20;
/// The weight of each step in a source's presence.
const PRESENCE: f64 = 0.35;
/// That of a guide's branch, if the sources have supports and if not. A guide whose sources' cost
/// is so many times the first tree's is dropped.
const GUIDE: [f64; 2] = [0.05, 0.1];
const MISLEADING: f64 = 4.0;
/// That of a branch that all samples have, in the last climb.
const CONSENSUS: f64 = 0.2;
/// The weights that no move can pay: of compatible sources' branches, and of a constraint's.
const DISPLAYED: f64 = 100.0;
const IMPOSED: f64 = 1e7;
/// Sources that lose under this share of their branches may well be compatible.
const NEARLY_COMPATIBLE: f64 = 0.02;
/// The temperature falls over so many sweeps, and then each of so many more gives a sample.
const TEMPERATURES: [f64; 2] = [0.12, 0.06];
const COOLING_SWEEPS: usize = 15;
const SAMPLES: usize = 60;
/// A move can change sets all over the tree, so a sweep takes quadratic time. From this many taxa
/// there are so many times fewer sweeps, which keeps 10,000 taxa to minutes.
const MANY_TAXA: usize = 5_000;
const FEWER_SWEEPS: usize = 3;

pub(super) struct Schedule<'a> {
    pub(super) sources: &'a [Source],
    pub(super) taxa: &'a Taxa,
    /// The taxon that stands for the root, if the sources are compatible as rooted trees.
    pub(super) root: Option<usize>,
    pub(super) constraint: Option<&'a Constraint>,
    pub(super) progress: &'a Progress,
}

impl Schedule<'_> {
    /// The best tree, and the samples. A `guide` has all taxa.
    pub(super) fn run(
        &self,
        start: Option<&Tree>,
        guide: Option<&Tree>,
        seed: u64,
    ) -> Result<(Tree, Vec<Tree>), Error> {
        let mut walker = self.first_tree(start, ChaCha8Rng::seed_from_u64(seed))?;
        let of_data = walker.characters.len();
        let mut priors = Vec::new();
        if let Some(guide) = guide.filter(|_| self.root.is_none()) {
            let (climbed, cost) = (walker.fitch.tree.clone(), walker.cost(Kind::Branch));
            walker.fitch.set_tree(self.topology(guide));
            if walker.cost(Kind::Branch) > MISLEADING * cost {
                walker.fitch.set_tree(climbed);
            } else {
                let has_supports = self.sources.iter().any(|own| own.tree.full_support().is_some());
                let weight = GUIDE[usize::from(!has_supports)];
                priors = Character::of_tree(&guide.unrooted(), self.taxa, |_| weight);
            }
        }
        let is_partial = |source: &&Source| (4..self.taxa.len()).contains(&source.leaves.len());
        let presence = |source: &Source| Character::presence(Arc::clone(&source.leaves), PRESENCE);
        priors.extend(self.sources.iter().filter(is_partial).map(presence));

        let mut walker = with_priors(walker, of_data, priors)?;
        climb(&mut walker, USUAL, 3, &self.progress.part(0.2..0.25))?;
        scale_presence(&mut walker)?;
        let (samples, best) = self.sample(&mut walker)?;
        Ok((self.finish(walker, of_data, &samples, best)?, samples))
    }

    fn topology(&self, tree: &Tree) -> Topology {
        match self.constraint {
            Some(constraint) => Topology::from_tree(&constraint.conform(tree), 1.0),
            None => Topology::from_tree(tree, 1.0),
        }
    }

    /// A local optimum of the sources' branches alone.
    fn first_tree(&self, start: Option<&Tree>, mut rng: ChaCha8Rng) -> Result<Walker, Error> {
        let of_source = |source| Character::of_source(source, self.root);
        let mut characters = Vec::from_iter(self.sources.iter().flat_map(of_source));
        let imposed =
            self.constraint.and_then(|own| own.tree().restrict(|name| self.taxa.contains(name)));
        if let Some(tree) = imposed {
            characters.extend(Character::of_tree(&tree.unrooted(), self.taxa, |_| IMPOSED));
        }
        let mut walker = match start {
            Some(tree) => Walker::new(self.topology(tree), characters, rng)?,
            None => {
                let (order, progress) =
                    (self.order_of_addition(&mut rng), self.progress.part(0.0..0.1));
                let mut walker = Walker::by_addition(&order, characters, rng, &progress)?;
                let added = walker.fitch.tree.to_tree(self.taxa)?;
                walker.fitch.set_tree(self.topology(&added));
                walker
            }
        };
        if walker.lost() > 0 {
            climb(&mut walker, WIDE, MOST_CLIMBING_SWEEPS, &self.progress.part(0.1..0.15))?;
        }
        if self.may_be_displayed() {
            display_if_possible(&mut walker, &self.progress.part(0.15..0.2))?;
        }
        Ok(walker)
    }

    /// With many taxa, the hunt for a tree that displays all sources is made only if there is one.
    fn may_be_displayed(&self) -> bool {
        self.root.is_some() || self.taxa.len() < MANY_TAXA
    }

    /// The largest source's taxa, and then those of the source that shares the most with them.
    fn order_of_addition(&self, rng: &mut ChaCha8Rng) -> Vec<usize> {
        let mut sources_of = vec![Vec::new(); self.taxa.len()];
        for (at, source) in self.sources.iter().enumerate() {
            for &leaf in source.leaves.iter() {
                sources_of[leaf].push(at);
            }
        }
        let (mut order, mut shared) = (Vec::new(), vec![0; self.sources.len()]);
        let rank = |shared: &[usize], at: usize| (shared[at], self.sources[at].leaves.len());
        let mut waiting = Vec::from_iter(0..self.sources.len());
        while let Some(next) = (0..waiting.len()).max_by_key(|&at| rank(&shared, waiting[at])) {
            let mut leaves = self.sources[waiting.swap_remove(next)].leaves.to_vec();
            leaves.retain(|&leaf| !sources_of[leaf].is_empty());
            leaves.shuffle(rng);
            for source in leaves.iter().flat_map(|&leaf| std::mem::take(&mut sources_of[leaf])) {
                shared[source] += 1;
            }
            order.extend(leaves);
        }
        order
    }

    /// The samples, and the one that suits the sources best.
    fn sample(&self, walker: &mut Walker) -> Result<(Vec<Tree>, Topology), Error> {
        let fewer = if self.taxa.len() < MANY_TAXA { 1 } else { FEWER_SWEEPS };
        let ([hot, cold], cooling) = (TEMPERATURES, COOLING_SWEEPS / fewer);
        let sweeps = cooling + SAMPLES / fewer;
        let progress = |sweep: usize| self.progress.part(0.25..0.9).step("sampling", sweep, sweeps);
        for sweep in 0..cooling {
            let temperature = hot + (cold - hot) * sweep as f64 / cooling as f64;
            walker.sweep(Choice::Sample(temperature), NARROW, &progress(sweep))?;
        }
        if self.may_be_displayed() {
            display_if_possible(walker, &progress(cooling))?;
        }

        let (mut samples, mut best) = (Vec::new(), (f64::INFINITY, walker.fitch.tree.clone()));
        for sweep in cooling..sweeps {
            walker.sweep(Choice::Sample(cold), NARROW, &progress(sweep))?;
            samples.push(walker.fitch.tree.to_tree(self.taxa)?);
            if walker.cost(Kind::Branch) < best.0 {
                best = (walker.cost(Kind::Branch), walker.fitch.tree.clone());
            }
        }
        Ok((samples, best.1))
    }

    /// Replaces the priors by the samples' consensus, and climbs from that and from the `best`.
    fn finish(
        &self,
        walker: Walker,
        of_data: usize,
        samples: &[Tree],
        best: Topology,
    ) -> Result<Tree, Error> {
        let consensus = Consensus::new().rule(ConsensusRule::Extended).build(samples)?;
        let weight = |node| CONSENSUS * consensus.support(node).unwrap_or(0.0) / 100.0;
        let mut walker =
            with_priors(walker, of_data, Character::of_tree(&consensus, self.taxa, weight))?;
        let mut ends = Vec::new();
        for (start, shares) in [(self.topology(&consensus), 0.9..0.95), (best, 0.95..1.0)] {
            walker.fitch.set_tree(start);
            climb(&mut walker, USUAL, MOST_CLIMBING_SWEEPS, &self.progress.part(shares))?;
            // Compatible sources stay displayed, however much the consensus would gain.
            let is_kept = |(own, &steps): (&Character, &u32)| own.weight < DISPLAYED || steps <= 1;
            let keeps_all = walker.characters.iter().zip(&walker.fitch.steps).all(is_kept);
            let cost = walker.cost(Kind::Branch) + walker.cost(Kind::Plain);
            ends.push((keeps_all, -cost, walker.fitch.tree.clone()));
        }
        let better = usize::from((ends[1].0, ends[1].1) > (ends[0].0, ends[0].1));
        ends[better].2.to_tree(self.taxa)
    }
}

/// Keeps the first so many characters, and adds `priors`.
fn with_priors(walker: Walker, kept: usize, priors: Vec<Character>) -> Result<Walker, Error> {
    let Walker { fitch, mut characters, rng, .. } = walker;
    let tree = fitch.tree.clone();
    drop(fitch);
    characters.truncate(kept);
    characters.extend(priors);
    Walker::new(tree, characters, rng)
}

fn climb(walker: &mut Walker, cutoff: f64, most: usize, progress: &Progress) -> Result<(), Error> {
    for sweep in 0..most {
        if walker.sweep(Choice::Climb, cutoff, &progress.step("regrafting", sweep, most))? == 0 {
            break;
        }
    }
    Ok(())
}

/// Raises the weights of a few lost branches until they are won. If all are, they are locked.
fn display_if_possible(walker: &mut Walker, progress: &Progress) -> Result<(), Error> {
    const MOST_SWEEPS: usize = 40;
    const MOST_IDLE: usize = 8;

    let branches = walker.characters.iter().filter(|own| own.kind == Kind::Branch).count();
    let mut best = (walker.lost(), walker.fitch.tree.clone());
    if best.0 > 0 && (best.0 as f64) < NEARLY_COMPATIBLE * branches as f64 {
        let (characters, mut idle) = (walker.characters.clone(), 0);
        for _ in 0..MOST_SWEEPS {
            for (character, &steps) in walker.characters.iter_mut().zip(&walker.fitch.steps) {
                character.weight += f64::from(character.kind == Kind::Branch && steps > 1);
            }
            walker.sweep(Choice::Drift, WIDE, progress)?;
            idle += 1;
            if walker.lost() < best.0 {
                (best, idle) = ((walker.lost(), walker.fitch.tree.clone()), 0);
            }
            if best.0 == 0 || idle == MOST_IDLE {
                break;
            }
        }
        walker.characters = characters;
        walker.fitch.set_tree(best.1);
    }
    if best.0 == 0 {
        // More than all priors together could gain from one move.
        let weight = DISPLAYED.max(walker.characters.len() as f64);
        for character in walker.characters.iter_mut().filter(|own| own.kind == Kind::Branch) {
            character.weight = weight;
        }
    }
    Ok(())
}

/// Weakens each source's presence as far as its taxa are scattered like random ones. So a source on
/// one clade draws its taxa together, and a scaffold does not.
fn scale_presence(walker: &mut Walker) -> Result<(), Error> {
    /// The random sets of each size.
    const DRAWS: usize = 3;

    let mut leaves = Vec::from_iter(0..walker.fitch.tree.leaf_count());
    let (mut random, mut first_of_size) = (Vec::new(), HashMap::new());
    for size in walker.characters.iter().filter(|own| own.is_complete).map(|own| own.known.len()) {
        first_of_size.entry(size).or_insert_with(|| {
            for _ in 0..DRAWS {
                let drawn = leaves.partial_shuffle(&mut walker.rng, size).0;
                random.push(Character::presence((&*drawn).into(), 0.0));
            }
            random.len() - DRAWS
        });
    }
    let by_chance = Fitch::new(walker.fitch.tree.clone(), &random)?.steps;
    for (character, &steps) in walker.characters.iter_mut().zip(&walker.fitch.steps) {
        if character.is_complete {
            let usual: u32 =
                by_chance[first_of_size[&character.known.len()]..][..DRAWS].iter().sum();
            character.weight *= (1.0 - DRAWS as f64 * f64::from(steps) / f64::from(usual)).max(0.0);
        }
    }
    Ok(())
}
