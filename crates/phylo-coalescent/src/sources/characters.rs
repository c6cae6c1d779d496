//! The two-state characters that a supertree is scored on.

use std::{ops::Range, sync::Arc};

use phylo_core::{NodeId, Taxa, Tree};

use super::Source;

/// The least weight of a source's branch, however weak or short.
const LEAST_WEIGHT: f64 = 0.02;
/// A branch of this share of its source's median length has two thirds of the full weight.
const SHORT: f64 = 0.3;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// A source's branch. Once it is broken, each further step costs half the last, so that one
    /// misplaced taxon does not drag a clade along.
    Branch,
    /// A weak prior, or with a vast weight a constraint. Every step costs the same.
    Plain,
}

/// The taxa at the positions `ones` of `known` have one state, and the rest of `known` the other.
#[derive(Clone)]
pub(super) struct Character {
    pub(super) kind: Kind,
    pub(super) weight: f64,
    pub(super) known: Arc<[usize]>,
    pub(super) ones: Range<usize>,
    /// Whether the taxa that are not in `known` have the other state too, rather than none.
    pub(super) is_complete: bool,
}

impl Character {
    /// The price of one step more than so many.
    pub(super) fn price(&self, steps: u32) -> f64 {
        /// Beyond so many halvings the price is nothing.
        const HALVINGS: u32 = 40;
        match self.kind {
            Kind::Branch => self.weight / (1_u64 << steps.saturating_sub(1).min(HALVINGS)) as f64,
            Kind::Plain => self.weight,
        }
    }

    /// The price of all its steps but the first.
    pub(super) fn cost(&self, steps: u32) -> f64 {
        (1..steps).map(|before| self.price(before)).sum()
    }

    /// Whether a source has the taxa or not. If they are a clade, that draws them together.
    pub(super) fn presence(leaves: Arc<[usize]>, weight: f64) -> Self {
        Self { kind: Kind::Plain, weight, ones: 0..leaves.len(), known: leaves, is_complete: true }
    }

    /// One for each inner branch of `tree`, which is unrooted and has only `taxa`.
    pub(super) fn of_tree(tree: &Tree, taxa: &Taxa, weight: impl Fn(NodeId) -> f64) -> Vec<Self> {
        let known: Arc<[usize]> =
            tree.taxa().iter().filter_map(|name| taxa.index_of(name)).collect();
        let of_branch = |node: NodeId| Self {
            kind: Kind::Plain,
            weight: weight(node),
            known: Arc::clone(&known),
            ones: tree.leaves(node),
            is_complete: false,
        };
        tree.inner_branches().map(of_branch).collect()
    }

    /// One for each inner branch of `source`. A rooted source also has the taxon `root`, if any.
    pub(super) fn of_source(source: &Source, root: Option<usize>) -> Vec<Self> {
        let root = root.filter(|_| source.tree.is_rooted());
        // Without that taxon, the root's two branches are one.
        let tree = if root.is_some() { source.tree.clone() } else { source.tree.unrooted() };
        let known: Arc<[usize]> = source.leaves.iter().copied().chain(root).collect();

        let mut lengths =
            Vec::from_iter(tree.inner_branches().filter_map(|node| tree.length(node)));
        lengths.sort_by(f64::total_cmp);
        let median = lengths.get(lengths.len() / 2).copied().filter(|&median| median > 0.0);
        let full = tree.full_support();
        let of_branch = |node: NodeId| {
            let mut weight = 1.0;
            if let Some((support, full)) = tree.support(node).zip(full) {
                weight *= (support / full).powi(2);
            }
            if let Some((length, median)) = tree.length(node).zip(median) {
                weight *= 1.0 - (-length.max(0.0) / (SHORT * median)).exp();
            }
            Self {
                kind: Kind::Branch,
                weight: source.weight * weight.max(LEAST_WEIGHT),
                known: Arc::clone(&known),
                ones: tree.leaves(node),
                is_complete: false,
            }
        };
        tree.branches().filter(|&node| !tree.is_leaf(node)).map(of_branch).collect()
    }
}
