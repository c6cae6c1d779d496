//! The joins that prune a tree for one gene, on the subtree of the taxa that it has.

use phylo_core::{Taxa, Tree};

use super::vectors::{Reach, Source, Vectors};
use crate::Error;

pub(crate) struct Schedule {
    /// Each join's children, and the buffer for its result.
    joins: Vec<([Reach; 2], usize)>,
    root: Source,
}

impl Schedule {
    /// For sequences whose rows are `taxa`.
    pub(crate) fn new(tree: &Tree, taxa: &Taxa) -> Result<Self, Error> {
        let mut rows = vec![None; tree.taxa().len()];
        for (row, name) in taxa.iter().enumerate() {
            let position = tree.taxa().index_of(name);
            rows[position.ok_or_else(|| Error::NotInTree(name.into()))?] = Some(row);
        }
        Self::of_rows(tree, &rows)
    }

    /// `rows` has each leaf's, by position.
    pub(crate) fn of_rows(tree: &Tree, rows: &[Option<usize>]) -> Result<Self, Error> {
        let (mut joins, mut buffers, mut idle) = (Vec::new(), 0, Vec::new());
        let mut reaches: Vec<Option<Reach>> = Vec::with_capacity(tree.node_count());
        for node in tree.nodes() {
            let row = tree.taxon(node).and_then(|position| rows[position]);
            let mut below = row.map(|row| (Source::Tip(row), 0.0));
            for &child in tree.children(node) {
                let length = tree.required_length(child)?;
                if length < 0.0 {
                    let name = &tree.taxa()[tree.leaves(child).start];
                    return Err(Error::NegativeLength(name.into()));
                }
                let Some((source, far)) = reaches[child.index()] else { continue };
                let next = (source, far + length);
                let Some(first) = below.replace(next) else { continue };

                let buffer = idle.pop().unwrap_or(buffers);
                buffers = buffers.max(buffer + 1);
                joins.push(([first, next], buffer));
                for (source, _) in [first, next] {
                    if let Source::Inner(used) = source {
                        idle.push(used);
                    }
                }
                below = Some((Source::Inner(buffer), 0.0));
            }
            reaches.push(below);
        }
        let (root, _) = reaches[tree.root().index()].ok_or(Error::NoSequences)?;
        Ok(Self { joins, root })
    }

    /// Computes the root's vector, with every length multiplied by `rate`, and says where it is.
    pub(crate) fn run(&self, vectors: &mut (impl Vectors + ?Sized), rate: f64) -> Source {
        for &(children, buffer) in &self.joins {
            let lengths = children.map(|(_, far)| far * rate);
            vectors.join(children.map(|(source, _)| source), lengths, buffer);
        }
        self.root
    }
}
