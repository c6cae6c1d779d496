//! Distances estimated with the help of a third subtree (Ranwez and Gascuel 2002).

mod combinations;
mod star;
mod subtree;

use std::sync::{Mutex, MutexGuard, PoisonError};

use phylo_agglom::{Pair, Strategy};
use phylo_core::{Alignment, DistanceMatrix, Progress, ensure_memory, ndarray::Array2, triangle};
use rayon::prelude::*;

use self::subtree::{Subtree, Workbench};
use crate::{Error, Model, kernel::Patterns};

/// 3Dist: step 1 of the paper's fig. 2, given its first estimates in `pairs`.
pub(crate) fn three_dist(
    alignment: &Alignment,
    model: &Model,
    pairs: &DistanceMatrix,
    progress: &Progress,
) -> Result<DistanceMatrix, Error> {
    let patterns = Patterns::new(alignment);
    let ranks: Vec<usize> =
        pairs.taxa().iter().filter_map(|name| patterns.taxa.index_of(name)).collect();
    let in_name_order = match model.kernel_states() {
        4 => Forest::<4>::new(&patterns, model, pairs)?.between_leaves(progress)?,
        _ => Forest::<20>::new(&patterns, model, pairs)?.between_leaves(progress)?,
    };
    Ok(in_name_order.select(&ranks)?)
}

/// The current subtrees, each at the rank of its first name.
pub(crate) struct Forest<'a, const S: usize> {
    patterns: &'a Patterns,
    subtrees: Vec<Subtree<S>>,
    /// The estimates from two subtrees alone; NaN if missing, on the diagonal, and once joined.
    first: Array2<f64>,
    /// One for each thread.
    benches: Vec<Mutex<Workbench<'a, S>>>,
}

/// A third subtree, and its first estimates to a pair.
struct Third {
    k: usize,
    to_i: f64,
    to_j: f64,
}

impl<'a, const S: usize> Forest<'a, S> {
    pub(crate) fn new(
        patterns: &'a Patterns,
        model: &Model,
        pairs: &DistanceMatrix,
    ) -> Result<Self, Error> {
        let (n, bench) = (pairs.len(), Workbench::new(patterns, model));
        ensure_memory(16 * (n as u128).pow(2) + n as u128 * bench.bytes_per_leaf())?;
        let mut first = pairs.select(pairs.taxa().name_order())?.to_array();
        first.diag_mut().fill(f64::NAN);
        let subtrees = (0..n).map(|row| bench.leaf(row)).collect();
        let benches =
            (0..rayon::current_num_threads()).map(|_| Mutex::new(Workbench::new(patterns, model)));
        Ok(Self { patterns, subtrees, first, benches: benches.collect() })
    }

    fn bench(&self) -> MutexGuard<'_, Workbench<'a, S>> {
        let own = rayon::current_thread_index().unwrap_or(0) % self.benches.len();
        self.benches[own].lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs `task` for each of `count` items, with scratch space, on the pool if that pays.
    fn map<R: Send>(
        &self,
        count: usize,
        task: impl Fn(&mut Workbench<'a, S>, usize) -> R + Sync + Send,
    ) -> Vec<R> {
        /// In patterns over all items: some tens of microseconds, which is what waking the pool
        /// takes.
        const PARALLEL_FROM: usize = 12_000;
        let one = |item: usize| task(&mut self.bench(), item);
        if count * self.patterns.weights.len() < PARALLEL_FROM {
            (0..count).map(one).collect()
        } else {
            (0..count).into_par_iter().with_min_len(2).map(one).collect()
        }
    }

    pub(crate) fn between_leaves(&self, progress: &Progress) -> Result<DistanceMatrix, Error> {
        let (n, mut values) = (self.subtrees.len(), Vec::new());
        for i in 0..n {
            progress.report("triplets", values.len(), triangle::row_start(n))?;
            values.extend(self.map(i, |bench, j| self.distance(bench, j, i)));
        }
        Ok(DistanceMatrix::from_lower_triangle(self.patterns.taxa.clone(), values)?)
    }

    /// The paper's choice: one that is close to both, and about as far from each.
    fn best_third(&self, i: usize, j: usize) -> Option<Third> {
        let (mut least, mut best) = (f64::INFINITY, None);
        for (k, (&to_i, &to_j)) in self.first.row(i).iter().zip(self.first.row(j)).enumerate() {
            // For i, j and joined subtrees the cost is NaN, which never wins.
            let cost = (to_i - to_j) * (to_i - to_j) + to_i * to_j;
            if cost < least {
                (least, best) = (cost, Some(Third { k, to_i, to_j }));
            }
        }
        best
    }

    /// The distance with the help of the best third subtree; without, if there is none.
    fn distance(&self, bench: &mut Workbench<'_, S>, i: usize, j: usize) -> f64 {
        let between = self.first[[i, j]];
        let Some(Third { k, to_i, to_j }) = self.best_third(i, j).filter(|_| !between.is_nan())
        else {
            return between;
        };
        // Start from the tree of three whose paths are the first estimates.
        let arm = ((between + to_i - to_j) / 2.0).clamp(0.0, between);
        let start = [arm, between - arm, (to_i + to_j - between) / 2.0];
        let arms = bench.fit_star([i, j, k].map(|at| &self.subtrees[at]), start);
        arms.map_or(between, |[of_i, of_j, _]| of_i + of_j)
    }
}

impl<const S: usize> Strategy for Forest<'_, S> {
    /// Steps 3.3 to 3.5 of the paper's fig. 2: the new likelihood vector (eq. 2), first estimates
    /// (eq. 9), and then estimates with a third subtree (eq. 10). All the first ones are stored
    /// before any other, since they choose the third. Where a distance is left NaN, the
    /// agglomerator falls back on NJ's reduction.
    fn reduce(&mut self, pair: &Pair<'_>, lengths: [f64; 2], distances: &mut [f64], _: &mut [f64]) {
        let ranks = pair.representatives();
        // The pair comes in name order, so the new subtree takes x's rank.
        let [x, y] = pair.positions().map(|at| ranks[at]);
        let children = [x, y].map(|at| std::mem::take(&mut self.subtrees[at]));
        let joined = self.bench().join(children.each_ref(), lengths);
        self.subtrees[x] = joined;

        let [from_x, from_y] = pair.distances();
        let first = self.map(ranks.len(), |bench, at| {
            // `min` passes over one NaN, so only a pair that neither side could measure stays
            // missing.
            let guess = Some((from_x[at] - lengths[0]).min(from_y[at] - lengths[1]))
                .filter(|guess| !guess.is_nan())?;
            bench.fit_pair([&self.subtrees[x], &self.subtrees[ranks[at]]], guess)
        });
        for (&other, first) in ranks.iter().zip(first) {
            for (at, value) in [(x, first.unwrap_or(f64::NAN)), (y, f64::NAN)] {
                (self.first[[at, other]], self.first[[other, at]]) = (value, value);
            }
        }
        distances.copy_from_slice(
            &self.map(ranks.len(), |bench, at| self.distance(bench, x, ranks[at])),
        );
    }
}
