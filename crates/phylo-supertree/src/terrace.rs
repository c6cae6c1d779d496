//! The branches that the pattern of holes leaves open.
//!
//! Moving a subtree past a node changes a gene's own tree only if the gene has taxa in that subtree
//! and in all three directions from the node. Trees that differ only by moves that no gene sees lie
//! on one "terrace" (Sanderson, McMahon and Steel 2011).

use phylo_core::{NodeId, Tree};

use crate::gene::Gene;

/// The taxa on one side of the branch above a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Side {
    Below(NodeId),
    Above(NodeId),
}

impl Side {
    pub(crate) fn node(self) -> NodeId {
        let (Self::Below(node) | Self::Above(node)) = self;
        node
    }

    pub(crate) fn len(self, tree: &Tree) -> usize {
        match self {
            Self::Below(node) => tree.leaves(node).len(),
            Self::Above(node) => tree.taxa().len() - tree.leaves(node).len(),
        }
    }

    pub(crate) fn names(self, tree: &Tree) -> Vec<String> {
        let (below, is_below) = (tree.leaves(self.node()), matches!(self, Self::Below(_)));
        let positions = if is_below {
            below.chain(0..0)
        } else {
            (0..below.start).chain(below.end..tree.taxa().len())
        };
        let mut names: Vec<String> = positions.map(|at| tree.taxa()[at].into()).collect();
        names.sort();
        names
    }

    /// The side of the branch above `node` that this one is not on.
    fn beyond(self, node: NodeId, tree: &Tree) -> Self {
        let [own, other] = [self.node(), node].map(|node| tree.leaves(node));
        if other.start <= own.start && own.end <= other.end {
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
                let siblings = below(parent).filter(|&other| other != node).map(Self::Below);
                siblings.chain(tree.parent(parent).map(|_| Self::Above(parent))).collect()
            }
            _ => below(self.node()).map(Self::Below).collect(),
        }
    }

    /// The same past any node of degree two, such as a root, with the nodes of the branches on the
    /// way.
    fn fork(self, tree: &Tree) -> (Vec<NodeId>, Vec<Self>) {
        let (mut nodes, mut parts) = (vec![self.node()], self.parts(tree));
        while let [only] = parts[..] {
            nodes.push(only.node());
            parts = only.parts(tree);
        }
        (nodes, parts)
    }
}

/// A subtree, and the branches that it can cross at no cost.
pub(crate) struct Move {
    pub(crate) subtree: Side,
    pub(crate) crossed: Vec<NodeId>,
}

/// The genes that each side of each branch has, as bits.
pub(crate) struct Coverage<'a> {
    tree: &'a Tree,
    words: usize,
    present: Vec<u64>,
}

impl<'a> Coverage<'a> {
    pub(crate) fn new(tree: &'a Tree, genes: &[Gene]) -> Self {
        let words = genes.len().div_ceil(64);
        let mut present = vec![0; 2 * tree.node_count() * words];
        for (at, gene) in genes.iter().enumerate() {
            let mut before = vec![0; tree.taxa().len() + 1];
            for position in gene.taxa().iter().filter_map(|name| tree.taxa().index_of(name)) {
                before[position + 1] = 1;
            }
            for position in 0..tree.taxa().len() {
                before[position + 1] += before[position];
            }
            for node in tree.nodes() {
                let inside = before[tree.leaves(node).end] - before[tree.leaves(node).start];
                for (side, has_gene) in
                    [inside > 0, inside < before[tree.taxa().len()]].into_iter().enumerate()
                {
                    present[(2 * node.index() + side) * words + at / 64] |=
                        u64::from(has_gene) << (at % 64);
                }
            }
        }
        Self { tree, words, present }
    }

    fn genes_in(&self, side: Side) -> &[u64] {
        let at = 2 * side.node().index() + usize::from(matches!(side, Side::Above(_)));
        &self.present[at * self.words..][..self.words]
    }

    pub(crate) fn gene_count(&self, side: Side) -> u32 {
        self.genes_in(side).iter().map(|word| word.count_ones()).sum()
    }

    /// Every move that no gene sees. Moves stop at polytomies.
    pub(crate) fn unseen_moves(&self) -> Vec<Move> {
        let (tree, mut moves) = (self.tree, Vec::<Move>::new());
        let union = |a: &[u64], b: &[u64]| Vec::from_iter(a.iter().zip(b).map(|(a, b)| a | b));
        for back in tree.branches().flat_map(|node| [Side::Below(node), Side::Above(node)]) {
            let [a, b] = back.fork(tree).1[..] else { continue };
            for (subtree, left) in [(a, b), (b, a)] {
                let (mut open, mut crossed) =
                    (vec![(back.opposite(), self.genes_in(left).to_vec())], Vec::new());
                while let Some((ahead, behind)) = open.pop() {
                    let (passed, parts) = ahead.fork(tree);
                    let [s, t] = parts[..] else { continue };
                    let [moved, in_s, in_t] = [subtree, s, t].map(|side| self.genes_in(side));
                    if (0..self.words)
                        .all(|word| behind[word] & moved[word] & in_s[word] & in_t[word] == 0)
                    {
                        crossed.extend(passed);
                        open.extend([(s, union(&behind, in_t)), (t, union(&behind, in_s))]);
                    }
                }
                moves.extend((!crossed.is_empty()).then_some(Move { subtree, crossed }));
            }
        }
        moves
    }

    /// For each of so many genes: how many of the `branches` it would test if `subtree`, which
    /// lacks it, had it too.
    pub(crate) fn would_test(
        &self,
        subtree: Side,
        branches: &[NodeId],
        genes: usize,
    ) -> Vec<usize> {
        let mut counts = vec![0; genes];
        for &node in branches {
            let ahead = subtree.beyond(node, self.tree);
            let [s, t] = ahead.fork(self.tree).1[..] else { continue };
            let [own, behind, in_s, in_t] =
                [subtree, ahead.opposite(), s, t].map(|side| self.genes_in(side));
            for (gene, count) in counts.iter_mut().enumerate() {
                let word = gene / 64;
                *count += ((!own[word] & behind[word] & in_s[word] & in_t[word]) >> (gene % 64) & 1)
                    as usize;
            }
        }
        counts
    }
}

/// For each node, whether one subtree can be moved across its branch unseen by every gene.
pub(crate) fn untested_branches(tree: &Tree, genes: &[Gene]) -> Vec<bool> {
    let mut untested = vec![false; tree.node_count()];
    for node in Coverage::new(tree, genes).unseen_moves().into_iter().flat_map(|own| own.crossed) {
        untested[node.index()] = true;
    }
    untested
}
