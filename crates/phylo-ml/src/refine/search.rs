//! The hill climb over lengths, parameters and shape.

use phylo_core::Progress;
use rayon::prelude::*;

use super::{
    Refinement,
    gene::Gene,
    topology::{Step, Topology},
};
use crate::{
    Error,
    newton::{Curve, LONGEST, maximize},
};

/// The least gain in log-likelihood for which one branch is stepped, or a move accepted.
const BRANCH_TOLERANCE: f64 = 1e-3;
const MOVE_TOLERANCE: f64 = 1e-2;
/// The search ends when a whole round gains less than this, or than this share of the log-likelihood.
const ROUND_TOLERANCE: f64 = 0.1;
const RELATIVE_TOLERANCE: f64 = 2e-6;
/// A move that is this far behind after its middle branch is fitted is not worth four more branches.
const HOPELESS: f64 = 5.0;
const MOST_ROUNDS: usize = 100;

pub(super) struct Search<'a> {
    topology: Topology,
    genes: Vec<Gene>,
    steps: Vec<Step>,
    /// The edges near which the tree has changed since they were last tried.
    unsettled: Vec<bool>,
    moves: usize,
    parallel: bool,
    progress: &'a Progress,
}

impl<'a> Search<'a> {
    pub(super) fn new(
        topology: Topology,
        genes: Vec<Gene>,
        parallel: bool,
        progress: &'a Progress,
    ) -> Self {
        Self {
            unsettled: vec![true; topology.edges.len()],
            steps: Vec::new(),
            moves: 0,
            topology,
            genes,
            parallel,
            progress,
        }
    }

    pub(super) fn run(mut self, rearrange: bool) -> Result<Refinement, Error> {
        let starting_log_likelihood = self.fit_parameters(0)?;
        let mut value = self.fit_parameters(2)?;
        let mut all_tried_after = None;
        for _ in 0..MOST_ROUNDS {
            let (before, moves) = (value, self.moves);
            self.fit_lengths()?;
            if rearrange {
                while self.rearrange()? {}
            }
            value = self.fit_parameters(1)?;
            if moves == self.moves
                && value - before < ROUND_TOLERANCE.max(RELATIVE_TOLERANCE * -value)
            {
                // Moves shift every length a little, so each branch gets a last look.
                if !rearrange || self.moves == 0 || all_tried_after.replace(moves) == Some(moves) {
                    break;
                }
                self.unsettled.fill(true);
            }
        }
        let sites = |gene: &Gene| {
            if gene.patterns.taxa.len() > 1 {
                gene.patterns.of_site.len() as f64
            } else {
                f64::MIN_POSITIVE
            }
        };
        let mean = self.genes.iter().map(|gene| sites(gene) * gene.rate).sum::<f64>()
            / self.genes.iter().map(sites).sum::<f64>();
        self.topology.edges.iter_mut().for_each(|edge| edge.length *= mean);
        Ok(Refinement {
            tree: self.topology.to_tree()?,
            rates: self.genes.iter().map(|gene| gene.rate / mean).collect(),
            models: self.genes.iter().map(|gene| gene.kernel.model().clone()).collect(),
            starting_log_likelihood,
            log_likelihood: value,
            moves: self.moves,
        })
    }

    fn fit_parameters(&mut self, sweeps: usize) -> Result<f64, Error> {
        let (tree, total) = (self.topology.to_tree()?, self.genes.len());
        let done = std::sync::atomic::AtomicUsize::new(0);
        let fit = |gene: &mut Gene| {
            self.progress.report(
                "fitting models",
                done.fetch_add(1, std::sync::atomic::Ordering::Relaxed),
                total,
            )?;
            gene.fit_parameters(&tree, sweeps)
        };
        if self.parallel {
            self.genes.par_iter_mut().with_max_len(1).try_for_each(fit)?;
        } else {
            self.genes.iter_mut().try_for_each(fit)?;
        }
        self.topology.forget_vectors();
        Ok(self.genes.iter().map(|gene| gene.curve.value).sum())
    }

    fn fit_lengths(&mut self) -> Result<(), Error> {
        for (done, (edge, _)) in self.topology.tour().into_iter().enumerate() {
            self.progress.report("fitting lengths", done, self.topology.edges.len())?;
            self.fit_length(edge);
        }
        Ok(())
    }

    /// Optimises one branch, and returns the log-likelihood.
    fn fit_length(&mut self, at: usize) -> f64 {
        self.topology.focus(at, &mut self.steps);
        let (edge, mut steps) = (self.topology.edges[at], Some(&self.steps));
        let (length, curve) = maximize(edge.length, LONGEST, BRANCH_TOLERANCE, |length| {
            let first = steps.take();
            let evaluate = |gene: &mut Gene| {
                first.inspect(|steps| gene.focus(steps, edge));
                gene.evaluate(length);
            };
            if self.parallel {
                self.genes.par_iter_mut().for_each(evaluate);
            } else {
                self.genes.iter_mut().for_each(evaluate);
            }
            self.genes.iter().fold(Curve::default(), |sum, Gene { curve, .. }| Curve {
                value: sum.value + curve.value,
                slope: sum.slope + curve.slope,
                curvature: sum.curvature + curve.curvature,
            })
        });
        self.topology.edges[at].length = length;
        curve.value
    }

    /// Tries both interchanges at each unsettled inner edge. Says whether any was accepted.
    fn rearrange(&mut self) -> Result<bool, Error> {
        let moves = self.moves;
        for (done, (edge, _)) in self.topology.tour().into_iter().enumerate() {
            self.progress.report("rearranging", done, self.topology.edges.len())?;
            let is_inner =
                !self.topology.edges[edge].ends.iter().any(|&end| self.topology.is_leaf(end));
            if std::mem::take(&mut self.unsettled[edge]) && is_inner && self.try_interchanges(edge)
            {
                self.moves += 1;
                self.unsettle_around(edge);
            }
        }
        Ok(self.moves > moves)
    }

    fn try_interchanges(&mut self, middle: usize) -> bool {
        let [[a, b], [c, d]] =
            self.topology.edges[middle].ends.map(|end| self.topology.others(end, middle));
        let five = [a, b, c, d, middle];
        let current = self.fit_length(middle);
        let lengths = five.map(|edge| self.topology.edges[edge].length);
        let mut best = (current + MOVE_TOLERANCE, None);
        for moved in [[a, c], [a, d]] {
            self.topology.interchange(middle, moved);
            let mut value = self.fit_length(middle);
            if value > current - HOPELESS {
                five.iter().for_each(|&edge| value = self.fit_length(edge));
            }
            if value > best.0 {
                best = (value, Some((moved, five.map(|edge| self.topology.edges[edge].length))));
            }
            self.rewire(moved, five, lengths);
        }
        best.1.map(|(moved, lengths)| self.rewire(moved, five, lengths)).is_some()
    }

    fn rewire(&mut self, moved: [usize; 2], five: [usize; 5], lengths: [f64; 5]) {
        self.topology.interchange(five[4], moved);
        five.into_iter()
            .zip(lengths)
            .for_each(|(edge, length)| self.topology.edges[edge].length = length);
    }

    /// Marks the edges within two steps.
    fn unsettle_around(&mut self, middle: usize) {
        for end in self.topology.edges[middle].ends {
            for edge in self.topology.others(end, middle) {
                self.unsettled[edge] = true;
                let next = self.topology.across(edge, end);
                if !self.topology.is_leaf(next) {
                    self.topology
                        .others(next, edge)
                        .into_iter()
                        .for_each(|far| self.unsettled[far] = true);
                }
            }
        }
    }
}
