//! Parsimony (Fitch 1971), as a guide that is a hundred times cheaper than the likelihood.
//!
//! It builds starting trees, and ranks the places for a subtree, so that only the likeliest few
//! need a likelihood. As with the likelihood's CLVs, every node's sets face the edge in focus,
//! so going on to the next subtree turns only the nodes in between. Places are visited cheapest
//! first, and only as far as they stay cheap, so the work for one subtree does not grow with the
//! tree.

use std::{
    cmp::Reverse,
    collections::{BinaryHeap, HashSet},
};

use phylo_core::{Progress, Topology};
use pulp::Arch;
use rand::{Rng, RngExt, seq::SliceRandom};

use super::{
    characters::Characters,
    focus::{Barriers, Facing, Hanging, Step},
};
use crate::{Error, kernel::vectorized};

/// One state's bit for each site of a run.
#[derive(Clone, Copy, PartialEq)]
#[repr(align(64))]
struct Bits([u64; WORDS]);
const WORDS: usize = 8;
const ANY: Bits = Bits([u64::MAX; WORDS]);

/// Rounds of regrafts for a starting tree. Later ones gain a step or two.
const MOST_ROUNDS: usize = 4;

/// The sets of a larger study than this are cut to fit it, taking most from the genes with fewest
/// taxa. It leaves tens of thousands of sites, which is plenty for a guide.
pub(crate) const MOST_BYTES: usize = 512 << 20;

/// How far a walk goes.
#[derive(Clone, Copy)]
pub(crate) struct Range {
    /// It goes on from a place that costs at most so many standard deviations more than the best.
    pub(crate) slack: f64,
    /// It ends after so many forks with no better place.
    pub(crate) patience: usize,
}

/// For a taxon that starts from anywhere, and for a subtree that is near its place.
const FAR: Range = Range { slack: 6.0, patience: 500 };
const NEAR: Range = Range { slack: 3.0, patience: 100 };
const EVERYWHERE: Range = Range { slack: 1e3, patience: usize::MAX };

/// An edge that a walk has reached.
#[derive(Clone, Copy)]
pub(crate) struct Reached {
    pub(crate) edge: usize,
    /// The steps that the subtree would add there.
    pub(crate) steps: u32,
    /// Its farther end.
    node: usize,
    /// The entry that it was reached from. The first two are the edges at the joint.
    pub(crate) from: usize,
    /// Whether the subtree has a site in common with anything beyond it.
    pub(crate) leads_on: bool,
}

pub(crate) struct Parsimony {
    states: usize,
    /// The entries of one node: for each run of sites, each state's bits.
    width: usize,
    sets: Vec<Bits>,
    facing: Facing,
    steps: Vec<Step>,
    /// The last walk. For each entry, `behind` has the sets of all that it has left behind, in the
    /// runs where the subtree has data.
    pub(crate) reached: Vec<Reached>,
    behind: Vec<Bits>,
    /// How many runs of sites all walks have priced.
    work: usize,
    arch: Arch,
}

impl Parsimony {
    pub(crate) fn new(
        chunks: &[Characters],
        tree: &Topology,
        barriers: Option<Barriers>,
        arch: Arch,
    ) -> Self {
        let states = chunks.iter().map(|chunk| chunk.states).fold(4, usize::max);
        let most_words = MOST_BYTES / (tree.node_count() * states * size_of::<u64>());
        // A chunk keeps words in proportion to its taxa, and at least one.
        let kept = |chunk: &Characters, per_leaf: f64| {
            chunk.words.min((per_leaf * chunk.leaves.len() as f64).ceil() as usize)
        };
        let mut per_leaf = most_words.max(1) as f64;
        while per_leaf > 1e-6
            && chunks.iter().map(|chunk| kept(chunk, per_leaf)).sum::<usize>() > most_words
        {
            per_leaf *= 0.9;
        }
        let words: usize = chunks.iter().map(|chunk| kept(chunk, per_leaf)).sum();

        let width = words.div_ceil(WORDS).max(1) * states;
        let (mut sets, mut first) = (vec![ANY; tree.node_count() * width], 0);
        for chunk in chunks {
            for (row, leaf) in chunk.leaves.iter().enumerate() {
                for word in 0..kept(chunk, per_leaf) {
                    let at = first + word;
                    let run = &mut sets[leaf * width + at / WORDS * states..][..states];
                    let ruled_out = chunk.ruled_out(row, word);
                    // Beside proteins, DNA has none of the further states wherever it has data.
                    let known = ruled_out.iter().fold(0, |any, sites| any | sites);
                    for (state, bits) in run.iter_mut().enumerate() {
                        bits.0[at % WORDS] = !ruled_out.get(state).unwrap_or(&known);
                    }
                }
            }
            first += kept(chunk, per_leaf);
        }
        let facing = Facing::new(tree, barriers);
        Self {
            states,
            width,
            sets,
            facing,
            steps: Vec::new(),
            reached: Vec::new(),
            behind: Vec::new(),
            work: 0,
            arch,
        }
    }

    /// Takes up a constraint, which the tree must meet from here on.
    pub(crate) fn obey(&mut self, tree: &Topology, barriers: Option<Barriers>) {
        self.facing = Facing::new(tree, barriers);
    }

    /// To be called when the tree has changed other than by [`moved`](Self::moved).
    pub(crate) fn forget(&mut self) {
        self.facing.forget_all();
    }

    /// Lists in `reached` the places for a subtree that are within `range`. The first is its own.
    pub(crate) fn walk(&mut self, tree: &Topology, hanging: Hanging, range: Range) {
        self.facing.turn(tree, hanging.stem, &mut self.steps);
        vectorized(
            self.arch,
            #[inline(always)]
            || match self.states {
                4 => self.walk_with::<4>(tree, hanging, range),
                _ => self.walk_with::<20>(tree, hanging, range),
            },
        );
    }

    #[inline(always)]
    fn walk_with<const S: usize>(
        &mut self,
        tree: &Topology,
        Hanging { stem, joint }: Hanging,
        range: Range,
    ) {
        let (sets, runs) = (self.sets.as_chunks_mut::<S>().0, self.width / S);
        for &(node, [(x, _), (y, _)]) in &self.steps {
            for run in 0..runs {
                sets[node * runs + run] = fitch(&sets[x * runs + run], &sets[y * runs + run]);
            }
        }
        let top = tree.across(stem, joint);
        let of = |node: usize| &sets[node * runs..][..runs];
        let live: Vec<usize> =
            (0..runs).filter(|&run| known(&of(top)[run]) != Bits([0; WORDS])).collect();

        let (reached, behind) = (&mut self.reached, &mut self.behind);
        reached.clear();
        let mut open = BinaryHeap::new();
        let [a, b] = tree.others(joint, stem);
        let mut pending =
            vec![(a, joint, 0, tree.across(b, joint)), (b, joint, 0, tree.across(a, joint))];
        let (mut best, mut idle) = (u32::MAX, 0);
        loop {
            // Each pending edge has the entry that it is reached from, and the node to its side.
            for (edge, near, from, side) in pending.drain(..) {
                let (node, at) = (tree.across(edge, near), reached.len());
                behind.resize(behind.len().max((at + 1) * live.len() * S), ANY);
                let behind = behind.as_chunks_mut::<S>().0;
                let (mut steps, mut shared) = (0, Bits([0; WORDS]));
                for (slot, &run) in live.iter().enumerate() {
                    let left = if at < 2 {
                        of(side)[run]
                    } else {
                        fitch(&behind[from * live.len() + slot], &of(side)[run])
                    };
                    let (ahead, own) = (&of(node)[run], &of(top)[run]);
                    behind[at * live.len() + slot] = left;
                    steps += common(&fitch(&left, ahead), own)
                        .0
                        .iter()
                        .map(|word| word.count_zeros())
                        .sum::<u32>();
                    let [here, there] = [known(own), known(ahead)];
                    for word in 0..WORDS {
                        shared.0[word] |= here.0[word] & there.0[word];
                    }
                }
                self.work += live.len();
                reached.push(Reached {
                    edge,
                    steps,
                    node,
                    from,
                    leads_on: shared != Bits([0; WORDS]),
                });
                if steps < best {
                    (best, idle) = (steps, 0);
                }
                if reached[at].leads_on && !tree.is_leaf(node) {
                    open.push(Reverse((steps, at)));
                }
            }
            // Passing a subtree that shares no site is no fork to this one.
            idle += usize::from(reached[reached.len() - 2..].iter().all(|entry| entry.leads_on));

            let bar = best + (range.slack * f64::from(best + 1).sqrt()) as u32;
            while pending.is_empty() {
                let Some(Reverse((steps, at))) = open.pop() else { return };
                if steps > bar || idle > range.patience {
                    return;
                }
                let Reached { edge, node, .. } = reached[at];
                if let Some([x, y]) = self.facing.ways_on(tree, top, [edge, node]) {
                    pending.extend([
                        (x, node, at, tree.across(y, node)),
                        (y, node, at, tree.across(x, node)),
                    ]);
                }
            }
        }
    }

    /// The edges between the joint and an entry of the last walk, each with its farther end.
    pub(crate) fn path_to(&self, mut entry: usize) -> Vec<(usize, usize)> {
        let mut path = Vec::new();
        while entry >= 2 {
            entry = self.reached[entry].from;
            path.push((self.reached[entry].edge, self.reached[entry].node));
        }
        path.reverse();
        path
    }

    /// Takes note that the subtree of the last walk was moved to `entry`.
    pub(crate) fn moved(&mut self, hanging: Hanging, entry: usize) {
        self.facing.forget(hanging.joint);
        for (_, node) in self.path_to(entry) {
            self.facing.forget(node);
        }
    }

    /// Puts these `leaves` into `tree` anew, one by one, each where it costs least. Those with most
    /// data come first, so that the others find a frame that has their genes; among those with over
    /// half as much the order is random. Lengths are then only rough.
    pub(crate) fn add(
        &mut self,
        tree: &mut Topology,
        leaves: impl Iterator<Item = usize>,
        rng: &mut impl Rng,
        progress: &Progress,
    ) -> Result<(), Error> {
        let mut order: Vec<(f64, usize)> =
            leaves.map(|leaf| (self.data_of(leaf) * rng.random_range(0.5..1.0), leaf)).collect();
        order.sort_by(|a, b| b.0.total_cmp(&a.0));

        // A taxon that is not added yet stays in the tree, with every state allowed. Its own sets
        // wait in a list of the runs where it has data.
        let mut waiting = Vec::new();
        for &(_, leaf) in &order {
            let own = self.sets.iter_mut().enumerate().skip(leaf * self.width).take(self.width);
            let known = own.filter(|(_, bits)| **bits != ANY);
            waiting.push((
                leaf,
                Vec::from_iter(known.map(|(at, bits)| (at, std::mem::replace(bits, ANY)))),
            ));
        }
        self.forget();
        for (done, (leaf, own)) in waiting.into_iter().enumerate() {
            progress.report("adding taxa", done, order.len())?;
            for (at, bits) in own {
                self.sets[at] = bits;
            }
            let stem = tree.stem(leaf);
            self.place(tree, Hanging { stem, joint: tree.across(stem, leaf) }, FAR, rng);
        }
        Ok(())
    }

    /// Regrafts subtrees while that gains.
    pub(crate) fn polish(
        &mut self,
        tree: &mut Topology,
        rng: &mut impl Rng,
        progress: &Progress,
    ) -> Result<(), Error> {
        let (leaves, mut offered) = (tree.leaf_count(), HashSet::new());
        for _ in 0..MOST_ROUNDS {
            let (mut gain, mut misfits, work_before) = (0, Vec::new(), self.work);
            for (done, (stem, _)) in tree.tour().into_iter().enumerate() {
                progress.report("parsimony", done, tree.edges().len())?;
                for joint in tree.ends(stem).into_iter().filter(|&end| end >= leaves) {
                    gain += self.place(tree, Hanging { stem, joint }, NEAR, rng);
                    misfits.push((self.misfit(tree.across(stem, joint)), stem, joint));
                }
            }
            // A subtree that a walk has left far from home differs from its neighbors at many
            // sites. The worst are offered the whole tree, for as much work again as
            // the round took.
            misfits.sort_by(|a, b| b.0.total_cmp(&a.0));
            let limit = 2 * self.work - work_before;
            for (_, stem, joint) in misfits {
                if self.work < limit
                    && tree.ends(stem).contains(&joint)
                    && offered.insert((stem, joint))
                {
                    gain += self.place(tree, Hanging { stem, joint }, EVERYWHERE, rng);
                }
            }

            if gain == 0 {
                break;
            }
        }
        Ok(())
    }

    /// The share of its sites at which the subtree of the last walk, whose top this is, adds a step
    /// at best.
    fn misfit(&self, top: usize) -> f64 {
        let least = self.reached.iter().map(|entry| entry.steps).min().unwrap_or(0);
        f64::from(least) / (self.data_of(top) + 1.0)
    }

    /// How many states a node's sets rule out.
    fn data_of(&self, node: usize) -> f64 {
        let words = self.sets[node * self.width..][..self.width].iter().flat_map(|bits| bits.0);
        words.map(u64::count_zeros).sum::<u32>().into()
    }

    /// Moves a subtree to one of its cheapest places, and returns the steps saved.
    fn place(
        &mut self,
        tree: &mut Topology,
        hanging: Hanging,
        range: Range,
        rng: &mut impl Rng,
    ) -> u32 {
        self.walk(tree, hanging, range);
        let own = self.reached[0].steps;
        let least = self.reached.iter().map(|entry| entry.steps).fold(own, u32::min);
        let cheapest: Vec<usize> =
            (1..self.reached.len()).filter(|&at| self.reached[at].steps == least).collect();
        let entry = cheapest[rng.random_range(0..cheapest.len())];
        if entry >= 2 {
            tree.regraft_along(
                hanging.stem,
                hanging.joint,
                self.reached[entry].edge,
                &self.path_to(entry),
            );
            self.moved(hanging, entry);
        }
        own - least
    }
}

/// A balanced tree with the leaves in random order.
pub(crate) fn any_tree(leaves: usize, rng: &mut impl Rng) -> Result<Topology, Error> {
    let mut nodes: Vec<usize> = (0..leaves).collect();
    nodes.shuffle(rng);
    nodes.extend(leaves..(2 * leaves).saturating_sub(2));
    // Each two nodes in turn hang from the next new one, and the last two from each other.
    let above = |at: usize| nodes[(leaves + at / 2).min(nodes.len() - 1)];
    let edges = (0..nodes.len() - 1).map(|at| ([nodes[at], above(at)], 0.0));
    Ok(Topology::from_edges(leaves, edges)?)
}

/// The sites at which a set rules out some state.
#[inline(always)]
fn known<const S: usize>(sets: &[Bits; S]) -> Bits {
    let mut any = [0; WORDS];
    for bits in sets {
        for (word, any) in any.iter_mut().enumerate() {
            *any |= !bits.0[word];
        }
    }
    Bits(any)
}

/// The sites at which two sets share a state.
#[inline(always)]
fn common<const S: usize>(a: &[Bits; S], b: &[Bits; S]) -> Bits {
    let mut any = [0; WORDS];
    for state in 0..S {
        for (word, any) in any.iter_mut().enumerate() {
            *any |= a[state].0[word] & b[state].0[word];
        }
    }
    Bits(any)
}

/// Fitch's rule: the intersection, or the union where that is empty.
#[inline(always)]
fn fitch<const S: usize>(a: &[Bits; S], b: &[Bits; S]) -> [Bits; S] {
    let (any, mut sets) = (common(a, b), [ANY; S]);
    for state in 0..S {
        for word in 0..WORDS {
            let (a, b) = (a[state].0[word], b[state].0[word]);
            sets[state].0[word] = a & b | (a | b) & !any.0[word];
        }
    }
    sets
}
