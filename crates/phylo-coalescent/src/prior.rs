//! The tree of merged lengths, as a vote beside the genes' shapes.

use phylo_core::{Topology, Tree, compare};

use super::{
    quartets::{RESOLUTIONS, Sides},
    voter::Voter,
};

/// An inner branch of mean length counts as at most this many genes' edges. These did best on
/// simulations with and without a clock. Four did harm where genes lack most taxa, and so did none.
pub(super) const IN_REGRAFTS: f64 = 2.0;
pub(super) const IN_INTERCHANGES: f64 = 1.0;

/// The share of its vote that the tree `by_lengths` keeps: how many of the genes' splits it has,
/// beside `start`. Where lengths mislead it has only somewhat fewer, so the ratio is made steep: a
/// sixth fewer halve the vote.
pub(super) fn trust(by_lengths: &Tree, start: &Tree, genes: &[Voter<'_>]) -> f64 {
    /// Enough for a ratio.
    const GENES: usize = 200;
    let mut shared = [1.0; 2];
    for gene in genes.iter().step_by(genes.len().div_ceil(GENES).max(1)) {
        let own = gene.species.prune(&gene.tree).unrooted();
        for (count, tree) in shared.iter_mut().zip([by_lengths, start]) {
            *count +=
                compare::shared_splits(&own, tree).iter().filter(|&&is| is == Some(true)).count()
                    as f64;
        }
    }
    (shared[0] / shared[1]).min(1.0).powi(4)
}

/// Its lengths are in edges of a gene tree.
pub(super) struct Prior {
    pub(super) topology: Topology,
    tour: Vec<(usize, usize)>,
}

impl Prior {
    /// With a branch of mean length worth so many `genes`. `None` if no inner branch has a length.
    pub(super) fn new(tree: &Tree, genes: f64) -> Option<Self> {
        let mut topology = Topology::from_tree(tree, 0.0);
        let unit = Some(mean_inner_length(&topology) / genes).filter(|&unit| unit.is_normal())?;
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
