//! One round of work on every region.

use phylo_core::Topology;

use super::{
    Thorough,
    guided::{Guided, QUICK, Sweep},
    regions::{self, Region},
    repeats::Detail,
    survey::Survey,
};
use crate::{
    Error,
    refine::{
        search::{Search, Trial},
        state::SearchState,
    },
};

/// A region is gone over at most this many times in a round, and only while that gains so much.
const PASSES: usize = 4;
const WORTH_A_PASS: f64 = 0.5;
/// A subtree within this many edges of a border is offered its places again in the next round.
const MARGIN: usize = 2;
/// New starts for the whole tree are made this many at a time, side by side.
const STARTS_AT_ONCE: usize = 2;
/// A region is built anew only if one of its edges leads its interchanges by less than this.
pub(super) const DOUBTFUL: f64 = 5.0;
/// A new tree must gain this much, which is more than fitting the old one again would.
const WORTH_A_CHANGE: f64 = 0.05;

#[derive(Clone, Copy)]
pub(super) enum Work {
    Lengths,
    Climb(Sweep),
    /// Builds the region anew, and keeps the better of the two.
    Sector,
    /// The same several times, for a region that is the whole tree.
    Starts,
}

/// What became of a region.
struct Outcome {
    tree: Topology,
    trials: Vec<Trial>,
    moves: usize,
    /// Of a new tree over the old.
    lead: f64,
}

impl From<Search<'_>> for Outcome {
    fn from(Search { scorer, trials, moves, .. }: Search<'_>) -> Self {
        Self { tree: scorer.topology.clone(), trials, moves, lead: f64::INFINITY }
    }
}

impl Work {
    fn is_due(self, region: &Region, trials: &[Trial]) -> bool {
        let mut own = region.edges.iter().map(|&edge| trials[edge]).enumerate();
        match self {
            Self::Lengths | Self::Starts => true,
            Self::Climb(_) => own.any(|(_, trial)| !trial.regrafted),
            Self::Sector => {
                own.any(|(edge, trial)| region.tree.is_inner(edge) && trial.lead < DOUBTFUL)
            }
        }
    }
}

impl Thorough<'_> {
    /// Cuts the tree into regions of about `size` leaves, and works on each.
    pub(super) fn round(
        &self,
        state: &mut SearchState,
        size: usize,
        work: Work,
    ) -> Result<(), Error> {
        // Lengths alone are cheap enough to fit in every category.
        let detail =
            if let Work::Lengths = work { Detail::Exact } else { self.detail(Detail::Pooled) };
        for members in regions::cut(&state.tree, size, |_| false, &mut self.rng(state.round, 0)) {
            let mut regions = Region::all(&state.tree, members);
            regions.retain(|region| work.is_due(region, &state.trials));
            // The largest go first, so that the threads end together.
            regions.sort_by_key(|region| std::cmp::Reverse(region.edges.len()));
            if regions.is_empty() {
                continue;
            }
            let survey = Survey::new(
                self.parts,
                (&state.tree, &state.settings),
                &regions,
                self.barriers.as_ref(),
                detail,
            );
            let attempts = if matches!(work, Work::Starts) { STARTS_AT_ONCE } else { 1 };
            let jobs = Vec::from_iter(0..regions.len() * attempts);
            let outcomes = self.share_out(&jobs, &stage_name(state), |&job, allowance| {
                let region = &regions[job / attempts];
                let trials = region.edges.iter().map(|&edge| state.trials[edge]).collect();
                if let Work::Lengths = work {
                    let scorer = survey.scorer(region, allowance.memory).0;
                    let mut search = Search { trials, ..Search::new(scorer, &allowance.progress) };
                    for (trial, &edge) in search.trials.iter_mut().zip(&region.edges) {
                        trial.fitted = self.closed.get(edge) == Some(&true);
                    }
                    return search.fit_due_lengths().map(|()| search.into());
                }
                let mut guided =
                    self.guided(&survey, region, allowance, self.rng(state.round, 1 + job)).0;
                guided.search.trials = trials;
                match work {
                    Work::Climb(sweep) => guided.climb(region, sweep),
                    _ => guided.attempt(),
                }
            })?;
            drop(survey);

            let mut outcomes = outcomes.into_iter();
            for region in &mut regions {
                let own: Vec<Outcome> = outcomes.by_ref().take(attempts).collect();
                if let Work::Starts = work {
                    let gain = own.iter().map(|outcome| outcome.lead).fold(0.0, f64::max);
                    state.starts.extend(own.iter().map(|outcome| -outcome.lead));
                    for behind in state.starts.iter_mut() {
                        *behind += gain;
                    }
                }
                let best = own.into_iter().max_by(|a, b| a.lead.total_cmp(&b.lead));
                let Some(best) = best.filter(|best| best.lead > WORTH_A_CHANGE) else { continue };
                (region.tree, state.moves) = (best.tree, state.moves + best.moves);
                for (&edge, trial) in region.edges.iter().zip(best.trials) {
                    state.trials[edge] = trial;
                }
            }
            state.tree = regions::merged(&state.tree, &regions);
        }
        self.score(state)
    }
}

fn stage_name(state: &SearchState) -> String {
    format!("round {}, log-likelihood {:.1}", state.round, state.value)
}

impl Guided<'_> {
    fn climb(mut self, region: &Region, sweep: Sweep) -> Result<Outcome, Error> {
        let before = self.search.trials.clone();
        self.descend(sweep, PASSES, WORTH_A_PASS)?;
        for (edge, _) in
            region.near_borders(MARGIN).into_iter().enumerate().filter(|&(_, is_near)| is_near)
        {
            let trial = &mut self.search.trials[edge];
            trial.regrafted &= before[edge].regrafted;
            trial.interchanged &= before[edge].interchanged;
        }
        Ok(self.search.into())
    }

    /// Climbs from a new parsimony tree.
    fn attempt(mut self) -> Result<Outcome, Error> {
        let before = self.search.scorer.fit_length(0);
        self.start_afresh()?;
        let changed: Vec<bool> = self.search.trials.iter().map(|trial| !trial.regrafted).collect();
        self.descend(QUICK, 2 * PASSES, WORTH_A_PASS)?;
        let mut lead = self.search.scorer.fit_length(0) - before;
        // Each changed length has been fitted once, which leaves a close rival a little short.
        if (-DOUBTFUL..WORTH_A_CHANGE).contains(&lead) && changed.contains(&true) {
            for (trial, &changed) in self.search.trials.iter_mut().zip(&changed) {
                trial.fitted &= !changed;
            }
            self.search.fit_due_lengths()?;
            lead = self.search.scorer.fit_length(0) - before;
        }
        // What the quick sweep has tried, the wide one has not.
        for trial in self.search.trials.iter_mut().filter(|trial| !trial.interchanged) {
            trial.regrafted = false;
        }
        Ok(Outcome { lead, ..self.search.into() })
    }
}
