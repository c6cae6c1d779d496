//! The log-likelihood of all genes on the shared tree, and its fit to one length.

use rayon::prelude::*;

use super::{
    focus::{Edge, FocusedTree, Step},
    slice::Slice,
};
use crate::newton::{Curve, LONGEST, maximize};

/// The least gain in log-likelihood for which a branch of the tree is stepped.
pub(super) const BRANCH_TOLERANCE: f64 = 1e-3;
/// The same for a first look at a rearrangement, which only decides whether it gets a second.
pub(super) const ROUGH_TOLERANCE: f64 = 1.0;
/// The least gain for which a rearrangement is accepted.
pub(super) const MOVE_TOLERANCE: f64 = 1e-2;
/// A rearrangement that is this far behind at first look is not worth fitting its other branches.
pub(super) const HOPELESS: f64 = 5.0;

/// A step on vectors of this many bytes in all takes several times what it costs to share it out.
pub(super) const PARALLEL_FROM: usize = 256 << 10;

/// Beside one for each node, a search needs about this many vectors on the way to a place.
const SPARE_VECTORS: usize = 10;
/// With fewer vectors than this for a slice, each step would compute most of them again.
pub(super) const FEWEST_VECTORS: usize = 12;

pub(super) struct Scorer {
    pub(super) topology: FocusedTree,
    pub(super) slices: Vec<Slice>,
    steps: Vec<Step>,
    pub(super) parallel_from: usize,
}

impl Scorer {
    /// Its vectors are kept within `memory` bytes, as far as [`FEWEST_VECTORS`] allows.
    pub(super) fn new(topology: FocusedTree, mut slices: Vec<Slice>, memory: usize) -> Self {
        // Slices of few taxa keep all their vectors, and the others the same number each.
        let bytes = |most: usize| -> usize {
            let kept = |slice: &Slice| (slice.leaves + SPARE_VECTORS).min(most + 1);
            slices.iter().map(|slice| slice.vector_bytes * kept(slice)).sum()
        };
        let counts = Vec::from_iter(FEWEST_VECTORS..=topology.leaf_count() + SPARE_VECTORS);
        let most = FEWEST_VECTORS + counts.partition_point(|&most| bytes(most + 1) <= memory);
        for slice in &mut slices {
            slice.keep_at_most(most);
        }
        let parallel_from =
            if rayon::current_num_threads() > 1 { PARALLEL_FROM } else { usize::MAX };
        Self { topology, slices, steps: Vec::new(), parallel_from }
    }

    /// Moves the focus to a branch, and computes nothing yet.
    pub(super) fn turn_to(&mut self, at: usize) {
        self.topology.focus(at, &mut self.steps);
        for slice in &mut self.slices {
            slice.turn(&self.steps);
        }
    }

    /// Moves the focus to a branch and optimises its length. Returns the log-likelihood.
    pub(super) fn fit_length(&mut self, at: usize) -> f64 {
        self.fit_length_within(at, BRANCH_TOLERANCE)
    }

    pub(super) fn fit_length_within(&mut self, at: usize, tolerance: f64) -> f64 {
        self.turn_to(at);
        let (length, value) = self.climb(&[], self.topology.edge(at), tolerance, |_| true);
        self.topology.set_lengths([at], [length]);
        value
    }

    /// The best length of `edge`, which need not be in the tree, and the log-likelihood there.
    /// Only the slices that are `affected` carry out `steps`; the others keep their last value.
    pub(super) fn climb(
        &mut self,
        steps: &[Step],
        edge: Edge,
        tolerance: f64,
        affected: impl Fn(&Slice) -> bool,
    ) -> (f64, f64) {
        let mut work = 0;
        for slice in self.slices.iter_mut().filter(|slice| affected(slice)) {
            slice.turn(steps);
            work += if slice.aim(edge) { slice.vector_bytes } else { 0 };
        }
        let is_shared = work >= self.parallel_from && self.slices.len() > 1;
        let (length, curve) = maximize(edge.length, LONGEST, tolerance, |length| {
            if is_shared {
                self.slices.par_iter_mut().for_each(|slice| slice.evaluate(length));
            }
            let mut sum = Curve::default();
            for slice in &mut self.slices {
                if !is_shared {
                    slice.evaluate(length);
                }
                sum.value += slice.curve.value;
                sum.slope += slice.curve.slope;
                sum.curvature += slice.curve.curvature;
            }
            sum
        });
        (length, curve.value)
    }

    /// The bytes of one vector in the slices that have taxa behind each of `nodes`: a measure both
    /// of their work and of their say.
    pub(super) fn weight_of<const N: usize>(&self, nodes: [usize; N]) -> usize {
        self.slices.iter().filter(|slice| slice.spans(nodes)).map(|slice| slice.vector_bytes).sum()
    }
}
