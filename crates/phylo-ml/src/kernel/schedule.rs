//! The joins that prune a tree for one gene, on the subtree of the taxa that it has.

use phylo_core::{Taxa, Topology, Tree};

use super::{Clvs, Reach, Source};
use crate::Error;

pub(crate) struct Schedule {
    /// Each join's children, and the buffer for its result.
    joins: Vec<([Reach; 2], usize)>,
    root: Source,
}

/// The joins so far, and the buffers that they have used.
#[derive(Default)]
struct Joins {
    joins: Vec<([Reach; 2], usize)>,
    buffers: usize,
    idle: Vec<usize>,
}

impl Joins {
    /// Adds `branch` to what a node has `below` it.
    fn add(&mut self, below: &mut Option<Reach>, branch: Reach) {
        let Some(first) = below.replace(branch) else { return };
        let buffer = self.idle.pop().unwrap_or(self.buffers);
        self.buffers = self.buffers.max(buffer + 1);
        self.joins.push(([first, branch], buffer));
        for (source, _) in [first, branch] {
            if let Source::Inner(used) = source {
                self.idle.push(used);
            }
        }
        *below = Some((Source::Inner(buffer), 0.0));
    }
}

impl Schedule {
    /// For sequences whose rows are `taxa`.
    pub(crate) fn new(tree: &Tree, taxa: &Taxa) -> Result<Self, Error> {
        let mut reaches: Vec<Option<Reach>> = vec![None; tree.node_count()];
        for (row, name) in taxa.iter().enumerate() {
            let leaf = tree.leaf(name).ok_or_else(|| Error::NotInTree(name.into()))?;
            reaches[leaf.index()] = Some((Source::Tip(row), 0.0));
        }
        let mut joins = Joins::default();
        for node in tree.branches() {
            let length = tree.required_length(node)?;
            if length < 0.0 {
                return Err(Error::NegativeLength(tree.taxa()[tree.leaves(node).start].into()));
            }
            if let Some((parent, (source, far))) = tree.parent(node).zip(reaches[node.index()]) {
                joins.add(&mut reaches[parent.index()], (source, far + length));
            }
        }
        let (root, _) = reaches[tree.root().index()].ok_or(Error::NoSequences)?;
        Ok(Self { joins: joins.joins, root })
    }

    /// For sequences whose rows are these `leaves`, of which there must be some.
    pub(crate) fn of_leaves(tree: &Topology, leaves: &[usize]) -> Self {
        let mut reaches: Vec<Option<Reach>> = vec![None; tree.node_count()];
        for (row, &leaf) in leaves.iter().enumerate() {
            reaches[leaf] = Some((Source::Tip(row), 0.0));
        }
        let mut joins = Joins::default();
        for (edge, node) in tree.tour().into_iter().rev() {
            if let Some((source, far)) = reaches[node] {
                joins.add(&mut reaches[tree.across(edge, node)], (source, far + tree.length(edge)));
            }
        }
        let (root, _) = reaches[0].expect("the tour ends at leaf 0");
        Self { joins: joins.joins, root }
    }

    /// Computes the root's CLV, with every length multiplied by `rate`, and says where it is.
    pub(crate) fn run(&self, kernel: &mut (impl Clvs + ?Sized), rate: f64) -> Source {
        for &(children, buffer) in &self.joins {
            let lengths = children.map(|(_, far)| far * rate);
            kernel.join(children.map(|(source, _)| source), lengths, buffer);
        }
        self.root
    }
}
