//! The shared topology, and which of its CLVs are current.
//!
//! Each inner node has one CLV for each gene, which covers two of its branches and faces the
//! third. All changes are made at the branch in focus, and every node faces it, so no CLV
//! elsewhere goes stale. Moving the focus turns only the nodes in between.

use std::ops::Deref;

use phylo_core::{Locks, Topology};

/// A node to compute, and its two children with the lengths of their branches.
pub(crate) type Step = (usize, [(usize, f64); 2]);

/// A branch between two CLVs, which need not be in the tree.
#[derive(Clone, Copy)]
pub(crate) struct Edge {
    pub(crate) ends: [usize; 2],
    pub(crate) length: f64,
}

/// A subtree, as the edge by which it hangs and the node that it hangs from.
#[derive(Clone, Copy)]
pub(crate) struct Hanging {
    pub(crate) stem: usize,
    pub(crate) joint: usize,
}

/// A constraint, with the key of what lies behind each node.
#[derive(Clone)]
pub(crate) struct Barriers {
    pub(crate) locks: Locks,
    pub(crate) keys: Vec<u128>,
}

/// The edge that each inner node faces.
#[derive(Clone)]
pub(crate) struct Facing {
    edges: Vec<Option<usize>>,
    pending: Vec<(usize, usize)>,
    barriers: Option<Barriers>,
}

impl Facing {
    /// `barriers` need only have the leaves' keys.
    pub(crate) fn new(tree: &Topology, mut barriers: Option<Barriers>) -> Self {
        if let Some(barriers) = &mut barriers {
            barriers.keys.resize(tree.node_count(), 0);
        }
        Self { edges: vec![None; tree.node_count()], pending: Vec::new(), barriers }
    }

    /// Turns every node to face `edge`, and lists the steps that takes, children first.
    pub(crate) fn turn(&mut self, tree: &Topology, edge: usize, steps: &mut Vec<Step>) {
        steps.clear();
        self.pending.extend(tree.ends(edge).map(|end| (end, edge)));
        while let Some((node, toward)) = self.pending.pop() {
            if !tree.is_leaf(node) && self.edges[node].replace(toward) != Some(toward) {
                let children =
                    tree.others(node, toward).map(|edge| (tree.across(edge, node), edge));
                steps.push((node, children.map(|(child, edge)| (child, tree.length(edge)))));
                self.pending.extend(children);
            }
        }
        steps.reverse();
        if let Some(Barriers { keys, .. }) = &mut self.barriers {
            for &(node, [(a, _), (b, _)]) in steps.iter() {
                keys[node] = keys[a] ^ keys[b];
            }
        }
    }

    /// The constraint's key of what is behind a node that faces the focus.
    pub(crate) fn key(&self, node: usize) -> Option<u128> {
        self.barriers.as_ref().map(|barriers| barriers.keys[node])
    }

    pub(crate) fn forget(&mut self, node: usize) {
        self.edges[node] = None;
    }

    pub(crate) fn forget_all(&mut self) {
        self.edges.fill(None);
    }

    /// The edges beyond `node`, which `subtree` has reached by `edge`: none at a leaf, or if the
    /// constraint lets it go no farther. Both nodes must face the focus.
    pub(crate) fn ways_on(
        &self,
        tree: &Topology,
        subtree: usize,
        [edge, node]: [usize; 2],
    ) -> Option<[usize; 2]> {
        let ways = (!tree.is_leaf(node)).then(|| tree.others(node, edge))?;
        let is_open = self.barriers.as_ref().is_none_or(|Barriers { locks, keys }| {
            locks.may_pass(keys[subtree], ways.map(|way| keys[tree.across(way, node)]))
        });
        is_open.then_some(ways)
    }
}

/// It is read as a [`Topology`], and changed only through its own methods.
pub(crate) struct FocusedTree {
    topology: Topology,
    facing: Facing,
}

impl Deref for FocusedTree {
    type Target = Topology;

    fn deref(&self) -> &Topology {
        &self.topology
    }
}

impl FocusedTree {
    pub(crate) fn new(topology: Topology, barriers: Option<Barriers>) -> Self {
        Self { facing: Facing::new(&topology, barriers), topology }
    }

    pub(crate) fn facing(&self) -> &Facing {
        &self.facing
    }

    /// Numbers past the tree's own nodes, for CLVs on the way to a place for regrafting.
    pub(crate) fn spare_node(&self, depth: usize) -> usize {
        self.node_count() + depth
    }

    /// Takes another tree of the same taxa.
    pub(crate) fn replace(&mut self, topology: Topology) {
        self.topology = topology;
        self.forget_clvs();
    }

    pub(crate) fn edge(&self, at: usize) -> Edge {
        Edge { ends: self.ends(at), length: self.length(at) }
    }

    /// The node at the top of a subtree.
    pub(crate) fn top(&self, Hanging { stem, joint }: Hanging) -> usize {
        self.across(stem, joint)
    }

    /// The subtrees that hang by `stem`: one for each end that is not a leaf.
    pub(crate) fn hanging_by(&self, stem: usize) -> impl Iterator<Item = Hanging> + use<> {
        let leaves = self.leaf_count();
        let joints = self.ends(stem).into_iter().filter(move |&end| end >= leaves);
        joints.map(move |joint| Hanging { stem, joint })
    }

    pub(crate) fn lengths<const N: usize>(&self, edges: [usize; N]) -> [f64; N] {
        edges.map(|edge| self.length(edge))
    }

    /// Only for the edge in focus, or edges whose CLVs are about to be computed again.
    pub(crate) fn set_lengths<const N: usize>(&mut self, edges: [usize; N], lengths: [f64; N]) {
        for (edge, length) in edges.into_iter().zip(lengths) {
            self.topology.set_length(edge, length);
        }
    }

    /// Sets the lengths of the three edges at `node`, one of which must be in focus.
    pub(crate) fn set_around(&mut self, node: usize, edges: [usize; 3], lengths: [f64; 3]) {
        self.set_lengths(edges, lengths);
        self.facing.forget(node);
    }

    /// See [`Facing::turn`].
    pub(crate) fn focus(&mut self, edge: usize, steps: &mut Vec<Step>) {
        self.facing.turn(&self.topology, edge, steps);
    }

    /// Has the CLVs at the ends of `edge`, which must be in focus or next to it, computed again.
    pub(crate) fn forget_ends(&mut self, edge: usize) {
        for node in self.ends(edge) {
            self.facing.forget(node);
        }
    }

    pub(crate) fn forget_clvs(&mut self) {
        self.facing.forget_all();
    }

    /// Doing it again undoes it. The focus must be on `middle` or next to it.
    pub(crate) fn interchange(&mut self, middle: usize, moved: [usize; 2]) {
        self.topology.interchange(middle, moved);
        self.forget_ends(middle);
    }

    /// The focus must be on the stem. The CLVs between `target` and the joint go stale.
    pub(crate) fn regraft(&mut self, Hanging { stem, joint }: Hanging, target: usize) {
        let ([a, b], facing) = (self.ends(target), &mut self.facing.edges);
        let mut on_path = if self.topology.is_leaf(a) || facing[a] == Some(target) { b } else { a };
        while let Some(toward) = facing[on_path].take().filter(|_| on_path != joint) {
            on_path = self.topology.across(toward, on_path);
        }
        self.topology.regraft(stem, joint, target);
    }
}
