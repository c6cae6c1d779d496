//! A large tree cut into sectors, which are searched side by side.
//!
//! A sector is a connected piece of the tree. To it, all that lies beyond one of its borders is a
//! single leaf with a CLV, so its likelihood is still that of the whole tree. Its
//! CLVs stay in the cache, and no others need be kept. The cuts are drawn anew for each round.

use phylo_core::Topology;
use rand::{Rng, RngExt};

/// The leaves of a usual sector. Few moves that gain go farther, a sector's CLVs stay near the
/// cache, and a tree of thousands of taxa has work for dozens of threads.
pub(crate) const SECTOR: usize = 200;

/// A piece of the tree as a topology of its own.
pub(crate) struct Sector {
    pub(crate) tree: Topology,
    /// The whole tree's number for each node and edge here. The first nodes are the `sequences`,
    /// and then come the nodes just beyond the borders.
    pub(crate) nodes: Vec<usize>,
    pub(crate) edges: Vec<usize>,
    pub(crate) sequences: usize,
}

/// The inner nodes of sectors of about `size` leaves, in two sets. Those of one set do not touch,
/// so they can be changed at once. No border is at an edge that is to be kept `whole`.
pub(crate) fn cut(
    tree: &Topology,
    size: usize,
    whole: impl Fn(usize) -> bool,
    rng: &mut impl Rng,
) -> [Vec<Vec<usize>>; 2] {
    if tree.leaf_count() <= 2 * size {
        return [vec![(tree.leaf_count()..tree.node_count()).collect()], Vec::new()];
    }
    let root = rng.random_range(0..tree.leaf_count());
    let tour = tree.subtree(tree.stem(root), tree.across(tree.stem(root), root));
    let (mut leaves, mut is_top) = (vec![0; tree.node_count()], vec![false; tree.node_count()]);
    for &(edge, node) in tour.iter().rev() {
        is_top[node] = leaves[node] >= rng.random_range(size / 2..3 * size / 2) && !whole(edge);
        let passed_up = if is_top[node] { 1 } else { leaves[node].max(1) };
        leaves[tree.across(edge, node)] += passed_up;
    }

    let mut sets = [Vec::<Vec<usize>>::new(), Vec::new()];
    let mut region_of: Vec<Option<(usize, usize)>> = vec![None; tree.node_count()];
    for &(edge, node) in tour.iter().filter(|&&(_, node)| !tree.is_leaf(node)) {
        let above = region_of[tree.across(edge, node)];
        let (set, number) = above.filter(|_| !is_top[node]).unwrap_or_else(|| {
            let set = above.map_or(0, |(other, _)| 1 - other);
            sets[set].push(Vec::new());
            (set, sets[set].len() - 1)
        });
        sets[set][number].push(node);
        region_of[node] = Some((set, number));
    }
    sets
}

impl Sector {
    /// One for each list of connected inner nodes.
    pub(crate) fn all(tree: &Topology, members: Vec<Vec<usize>>) -> Vec<Self> {
        let mut stems = vec![0; tree.node_count()];
        for edge in tree.edges() {
            for end in tree.ends(edge) {
                stems[end] = edge;
            }
        }
        members.into_iter().map(|inner| Self::of(tree, &stems, inner)).collect()
    }

    /// `stems` has an edge at each node.
    fn of(tree: &Topology, stems: &[usize], mut inner: Vec<usize>) -> Self {
        inner.sort_unstable();
        let around = |&node: &usize| tree.onward(node, stems[node]).chain([stems[node]]);
        let mut edges: Vec<usize> = inner.iter().flat_map(around).collect();
        // A tree of two leaves has no inner node.
        edges.resize(edges.len().max(1), 0);
        edges.sort_unstable();
        edges.dedup();
        // Leaves have the lowest numbers, so sorting puts the sequences before the borders.
        let ends = edges.iter().flat_map(|&edge| tree.ends(edge));
        let mut outer: Vec<usize> = ends.filter(|end| inner.binary_search(end).is_err()).collect();
        outer.sort_unstable();

        let own = |node: usize| match inner.binary_search(&node) {
            Ok(at) => outer.len() + at,
            Err(_) => outer.partition_point(|&other| other < node),
        };
        let own_edges = edges.iter().map(|&edge| (tree.ends(edge).map(own), tree.length(edge)));
        Self {
            tree: Topology::from_edges(outer.len(), own_edges)
                .expect("a connected piece of a tree is one"),
            sequences: outer.partition_point(|&node| tree.is_leaf(node)),
            nodes: [outer, inner].concat(),
            edges,
        }
    }

    /// Each leaf that is a border, with the whole tree's edge to it and its node beyond that.
    pub(crate) fn borders(&self) -> impl Iterator<Item = (usize, [usize; 2])> {
        let leaves = self.sequences..self.tree.leaf_count();
        leaves.map(|leaf| (leaf, [self.edges[self.tree.stem(leaf)], self.nodes[leaf]]))
    }

    /// For each edge, whether it is within `steps` of a border, and so cannot move freely.
    pub(crate) fn near_borders(&self, steps: usize) -> Vec<bool> {
        let mut is_near = vec![false; self.edges.len()];
        let mut open: Vec<_> =
            self.borders().map(|(leaf, _)| (self.tree.stem(leaf), leaf, steps)).collect();
        while let Some((edge, from, left)) = open.pop() {
            is_near[edge] = true;
            let node = self.tree.across(edge, from);
            open.extend(
                self.tree
                    .onward(node, edge)
                    .filter(|_| left > 0)
                    .map(|next| (next, node, left - 1)),
            );
        }
        is_near
    }
}

/// `tree` with what `sectors`, which do not touch, have become. It is [`relinked`].
pub(crate) fn merged<'a>(
    tree: &Topology,
    sectors: impl IntoIterator<Item = &'a Sector>,
) -> Topology {
    let mut edges = tree.edge_list();
    for sector in sectors {
        for (&edge, (ends, length)) in sector.edges.iter().zip(sector.tree.edge_list()) {
            edges[edge] = (ends.map(|end| sector.nodes[end]), length);
        }
    }
    Topology::from_edges(tree.leaf_count(), edges).expect("each sector is still a tree")
}

/// The same tree, walked in the order that it would have if it were read back from a checkpoint.
pub(crate) fn relinked(tree: &Topology) -> Topology {
    merged(tree, [])
}
