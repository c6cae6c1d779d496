//! What all steps of one search share, and the steps that fit its numbers.

use std::sync::{
    Mutex, PoisonError,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use phylo_core::{Constraint, Progress, Topology};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::{
    characters::Characters,
    chunks::{Chunk, Chunks, GeneScorer},
    climber::Climber,
    focus::Barriers,
    gene::Gene,
    guided::Guided,
    joint,
    parsimony::{self, Parsimony},
    repeats::Detail,
    score::FEWEST_CLVS,
    sectors::{SECTOR, Sector},
    state::SearchState,
    survey::{Origin, Survey},
};
use crate::{Error, model::Open};

/// The length of a branch that parsimony has made.
const USUAL_LENGTH: f64 = 0.02;

#[derive(Clone)]
pub(crate) struct Searcher<'a> {
    pub(crate) genes: &'a [Gene<'a>],
    pub(crate) chunks: &'a Chunks,
    pub(crate) barriers: Option<Barriers>,
    /// For each edge, whether it only resolves a polytomy, and is to keep no length. It may be
    /// empty.
    pub(crate) closed: Vec<bool>,
    /// For the CLVs of all sectors that are in work at once.
    pub(crate) memory: usize,
    pub(crate) seed: u64,
    pub(crate) progress: Progress,
}

/// What one job of a round may use.
pub(crate) struct Allowance {
    pub(crate) memory: usize,
    pub(crate) progress: Progress,
}

impl Searcher<'_> {
    pub(crate) fn reporting_to(&self, progress: Progress) -> Self {
        Self { progress, ..self.clone() }
    }

    pub(crate) fn rng(&self, round: usize, job: usize) -> ChaCha8Rng {
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
        rng.set_stream((round as u64) << 32 | job as u64);
        rng
    }

    pub(crate) fn is_one_sector(&self) -> bool {
        self.chunks.taxa.len() <= 2 * SECTOR
    }

    /// `wanted`, but for a tree of one sector: there few sites are sure of their category.
    pub(crate) fn detail(&self, wanted: Detail) -> Detail {
        if self.is_one_sector() { Detail::Exact } else { wanted }
    }

    pub(crate) fn is_closed(&self, edge: usize) -> bool {
        self.closed.get(edge) == Some(&true)
    }

    pub(crate) fn whole_guide(&self, tree: &Topology) -> Parsimony {
        let of_chunk = |chunk: &Chunk| {
            let rows = chunk.leaves.iter().enumerate().map(|(row, &leaf)| (leaf, chunk.row(row)));
            Characters::new(chunk, &Vec::from_iter(rows), &[])
        };
        let characters: Vec<Characters> = self.chunks.chunks.par_iter().map(of_chunk).collect();
        Parsimony::new(&characters, tree, None, self.chunks.arch)
    }

    /// A parsimony tree, or the `given` one with some of its leaves put in their places.
    pub(crate) fn first_tree(
        &self,
        given: Option<(Topology, Vec<usize>)>,
        constraint: Option<&Constraint>,
    ) -> Result<Topology, Error> {
        let (taxa, is_given) = (&self.chunks.taxa, given.is_some());
        let mut rng = self.rng(0, 0);
        let (mut tree, unplaced) = match given {
            Some(given) => given,
            None => (parsimony::any_tree(taxa.len(), &mut rng)?, (0..taxa.len()).collect()),
        };
        if taxa.len() > 3 {
            let mut guide = self.whole_guide(&tree);
            guide.add(&mut tree, unplaced.into_iter(), &mut rng, &self.progress.part(0.0..0.3))?;
            let polishing = self.progress.part(0.3..1.0);
            if !is_given {
                guide.polish(&mut tree, &mut rng, &polishing)?;
            }
            let free = tree.to_tree(taxa)?;
            if let Some(constraint) = constraint.filter(|constraint| !constraint.is_met_by(&free)) {
                tree = Topology::from_tree(&constraint.conform(&free), USUAL_LENGTH);
                guide.obey(&tree, self.barriers.clone());
                guide.polish(&mut tree, &mut rng, &polishing)?;
            }
        }
        if !is_given {
            for edge in tree.edges() {
                tree.set_length(edge, USUAL_LENGTH);
            }
        }
        Ok(tree)
    }

    pub(crate) fn by_gene<R: Send>(
        &self,
        state: &SearchState,
        each: impl Fn(usize, &GeneScorer<'_>) -> Result<R, Error> + Sync,
    ) -> Result<Vec<R>, Error> {
        self.chunks.by_gene(&state.tree, self.genes.len(), &self.progress, each)
    }

    /// Sets the state's value. An `exact` one is in double precision, and takes twice as long.
    pub(crate) fn score(&self, state: &mut SearchState, exact: bool) -> Result<(), Error> {
        let values =
            self.by_gene(state, |gene, scorer| Ok(scorer.value(&state.models[gene], exact)))?;
        state.value = values.iter().sum();
        Ok(())
    }

    /// Up to so many steps in each gene's rate, and in its model too unless `rates_only`.
    pub(crate) fn fit_models(
        &self,
        state: &mut SearchState,
        steps: usize,
        rates_only: bool,
    ) -> Result<(), Error> {
        let scored = self.by_gene(state, |gene, scorer| {
            let open = if rates_only { Open::default() } else { state.open[gene] };
            scorer.fit(state.models[gene].clone(), open, steps)
        })?;
        state.value = scored.iter().map(|scored| scored.value).sum();
        state.models = scored.into_iter().map(|scored| scored.fitted).collect();
        Ok(())
    }

    /// Takes as much of the [joint] step as gains.
    pub(crate) fn fit_jointly(&self, state: &mut SearchState) -> Result<(), Error> {
        let proposed = joint::propose(self.chunks, &state.tree, &state.models, &self.progress)?;
        let (lengths, rates) = proposed.split_at(state.trials.len());
        for share in [1.0, 0.5, 0.2] {
            let mut tried = state.clone();
            for edge in state.tree.edges().filter(|&edge| !self.is_closed(edge)) {
                let length = (1.0 - share) * state.tree.length(edge) + share * lengths[edge];
                tried.tree.set_length(edge, length);
            }
            for (fitted, rate) in tried.models.iter_mut().zip(rates) {
                fitted.rate = 1.0 / ((1.0 - share) / fitted.rate + share / rate);
            }
            self.score(&mut tried, false)?;
            if tried.value > state.value {
                *state = tried;
                break;
            }
        }
        Ok(())
    }

    pub(crate) fn find_peaks(&self, state: &mut SearchState) -> Result<(), Error> {
        state.models = self.by_gene(state, |gene, scorer| {
            scorer.highest_peak(state.models[gene].clone(), state.open[gene])
        })?;
        self.score(state, false)
    }

    pub(crate) fn select_models(&self, state: &mut SearchState) -> Result<(), Error> {
        let chosen = self.by_gene(state, |at, scorer| match self.genes[at].selects_model() {
            true => scorer.select(&self.genes[at], state.models[at].rate),
            false => Ok((state.models[at].clone(), state.open[at])),
        })?;
        (state.models, state.open) = chosen.into_iter().unzip();
        self.score(state, false)
    }

    /// The climber of one sector, and where its patterns come from.
    pub(crate) fn guided<'j>(
        &self,
        survey: &Survey<'_>,
        sector: &Sector,
        allowance: &'j Allowance,
        rng: ChaCha8Rng,
    ) -> (Guided<'j>, Vec<Origin>) {
        let (scorer, origins) = survey.scorer(sector, allowance.memory);
        let (characters, barriers) = (survey.characters(sector), survey.barriers(sector));
        let guide = Parsimony::new(&characters, &sector.tree, barriers, self.chunks.arch);
        (Guided { climber: Climber::new(scorer, &allowance.progress), guide, rng }, origins)
    }

    /// Runs `jobs` in their order, as many at once as there are threads and memory for, and gives
    /// each its share of the memory. Threads that are left over help with the jobs' own chunks.
    pub(crate) fn share_out<J: Sync, R: Send>(
        &self,
        jobs: &[J],
        stage: &str,
        run: impl Fn(&J, &Allowance) -> Result<R, Error> + Sync,
    ) -> Result<Vec<R>, Error> {
        let least = |chunk: &Chunk| {
            let categories = self.genes[chunk.gene].start.model.categories.len();
            chunk.clv_bytes(categories) * chunk.leaves.len().min(2 * FEWEST_CLVS)
        };
        let room = self.memory / self.chunks.chunks.iter().map(least).sum::<usize>().max(1);
        let at_once = rayon::current_num_threads().min(jobs.len()).min(room).max(1);

        let (next, results) = (AtomicUsize::new(0), Mutex::new(Vec::new()));
        (0..at_once).into_par_iter().with_max_len(1).try_for_each(|_| {
            loop {
                let at = next.fetch_add(1, Relaxed);
                let Some(job) = jobs.get(at) else { return Ok::<(), Error>(()) };
                let progress = self.progress.step(stage, at, jobs.len());
                let result = run(job, &Allowance { memory: self.memory / at_once, progress })?;
                results.lock().unwrap_or_else(PoisonError::into_inner).push((at, result));
            }
        })?;
        let mut results = results.into_inner().unwrap_or_else(PoisonError::into_inner);
        results.sort_by_key(|&(at, _)| at);
        Ok(results.into_iter().map(|(_, result)| result).collect())
    }
}
