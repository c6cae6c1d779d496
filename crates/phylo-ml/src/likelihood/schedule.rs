//! The joins that prune a tree for one gene, on the subtree of the taxa that it has.

use phylo_core::Tree;

use super::{
    kernels::{Kernel, Operand},
    patterns::Patterns,
};
use crate::{
    Error,
    simd::{Lanes, WIDTH},
};

/// Where a vector is: a row of the patterns, or a numbered buffer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Source {
    Tip(usize),
    Inner(usize),
}

/// The nearest vector in some direction, and how far away it is. Nodes at which a gene has taxa
/// on one side only are passed through, which is how holes save time.
pub(crate) type Reach = (Source, f64);

impl Source {
    pub(crate) fn operand<'a>(
        self,
        patterns: &'a Patterns,
        vectors: &'a [Vec<Lanes>],
    ) -> Operand<'a> {
        match self {
            Self::Tip(row) => Operand::Tip(patterns.row(row)),
            Self::Inner(buffer) => Operand::Inner(&vectors[buffer]),
        }
    }
}

pub(crate) struct Schedule {
    /// Each join's children, and the buffer for its result.
    joins: Vec<([Reach; 2], usize)>,
    buffers: usize,
    root: Source,
}

impl Schedule {
    pub(crate) fn new(tree: &Tree, patterns: &Patterns) -> Result<Self, Error> {
        if let Some(name) = patterns.taxa.iter().find(|name| !tree.taxa().contains(name)) {
            return Err(Error::NotInTree(name.into()));
        }
        let (mut joins, mut buffers, mut idle) = (Vec::new(), 0, Vec::new());
        let mut reaches: Vec<Option<Reach>> = Vec::with_capacity(tree.node_count());
        for node in tree.nodes() {
            let mut below = tree
                .taxon(node)
                .and_then(|i| patterns.taxa.index_of(&tree.taxa()[i]))
                .map(|row| (Source::Tip(row), 0.0));
            for &child in tree.children(node) {
                let length = tree.required_length(child)?;
                if length < 0.0 {
                    return Err(Error::NegativeLength(
                        tree.taxa()[tree.leaves(child).start].into(),
                    ));
                }
                let Some(next) = reaches[child.index()].map(|(source, far)| (source, far + length))
                else {
                    continue;
                };
                below = Some(below.map_or(next, |first| {
                    let buffer = idle.pop().unwrap_or(buffers);
                    buffers = buffers.max(buffer + 1);
                    joins.push(([first, next], buffer));
                    for (source, _) in [first, next] {
                        if let Source::Inner(used) = source {
                            idle.push(used);
                        }
                    }
                    (Source::Inner(buffer), 0.0)
                }));
            }
            reaches.push(below);
        }
        let (root, _) = reaches[tree.root().index()].ok_or(Error::NoSequences)?;
        Ok(Self { joins, buffers, root })
    }

    /// The root's vector, with every length multiplied by `rate`.
    pub(crate) fn run<'a>(
        &self,
        patterns: &Patterns,
        kernel: &mut Kernel,
        rate: f64,
        vectors: &'a mut Vec<Vec<Lanes>>,
    ) -> &'a [Lanes] {
        vectors.resize_with(self.buffers.max(vectors.len()).max(1), Vec::new);
        for &(children, buffer) in &self.joins {
            let mut out = std::mem::take(&mut vectors[buffer]);
            kernel.join(
                children.map(|(source, _)| source.operand(patterns, vectors)),
                children.map(|(_, far)| far * rate),
                &mut out,
            );
            vectors[buffer] = out;
        }
        match self.root {
            Source::Inner(buffer) => &vectors[buffer],
            Source::Tip(row) => {
                let unknown = vec![kernel.model().states() as u8; patterns.weights.len() * WIDTH];
                kernel.join(
                    [Operand::Tip(patterns.row(row)), Operand::Tip(&unknown)],
                    [0.0; 2],
                    &mut vectors[0],
                );
                &vectors[0]
            }
        }
    }
}
