use std::{collections::HashMap, ops::Range};

use phylo_core::{DistanceMatrix, Float, NodeId, Tree};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use crate::{Error, pairs::find_all};

/// How the known distances bear on each branch of a tree. See [`quartet_support`].
///
/// ```
/// use phylo_fit::{phylo_core::Tree, quartet_support};
///
/// let tree: Tree = "((a:1,b:2):1,c:1,d:3);".parse()?;
/// let support = quartet_support(&tree, &tree.path_lengths()?, 1000, 1)?;
/// let node = tree.children(tree.root())[0];
/// assert_eq!(
///     (support.percent(node), support.known(node), support.total(node)),
///     (Some(100.0), 1, 1)
/// );
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct QuartetSupport {
    tree: Tree,
    /// Agreeing, known and all quartets, for each node.
    counts: Vec<Option<(u64, u64, u128)>>,
}

impl QuartetSupport {
    /// The share of the known quartets that agree with the branch above `node`, from 0 to 100.
    /// `None` if it is not an inner branch, or no quartet is known.
    pub fn percent(&self, node: NodeId) -> Option<f64> {
        self.counts[node.index()]
            .filter(|counts| counts.1 > 0)
            .map(|(agreeing, known, _)| 100.0 * agreeing as f64 / known as f64)
    }

    /// How many quartets with six known distances the share rests on.
    pub fn known(&self, node: NodeId) -> u64 {
        self.counts[node.index()].map_or(0, |counts| counts.1)
    }

    /// How many quartets the branch has, known or not.
    pub fn total(&self, node: NodeId) -> u128 {
        self.counts[node.index()].map_or(0, |counts| counts.2)
    }
}

/// Support for a tree from a lone matrix, which cannot be resampled.
///
/// An inner branch has four subtrees around it, and its quartets take one taxon from each. One
/// whose six distances are known agrees if `d[a,b] + d[c,d]`, across the branch's two ends, is
/// less than both other sums; a tie does not agree. Chance alone gives a third. This measures
/// consistency, and is not a probability.
/// It is this crate's own measure, and ignores the root.
///
/// At a polytomy, all subtrees but the first count as one. A branch with more than `most` quartets
/// is judged on a sample of so many, drawn from `seed`.
///
/// ```
/// let tree: phylo_fit::phylo_core::Tree = "((a:1,b:1):1,c:1,d:1);".parse()?;
/// let support = phylo_fit::quartet_support(&tree, &tree.path_lengths()?, 1000, 1)?;
/// let branch = tree.common_ancestor_of(["a", "b"])?;
/// assert_eq!(support.percent(branch), Some(100.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If a leaf is not in the matrix.
pub fn quartet_support<T: Float>(
    tree: &Tree,
    distances: &DistanceMatrix<T>,
    most: u64,
    seed: u64,
) -> Result<QuartetSupport, Error> {
    let (given, tree) = (tree, tree.unrooted());
    let rows = find_all(tree.taxa(), distances.taxa())?;
    let count = |node: NodeId| {
        let sides = subtrees_around(&tree, node)?.map(|spans| {
            spans.into_iter().flat_map(|span| &rows[span]).copied().collect::<Vec<_>>()
        });
        let total: u128 = sides.iter().map(|side| side.len() as u128).product();
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(node.index() as u64);
        let (mut agreeing, mut known) = (0, 0);
        for mut serial in 0..total.min(most.into()) as usize {
            let [a, b, c, d] = sides.each_ref().map(|side| {
                let next = if total > most.into() {
                    rng.random_range(0..side.len())
                } else {
                    serial % side.len()
                };
                serial /= side.len();
                side[next]
            });
            let sum =
                |i, j, k, l| Some(distances.get(i, j)?.widen() + distances.get(k, l)?.widen());
            if let (Some(along), Some(across), Some(crossed)) =
                (sum(a, b, c, d), sum(a, c, b, d), sum(a, d, b, c))
            {
                known += 1;
                agreeing += u64::from(
                    along + 4.0 * T::epsilon().widen() * along.abs() < across.min(crossed),
                );
            }
        }
        Some((agreeing, known, total))
    };
    let nodes: Vec<NodeId> = tree.nodes().collect();
    let by_leaves: HashMap<_, _> =
        nodes.into_par_iter().filter_map(|node| Some((tree.leaves(node), count(node)?))).collect();
    // Unrooting keeps the order of the leaves, and makes the root's two branches one.
    let of_node = |node: NodeId| {
        let own = given.leaves(node);
        let n = rows.len();
        let rest =
            if own.start == 0 { Some(own.end..n) } else { (own.end == n).then_some(0..own.start) };
        by_leaves.get(&own).or_else(|| by_leaves.get(&rest?)).copied()
    };
    Ok(QuartetSupport { tree: given.clone(), counts: given.nodes().map(of_node).collect() })
}

/// The leaves of the two subtrees below an inner branch and of the two above it, as spans.
fn subtrees_around(tree: &Tree, node: NodeId) -> Option<[Vec<Range<usize>>; 4]> {
    let own = tree.leaves(node);
    let first = tree.leaves(*tree.children(node).first()?);
    let sibling =
        tree.leaves(*tree.children(tree.parent(node)?).iter().find(|&&other| other != node)?);
    let [early, late] = if sibling.start < own.start { [&sibling, &own] } else { [&own, &sibling] };
    let rest = vec![0..early.start, early.end..late.start, late.end..tree.taxa().len()];
    let [a, b, c] = [first.clone(), first.end..own.end, sibling].map(|span| Vec::from([span]));
    Some([a, b, c, rest])
}
