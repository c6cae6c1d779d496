//! An unrooted binary tree that can be rearranged, and that knows which vectors are current.
//!
//! Each inner node has one vector for each gene, which covers two of its branches and faces the
//! third. All changes are made at the branch in focus, and every node faces it, so no vector
//! elsewhere goes stale. Moving the focus turns only the nodes in between.

use phylo_core::{NodeId, Taxa, Tree, TreeBuilder};

use crate::{Error, newton::LONGEST};

const SHORTEST_START: f64 = 1e-4;
const UNKNOWN_START: f64 = 0.05;

/// A node to compute, and its two children with the lengths of their branches.
pub(super) type Step = (usize, [(usize, f64); 2]);

#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub(super) ends: [usize; 2],
    pub(super) length: f64,
}

/// The leaves are the first nodes, in name order.
pub(super) struct Topology {
    pub(super) taxa: Taxa,
    pub(super) edges: Vec<Edge>,
    /// The edges at each node; a leaf has one, three times over.
    incident: Vec<[usize; 3]>,
    facing: Vec<Option<usize>>,
    pending: Vec<(usize, usize)>,
}

impl Topology {
    pub(super) fn new(tree: &Tree) -> Self {
        let (tree, taxa) = (tree.sorted(), Taxa::union([tree.taxa()]));
        let (mut edges, mut nodes) = (Vec::new(), taxa.len());
        let mut tops: Vec<(usize, f64)> = Vec::new();
        for node in tree.nodes() {
            let mut below: Vec<(usize, f64)> =
                tree.children(node).iter().map(|child| tops[child.index()]).collect();
            below.extend(
                tree.taxon(node)
                    .and_then(|i| taxa.index_of(&tree.taxa()[i]))
                    .map(|leaf| (leaf, 0.0)),
            );
            let is_top = tree.leaves(node).len() == taxa.len();
            while let [.., (a, to_a), (b, to_b)] = below[..] {
                below.truncate(below.len() - 2);
                if is_top && below.is_empty() {
                    edges.push(Edge { ends: [a, b], length: to_a + to_b });
                    below.push((a, 0.0));
                } else {
                    edges.extend(
                        [(a, to_a), (b, to_b)]
                            .map(|(child, length)| Edge { ends: [child, nodes], length }),
                    );
                    below.push((nodes, 0.0));
                    nodes += 1;
                }
            }
            tops.push((below[0].0, below[0].1 + tree.length(node).unwrap_or(UNKNOWN_START)));
        }
        let (mut incident, mut degree) = (vec![[0; 3]; nodes], vec![0; nodes]);
        for (at, edge) in edges.iter_mut().enumerate() {
            edge.length = edge.length.clamp(SHORTEST_START, LONGEST);
            for end in edge.ends {
                incident[end][degree[end]..].fill(at);
                degree[end] += 1;
            }
        }
        Self { taxa, edges, incident, facing: vec![None; nodes], pending: Vec::new() }
    }

    pub(super) fn node_count(&self) -> usize {
        self.incident.len()
    }

    pub(super) fn is_leaf(&self, node: usize) -> bool {
        node < self.taxa.len()
    }

    pub(super) fn across(&self, edge: usize, node: usize) -> usize {
        let [a, b] = self.edges[edge].ends;
        if a == node { b } else { a }
    }

    /// The two other edges at an inner node.
    pub(super) fn others(&self, node: usize, edge: usize) -> [usize; 2] {
        match self.incident[node] {
            [a, b, c] if a == edge => [b, c],
            [a, b, c] if b == edge => [a, c],
            [a, b, _] => [a, b],
        }
    }

    /// The other edges at any node: none at a leaf.
    pub(super) fn onward(&self, node: usize, edge: usize) -> impl Iterator<Item = usize> + use<> {
        self.incident[node].into_iter().filter(move |&other| other != edge)
    }

    pub(super) fn is_inner(&self, edge: usize) -> bool {
        !self.edges[edge].ends.iter().any(|&end| self.is_leaf(end))
    }

    /// The end of `edge` that is nearer to the focus, which is elsewhere.
    pub(super) fn nearer_end(&self, edge: usize) -> usize {
        let [a, b] = self.edges[edge].ends;
        if self.is_leaf(a) || self.facing[a] == Some(edge) { b } else { a }
    }

    pub(super) fn lengths<const N: usize>(&self, edges: [usize; N]) -> [f64; N] {
        edges.map(|edge| self.edges[edge].length)
    }

    /// Only for edges whose vectors are about to be computed again.
    pub(super) fn set_lengths<const N: usize>(&mut self, edges: [usize; N], lengths: [f64; N]) {
        (0..N).for_each(|at| self.edges[edges[at]].length = lengths[at]);
    }

    /// Every edge with its end away from the first leaf, parents first, so that each is near the
    /// last.
    pub(super) fn tour(&self) -> Vec<(usize, usize)> {
        let mut tour = Vec::with_capacity(self.edges.len());
        let mut open: Vec<_> =
            self.edges.first().map(|_| (self.incident[0][0], 0)).into_iter().collect();
        while let Some((edge, from)) = open.pop() {
            let node = self.across(edge, from);
            tour.push((edge, node));
            if !self.is_leaf(node) {
                open.extend(self.others(node, edge).map(|next| (next, node)));
            }
        }
        tour
    }

    /// Turns every node to face `edge`, and lists the steps that takes, children first.
    pub(super) fn focus(&mut self, edge: usize, steps: &mut Vec<Step>) {
        steps.clear();
        self.pending.extend(self.edges[edge].ends.map(|end| (end, edge)));
        while let Some((node, toward)) = self.pending.pop() {
            if !self.is_leaf(node) && self.facing[node].replace(toward) != Some(toward) {
                let children =
                    self.others(node, toward).map(|edge| (self.across(edge, node), edge));
                steps.push((node, children.map(|(child, edge)| (child, self.edges[edge].length))));
                self.pending.extend(children);
            }
        }
        steps.reverse();
    }

    pub(super) fn forget_vectors(&mut self) {
        self.facing.fill(None);
    }

    /// Exchanges the subtrees on two edges, one at each end of `middle`. Doing it again undoes it.
    /// The focus must be on `middle` or next to it.
    pub(super) fn interchange(&mut self, middle: usize, moved: [usize; 2]) {
        let [a, b] = self.edges[middle].ends;
        for node in [a, b] {
            self.incident[node].iter_mut().for_each(|edge| exchange(edge, moved));
            self.facing[node] = None;
        }
        for edge in moved {
            self.edges[edge].ends.iter_mut().for_each(|end| exchange(end, [a, b]));
        }
    }

    /// Takes `joint` from between the edges `left` and `freed`, and puts it on `target`, whose end
    /// `near` is reached through `freed`. That edge then leads from `near` to `joint`. The focus
    /// must be on the joint's third edge.
    pub(super) fn regraft(
        &mut self,
        joint: usize,
        [left, freed]: [usize; 2],
        near: usize,
        target: usize,
    ) {
        let (neighbor, mut on_path) = (self.across(freed, joint), near);
        while let Some(toward) = self.facing[on_path].take().filter(|_| on_path != joint) {
            on_path = self.across(toward, on_path);
        }
        for (node, edges) in
            [(neighbor, [freed, left]), (near, [target, freed]), (joint, [left, target])]
        {
            self.incident[node].iter_mut().for_each(|edge| exchange(edge, edges));
        }
        for (edge, nodes) in [(left, [joint, neighbor]), (target, [near, joint])] {
            self.edges[edge].ends.iter_mut().for_each(|end| exchange(end, nodes));
        }
        self.edges[freed].ends = [near, joint];
    }

    pub(super) fn to_tree(&self) -> Result<Tree, Error> {
        let mut builder = TreeBuilder::new();
        let first = builder.leaf(&self.taxa[0]);
        let (mut root, mut built) = (first, Vec::<(NodeId, Option<f64>)>::new());
        for (position, (edge, node)) in self.tour().into_iter().enumerate().rev() {
            let length = Some(self.edges[edge].length);
            let mut children =
                if self.is_leaf(node) { Vec::new() } else { built.split_off(built.len() - 2) };
            if position == 0 {
                children.push((first, length));
                children.extend(
                    self.is_leaf(node).then(|| (builder.leaf(&self.taxa[node]), Some(0.0))),
                );
            }
            root = if children.is_empty() {
                builder.leaf(&self.taxa[node])
            } else {
                builder.join(children)
            };
            built.push((root, length));
        }
        Ok(builder.build(root)?.sorted())
    }
}

/// Turns either of two values into the other.
fn exchange(value: &mut usize, [x, y]: [usize; 2]) {
    if [x, y].contains(value) {
        *value = x + y - *value;
    }
}
