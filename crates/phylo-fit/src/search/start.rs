//! A starting tree with exactly the matrix's taxa.

use phylo_core::{DistanceMatrix, Float, NodeId, Taxa, Topology, Tree, TreeBuilder};

use crate::{
    Error,
    bits::members,
    pairs::Pairs,
    placement::{graft, places},
    residual::relax,
};

/// Enough to converge from lengths that are unknown, or on another scale.
pub(super) const FIRST_SWEEPS: usize = 30;

/// A starting tree made to suit the data. See [`Refiner::start`](super::Refiner::start).
///
/// ```
/// use phylo_fit::{Refiner, phylo_core::Tree};
///
/// let tree: Tree = "((a:1,b:2):1,c:1,d:3);".parse()?;
/// assert_eq!(Refiner::new().start(&"(a,b,c);".parse()?, &tree.path_lengths()?)?.placed, ["d"]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Start {
    /// The unrooted, binary tree of the matrix's taxa, with lengths fitted to the distances.
    pub tree: Tree,
    /// The taxa that the given tree lacked and that were placed on it, in name order.
    pub placed: Vec<String>,
    /// The taxa of the given tree that the matrix lacks and that were pruned, in name order.
    pub pruned: Vec<String>,
}

/// The topology of `taxa`, which `pairs` are for, with `tree` as its backbone.
pub(super) fn complete<T: Float>(
    tree: &Tree,
    taxa: &Taxa,
    pairs: &Pairs<'_>,
    (distances, variances): (&DistanceMatrix<T>, Option<&DistanceMatrix<T>>),
) -> Result<Topology, Error> {
    let backbone = tree.restrict(|name| taxa.contains(name)).ok_or(Error::NoCommonTaxa)?;
    let own = Taxa::union([backbone.taxa()]);
    let mut topology = Topology::from_tree(&backbone, 0.0);
    if own.len() == taxa.len() {
        fit(&mut topology, pairs);
        return Ok(topology);
    }
    fit(&mut topology, &Pairs::new(&own, distances, variances)?);
    let mut topology =
        Topology::from_tree(&with_waiting_taxa(&topology.to_tree(&own)?, taxa)?, 0.0);
    let is_placed: Vec<bool> = taxa.iter().map(|name| own.contains(name)).collect();
    place_all(&mut topology, pairs, is_placed)
        .map_err(|leaf| Error::Unlinked(taxa[leaf].into()))?;
    fit(&mut topology, pairs);
    Ok(topology)
}

fn fit(topology: &mut Topology, pairs: &Pairs<'_>) {
    match topology.leaf_count() {
        0 | 1 => {}
        2 => topology.set_length(0, pairs.distance(0, 1).unwrap_or(0.0).max(0.0)),
        _ => relax(topology, pairs, FIRST_SWEEPS),
    }
}

/// `backbone` with the rest of `taxa` at its root, where they change none of its paths.
fn with_waiting_taxa(backbone: &Tree, taxa: &Taxa) -> Result<Tree, Error> {
    let mut builder = TreeBuilder::new();
    let mut copies = Vec::<(NodeId, Option<f64>)>::new();
    for node in backbone.nodes() {
        let copy = match backbone.leaf_position(node) {
            Some(i) => builder.leaf(&backbone.taxa()[i]),
            None => builder.join(backbone.children(node).iter().map(|child| copies[child.index()])),
        };
        copies.push((copy, backbone.length(node)));
    }
    let waiting = taxa.iter().filter(|name| !backbone.taxa().contains(name));
    let children: Vec<_> = waiting.map(|name| (builder.leaf(name), None)).collect();
    let root = builder.join(copies.pop().into_iter().chain(children));
    Ok(builder.build(root)?)
}

/// Moves each waiting leaf to its best place among those placed so far, taking first the one with
/// the most distances to them. The error is a leaf that has none.
fn place_all(
    tree: &mut Topology,
    pairs: &Pairs<'_>,
    mut is_placed: Vec<bool>,
) -> Result<(), usize> {
    let partners = |leaf: usize| members(pairs.known.get(leaf).iter().copied());
    let leaves = 0..is_placed.len();
    let mut links: Vec<usize> =
        leaves.clone().map(|leaf| partners(leaf).filter(|&j| is_placed[j]).count()).collect();
    while let Some(leaf) = leaves.clone().filter(|&i| !is_placed[i]).max_by_key(|&i| links[i]) {
        if links[leaf] == 0 {
            return Err(leaf);
        }
        let hanging = [tree.stem(leaf), tree.across(tree.stem(leaf), leaf)];
        if !tree.is_leaf(hanging[1]) {
            let places = places(tree, pairs, hanging, |j| is_placed[j]);
            let best = places.iter().min_by(|a, b| a.residual.total_cmp(&b.residual));
            best.inspect(|best| graft(tree, hanging, best));
        }
        is_placed[leaf] = true;
        partners(leaf).for_each(|j| links[j] += 1);
    }
    Ok(())
}
