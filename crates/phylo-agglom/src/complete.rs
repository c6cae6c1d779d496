//! Choosing pairs in a matrix with no holes.
//!
//! With `u[i] = sums[i] / (r − 2)`, the best pair has the least `d[i,j] − u[i] − u[j]`. Each row
//! keeps a lower bound on its least `d[i,j] − u[j]`. A join lowers every bound by the largest rise
//! of any `u[j]`, which holds for any reduction, and only rows that could then win are read again.
//!
//! The rows stay in the order given, since sorting a large triangle costs as much as the joins.
//! Instead every sum is exact or symmetric, so that their order changes no bit.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use phylo_core::Float;

use crate::{
    join::Join,
    kernels::{self, Executor, Grid, least},
    triangle::Triangle,
};

pub(crate) struct Complete<T> {
    distances: Triangle<T>,
    sums: Vec<f64>,
    bounds: Vec<f64>,
    /// Rows to read in this step, each with its best criterion times r − 2.
    contenders: Vec<(usize, f64)>,
    old_sums: Vec<f64>,
    /// Covers the rounding in the bounds.
    margin: f64,
    executor: Executor,
}

impl<T: Float> Complete<T> {
    pub(crate) fn new(distances: Triangle<T>, scale: f64, executor: Executor) -> Self {
        let mut sums = vec![0.0; distances.len()];
        let grid = Grid::new(distances.len(), scale);
        executor.vectorize(
            #[inline(always)]
            || {
                for i in 0..distances.len() {
                    sums[i] = kernels::sum(distances.row(i), |d| grid.round(d.widen()));
                    for (sum, d) in sums.iter_mut().zip(distances.row(i)) {
                        *sum += grid.round(d.widen());
                    }
                }
            },
        );
        let bounds = vec![f64::NEG_INFINITY; sums.len()];
        Self {
            distances,
            sums,
            bounds,
            contenders: Vec::new(),
            old_sums: Vec::new(),
            margin: scale * 1e-11,
            executor,
        }
    }

    pub(crate) fn distances(&self) -> &Triangle<T> {
        &self.distances
    }

    pub(crate) fn choose(&mut self, ranks: &[usize]) -> [usize; 2] {
        if ranks.len() == 4 {
            return self.choose_among_four(ranks);
        }
        let others = (ranks.len() - 2) as f64;
        let unit = 1.0 / others;
        let (bounds, sums) = (&self.bounds[1..], &self.sums[1..]);
        let promise = |bound: f64, sum: f64| bound - sum * unit;
        let most = self.executor.vectorize(
            #[inline(always)]
            || least(bounds, sums, sums, |bound, sum, _| promise(bound, sum)),
        );
        let promises = || bounds.iter().zip(sums).map(|(&bound, &sum)| promise(bound, sum));
        let first = promises().position(|promise| promise == most).unwrap_or(0) + 1;
        let seed = self.scan(first, others) * unit + self.margin;

        let mut contenders = std::mem::take(&mut self.contenders);
        contenders.clear();
        contenders
            .extend((1..).zip(promises()).filter(|&(i, promise)| promise <= seed || i == first));
        contenders.sort_unstable_by(|a, b| a.1.total_cmp(&b.1));
        // Any row's best is a valid bar, so threads may race to lower it without changing the
        // choice.
        let to_beat = AtomicU64::new(seed.to_bits());
        let work = contenders.iter().map(|&(i, _)| i).sum();
        self.executor.for_each_chunk(work, &mut contenders, 1, |at, row| {
            let (i, value) = &mut row[0];
            let bar = f64::from_bits(to_beat.load(Relaxed));
            *value = if *value <= bar || at == 0 { self.scan(*i, others) } else { f64::INFINITY };
            if *value * unit + self.margin < bar {
                to_beat.store((*value * unit + self.margin).to_bits(), Relaxed);
            }
        });
        contenders.retain(|row| row.1.is_finite());
        for &(i, criterion) in &contenders {
            self.bounds[i] = (criterion + self.sums[i]) * unit;
        }
        let best = contenders.iter().fold(f64::INFINITY, |best, row| best.min(row.1));
        let tied = contenders.iter().filter(|row| row.1 == best).map(|&(i, _)| {
            let partner = self.first_partner(i, others, best, ranks);
            (ranks[i].min(partner), ranks[i].max(partner))
        });
        let (x, y) = tied.min().unwrap_or((ranks[0], ranks[1]));
        self.contenders = contenders;
        [x, y].map(|rank| ranks.iter().position(|&other| other == rank).unwrap_or(0))
    }

    /// The best criterion in row `i`, times r − 2 so that whole numbers tie exactly.
    fn scan(&self, i: usize, others: f64) -> f64 {
        let (row, sums, own) = (self.distances.row(i), &self.sums[..], self.sums[i]);
        self.executor.vectorize(
            #[inline(always)]
            || least(row, sums, sums, |d, sum, _| others * d.widen() - (sum + own)),
        )
    }

    /// The first rank among the columns of row `i` whose criterion is `best`.
    fn first_partner(&self, i: usize, others: f64, best: f64, ranks: &[usize]) -> usize {
        let own = self.sums[i];
        self.executor.vectorize(
            #[inline(always)]
            || {
                let columns = self.distances.row(i).iter().zip(&self.sums).zip(ranks);
                let tied = columns.map(|((d, sum), &rank)| {
                    if others * d.widen() - (sum + own) == best { rank } else { usize::MAX }
                });
                tied.fold(usize::MAX, usize::min)
            },
        )
    }

    /// A pair and its complement tie, and rounding must not decide: take the one with the first
    /// name.
    fn choose_among_four(&self, ranks: &[usize]) -> [usize; 2] {
        let mut order = [0, 1, 2, 3];
        order.sort_by_key(|&at| ranks[at]);
        let [a, b, c, e] = order;
        let d = |i: usize, j: usize| self.distances.row(i.max(j))[i.min(j)].widen();
        let splits = [(b, d(a, b) + d(c, e)), (c, d(a, c) + d(b, e)), (e, d(a, e) + d(b, c))];
        [
            a,
            splits
                .into_iter()
                .fold(splits[0], |best, split| if split.1 < best.1 { split } else { best })
                .0,
        ]
    }

    pub(crate) fn apply(&mut self, join: &Join<'_>) {
        let &Join { keep, drop, old: [x, y], new } = join;
        let r = self.sums.len() as f64;
        let (unit_before, unit) = (1.0 / (r - 2.0), 1.0 / (r - 3.0));
        let Self { sums, old_sums, bounds, distances, .. } = self;
        std::mem::swap(sums, old_sums);
        sums.resize(old_sums.len(), 0.0);
        self.executor.vectorize(
            #[inline(always)]
            || {
                for ((((sum, old), x), y), new) in
                    sums.iter_mut().zip(&*old_sums).zip(x).zip(y).zip(new)
                {
                    *sum = old + (new - (x + y));
                }
                let rise =
                    -least(sums, old_sums, sums, |sum, old, _| old * unit_before - sum * unit);
                for bound in bounds.iter_mut() {
                    *bound -= rise;
                }
                sums[keep] = kernels::unordered_sum(new);

                bounds[keep] = least(&new[..keep], sums, sums, |d, sum, _| d - sum * unit);

                // The new subtree, and the last one once it has moved, are new columns of later
                // rows.
                let last = sums.len() - 1;
                admit(&mut bounds[keep + 1..], &new[keep + 1..], sums[keep] * unit);
                if drop < last {
                    admit(
                        &mut bounds[drop + 1..],
                        &distances.row(last)[drop + 1..],
                        sums[last] * unit,
                    );
                }
            },
        );

        sums.swap_remove(drop);
        bounds.swap_remove(drop);
        distances.apply(join, self.executor);
    }
}

#[inline(always)]
fn admit<T: Float>(bounds: &mut [f64], column: &[T], mean: f64) {
    for (bound, d) in bounds.iter_mut().zip(column) {
        let value = d.widen() - mean;
        *bound = if value < *bound { value } else { *bound };
    }
}
