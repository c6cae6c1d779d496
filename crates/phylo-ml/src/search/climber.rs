//! Passes over a tree's edges, which skip those where nothing has changed.

use phylo_core::Progress;

use super::{
    interchange::{HASTY, Margins},
    score::Scorer,
};
use crate::Error;

/// A branch that leads its interchanges by less than this is tried again at the end, and subtrees
/// set out across it.
pub(crate) const CLOSE_CALL: f64 = 20.0;

/// What has been done around one edge since the tree last changed nearby.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Trial {
    /// How far the tree was ahead of the edge's interchanges.
    pub(crate) lead: f64,
    pub(crate) interchanged: bool,
    /// Whether the subtrees at its two ends were offered other places.
    pub(crate) regrafted: bool,
    pub(crate) fitted: bool,
}

pub(crate) struct Climber<'a> {
    pub(crate) scorer: Scorer,
    pub(crate) trials: Vec<Trial>,
    pub(crate) margins: Margins,
    pub(crate) moves: usize,
    pub(crate) progress: &'a Progress,
}

impl<'a> Climber<'a> {
    pub(crate) fn new(scorer: Scorer, progress: &'a Progress) -> Self {
        let trials = vec![Trial::default(); scorer.topology.edges().len()];
        Self { scorer, trials, margins: HASTY, moves: 0, progress }
    }

    /// Calls `visit` with each edge, and says whether it made a move.
    pub(crate) fn tour(
        &mut self,
        stage: &str,
        mut visit: impl FnMut(&mut Self, usize),
    ) -> Result<bool, Error> {
        let moves = self.moves;
        for (done, (edge, _)) in self.scorer.topology.tour().into_iter().enumerate() {
            self.progress.report(stage, done, self.trials.len())?;
            visit(self, edge);
        }
        Ok(self.moves > moves)
    }

    /// Tries an edge's interchanges, unless they were tried. Returns what that gained.
    pub(crate) fn interchange_at(&mut self, edge: usize) -> f64 {
        let was_tried = std::mem::replace(&mut self.trials[edge].interchanged, true);
        if was_tried || !self.scorer.topology.is_inner(edge) {
            return 0.0;
        }
        let lead = self.scorer.try_interchanges(edge, self.margins);
        self.trials[edge].lead = lead;
        if lead < 0.0 {
            self.moved(&[edge]);
        }
        (-lead).max(0.0)
    }

    /// Counts a move, and forgets the trials within two steps of the edges that it changed.
    pub(crate) fn moved(&mut self, edges: &[usize]) {
        self.moves += 1;
        let topology = &self.scorer.topology;
        for &middle in edges {
            self.trials[middle] = Trial::default();
            for end in topology.ends(middle) {
                for edge in topology.onward(end, middle) {
                    let farther = topology.onward(topology.across(edge, end), edge);
                    for near in farther.chain([edge]) {
                        self.trials[near] = Trial::default();
                    }
                }
            }
        }
    }
}
