//! The branches on which two trees disagree.

use super::{on_shared_taxa, positions, shared_splits};
use crate::{NodeId, Tree};

/// A branch of one tree, and the best supported of the other tree's branches that contradict it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Conflict {
    /// The taxa on the smaller side of the branch, and of its rival.
    pub taxa: [Vec<String>; 2],
    /// Their labels, as written.
    pub labels: [Option<String>; 2],
    /// Their [supports](Tree::support).
    pub supports: [Option<f64>; 2],
}

/// Each branch of `a` that cannot be in one tree with some branch of `b`, on the taxa that both
/// have. A polytomy contradicts nothing. The best supported come first. It takes O(n) for each.
///
/// ```
/// use phylo_core::compare;
///
/// let found = compare::conflicts(&"((a,b)90,c,(d,e));".parse()?, &"((a,c)70,b,d,e);".parse()?);
/// assert_eq!((found.len(), found[0].supports), (1, [Some(90.0), Some(70.0)]));
/// assert_eq!(found[0].taxa, [["a", "b"], ["a", "c"]]);
/// # Ok::<(), phylo_core::Error>(())
/// ```
pub fn conflicts(a: &Tree, b: &Tree) -> Vec<Conflict> {
    let Some((a, b)) = on_shared_taxa(a, b) else { return Vec::new() };
    let (a, b) = (a.unrooted(), b.unrooted());
    let unshared = |own: &Tree, other: &Tree| -> Vec<NodeId> {
        let is_shared = shared_splits(own, other);
        own.branches().filter(|node| is_shared[node.index()] == Some(false)).collect()
    };
    let (rivals, position, n) = (unshared(&b, &a), positions(&b, &a), a.taxa().len());
    let strength = |support: Option<f64>| support.unwrap_or(f64::MIN);
    let (mut found, mut before) = (Vec::new(), vec![0; n + 1]);
    for node in unshared(&a, &b) {
        let own = a.leaves(node);
        for (at, leaf) in position.iter().enumerate() {
            before[at + 1] = before[at] + usize::from(own.contains(leaf));
        }
        // Two splits conflict if each side of one has taxa of each side of the other.
        let crosses = |&&rival: &&NodeId| {
            let other = b.leaves(rival);
            let both = before[other.end] - before[other.start];
            0 < both && both < own.len().min(other.len()) && own.len() + other.len() - both < n
        };
        let crossing =
            rivals.iter().filter(crosses).map(|&rival| (strength(b.support(rival)), rival));
        let Some((_, rival)) = crossing.max_by(|x, y| x.0.total_cmp(&y.0)) else { continue };
        let both = [(&a, node), (&b, rival)];
        found.push(Conflict {
            taxa: both
                .map(|(tree, node)| tree.smaller_side(node).into_iter().map(Into::into).collect()),
            labels: both.map(|(tree, node)| tree.label(node).map(Into::into)),
            supports: both.map(|(tree, node)| tree.support(node)),
        });
    }
    found.sort_by(|x, y| {
        strength(y.supports[0]).total_cmp(&strength(x.supports[0])).then(x.taxa.cmp(&y.taxa))
    });
    found
}
