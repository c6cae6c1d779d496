//! What a search does, in order.

use super::{
    climber::{CLOSE_CALL, Trial},
    guided::{FAR, FIRST, Sweep, WIDE},
    peaks::MANY_TAXA,
    rounds::{DOUBTFUL, Work},
    searcher::Searcher,
    sectors::SECTOR,
    state::SearchState,
};
use crate::Error;

/// The sizes of the sectors that are built anew, in turn. A new tree of a small sector often wins
/// where one of a large sector would gain here and lose there. Each size finds what the others
/// miss.
const SECTORS: [usize; 3] = [40, 80, 24];
/// A tree of thousands of taxa gains in every round. So many take as long as the rest of the search.
const MOST_SECTOR_ROUNDS: usize = 4 * SECTORS.len();

/// The rounds of new starts. More of them gained less than shaking does in the same time.
const START_ROUNDS: usize = 2;
/// The leaves of a sector that is shaken. In so small a one, most sites do not vary and are pooled.
const SHAKEN_SECTOR: usize = 24;
/// Shaking ends after so many rounds in a row without gain, or so many in all.
const IDLE_SHAKES: usize = 5;
const MOST_SHAKES: usize = 16;
/// The data are decisive if at most this share of the branches is in doubt after the first climb.
/// Every start then ends at the same tree, so the time goes to those branches alone.
const FEW_DOUBTS: f64 = 0.08;

/// The steps in each gene's model between two fits of the lengths. With one, a gene's rate and its
/// gamma shape creep along their ridge, and many small genes together end tens of units short.
const MODEL_STEPS: usize = 3;

/// A step is repeated while it gains this much, and this share of the log-likelihood.
#[derive(Clone, Copy)]
struct Gain(f64, f64);

const ROUGHLY: Gain = Gain(3.0, 1e-3);
const WORTH_A_ROUND: Gain = Gain(0.5, 5e-6);
const WORTH_MORE_SECTORS: Gain = Gain(0.5, 1e-6);
const FULLY: Gain = Gain(0.05, 2e-6);

#[derive(Clone, Copy)]
enum Stage {
    /// Each gene's rate alone, which brings the tree to the right scale.
    Rates,
    /// All lengths and rates, and then the models, at most so many times.
    Fit(usize, Gain),
    /// Each length alone. Only that opens a branch of no length, or closes one fully.
    Lengths,
    Peaks,
    Selection,
    /// The edges that lead their interchanges by less than this count as untried again.
    Reopen(f64),
    Climb(Sweep),
    /// New starts for the whole tree.
    Starts,
    /// The parts of those starts that gain.
    Fuse,
    /// New starts for each sector.
    Sectors,
    Shake,
    /// Every subtree counts as not yet regrafted.
    ReopenRegrafts,
    /// Finds whether the data are decisive.
    CountDoubts,
}

/// How hard a tree's shape is searched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Effort {
    /// The tree keeps its shape, and only lengths, rates and models are fitted. Its polytomies are
    /// resolved by branches of no length. The taxa that it lacks are each given their likeliest
    /// place.
    Keep,
    /// Subtrees are moved until no move gains. That is the optimum nearest to the start.
    Quick,
    /// The search goes on beyond that optimum, until it has long stopped gaining.
    Thorough,
}

impl Stage {
    /// About how long it takes beside the others, for the progress.
    fn cost(self) -> f64 {
        match self {
            Self::Starts | Self::Sectors | Self::Shake => 10.0,
            Self::Climb(_) | Self::Selection => 5.0,
            Self::Fit(..) | Self::Peaks => 2.0,
            _ => 0.5,
        }
    }
}

impl Searcher<'_> {
    fn stages(&self, effort: Effort) -> Vec<Stage> {
        let effort = if self.chunks.taxa.len() > 3 { effort } else { Effort::Keep };
        let wide = if self.is_one_sector() { FAR } else { WIDE };

        let mut stages = vec![Stage::Rates];
        match effort {
            Effort::Keep => stages.extend([Stage::Fit(6, ROUGHLY), Stage::Lengths]),
            _ => stages.extend([Stage::Fit(3, ROUGHLY), Stage::Climb(FIRST), Stage::CountDoubts]),
        }
        if self.genes.iter().any(|gene| gene.selects_model()) {
            stages.push(Stage::Selection);
        }
        if self.chunks.chunks.iter().any(|chunk| chunk.leaves.len() >= MANY_TAXA) {
            stages.push(Stage::Peaks);
        }
        stages.push(Stage::Fit(2, ROUGHLY));
        if effort == Effort::Thorough && self.is_one_sector() {
            stages.extend([Stage::Starts, Stage::Fuse, Stage::Fit(1, ROUGHLY)]);
        }
        if effort != Effort::Keep {
            stages.extend([Stage::Reopen(f64::INFINITY), Stage::Climb(wide)]);
        }
        if effort == Effort::Thorough {
            stages.extend([Stage::Sectors, Stage::Shake, Stage::Fit(2, WORTH_A_ROUND)]);
            if self.is_one_sector() {
                stages.push(Stage::ReopenRegrafts);
            }
            stages.extend([Stage::Reopen(DOUBTFUL), Stage::Climb(wide)]);
        }
        stages.extend([Stage::Fit(20, FULLY), Stage::Lengths]);
        stages
    }

    /// Goes on from `state` to the end, and hands `observe` the state after each step. A step draws
    /// its random numbers from the seed and the round alone, so it can be the first after a break.
    pub(crate) fn run(
        &self,
        state: &mut SearchState,
        effort: Effort,
        observe: impl Fn(&SearchState),
    ) -> Result<(), Error> {
        let stages = self.stages(effort);
        let cost = |stages: &[Stage]| stages.iter().map(|stage| stage.cost()).sum::<f64>();
        while let Some(&stage) = stages.get(state.stage).filter(|_| !state.trials.is_empty()) {
            // A stage cannot know how often it will repeat, so each time takes a third of its rest.
            let share = |repeats: usize| {
                let done = 1.0 - (2.0_f64 / 3.0).powi(repeats as i32);
                (cost(&stages[..state.stage]) + done * stage.cost()) / cost(&stages)
            };
            let progress = self.progress.part(share(state.repeats)..share(state.repeats + 1));
            state.round += 1;
            if self.reporting_to(progress).step(stage, state)? {
                state.repeats += 1;
            } else {
                state.stage += 1;
                state.repeats = 0;
                // A tree without lengths of its own is first scored once it has been fitted.
                if state.starting_value.is_none() && matches!(stage, Stage::Fit(..)) {
                    state.starting_value = Some(state.value);
                }
            }
            observe(state);
        }
        Ok(())
    }

    /// Says whether the stage is to be gone through again.
    fn step(&self, stage: Stage, state: &mut SearchState) -> Result<bool, Error> {
        let (before, done) = (state.value, state.repeats + 1);
        let gains = |state: &SearchState, Gain(least, share): Gain| {
            state.value - before >= least.max(share * -state.value)
        };
        match stage {
            Stage::Starts | Stage::Fuse | Stage::ReopenRegrafts if state.is_decisive => {}
            Stage::Fit(1 | 2, _) if state.is_decisive => {}
            Stage::Rates => self.fit_models(state, 3, true)?,
            Stage::Fit(most, gain) => {
                self.fit(state)?;
                return Ok(done < most && gains(state, gain));
            }
            Stage::Lengths => self.round(state, SECTOR, Work::Lengths)?,
            Stage::Peaks => self.find_peaks(state)?,
            Stage::Selection if state.has_models => {}
            Stage::Selection => self.select_models(state)?,
            Stage::CountDoubts => {
                let inner = || state.tree.edges().filter(|&edge| state.tree.is_inner(edge));
                let doubts = inner().filter(|&edge| state.trials[edge].lead < DOUBTFUL).count();
                state.is_decisive = doubts as f64 <= FEW_DOUBTS * inner().count() as f64;
            }
            Stage::Reopen(lead) if state.is_decisive => state.reopen(lead.min(CLOSE_CALL)),
            Stage::Reopen(lead) => state.reopen(lead),
            Stage::ReopenRegrafts => {
                for trial in &mut state.trials {
                    trial.regrafted = false;
                }
            }
            Stage::Climb(sweep) => {
                self.round(state, SECTOR, Work::Climb(sweep))?;
                // What was near a border has its turn in the next round, however little this
                // gained.
                let is_due = state.trials.iter().any(|trial| !trial.regrafted);
                return Ok(is_due && (done < 2 || done < 8 && gains(state, WORTH_A_ROUND)));
            }
            Stage::Starts => {
                self.round(state, SECTOR, Work::Starts)?;
                return Ok(done < START_ROUNDS);
            }
            Stage::Fuse => self.round(state, SECTOR, Work::Fuse)?,
            Stage::Sectors if state.is_decisive => {}
            Stage::Sectors => {
                self.round(state, SECTORS[state.repeats % SECTORS.len()], Work::Rebuild)?;
                let is_worth_more = done < MOST_SECTOR_ROUNDS && gains(state, WORTH_MORE_SECTORS);
                return Ok(done < SECTORS.len() || is_worth_more);
            }
            Stage::Shake => {
                self.round(state, SHAKEN_SECTOR, Work::Shake)?;
                state.idle = if gains(state, WORTH_MORE_SECTORS) { 0 } else { state.idle + 1 };
                // A large tree gains in every round, and one already costs a fifth of its search.
                if state.is_decisive || !self.is_one_sector() {
                    return Ok(false);
                }
                if done % 2 == 0 {
                    self.fit(state)?;
                }
                return Ok(done < MOST_SHAKES && state.idle < IDLE_SHAKES);
            }
        }
        Ok(false)
    }

    fn fit(&self, state: &mut SearchState) -> Result<(), Error> {
        self.fit_jointly(state)?;
        self.fit_models(state, MODEL_STEPS, false)
    }
}

impl SearchState {
    /// Forgets what was tried at and beside each edge that leads its interchanges by under `lead`.
    fn reopen(&mut self, lead: f64) {
        let is_close = |&edge: &usize| self.tree.is_inner(edge) && self.trials[edge].lead < lead;
        for middle in Vec::from_iter(self.tree.edges().filter(is_close)) {
            let ends = self.tree.ends(middle).into_iter();
            for edge in ends.flat_map(|end| self.tree.onward(end, middle)).chain([middle]) {
                self.trials[edge] = Trial { lead: self.trials[edge].lead, ..Trial::default() };
            }
        }
    }
}
