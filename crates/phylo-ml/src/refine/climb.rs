//! The quick climb: rounds of lengths, rearrangements and parameters on the whole tree, until none
//! gains. It computes in double precision, and its results never change.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use phylo_core::{Progress, Taxa, Topology};
use pulp::Arch;
use rayon::prelude::*;

use super::{
    alrt::{BranchTest, REPLICATES},
    cut,
    focus::{Barriers, FocusedTree},
    gene::Gene,
    parameters::{self, Setting},
    resampling::{Draws, Resampling},
    score::Scorer,
    search::{CLOSE_CALL, Search},
    slice::Slice,
    state::SearchState,
};
use crate::{
    Error,
    likelihood::{patterns::Patterns, schedule::Schedule, vectors::Exact},
    model::Free,
};

/// The search ends when a whole round gains less than this, or than this share of the
/// log-likelihood.
const ROUND_TOLERANCE: f64 = 0.1;
const RELATIVE_TOLERANCE: f64 = 2e-6;

/// Each round gains, so this only guards against a likelihood that creeps up for ever.
const MOST_ROUNDS: usize = 100;

/// A gene's slices follow those of the gene before.
struct Sliced {
    taxa: Taxa,
    slices: usize,
    free: Free,
}

pub(super) struct Climb<'a> {
    pub(super) search: Search<'a>,
    settings: Vec<Setting>,
    genes: Vec<Sliced>,
    taxa: &'a Taxa,
}

impl<'a> Climb<'a> {
    /// The leaves of `tree` are `taxa`.
    pub(super) fn new(
        genes: &[Gene<'_>],
        (tree, taxa): (Topology, &'a Taxa),
        barriers: Option<Barriers>,
        (memory, arch): (usize, Arch),
        progress: &'a Progress,
    ) -> Result<Self, Error> {
        let patterns: Vec<Patterns> = genes.iter().map(|gene| Patterns::new(&gene.rows)).collect();
        let block_len = |gene: &Gene<'_>| {
            let model = &gene.setting.model;
            model.categories.len() * model.states() + 1
        };
        let entries = genes
            .iter()
            .zip(&patterns)
            .map(|(gene, own)| own.weights.len() * block_len(gene))
            .sum();

        let (mut sliced, mut slices) = (Vec::new(), Vec::<Slice>::new());
        for (gene, patterns) in genes.iter().zip(patterns) {
            let own = patterns.taxa.clone();
            let parts = cut::for_threads(patterns, block_len(gene), entries);
            sliced.push(Sliced { taxa: own.clone(), slices: parts.len(), free: gene.free });
            for part in parts {
                let rows = own.iter().filter_map(|name| Some((taxa.index_of(name)?, 0.0)));
                let vectors = Box::new(Exact::new(part, &gene.setting.model, arch));
                slices.push(Slice::new(vectors, gene.setting.rate, rows, &tree));
            }
        }
        let scorer = Scorer::new(FocusedTree::new(tree, barriers), slices, memory);
        let settings = genes.iter().map(|gene| gene.setting.clone()).collect();
        Ok(Self { search: Search::new(scorer, progress), settings, genes: sliced, taxa })
    }

    /// Up to `sweeps` passes over each gene's rate and model. Returns the log-likelihood.
    pub(super) fn fit_models(&mut self, sweeps: usize) -> Result<f64, Error> {
        let Search { scorer, progress, .. } = &mut self.search;
        let tree = scorer.topology.to_tree(self.taxa)?;
        scorer.topology.forget_vectors();
        let bytes: usize = scorer.slices.iter().map(|slice| slice.vector_bytes).sum();
        // A job that is too small to share is not split at all.
        let least = if bytes >= scorer.parallel_from { 1 } else { usize::MAX };

        let (done, total) = (AtomicUsize::new(0), self.genes.len());
        let fit = |((gene, setting), slices): ((&Sliced, &mut Setting), &mut [Slice])| {
            progress.report("fitting models", done.fetch_add(1, Relaxed), total)?;
            if gene.taxa.is_empty() {
                return Ok(());
            }
            let schedule = Schedule::new(&tree, &gene.taxa)?;
            let best = parameters::fit(setting.clone(), gene.free, sweeps, |tried| {
                let score = |slice: &mut Slice| {
                    slice.vectors.set_model(&tried.model);
                    let root = schedule.run(&mut *slice.vectors, tried.rate);
                    slice.vectors.total_at_root(root)
                };
                slices.par_iter_mut().with_min_len(least).map(score).collect()
            })?;
            for (slice, &value) in slices.iter_mut().zip(&best.parts) {
                slice.reset(&best.setting, value);
            }
            *setting = best.setting;
            Ok::<(), Error>(())
        };
        let mut rest = &mut scorer.slices[..];
        let slices =
            self.genes.iter().map(|gene| rest.split_off_mut(..gene.slices).unwrap_or_default());
        let jobs: Vec<_> = self.genes.iter().zip(&mut self.settings).zip(slices).collect();
        jobs.into_par_iter().with_max_len(1).with_min_len(least).try_for_each(fit)?;
        Ok(scorer.slices.iter().map(|slice| slice.curve.value).sum())
    }

    /// Climbs from `state` to a local optimum, and hands `observe` the state after each round.
    pub(super) fn run(
        &mut self,
        state: &mut SearchState,
        rearrange: bool,
        observe: impl Fn(&SearchState),
    ) -> Result<(), Error> {
        state.value = self.fit_models(0)?;
        state.starting_value = Some(state.value);
        observe(state);
        state.value = self.fit_models(2)?;
        while state.round < MOST_ROUNDS {
            let (before, moves) = (state.value, self.search.moves);
            self.search.title = format!("round {}, log-likelihood {before:.1}, ", state.round + 1);
            self.search.fit_lengths()?;
            while rearrange && self.interchange()? {}
            // Regrafting costs more, so it waits for lengths and models that suit the shape.
            if rearrange && moves == self.search.moves {
                while self.regraft()? {
                    while self.interchange()? {}
                }
            }
            (state.value, state.round) = (self.fit_models(1)?, state.round + 1);
            self.copy_to(state);
            observe(state);
            let gains =
                state.value - before >= ROUND_TOLERANCE.max(RELATIVE_TOLERANCE * -state.value);
            if moves == self.search.moves && !gains && !self.look_again()? {
                break;
            }
        }
        if self.search.moves > 0 {
            // The last look has fitted some lengths again.
            state.value = self.fit_models(0)?;
        }
        self.copy_to(state);
        Ok(())
    }

    fn copy_to(&self, state: &mut SearchState) {
        state.tree.clone_from(&self.search.scorer.topology);
        state.settings.clone_from(&self.settings);
        state.moves = self.search.moves;
    }

    /// The test of each inner edge that some gene can test. Each slice is resampled by itself.
    pub(super) fn test_branches(
        &mut self,
        seed: u64,
        arch: Arch,
    ) -> Result<Vec<(usize, BranchTest)>, Error> {
        let weights: Vec<Vec<f64>> =
            self.search.scorer.slices.iter().map(|slice| slice.vectors.weights()).collect();
        let draws: Vec<Draws> = weights
            .par_iter()
            .enumerate()
            .map(|(at, own)| Draws::new(own, REPLICATES, seed, at))
            .collect();
        let patterns = weights.iter().zip(&draws).map(|(weights, draws)| {
            weights.iter().enumerate().map(|(at, &weight)| Some((weight, draws.of(at)))).collect()
        });
        let resampling = Resampling { replicates: REPLICATES, patterns: patterns.collect(), arch };
        let mut tests = Vec::new();
        self.search.tour("testing branches", |Search { scorer, .. }, edge| {
            if scorer.topology.is_inner(edge) && scorer.is_testable(edge) {
                tests.push((edge, BranchTest::new(&scorer.interchanged_values(edge), &resampling)));
            }
        })?;
        Ok(tests)
    }

    /// Moves shift every length a little, so each close call gets a last look. Says whether that
    /// made a move.
    fn look_again(&mut self) -> Result<bool, Error> {
        if self.search.moves == 0 {
            return Ok(false);
        }
        for trial in self.search.trials.iter_mut().filter(|trial| trial.lead < CLOSE_CALL) {
            trial.interchanged = false;
        }
        self.interchange()
    }

    fn interchange(&mut self) -> Result<bool, Error> {
        self.search.tour("rearranging", |search, edge| _ = search.interchange_at(edge))
    }

    fn regraft(&mut self) -> Result<bool, Error> {
        self.search.tour("regrafting", |search, stem| {
            if std::mem::replace(&mut search.trials[stem].regrafted, true) {
                return;
            }
            for hanging in search.scorer.topology.hanging_by(stem) {
                let is_weak = |edge: usize| search.trials[edge].lead < CLOSE_CALL;
                if let Some((_, left)) = search.scorer.try_regrafts(hanging, is_weak) {
                    search.moved(&[stem, left]);
                }
            }
        })
    }
}
