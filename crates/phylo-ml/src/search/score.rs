//! The log-likelihood of all genes on the shared tree, and its fit to one length.

use rayon::prelude::*;

use super::{
    clvs::ChunkClvs,
    focus::{Edge, FocusedTree, Step},
};
use crate::newton::{Curve, LONGEST, maximize};

/// The least gain in log-likelihood for which a branch of the tree is stepped.
pub(crate) const BRANCH_TOLERANCE: f64 = 1e-3;
/// The same for a first look at a rearrangement, which only decides whether it gets a second.
pub(crate) const ROUGH_TOLERANCE: f64 = 1.0;
/// The least gain for which a rearrangement is accepted.
pub(crate) const MOVE_TOLERANCE: f64 = 1e-2;
/// A rearrangement that is this far behind at first look is not worth fitting its other branches.
pub(crate) const HOPELESS: f64 = 5.0;

/// A step on CLVs of this many bytes in all takes several times what it costs to share it out.
pub(crate) const PARALLEL_FROM: usize = 256 << 10;

/// Beside one for each node, a search needs about this many CLVs on the way to a place.
const SPARE_CLVS: usize = 10;
/// With fewer CLVs than this for a chunk, each step would compute most of them again.
pub(crate) const FEWEST_CLVS: usize = 12;

pub(crate) struct Scorer {
    pub(crate) topology: FocusedTree,
    pub(crate) chunks: Vec<ChunkClvs>,
    steps: Vec<Step>,
    pub(crate) parallel_from: usize,
}

impl Scorer {
    /// Its CLVs are kept within `memory` bytes, as far as [`FEWEST_CLVS`] allows.
    pub(crate) fn new(topology: FocusedTree, mut chunks: Vec<ChunkClvs>, memory: usize) -> Self {
        // Slices of few taxa keep all their CLVs, and the others the same number each.
        let bytes = |most: usize| -> usize {
            let kept = |chunk: &ChunkClvs| (chunk.leaves + SPARE_CLVS).min(most + 1);
            chunks.iter().map(|chunk| chunk.clv_bytes * kept(chunk)).sum()
        };
        let counts = Vec::from_iter(FEWEST_CLVS..=topology.leaf_count() + SPARE_CLVS);
        let most = FEWEST_CLVS + counts.partition_point(|&most| bytes(most + 1) <= memory);
        for chunk in &mut chunks {
            chunk.keep_at_most(most);
        }
        let parallel_from =
            if rayon::current_num_threads() > 1 { PARALLEL_FROM } else { usize::MAX };
        Self { topology, chunks, steps: Vec::new(), parallel_from }
    }

    /// Moves the focus to a branch, and computes nothing yet.
    pub(crate) fn turn_to(&mut self, at: usize) {
        self.topology.focus(at, &mut self.steps);
        for chunk in &mut self.chunks {
            chunk.turn(&self.steps);
        }
    }

    /// Moves the focus to a branch and optimises its length. Returns the log-likelihood.
    pub(crate) fn fit_length(&mut self, at: usize) -> f64 {
        self.fit_length_within(at, BRANCH_TOLERANCE)
    }

    pub(crate) fn fit_length_within(&mut self, at: usize, tolerance: f64) -> f64 {
        self.turn_to(at);
        let (length, value) = self.climb(&[], self.topology.edge(at), tolerance, |_| true);
        self.topology.set_lengths([at], [length]);
        value
    }

    /// The best length of `edge`, which need not be in the tree, and the log-likelihood there.
    /// Only the chunks that are `affected` carry out `steps`; the others keep their last value.
    pub(crate) fn climb(
        &mut self,
        steps: &[Step],
        edge: Edge,
        tolerance: f64,
        affected: impl Fn(&ChunkClvs) -> bool,
    ) -> (f64, f64) {
        let mut work = 0;
        for chunk in self.chunks.iter_mut().filter(|chunk| affected(chunk)) {
            chunk.turn(steps);
            work += if chunk.aim(edge) { chunk.clv_bytes } else { 0 };
        }
        let is_shared = work >= self.parallel_from && self.chunks.len() > 1;
        let (length, curve) = maximize(edge.length, LONGEST, tolerance, |length| {
            if is_shared {
                self.chunks.par_iter_mut().for_each(|chunk| chunk.evaluate(length));
            }
            let mut sum = Curve::default();
            for chunk in &mut self.chunks {
                if !is_shared {
                    chunk.evaluate(length);
                }
                sum.value += chunk.curve.value;
                sum.slope += chunk.curve.slope;
                sum.curvature += chunk.curve.curvature;
            }
            sum
        });
        (length, curve.value)
    }

    /// The bytes of one CLV in the chunks that have taxa behind each of `nodes`: a measure both
    /// of their work and of their say.
    pub(crate) fn weight_of<const N: usize>(&self, nodes: [usize; N]) -> usize {
        self.chunks.iter().filter(|chunk| chunk.spans(nodes)).map(|chunk| chunk.clv_bytes).sum()
    }
}
