//! The branches that the pattern of missing data leaves open.
//!
//! Moving a subtree past a node changes a gene's own tree only if the gene has taxa in that subtree
//! and in all three directions from the node. Trees that differ only by moves that no gene sees lie
//! on one terrace (Sanderson, McMahon and Steel 2011, <https://doi.org/10.1126/science.1206357>).
//!
//! ```
//! use phylo_core::{Taxa, Tree, terrace::Coverage};
//!
//! // Neither gene has both ant and bee, so nothing says that they are sisters.
//! let tree: Tree = "((ant,bee),cow,(doe,elk));".parse()?;
//! let genes = [Taxa::new(["ant", "cow", "doe", "elk"])?, Taxa::new(["bee", "cow", "doe", "elk"])?];
//! let moves = Coverage::new(&tree, &genes).unseen_moves();
//! let insects = tree.common_ancestor_of(["ant", "bee"])?;
//! assert!(moves.iter().any(|free| free.crossings.iter().any(|step| step.branch == insects)));
//! # Ok::<(), phylo_core::Error>(())
//! ```

use crate::{NodeId, Taxa, Tree};

/// The taxa on one side of the branch above a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Side {
    /// The node's clade.
    Below(NodeId),
    /// All the other taxa.
    Above(NodeId),
}

/// A subtree that fits equally well in several places.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct FreeMove {
    /// What can be moved.
    pub subtree: Side,
    /// The branches on the way to its other places.
    pub crossings: Vec<Crossing>,
}

/// A branch that a subtree can cross at no cost, which undoes the branch.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Crossing {
    /// The node below the branch.
    pub branch: NodeId,
    /// The share of the subtree's places that lie beyond the branch.
    pub share: f64,
}

impl Side {
    /// The node below the branch.
    pub fn node(self) -> NodeId {
        let (Self::Below(node) | Self::Above(node)) = self;
        node
    }

    /// The number of taxa.
    pub fn taxon_count(self, tree: &Tree) -> usize {
        match self {
            Self::Below(node) => tree.leaves(node).len(),
            Self::Above(node) => tree.taxa().len() - tree.leaves(node).len(),
        }
    }

    /// The taxa, in name order.
    pub fn names(self, tree: &Tree) -> Vec<String> {
        let below = tree.leaves(self.node());
        let positions = match self {
            Self::Below(_) => below.chain(0..0),
            Self::Above(_) => (0..below.start).chain(below.end..tree.taxa().len()),
        };
        let mut names: Vec<String> = positions.map(|at| tree.taxa()[at].into()).collect();
        names.sort();
        names
    }

    /// The side of the branch above `node` that the branch above `other` is not on.
    pub fn away_from(other: NodeId, node: NodeId, tree: &Tree) -> Self {
        let [inner, outer] = [other, node].map(|node| tree.leaves(node));
        if outer.start <= inner.start && inner.end <= outer.end {
            Self::Above(node)
        } else {
            Self::Below(node)
        }
    }

    fn opposite(self) -> Self {
        match self {
            Self::Below(node) => Self::Above(node),
            Self::Above(node) => Self::Below(node),
        }
    }

    /// The sides that it divides into, at the end of its branch.
    fn parts(self, tree: &Tree) -> Vec<Self> {
        let below = |node| tree.children(node).iter().copied();
        match (self, tree.parent(self.node())) {
            (Self::Above(node), Some(parent)) => {
                let sisters = below(parent).filter(|&other| other != node).map(Self::Below);
                sisters.chain(tree.parent(parent).map(|_| Self::Above(parent))).collect()
            }
            _ => below(self.node()).map(Self::Below).collect(),
        }
    }

    /// The same past any node of degree two, such as a root, with the nodes of the branches on the
    /// way.
    fn fork(self, tree: &Tree) -> (Vec<NodeId>, Vec<Self>) {
        let mut nodes = vec![self.node()];
        let mut parts = self.parts(tree);
        while let [only] = parts[..] {
            nodes.push(only.node());
            parts = only.parts(tree);
        }
        (nodes, parts)
    }
}

/// The genes that each side of each branch has.
#[derive(Clone, Debug)]
pub struct Coverage<'a> {
    tree: &'a Tree,
    genes: usize,
    /// A bit for each gene, for the lower side of each branch and then the upper.
    present: Vec<u64>,
}

impl<'a> Coverage<'a> {
    /// `genes` are the taxa that each gene has. It takes O(n) for each.
    pub fn new<'t>(tree: &'a Tree, genes: impl IntoIterator<Item = &'t Taxa>) -> Self {
        let genes = Vec::from_iter(genes);
        let words = genes.len().div_ceil(64);
        let below = |node: NodeId| 2 * node.index() * words;
        let mut present = vec![0; 2 * tree.node_count() * words];
        for (gene, taxa) in genes.iter().enumerate() {
            for leaf in taxa.iter().filter_map(|name| tree.leaf(name)) {
                present[below(leaf) + gene / 64] |= 1 << (gene % 64);
            }
        }
        for word in 0..words {
            // On the way up, each child is told what its elder sisters have.
            for node in tree.nodes() {
                for &child in tree.children(node) {
                    present[below(child) + words + word] = present[below(node) + word];
                    present[below(node) + word] |= present[below(child) + word];
                }
            }
            // On the way down, it is told of the younger ones and of all above its parent.
            for node in tree.nodes().rev() {
                let mut rest = present[below(node) + words + word];
                for &child in tree.children(node).iter().rev() {
                    present[below(child) + words + word] |= rest;
                    rest |= present[below(child) + word];
                }
            }
        }
        Self { tree, genes: genes.len(), present }
    }

    fn genes_in(&self, side: Side) -> &[u64] {
        let words = self.genes.div_ceil(64);
        let at = 2 * side.node().index() + usize::from(matches!(side, Side::Above(_)));
        &self.present[at * words..][..words]
    }

    /// How many genes have a taxon on this side.
    pub fn gene_count(&self, side: Side) -> usize {
        self.genes_in(side).iter().map(|word| word.count_ones() as usize).sum()
    }

    /// Every subtree that can be moved without any gene seeing it. Moves stop at polytomies.
    pub fn unseen_moves(&self) -> Vec<FreeMove> {
        let mut moves = Vec::new();
        for subtree in self.tree.branches().flat_map(|node| [Side::Below(node), Side::Above(node)])
        {
            let [first, second] = subtree.opposite().fork(self.tree).1[..] else { continue };
            let crossings = self.crossings(subtree, [first, second]);
            if !crossings.is_empty() {
                moves.push(FreeMove { subtree, crossings });
            }
        }
        moves
    }

    /// The branches that `subtree`, which sits between two `sides`, can cross unseen.
    fn crossings(&self, subtree: Side, [first, second]: [Side; 2]) -> Vec<Crossing> {
        let union = |a: &[u64], b: &[u64]| Vec::from_iter(a.iter().zip(b).map(|(a, b)| a | b));
        let moved = self.genes_in(subtree);
        // Each fork that was passed: its branches, the fork before it, and the places beyond it.
        let mut forks: Vec<(Vec<NodeId>, Option<usize>, usize)> = Vec::new();
        let mut open = vec![
            (first, self.genes_in(second).to_vec(), None),
            (second, self.genes_in(first).to_vec(), None),
        ];
        while let Some((ahead, behind, before)) = open.pop() {
            let (passed, parts) = ahead.fork(self.tree);
            let [s, t] = parts[..] else { continue };
            let (in_s, in_t) = (self.genes_in(s), self.genes_in(t));
            if (0..moved.len()).all(|at| behind[at] & moved[at] & in_s[at] & in_t[at] == 0) {
                let fork = Some(forks.len());
                open.extend([(s, union(&behind, in_t), fork), (t, union(&behind, in_s), fork)]);
                forks.push((passed, before, 2));
            }
        }
        for at in (0..forks.len()).rev() {
            if let (_, Some(before), places) = forks[at] {
                forks[before].2 += places;
            }
        }
        let all = (1 + 2 * forks.len()) as f64;
        let mut crossings = Vec::new();
        for (branches, _, places) in forks {
            let share = places as f64 / all;
            crossings.extend(branches.into_iter().map(|branch| Crossing { branch, share }));
        }
        crossings
    }

    /// For each gene: how many of the `branches` it would test if `subtree`, which lacks it, had it
    /// too.
    pub fn would_test(&self, subtree: Side, branches: &[NodeId]) -> Vec<usize> {
        let mut counts = vec![0; self.genes];
        for &node in branches {
            let ahead = Side::away_from(subtree.node(), node, self.tree);
            let [s, t] = ahead.fork(self.tree).1[..] else { continue };
            let [moved, behind, in_s, in_t] =
                [subtree, ahead.opposite(), s, t].map(|side| self.genes_in(side));
            for (gene, count) in counts.iter_mut().enumerate() {
                let at = gene / 64;
                let tests = !moved[at] & behind[at] & in_s[at] & in_t[at];
                *count += (tests >> (gene % 64) & 1) as usize;
            }
        }
        counts
    }
}
