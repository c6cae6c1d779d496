//! One pass over a finished tree, sector by sector, that asks each question of each branch.

use super::{
    alrt,
    answers::{Answers, Questions},
    resampling::{Gain, Noise, Values},
};
use crate::{
    Error,
    search::{
        chunks::{Chunks, Role},
        guided::Guided,
        repeats::Detail,
        searcher::Searcher,
        sectors::{self, SECTOR, Sector},
        state::SearchState,
        survey::{Origin, Survey},
    },
};

/// An edge this near a border is judged in a second round, with other borders.
const MARGIN: usize = 3;

/// The judge of one sector.
pub(super) struct Judge<'a> {
    pub(super) guided: Guided<'a>,
    pub(super) questions: &'a Questions,
    pub(super) noise: &'a Noise,
    pub(super) answers: Answers,
    chunks: &'a Chunks,
    origins: Vec<Origin>,
}

impl Searcher<'_> {
    pub(crate) fn judge(
        &self,
        state: &SearchState,
        questions: &Questions,
    ) -> Result<Answers, Error> {
        let (tree, mut answers) = (&state.tree, Answers::default());
        if questions.are_none() || tree.leaf_count() < 4 {
            return Ok(answers);
        }
        let replicates =
            questions.replicates.max(if questions.alrt { alrt::REPLICATES } else { 0 });
        let noise = Noise::new(replicates, 1.0, self.seed, self.chunks.arch);
        let barriers = self.barriers.as_ref().filter(|_| !questions.opposition);

        let mut is_due = vec![true; tree.edges().len()];
        for (round, shares) in [(1, 0.0..0.9), (2, 0.9..1.0)] {
            // The second round puts no border at an edge that is still due.
            let is_whole = |edge: usize| round == 2 && is_due[edge];
            let members = sectors::cut(tree, SECTOR, is_whole, &mut self.rng(0, round));
            let mut sectors = Sector::all(tree, members.concat());
            sectors.retain(|sector| sector.edges.iter().any(|&edge| is_due[edge]));
            if sectors.is_empty() {
                break;
            }
            let detail = self.detail(Detail::BySite);
            let survey =
                Survey::new(self.chunks, (tree, &state.models), &sectors, barriers, detail);

            let searcher = self.reporting_to(self.progress.part(shares));
            let found = searcher.share_out(&sectors, "judging branches", |sector, allowance| {
                let is_near = sector.near_borders(if round == 1 { MARGIN } else { 0 });
                let mut edges =
                    Vec::from_iter(sector.tree.tour().into_iter().map(|(edge, _)| edge));
                edges.retain(|&edge| is_due[sector.edges[edge]] && !is_near[edge]);

                let rng = self.rng(0, 3 + sector.edges[0]);
                let (mut guided, origins) = self.guided(&survey, sector, allowance, rng);
                guided.climber.trials =
                    sector.edges.iter().map(|&edge| state.trials[edge]).collect();
                let (answers, chunks) = (Answers::default(), self.chunks);
                let mut judge =
                    Judge { guided, questions, noise: &noise, answers, chunks, origins };
                for (done, &edge) in edges.iter().enumerate() {
                    allowance.progress.report("", done, edges.len())?;
                    judge.judge(edge, sector);
                }
                if questions.replicates > 0 && self.is_one_sector() {
                    judge.weigh_optima(&state.optima);
                }
                Ok((judge.answers, edges))
            })?;
            for (sector, (found, edges)) in sectors.iter().zip(found) {
                answers.take_in(found, sector);
                for edge in edges {
                    is_due[sector.edges[edge]] = false;
                }
            }
        }
        Ok(answers)
    }
}

impl Judge<'_> {
    fn judge(&mut self, edge: usize, sector: &Sector) {
        let questions = self.questions;
        let resamples = questions.replicates > 0;
        if self.guided.climber.scorer.topology.is_inner(edge) {
            if questions.ties && self.guided.climber.scorer.is_empty(edge) {
                self.answers.empty.push(edge);
            }
            if questions.alrt || resamples {
                self.weigh_interchanges(edge);
            }
        }
        for hanging in self.guided.climber.scorer.topology.hanging_by(edge) {
            if questions.ties || resamples {
                self.follow_ties(hanging);
            }
            if resamples || questions.opposition {
                self.weigh_regrafts(hanging);
            }
            let top = sector.nodes[self.guided.climber.scorer.topology.top(hanging)];
            if questions.placed.binary_search(&top).is_ok() {
                let confidence = self.confidence(hanging);
                self.answers.placements.insert(top, confidence);
            }
        }
    }

    /// How much likelier each resampled pattern is in `rival` than in `tree`.
    pub(super) fn gains(&self, tree: &Values, rival: &Values) -> Vec<Gain> {
        let mut gains = Vec::new();
        for ((number, patterns), both) in
            self.origins.iter().zip(tree.by_chunk.iter().zip(&rival.by_chunk))
        {
            let chunk = &self.chunks.chunks[*number];
            let ((Some(before), Some(after)), Role::Observed) = (both, &chunk.role) else {
                continue;
            };
            for (at, pattern) in patterns.iter().enumerate() {
                if let Some(pattern) = *pattern {
                    let (weight, gain) = (chunk.weights[pattern], after[at] - before[at]);
                    gains.push(Gain {
                        pattern: (*number as u64) << 32 | pattern as u64,
                        weight,
                        gain,
                    });
                }
            }
        }
        gains
    }
}
