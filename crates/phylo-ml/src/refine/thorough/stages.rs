//! What a search does, in order.

use super::{
    REGION, Thorough,
    guided::{QUICK, Sweep, WIDE},
    rates::MANY_TAXA,
    rounds::{DOUBTFUL, Work},
};
use crate::{
    Error,
    model::Free,
    refine::{search::Trial, state::SearchState},
};

/// Starts whose log-likelihoods are this close have found the same optimum, or its equal.
pub(in crate::refine) const SAME_SCORE: f64 = 1.0;
/// Once this many starts agree, another is unlikely to do better.
const ENOUGH_AT_BEST: usize = 4;

/// The sizes of the regions that are built anew, in turn. A new tree of a small region often wins
/// where one of a large region would gain here and lose there. Each size finds what the others
/// miss.
const SECTORS: [usize; 3] = [40, 80, 24];
/// A tree of thousands of taxa gains in every round. So many take as long as the rest of the search.
const MOST_SECTOR_ROUNDS: usize = 4 * SECTORS.len();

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
    Sectors,
}

/// How hard the shape is searched.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::refine) enum Effort {
    None,
    OneStart,
    /// With at most so many starts for the whole tree.
    Thorough(usize),
}

impl Thorough<'_> {
    fn stages(&self) -> Vec<Stage> {
        use Stage::{Climb, Fit, Lengths, Peaks, Rates, Reopen, Sectors, Selection, Starts};
        let effort = if self.parts.taxa.len() > 3 { self.effort } else { Effort::None };
        let (searches, is_thorough) =
            (effort != Effort::None, matches!(effort, Effort::Thorough(_)));
        let has_peaks = self.parts.parts.iter().any(|part| part.leaves.len() >= MANY_TAXA);
        let wanted = [
            (Rates, true),
            (Fit(if searches { 3 } else { 6 }, ROUGHLY), true),
            (Lengths, !searches),
            (Climb(QUICK), searches),
            (Selection, self.candidates.is_some()),
            (Peaks, has_peaks),
            (Fit(2, ROUGHLY), true),
            (Starts, is_thorough && self.parts.taxa.len() <= 2 * REGION),
            (Fit(1, ROUGHLY), is_thorough && self.parts.taxa.len() <= 2 * REGION),
            (Reopen(f64::INFINITY), searches),
            (Climb(WIDE), searches),
            (Sectors, is_thorough),
            (Fit(2, WORTH_A_ROUND), is_thorough),
            (Reopen(DOUBTFUL), is_thorough),
            (Climb(WIDE), is_thorough),
            (Fit(20, FULLY), true),
            (Lengths, true),
        ];
        wanted.into_iter().filter_map(|(stage, is_wanted)| is_wanted.then_some(stage)).collect()
    }

    /// Goes on from `state` to the end, and hands `observe` the state after each step. A step draws
    /// its random numbers from the seed and the round alone, so it can be the first after a break.
    pub(in crate::refine) fn run(
        &self,
        state: &mut SearchState,
        observe: impl Fn(&SearchState),
    ) -> Result<(), Error> {
        let stages = self.stages();
        while let Some(&stage) = stages.get(state.stage).filter(|_| !state.trials.is_empty()) {
            state.round += 1;
            if self.step(stage, state)? {
                state.repeats += 1;
            } else {
                (state.stage, state.repeats) = (state.stage + 1, 0);
                // A tree without lengths of its own is first scored once it has been fitted.
                state.starting_value =
                    state.starting_value.or(matches!(stage, Stage::Fit(..)).then_some(state.value));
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
            Stage::Rates => self.fit_models(state, &vec![Free::default(); self.genes.len()], 2)?,
            Stage::Fit(most, gain) => {
                self.fit_jointly(state)?;
                self.fit_models(state, &state.free.clone(), 1)?;
                return Ok(done < most && gains(state, gain));
            }
            Stage::Lengths => self.round(state, REGION, Work::Lengths)?,
            Stage::Peaks => self.find_peaks(state)?,
            Stage::Selection => self.select_models(state)?,
            Stage::Reopen(lead) => {
                let is_close =
                    |edge: usize| state.tree.is_inner(edge) && state.trials[edge].lead < lead;
                let close: Vec<usize> = state.tree.edges().filter(|&edge| is_close(edge)).collect();
                for middle in close {
                    let around = state
                        .tree
                        .ends(middle)
                        .into_iter()
                        .flat_map(|end| state.tree.onward(end, middle));
                    for edge in around.chain([middle]) {
                        state.trials[edge] =
                            Trial { lead: state.trials[edge].lead, ..Trial::default() };
                    }
                }
            }
            Stage::Climb(sweep) => {
                self.round(state, REGION, Work::Climb(sweep))?;
                // What was near a border has its turn in the next round, however little this
                // gained.
                let is_due = state.trials.iter().any(|trial| !trial.regrafted);
                return Ok(is_due && (done < 2 || done < 8 && gains(state, WORTH_A_ROUND)));
            }
            Stage::Starts => {
                self.round(state, REGION, Work::Starts)?;
                let at_best = state.starts.iter().filter(|&&behind| behind < SAME_SCORE).count();
                return Ok(
                    matches!(self.effort, Effort::Thorough(most) if state.starts.len() < most)
                        && at_best < ENOUGH_AT_BEST,
                );
            }
            Stage::Sectors => {
                self.round(state, SECTORS[state.repeats % SECTORS.len()], Work::Sector)?;
                let is_worth_more = done < MOST_SECTOR_ROUNDS && gains(state, WORTH_MORE_SECTORS);
                return Ok(done < SECTORS.len() || is_worth_more);
            }
        }
        Ok(false)
    }
}
