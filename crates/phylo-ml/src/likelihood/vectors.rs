//! What a search asks of a kernel.

use pulp::Arch;

use super::{
    kernels::{Kernel, Operand},
    patterns::Patterns,
};
use crate::{
    Model,
    newton::Curve,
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

/// The conditional likelihood vectors of some site patterns under one model.
pub(crate) trait Vectors: Send + Sync {
    fn vector_bytes(&self) -> usize;

    /// The model keeps its number of categories.
    fn set_model(&mut self, model: &Model);

    /// Puts into `buffer` the vector of a node whose children hang on branches of these lengths.
    fn join(&mut self, children: [Source; 2], lengths: [f64; 2], buffer: usize);

    /// Gets ready to give the likelihood of a branch between `ends`, as a function of its length.
    fn project(&mut self, ends: [Source; 2]);

    fn curve(&mut self, length: f64) -> Curve;

    /// Each pattern's own log-likelihood.
    fn pattern_values(&mut self, length: f64) -> Vec<f64>;

    /// The log-likelihood, if `root` has all the data. It may undo a projection.
    fn total_at_root(&mut self, root: Source) -> f64;

    /// How many sites have each pattern. Some are padding, and have none.
    fn weights(&self) -> Vec<f64>;
}

/// In double precision and with no fused operation, so that every processor gives the same bits.
pub(crate) struct Exact<P = Patterns> {
    patterns: P,
    kernel: Kernel,
    buffers: Vec<Vec<Lanes>>,
    coefficients: Vec<Lanes>,
}

impl<P: std::borrow::Borrow<Patterns>> Exact<P> {
    pub(crate) fn new(patterns: P, model: &Model, arch: Arch) -> Self {
        let kernel = Kernel::new(model.clone(), &patterns.borrow().sets, arch);
        Self { patterns, kernel, buffers: Vec::new(), coefficients: Vec::new() }
    }

    /// Each pattern's log-likelihood, which is −∞ if it is impossible.
    pub(crate) fn at_root(&mut self, root: Source) -> Vec<f64> {
        let buffer = self.as_vector(root);
        self.kernel.at_root(&self.buffers[buffer])
    }

    /// A lone sequence takes the first buffer, since nothing was joined.
    fn as_vector(&mut self, root: Source) -> usize {
        let row = match root {
            Source::Inner(buffer) => return buffer,
            Source::Tip(row) => row,
        };
        let patterns = self.patterns.borrow();
        let unknown = vec![self.kernel.model().states() as u8; patterns.weights.len() * WIDTH];
        self.buffers.resize_with(self.buffers.len().max(1), Vec::new);
        let children = [Operand::Tip(patterns.row(row)), Operand::Tip(&unknown)];
        self.kernel.join(children, [0.0; 2], &mut self.buffers[0]);
        0
    }
}

fn operand<'a>(source: Source, patterns: &'a Patterns, buffers: &'a [Vec<Lanes>]) -> Operand<'a> {
    match source {
        Source::Tip(row) => Operand::Tip(patterns.row(row)),
        Source::Inner(buffer) => Operand::Inner(&buffers[buffer]),
    }
}

impl<P: std::borrow::Borrow<Patterns> + Send + Sync> Vectors for Exact<P> {
    fn vector_bytes(&self) -> usize {
        self.patterns.borrow().weights.len() * self.kernel.block_len() * size_of::<Lanes>()
    }

    fn set_model(&mut self, model: &Model) {
        self.kernel = Kernel::new(model.clone(), &self.patterns.borrow().sets, self.kernel.arch);
    }

    fn join(&mut self, children: [Source; 2], lengths: [f64; 2], buffer: usize) {
        self.buffers.resize_with(self.buffers.len().max(buffer + 1), Vec::new);
        let mut out = std::mem::take(&mut self.buffers[buffer]);
        let children = children.map(|child| operand(child, self.patterns.borrow(), &self.buffers));
        self.kernel.join(children, lengths, &mut out);
        self.buffers[buffer] = out;
    }

    fn project(&mut self, ends: [Source; 2]) {
        let ends = ends.map(|end| operand(end, self.patterns.borrow(), &self.buffers));
        self.kernel.project(ends, &mut self.coefficients);
    }

    fn curve(&mut self, length: f64) -> Curve {
        self.kernel.curve(&self.coefficients, &self.patterns.borrow().weights, length)
    }

    fn pattern_values(&mut self, length: f64) -> Vec<f64> {
        self.kernel.along_branch(&self.coefficients, length)
    }

    fn total_at_root(&mut self, root: Source) -> f64 {
        let buffer = self.as_vector(root);
        self.kernel.total_at_root(&self.buffers[buffer], &self.patterns.borrow().weights)
    }

    fn weights(&self) -> Vec<f64> {
        self.patterns.borrow().weights.iter().flat_map(|lanes| lanes.0).collect()
    }
}
