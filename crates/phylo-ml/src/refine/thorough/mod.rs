//! The search that leaves local optima, and takes trees of any size.
//!
//! `stages` says what is done and in what order. The data are cut into `parts`, and the tree into
//! `regions`, which a `survey` gives what they need of the rest. In each region the search is
//! `guided` by `parsimony`. `judge` then asks what the likelihood leaves open.

mod characters;
mod guided;
mod joint;
mod judge;
mod parsimony;
mod parts;
mod rates;
mod regions;
mod repeats;
mod rounds;
mod selection;
mod stages;
mod survey;
#[cfg(test)]
mod tests;

use std::ops::ControlFlow;
use std::sync::{
    Mutex, PoisonError,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use phylo_core::{Constraint, Progress, Topology};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use self::{
    characters::Characters,
    guided::Guided,
    parsimony::Parsimony,
    regions::Region,
    repeats::Detail,
    survey::{Origin, Survey},
};
pub(super) use self::{
    judge::{Answers, Questions},
    parsimony::MOST_BYTES as PARSIMONY_BYTES,
    parts::Parts,
    regions::relinked,
    selection::{Candidates, parameter_count},
    stages::{Effort, SAME_SCORE},
    survey::KEPT_VECTORS,
};
use super::{
    focus::Barriers, gene::Gene, parameters::Setting, score::FEWEST_VECTORS, search::Search,
    state::SearchState,
};
use crate::{Error, model::Free};

/// The leaves of a usual region. Few moves that gain go farther, a region's vectors stay near the
/// cache, and a tree of thousands of taxa has work for dozens of threads.
pub(super) const REGION: usize = 200;

/// The length of a branch that parsimony has made.
pub(super) const USUAL_LENGTH: f64 = 0.02;

pub(super) struct Thorough<'a> {
    pub(super) genes: &'a [Gene<'a>],
    pub(super) parts: &'a Parts,
    pub(super) effort: Effort,
    /// If each gene's model is to be chosen.
    pub(super) candidates: Option<Candidates>,
    pub(super) barriers: Option<Barriers>,
    /// For each edge, whether it only resolves a polytomy, and is to keep no length. It may be
    /// empty.
    pub(super) closed: Vec<bool>,
    /// For the vectors of all regions that are in work at once.
    pub(super) memory: usize,
    pub(super) seed: u64,
    pub(super) progress: &'a Progress,
}

/// What one job of a round may use.
struct Allowance {
    memory: usize,
    /// It reports the round as a whole.
    progress: Progress,
}

impl Thorough<'_> {
    fn rng(&self, round: usize, job: usize) -> ChaCha8Rng {
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
        rng.set_stream((round as u64) << 32 | job as u64);
        rng
    }

    /// `wanted`, but for a tree of one region: there few sites are sure of their category.
    fn detail(&self, wanted: Detail) -> Detail {
        if self.parts.taxa.len() > 2 * REGION { wanted } else { Detail::Exact }
    }

    fn whole_guide(&self, tree: &Topology) -> Parsimony {
        let of_part = |part: &parts::Part| {
            let rows = part.leaves.iter().enumerate().map(|(row, &leaf)| (leaf, part.row(row)));
            Characters::new(part, &Vec::from_iter(rows), &[])
        };
        let characters: Vec<Characters> = self.parts.parts.par_iter().map(of_part).collect();
        Parsimony::new(&characters, tree, None, self.parts.arch)
    }

    /// A parsimony tree, or the `given` one with some of its leaves put in their places.
    pub(super) fn first_tree(
        &self,
        given: Option<(Topology, Vec<usize>)>,
        constraint: Option<&Constraint>,
    ) -> Result<Topology, Error> {
        let (taxa, mut rng, is_given) = (&self.parts.taxa, self.rng(0, 0), given.is_some());
        let (mut tree, unplaced) = match given {
            Some(given) => given,
            None => (parsimony::any_tree(taxa.len(), &mut rng)?, (0..taxa.len()).collect()),
        };
        if taxa.len() > 3 {
            let mut guide = self.whole_guide(&tree);
            guide.add(&mut tree, unplaced.iter().copied(), &mut rng, self.progress)?;
            if !is_given {
                guide.polish(&mut tree, &mut rng, self.progress)?;
            }
            let free = tree.to_tree(taxa)?;
            if let Some(constraint) = constraint.filter(|constraint| !constraint.is_met_by(&free)) {
                tree = Topology::from_tree(&constraint.conform(&free), USUAL_LENGTH);
                guide.obey(&tree, self.barriers.clone());
                guide.polish(&mut tree, &mut rng, self.progress)?;
            }
        }
        for edge in tree.edges().filter(|_| !is_given) {
            tree.set_length(edge, USUAL_LENGTH);
        }
        Ok(tree)
    }

    /// Sets the state's value, in double precision.
    pub(super) fn score(&self, state: &mut SearchState) -> Result<(), Error> {
        self.fit_models(state, &state.free.clone(), 0)
    }

    fn fit_models(
        &self,
        state: &mut SearchState,
        free: &[Free],
        sweeps: usize,
    ) -> Result<(), Error> {
        let fitted =
            self.parts.by_gene((&state.tree, free.len()), self.progress, |gene, scorer| {
                scorer.fit(state.settings[gene].clone(), free[gene], sweeps)
            })?;
        state.value = fitted.iter().map(|scored| scored.value()).sum();
        state.settings = fitted.into_iter().map(|scored| scored.setting).collect();
        Ok(())
    }

    /// Takes as much of the [joint](joint) step as gains.
    fn fit_jointly(&self, state: &mut SearchState) -> Result<(), Error> {
        let proposed = joint::propose(self.parts, &state.tree, &state.settings, self.progress)?;
        let (lengths, rates) = proposed.split_at(state.trials.len());
        for share in [1.0, 0.5, 0.2] {
            let mut tried = state.clone();
            for (edge, length) in
                lengths.iter().enumerate().filter(|&(edge, _)| self.closed.get(edge) != Some(&true))
            {
                tried
                    .tree
                    .set_length(edge, (1.0 - share) * state.tree.length(edge) + share * length);
            }
            for (setting, rate) in tried.settings.iter_mut().zip(rates) {
                setting.rate = 1.0 / ((1.0 - share) / setting.rate + share / rate);
            }
            self.score(&mut tried)?;
            if tried.value > state.value {
                *state = tried;
                break;
            }
        }
        Ok(())
    }

    fn find_peaks(&self, state: &mut SearchState) -> Result<(), Error> {
        state.settings = self.parts.by_gene(
            (&state.tree, self.genes.len()),
            self.progress,
            |gene, scorer| scorer.highest_peak(state.settings[gene].clone(), state.free[gene]),
        )?;
        self.score(state)
    }

    fn select_models(&self, state: &mut SearchState) -> Result<(), Error> {
        let chosen: Vec<(Setting, Free)> = self.parts.by_gene(
            (&state.tree, self.genes.len()),
            self.progress,
            |gene, scorer| {
                scorer.select(
                    &self.genes[gene],
                    state.settings[gene].rate,
                    self.candidates.unwrap_or_default(),
                )
            },
        )?;
        (state.settings, state.free) = chosen.into_iter().unzip();
        self.score(state)
    }

    fn guided<'j>(
        &self,
        survey: &Survey<'_>,
        region: &Region,
        allowance: &'j Allowance,
        rng: ChaCha8Rng,
    ) -> (Guided<'j>, Vec<Origin>) {
        let (scorer, origins) = survey.scorer(region, allowance.memory);
        let guide = Parsimony::new(
            &survey.characters(region),
            &region.tree,
            survey.barriers(region),
            self.parts.arch,
        );
        (Guided { search: Search::new(scorer, &allowance.progress), guide, rng }, origins)
    }

    /// Runs `jobs` in their order, as many at once as there are threads and memory for, and gives
    /// each its share of the memory. Threads that are left over help with the jobs' own slices.
    fn share_out<J: Sync, R: Send>(
        &self,
        jobs: &[J],
        stage: &str,
        run: impl Fn(&J, &Allowance) -> Result<R, Error> + Sync,
    ) -> Result<Vec<R>, Error> {
        let least = |part: &parts::Part| {
            let categories = self.genes[part.gene].setting.model.categories.len();
            part.vector_bytes(categories) * part.leaves.len().min(2 * FEWEST_VECTORS)
        };
        let room = self.memory / self.parts.parts.iter().map(least).sum::<usize>().max(1);
        let at_once = rayon::current_num_threads().min(jobs.len()).min(room).max(1);
        let (next, results) = (AtomicUsize::new(0), Mutex::new(Vec::new()));
        (0..at_once).into_par_iter().with_max_len(1).try_for_each(|_| {
            loop {
                let at = next.fetch_add(1, Relaxed);
                let Some(job) = jobs.get(at) else { return Ok::<(), Error>(()) };
                let (whole, stage, count) = (self.progress.clone(), stage.to_owned(), jobs.len());
                let progress =
                    Progress::new(move |_, _, _| match whole.report(&stage, at, count) {
                        Ok(()) => ControlFlow::Continue(()),
                        Err(_) => ControlFlow::Break(()),
                    });
                let result = run(job, &Allowance { memory: self.memory / at_once, progress })?;
                results.lock().unwrap_or_else(PoisonError::into_inner).push((at, result));
            }
        })?;
        let mut results = results.into_inner().unwrap_or_else(PoisonError::into_inner);
        results.sort_by_key(|&(at, _)| at);
        Ok(results.into_iter().map(|(_, result)| result).collect())
    }
}
