//! Where each source's branches lie in a supertree, and the lengths that follow from that.

use std::collections::HashMap;

use phylo_core::{Error, NodeId, Taxa, Tree};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Source, SourceFit};

/// Exact sources give their lengths back to three digits in so many rounds, and roughly in a few.
pub(super) const EXACTLY: usize = 200;
pub(super) const ROUGHLY: usize = 5;

/// A source's branch that the supertree has, as one branch or as a path of them.
struct Image {
    source: usize,
    length: f64,
    path: Vec<usize>,
}

/// The exclusive-or of the `key`s below each node.
fn below(tree: &Tree, key: impl Fn(usize) -> u64) -> Vec<u64> {
    let mut sums = Vec::with_capacity(tree.node_count());
    for node in tree.nodes() {
        let own = tree.leaf_position(node).map_or(0, &key);
        sums.push(tree.children(node).iter().fold(own, |sum, child| sum ^ sums[child.index()]));
    }
    sums
}

/// How many of each source's branches the unrooted `tree` has; and the tree with lengths, if sources
/// with lengths cover its taxa. It takes O(taxa) for each source.
pub(super) fn fit(
    tree: &Tree,
    sources: &[Source],
    taxa: &Taxa,
    rounds: usize,
) -> Result<(Tree, Vec<SourceFit>), Error> {
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let leaves: Vec<usize> = tree.taxa().iter().filter_map(|name| taxa.index_of(name)).collect();
    let (mut fits, mut images) = (Vec::new(), Vec::new());
    for (number, source) in sources.iter().enumerate() {
        // A split is known by the random keys of the source's taxa on one side.
        let mut keys = vec![0_u64; taxa.len()];
        for &leaf in source.leaves.iter() {
            keys[leaf] = rng.random();
        }
        let own = source.tree.unrooted();
        let theirs = below(&own, |position| keys[source.leaves[position]]);
        let split = |side: u64| side.min(side ^ theirs[own.root().index()]);
        let mut paths = HashMap::<u64, Vec<usize>>::new();
        for (node, side) in below(tree, |position| keys[leaves[position]]).into_iter().enumerate() {
            if split(side) != 0 {
                paths.entry(split(side)).or_default().push(node);
            }
        }

        let path = |node: NodeId| paths.get(&split(theirs[node.index()]));
        let kept = own.inner_branches().filter_map(path).count();
        fits.push(SourceFit { branches: own.inner_branches().count(), kept });
        for node in own.branches().filter(|_| own.has_lengths() && own.taxa().len() > 2) {
            if let Some((path, length)) = path(node).zip(own.length(node)) {
                images.push(Image { source: number, length: length.max(0.0), path: path.clone() });
            }
        }
    }

    let mut lengths = vec![0.0; tree.node_count()];
    for &branch in images.iter().flat_map(|image| &image.path) {
        lengths[branch] = 1.0;
    }
    let has_lengths = images.iter().any(|image| image.length > 0.0)
        && tree.nodes().all(|node| !tree.is_leaf(node) || lengths[node.index()] > 0.0);
    if has_lengths {
        share_out(&images, &mut lengths, sources.len(), rounds);
    }
    Ok((tree.with_lengths(|node| has_lengths.then(|| lengths[node.index()]))?, fits))
}

/// Expectation-maximisation, as if each source's length were a Poisson count whose mean is the
/// length of its path times the source's rate. The rates average 1.
fn share_out(images: &[Image], lengths: &mut [f64], sources: usize, rounds: usize) {
    let mut rates = vec![1.0; sources];
    for _ in 0..rounds {
        let (mut by_branch, mut by_source) =
            (vec![[0.0; 2]; lengths.len()], vec![[0.0; 2]; sources]);
        for Image { source, length, path } in images {
            let whole =
                path.iter().map(|&branch| lengths[branch]).sum::<f64>().max(f64::MIN_POSITIVE);
            for &branch in path {
                by_branch[branch][0] += length * (lengths[branch] / whole);
                by_branch[branch][1] += rates[*source];
            }
        }
        for (length, [seen, exposure]) in lengths.iter_mut().zip(by_branch) {
            *length = if exposure > 0.0 { seen / exposure } else { 0.0 };
        }
        for Image { source, length, path } in images {
            by_source[*source][0] += length;
            by_source[*source][1] += path.iter().map(|&branch| lengths[branch]).sum::<f64>();
        }
        for (rate, [seen, expected]) in rates.iter_mut().zip(by_source) {
            *rate = if expected > 0.0 { seen / expected } else { 1.0 };
        }
    }
    let mean = images.iter().map(|image| rates[image.source]).sum::<f64>() / images.len() as f64;
    for length in lengths {
        *length *= mean;
    }
}
