//! Iterated local search: a few forced moves near a doubtful branch, and a climb from there.
//!
//! The trees that a climb misses are mostly two or three moves away, of which the first loses.

use std::collections::HashSet;

use phylo_core::Topology;
use rand::{RngExt, seq::IndexedRandom};

use super::{
    climber::Trial,
    focus::Hanging,
    fusing::differences,
    guided::{Guided, QUICK},
    parsimony::Range,
    score::MOVE_TOLERANCE,
};
use crate::Error;

// These were tuned on sparse supermatrices of 57 to 224 taxa. Halving or doubling any of them
// changed little.

/// The forced moves of one attempt, and how many edges from its centre each may start.
const KICKS: std::ops::RangeInclusive<usize> = 2..=3;
const RADIUS: usize = 3;
/// A forced move costs at most so many parsimony steps, and is e times rarer for each so many.
const MOST_STEPS: f64 = 10.0;
const STEPS_PER_FOLD: f64 = 3.0;
/// A branch is e times less often the centre for each so many log units that it leads by.
const LEAD_PER_FOLD: f64 = 5.0;
/// A branch that leads by nothing has no length, and shaking it seldom gains.
const NO_LEAD: f64 = 0.03;
const WEIGHT_OF_NO_LEAD: f64 = 0.2;
/// A rival this close is fitted once more before it is given up.
const WORTH_A_REFIT: f64 = 3.0;
/// The mean loss that is accepted, so that the search can drift among trees that tie.
const DRIFT: f64 = 0.05;
/// The climb after the forced moves: its passes, and the gain that earns another.
const PASSES: usize = 3;
const WORTH_A_PASS: f64 = 0.3;

impl Guided<'_> {
    /// Makes so many attempts, and ends at the best tree that it saw.
    pub(crate) fn shake(&mut self, attempts: usize) -> Result<(), Error> {
        let mut current = self.climber.scorer.fit_length(0);
        let mut best = (current, self.climber.scorer.topology.clone(), self.climber.trials.clone());
        for _ in 0..attempts {
            let tree = self.climber.scorer.topology.clone();
            let (trials, moves) = (self.climber.trials.clone(), self.climber.moves);
            let Some(center) = self.doubtful_edge() else { break };
            let value = self.attempt_at(center, &tree, current)?;
            let accepted_loss = -DRIFT * self.rng.random::<f64>().ln();
            let Some(value) = value.filter(|&value| value > current - accepted_loss) else {
                self.climber.scorer.topology.replace(tree);
                (self.climber.trials, self.climber.moves) = (trials, moves);
                continue;
            };
            current = value;
            for (now, old) in self.climber.trials.iter_mut().zip(&trials) {
                now.regrafted &= old.regrafted;
                if now.lead == 0.0 {
                    now.lead = old.lead;
                }
            }
            if value > best.0 {
                best = (value, self.climber.scorer.topology.clone(), self.climber.trials.clone());
            }
        }
        self.climber.scorer.topology.replace(best.1);
        self.climber.trials = best.2;
        Ok(())
    }

    fn doubtful_edge(&mut self) -> Option<usize> {
        let (tree, trials) = (&self.climber.scorer.topology, &self.climber.trials);
        let weight = |&edge: &usize| match trials[edge].lead.abs() {
            _ if !tree.is_inner(edge) => 0.0,
            ..NO_LEAD => WEIGHT_OF_NO_LEAD,
            lead => (-lead / LEAD_PER_FOLD).exp(),
        };
        Vec::from_iter(tree.edges()).choose_weighted(&mut self.rng, weight).ok().copied()
    }

    /// Shakes the tree `before`, whose log-likelihood is `current`, and climbs. Returns the new
    /// log-likelihood, unless nothing could be moved.
    fn attempt_at(
        &mut self,
        center: usize,
        before: &Topology,
        current: f64,
    ) -> Result<Option<f64>, Error> {
        for trial in &mut self.climber.trials {
            *trial = Trial { regrafted: true, interchanged: true, fitted: true, ..*trial };
        }
        self.guide.forget();
        let moves = self.climber.moves;
        for _ in 0..self.rng.random_range(KICKS) {
            let stem = self.edge_near(center);
            self.kick(stem);
        }
        if self.climber.moves == moves {
            return Ok(None);
        }
        let is_changed = Vec::from_iter(self.climber.trials.iter().map(|trial| !trial.fitted));
        self.climber.fit_due_lengths()?;
        self.descend(QUICK, PASSES, WORTH_A_PASS)?;
        let value = self.climber.scorer.fit_length(center);

        let splits = HashSet::<u64>::from_iter(before.split_keys());
        let is_new =
            self.climber.scorer.topology.split_keys().iter().any(|key| !splits.contains(key));
        if !is_new || !(current - WORTH_A_REFIT..current).contains(&value) {
            return Ok(Some(value));
        }
        for (trial, is_changed) in self.climber.trials.iter_mut().zip(is_changed) {
            trial.fitted &= !is_changed;
        }
        self.climber.fit_due_lengths()?;
        Ok(Some(self.climber.scorer.fit_length(center)))
    }

    /// The end of a short random walk.
    fn edge_near(&mut self, mut edge: usize) -> usize {
        let tree = &self.climber.scorer.topology;
        let mut node = tree.ends(edge)[self.rng.random_range(0..2)];
        for _ in 0..self.rng.random_range(0..=RADIUS) {
            if !tree.is_leaf(node) {
                edge = tree.others(node, edge)[self.rng.random_range(0..2)];
            }
            node = tree.across(edge, node);
        }
        edge
    }

    /// Moves a subtree at one end of `stem` to a place that parsimony finds plausible, if there is
    /// one, whatever the likelihood says.
    fn kick(&mut self, stem: usize) {
        let tree = &self.climber.scorer.topology;
        let hangings: Vec<Hanging> = tree.hanging_by(stem).collect();
        let Some(&hanging) = hangings.choose(&mut self.rng) else { return };
        self.guide.walk(tree, hanging, Range { slack: 4.0, patience: 100 });
        let reached = &self.guide.reached;
        let weight = |&at: &usize| {
            let extra = f64::from(reached[at].steps.saturating_sub(reached[0].steps));
            if extra > MOST_STEPS { 0.0 } else { (-extra / STEPS_PER_FOLD).exp() }
        };
        // The first two entries are the subtree's own place.
        let entries = Vec::from_iter(2..reached.len());
        let Ok(&entry) = entries.choose_weighted(&mut self.rng, weight) else { return };

        let scorer = &mut self.climber.scorer;
        scorer.turn_to(stem);
        let [a, b] = scorer.topology.others(hanging.joint, stem);
        scorer.topology.regraft(hanging, reached[entry].edge);
        self.guide.moved(hanging, entry);
        let left = if scorer.topology.others(hanging.joint, stem).contains(&a) { b } else { a };
        self.climber.moved(&[stem, left]);
    }

    /// Takes each part of `other` that gains.
    pub(crate) fn fuse(&mut self, other: &Topology) {
        let scorer = &mut self.climber.scorer;
        let mut current = scorer.fit_length(0);
        let mut tree = scorer.topology.clone();
        let mut taken = Vec::new();
        for difference in differences(&tree, other) {
            let value = scorer.take_and_fit(&tree, &difference);
            if value > current + MOVE_TOLERANCE {
                (current, tree) = (value, scorer.topology.clone());
                taken.extend(difference.edges);
            }
        }
        scorer.topology.replace(tree);
        if !taken.is_empty() {
            self.climber.moved(&taken);
        }
    }
}
