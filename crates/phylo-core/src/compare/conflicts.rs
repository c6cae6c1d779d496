//! The branches on which two trees disagree.

use super::{on_shared_taxa, positions, shared_splits};
use crate::{NodeId, Tree};

/// A branch of one tree, and the best supported of the other tree's branches that contradict it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Conflict {
    /// The taxa on the smaller side of the branch, and of its rival.
    pub taxa: [Vec<String>; 2],
    /// Their labels, as Newick has them.
    pub labels: [String; 2],
    /// Their [supports](Tree::support).
    pub supports: [Option<f64>; 2],
}

/// Each branch of `a` that cannot be in one tree with some branch of `b`, on the taxa that both
/// have. A polytomy contradicts nothing. The best supported come first.
///
/// Each takes O(n) time, and its names are listed only when it is reached.
pub fn conflicts(a: &Tree, b: &Tree) -> impl Iterator<Item = Conflict> + use<> {
    let trees = on_shared_taxa(a, b).map(|(a, b)| (a.unrooted(), b.unrooted()));
    trees.into_iter().flat_map(|(a, b)| {
        rivals(&a, &b).into_iter().map(move |(node, rival)| {
            let both = [(&a, node), (&b, rival)];
            let names =
                |tree: &Tree, node| tree.smaller_side(node).into_iter().map(Into::into).collect();
            Conflict {
                taxa: both.map(|(tree, node)| names(tree, node)),
                labels: both.map(|(tree, node)| tree.written_label(node)),
                supports: both.map(|(tree, node)| tree.support(node)),
            }
        })
    })
}

fn rivals(a: &Tree, b: &Tree) -> Vec<(NodeId, NodeId)> {
    let unshared = |tree: &Tree, other: &Tree| -> Vec<NodeId> {
        let is_shared = shared_splits(tree, other);
        tree.branches().filter(|node| is_shared[node.index()] == Some(false)).collect()
    };
    let strength = |tree: &Tree, node| tree.support(node).unwrap_or(f64::MIN);
    let (candidates, position, n) = (unshared(b, a), positions(b, a), a.taxa().len());
    let (mut found, mut before) = (Vec::new(), vec![0; n + 1]);
    for node in unshared(a, b) {
        let below = a.leaves(node);
        for (at, leaf) in position.iter().enumerate() {
            before[at + 1] = before[at] + usize::from(below.contains(leaf));
        }
        // Two splits conflict if each side of one has taxa of each side of the other.
        let crosses = |&rival: &NodeId| {
            let other = b.leaves(rival);
            let both = before[other.end] - before[other.start];
            0 < both && both < below.len().min(other.len()) && below.len() + other.len() - both < n
        };
        let crossing = candidates.iter().copied().filter(crosses);
        if let Some(rival) = crossing.max_by(|&x, &y| strength(b, x).total_cmp(&strength(b, y))) {
            found.push((node, rival));
        }
    }
    found.sort_by(|x, y| strength(a, y.0).total_cmp(&strength(a, x.0)));
    found
}
