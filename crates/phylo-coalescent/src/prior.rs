//! The tree of merged lengths, as a vote of fixed weight beside the genes' shapes.

use phylo_core::{Topology, Tree};

use super::quartets::{RESOLUTIONS, Sides};

/// An inner branch of mean length counts as this many genes' edges. It did best on simulations with
/// and without a clock, and from 2 to 8 differed little.
const GENES: f64 = 4.0;

/// Its lengths are in edges of a gene tree.
pub(super) struct Prior {
    pub(super) topology: Topology,
    tour: Vec<(usize, usize)>,
}

impl Prior {
    /// `None` if no inner branch has a length.
    pub(super) fn new(tree: &Tree) -> Option<Self> {
        let mut topology = Topology::from_tree(tree, 0.0);
        let unit =
            Some(mean_inner_length(&topology) / GENES).filter(|&unit| unit > f64::MIN_POSITIVE)?;
        topology
            .edges()
            .for_each(|edge| topology.set_length(edge, topology.length(edge).max(0.0) / unit));
        Some(Self { tour: topology.tour(), topology })
    }

    /// Its votes for each resolution, up to a common term. `leaves` have their sides and their
    /// weights, which sum to 1 in each side.
    ///
    /// A gene's edge makes δ(A,B) + δ(C,D) less by 2 for its own resolution than for the others, so
    /// the vote is minus half that sum. An edge with the shares a of A and b of B below it is on
    /// the share a(1 − b) + b(1 − a) of their paths, and only the term −2ab differs between
    /// resolutions.
    pub(super) fn votes(&self, leaves: &[(usize, f64)]) -> [f64; 3] {
        let (mut below, mut votes) = (vec![Sides::default(); self.topology.node_count()], [0.0; 3]);
        for &(edge, node) in self.tour.iter().rev() {
            leaves.get(node).inspect(|&&(side, weight)| below[node][side] = weight);
            let (x, above) = (below[node], self.topology.across(edge, node));
            for (votes, [a, b, c, d]) in votes.iter_mut().zip(RESOLUTIONS) {
                *votes += self.topology.length(edge) * (x[a] * x[b] + x[c] * x[d]);
            }
            below[above].iter_mut().zip(x).for_each(|(sum, share)| *sum += share);
        }
        votes
    }
}

/// With negative lengths as zero.
pub(super) fn mean_inner_length(topology: &Topology) -> f64 {
    let inner = || topology.edges().filter(|&edge| topology.is_inner(edge));
    inner().map(|edge| topology.length(edge).max(0.0)).sum::<f64>() / inner().count().max(1) as f64
}
