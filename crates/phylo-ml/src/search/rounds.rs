//! One round of work on every sector.

use phylo_core::Topology;

use super::{
    climber::{Climber, Trial},
    guided::{Guided, QUICK, Sweep},
    repeats::Detail,
    searcher::Searcher,
    sectors::{self, SECTOR, Sector},
    state::SearchState,
    survey::Survey,
};
use crate::Error;

/// A sector is gone over at most this many times in a round, and only while that gains so much.
const PASSES: usize = 4;
const WORTH_A_PASS: f64 = 0.5;
/// A subtree within this many edges of a border is offered its places again in the next round.
const MARGIN: usize = 2;
/// New starts for the whole tree are made this many at a time, side by side.
const STARTS_AT_ONCE: usize = 2;
/// A sector is built anew only if one of its edges leads its interchanges by less than this.
pub(crate) const DOUBTFUL: f64 = 5.0;
/// A new tree must gain this much, which is more than fitting the old one again would.
const WORTH_A_CHANGE: f64 = 0.05;

#[derive(Clone, Copy)]
pub(crate) enum Work {
    Lengths,
    Climb(Sweep),
    /// Builds the sector anew, and keeps the better of the two.
    Rebuild,
    /// The same several times, for a sector that is the whole tree.
    Starts,
    Shake,
    /// Takes the parts of the other optima that gain.
    Fuse,
}

/// What became of a sector.
struct Outcome {
    tree: Topology,
    trials: Vec<Trial>,
    moves: usize,
    /// Of a new tree over the old.
    lead: f64,
}

impl From<Climber<'_>> for Outcome {
    fn from(Climber { scorer, trials, moves, .. }: Climber<'_>) -> Self {
        Self { tree: scorer.topology.clone(), trials, moves, lead: f64::INFINITY }
    }
}

impl Work {
    fn is_due(self, sector: &Sector, trials: &[Trial]) -> bool {
        let mut own = sector.edges.iter().map(|&edge| trials[edge]).enumerate();
        match self {
            Self::Lengths | Self::Starts | Self::Fuse => true,
            Self::Climb(_) => own.any(|(_, trial)| !trial.regrafted),
            Self::Rebuild | Self::Shake => {
                own.any(|(edge, trial)| sector.tree.is_inner(edge) && trial.lead < DOUBTFUL)
            }
        }
    }
}

impl Searcher<'_> {
    /// Cuts the tree into sectors of about `size` leaves, and works on each.
    pub(crate) fn round(
        &self,
        state: &mut SearchState,
        size: usize,
        work: Work,
    ) -> Result<(), Error> {
        let detail = match work {
            // Lengths alone are cheap enough to fit in every category.
            Work::Lengths => Detail::Exact,
            _ if size < SECTOR / 2 => Detail::Pooled,
            _ => self.detail(Detail::Pooled),
        };
        for members in sectors::cut(&state.tree, size, |_| false, &mut self.rng(state.round, 0)) {
            let mut sectors = Sector::all(&state.tree, members);
            sectors.retain(|sector| work.is_due(sector, &state.trials));
            // The largest go first, so that the threads end together.
            sectors.sort_by_key(|sector| std::cmp::Reverse(sector.edges.len()));
            if sectors.is_empty() {
                continue;
            }
            let survey = Survey::new(
                self.chunks,
                (&state.tree, &state.models),
                &sectors,
                self.barriers.as_ref(),
                detail,
            );
            let attempts = if matches!(work, Work::Starts) { STARTS_AT_ONCE } else { 1 };
            let jobs = Vec::from_iter(0..sectors.len() * attempts);
            let outcomes = self.share_out(&jobs, "searching", |&job, allowance| {
                let sector = &sectors[job / attempts];
                let trials = sector.edges.iter().map(|&edge| state.trials[edge]).collect();
                if let Work::Lengths = work {
                    let scorer = survey.scorer(sector, allowance.memory).0;
                    let mut climber =
                        Climber { trials, ..Climber::new(scorer, &allowance.progress) };
                    for (trial, &edge) in climber.trials.iter_mut().zip(&sector.edges) {
                        trial.fitted = self.is_closed(edge);
                    }
                    return climber.fit_due_lengths().map(|()| climber.into());
                }
                let mut guided =
                    self.guided(&survey, sector, allowance, self.rng(state.round, 1 + job)).0;
                guided.climber.trials = trials;
                match work {
                    Work::Climb(sweep) => guided.climb(sector, sweep),
                    Work::Shake => {
                        // One attempt for each inner edge.
                        guided.shake(sector.edges.len() / 2)?;
                        Ok(guided.climber.into())
                    }
                    Work::Fuse => {
                        for other in &state.optima {
                            guided.fuse(other);
                        }
                        Ok(guided.climber.into())
                    }
                    _ => guided.attempt(),
                }
            })?;
            drop(survey);

            let mut outcomes = outcomes.into_iter();
            for sector in &mut sectors {
                let own: Vec<Outcome> = outcomes.by_ref().take(attempts).collect();
                if let Work::Starts = work {
                    state.optima.push(state.tree.clone());
                    state.optima.extend(own.iter().map(|outcome| outcome.tree.clone()));
                }
                let best = own.into_iter().max_by(|a, b| a.lead.total_cmp(&b.lead));
                let Some(best) = best.filter(|best| best.lead > WORTH_A_CHANGE) else { continue };
                (sector.tree, state.moves) = (best.tree, state.moves + best.moves);
                for (&edge, trial) in sector.edges.iter().zip(best.trials) {
                    state.trials[edge] = trial;
                }
            }
            state.tree = sectors::merged(&state.tree, &sectors);
        }
        self.score(state, false)
    }
}

impl Guided<'_> {
    fn climb(mut self, sector: &Sector, sweep: Sweep) -> Result<Outcome, Error> {
        let before = self.climber.trials.clone();
        self.descend(sweep, PASSES, WORTH_A_PASS)?;
        for (edge, _) in
            sector.near_borders(MARGIN).into_iter().enumerate().filter(|&(_, is_near)| is_near)
        {
            let trial = &mut self.climber.trials[edge];
            trial.regrafted &= before[edge].regrafted;
            trial.interchanged &= before[edge].interchanged;
        }
        Ok(self.climber.into())
    }

    /// Climbs from a new parsimony tree.
    fn attempt(mut self) -> Result<Outcome, Error> {
        let before = self.climber.scorer.fit_length(0);
        self.start_afresh()?;
        let changed: Vec<bool> = self.climber.trials.iter().map(|trial| !trial.regrafted).collect();
        self.descend(QUICK, 2 * PASSES, WORTH_A_PASS)?;
        let mut lead = self.climber.scorer.fit_length(0) - before;
        // Each changed length has been fitted once, which leaves a close rival a little short.
        if (-DOUBTFUL..WORTH_A_CHANGE).contains(&lead) && changed.contains(&true) {
            for (trial, &changed) in self.climber.trials.iter_mut().zip(&changed) {
                trial.fitted &= !changed;
            }
            self.climber.fit_due_lengths()?;
            lead = self.climber.scorer.fit_length(0) - before;
        }
        // What the quick sweep has tried, the wide one has not.
        for trial in self.climber.trials.iter_mut().filter(|trial| !trial.interchanged) {
            trial.regrafted = false;
        }
        Ok(Outcome { lead, ..self.climber.into() })
    }
}
