//! What each regraft in the species tree would add to one gene's balanced length.
//!
//! A subtree X is moved one node at a time. Crossing a node from U toward V, with W to the side, is
//! an interchange, which changes the length by (δ(X,V) + δ(U,W) − δ(X,U) − δ(V,W))/4 (Desper and
//! Gascuel 2002). A gene sees it only if it has taxa in all four.

use phylo_core::Topology;

use super::restricted::{Restricted, side};

/// The most nodes that a subtree may cross, nearest first: all of a tree of 50 taxa, and some five
/// steps in any direction of a larger one.
const FORKS: usize = 48;

/// A node on a subtree's way. It leads to two places, which are the two edges beyond.
#[derive(Clone, Copy)]
struct Fork {
    /// The place from which it is reached.
    from: u32,
    ahead: [u32; 2],
}

/// The places to which one subtree may move. Places 0 and 1 are the two edges at its joint, and
/// fork k leads to places 2k + 2 and 2k + 3.
pub(super) struct Reach {
    pub(super) stem: usize,
    pub(super) joint: usize,
    /// The subtree, and what lies beyond places 0 and 1, as [`side`]s.
    subtree: usize,
    first: [usize; 2],
    forks: Vec<Fork>,
}

/// The subtree at one place, as one gene sees it.
#[derive(Clone, Copy, Default)]
pub(super) struct Seen {
    change: f64,
    /// The restricted edge of B, the subtree's first neighbour; `None` until the gene has one
    /// behind it.
    neighbor: Option<usize>,
    /// The weight that X and B each had in U, before X left.
    share: f64,
    /// δ(X, U).
    to_behind: f64,
}

impl Reach {
    /// Every subtree's reach.
    pub(super) fn all(topology: &Topology) -> Vec<Self> {
        let hanging =
            topology.edges().flat_map(|stem| topology.ends(stem).map(|joint| (stem, joint)));
        hanging
            .filter(|&(_, joint)| !topology.is_leaf(joint))
            .map(|(stem, joint)| Self::new(topology, stem, joint))
            .collect()
    }

    fn new(topology: &Topology, stem: usize, joint: usize) -> Self {
        let beyond = |edge: usize, node: usize| side(topology, edge, topology.across(edge, node));
        let first = topology.others(joint, stem).map(|edge| beyond(edge, joint));
        let mut reach =
            Self { stem, joint, subtree: beyond(stem, joint), first, forks: Vec::new() };
        let mut from = 0;
        while from < reach.place_count() && reach.forks.len() < FORKS {
            let edge = reach.edge(from);
            let node = topology.ends(edge)[reach.side(from) % 2];
            if !topology.is_leaf(node) {
                let ahead = topology.others(node, edge).map(|next| beyond(next, node) as u32);
                reach.forks.push(Fork { from: from as u32, ahead });
            }
            from += 1;
        }
        reach
    }

    pub(super) fn place_count(&self) -> usize {
        2 + 2 * self.forks.len()
    }

    fn side(&self, place: usize) -> usize {
        place
            .checked_sub(2)
            .map_or_else(|| self.first[place], |at| self.forks[at / 2].ahead[at % 2] as usize)
    }

    /// The edge of the species tree at `place`.
    pub(super) fn edge(&self, place: usize) -> usize {
        self.side(place) / 2
    }

    /// The edges from `place` back to the joint.
    pub(super) fn way_back(&self, place: usize) -> impl Iterator<Item = usize> {
        let back = |&place: &usize| Some(self.forks[place.checked_sub(2)? / 2].from as usize);
        std::iter::successors(Some(place), back).map(|place| self.edge(place))
    }

    /// Adds the gene's change at each place to `changes`. `seen` is scratch space.
    pub(super) fn add_changes(&self, gene: &Restricted, seen: &mut Vec<Seen>, changes: &mut [f64]) {
        if !gene.has_taxa[self.subtree] || !gene.has_taxa[self.subtree ^ 1] {
            return;
        }
        let x = gene.image[self.subtree / 2];
        let beside = |b: usize| Seen {
            change: 0.0,
            neighbor: Some(b),
            share: 0.5,
            to_behind: gene.average(x, b),
        };
        let are_apart = self.first.iter().all(|&side| gene.has_taxa[side]);
        seen.clear();
        seen.extend([1, 0].map(|other| {
            if are_apart { beside(gene.image[self.edge(other)]) } else { Seen::default() }
        }));

        for fork in &self.forks {
            let here = seen[fork.from as usize];
            let ahead = fork.ahead.map(|side| side as usize);
            let [v, w] = ahead.map(|side| gene.image[side / 2]);
            seen.extend(match here.neighbor {
                _ if !ahead.iter().all(|&side| gene.has_taxa[side]) => [here; 2],
                None => [beside(w), beside(v)],
                Some(b) => {
                    let (u, between) =
                        (gene.image[self.edge(fork.from as usize)], gene.average(v, w));
                    let [to_v, to_w] = [v, w].map(|edge| gene.average(x, edge));
                    [(to_v, w, to_w), (to_w, v, to_v)].map(|(to_ahead, aside, to_aside)| {
                        // The table has X in U. With X gone, its weight goes to B.
                        let behind_to_aside = gene.average(u, aside)
                            + here.share * (gene.average(b, aside) - to_aside);
                        Seen {
                            change: here.change
                                + (to_ahead + behind_to_aside - here.to_behind - between) / 4.0,
                            neighbor: here.neighbor,
                            share: here.share / 2.0,
                            to_behind: (here.to_behind + to_aside) / 2.0,
                        }
                    })
                }
            });
        }
        changes.iter_mut().zip(seen).for_each(|(sum, seen)| *sum += seen.change);
    }
}
