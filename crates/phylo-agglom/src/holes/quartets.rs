//! Ranking candidates by their quartets.
//!
//! For a candidate (x, y), C\* is the set of ordered pairs (i, j) for which the term
//! `t(i, j) = d[x,i] + d[y,j] − d[x,y] − d[i,j]` is known. As in the paper's eq. 8, i or j may be x
//! or y, and only (x, y) and (y, x) are left out. If x and y are sisters and the distances fit a
//! tree, only `t(x, j)` and `t(i, y)` can be negative. Candidates are ranked by N\*, the share of
//! terms that are not (eq. 9); then by |C\*|; then by M\*, the holes that the join would fill (eq.
//! 10); and last by N′\*, the sum of the terms (eq. 11).
//!
//! A new candidate is counted in O(r²). After that a join only takes away the terms of two
//! subtrees and adds those of one, in O(r).

use std::cmp::Ordering;

use phylo_core::Float;

use super::Table;
use crate::kernels::or_zero;

/// Joins for which a pair's counts are kept up after it was last a candidate. Most that return do
/// so soon.
const PATIENCE: usize = 8;
/// Rows counted in one task: enough to outweigh handing it to a thread.
const BAND: usize = 32;
/// New candidates counted in one pass, so that each row of the matrix is loaded once for all.
const BATCH: usize = 4;

#[derive(Clone, Copy)]
struct Tally {
    pair: [usize; 2],
    /// Ñ\*, the terms that are not negative, and |C\*|. For simplicity both include (x, y) and
    /// (y, x), which are taken out when candidates are compared.
    agreeing: u64,
    known: u64,
    /// N′\*, kept from the first tie that needs it.
    sum: Option<f64>,
    /// The joins since it was last a candidate.
    idle: usize,
}

/// Some of a candidate's terms: how many are not negative, how many are known, and their sum.
struct Counts {
    agreeing: u64,
    known: u64,
    sum: f64,
}

/// The terms `t(i, j) = d[x,i] + d[y,j] − d[x,y] − d[i,j]` of one candidate.
#[derive(Clone, Copy)]
struct Terms<'a, T> {
    pair: [usize; 2],
    x: &'a [T],
    y: &'a [T],
    /// A term this far below zero is zero but for rounding.
    slack: T,
}

impl<'a, T: Float> Terms<'a, T> {
    #[inline(always)]
    fn new(table: &'a Table<T>, pair: [usize; 2], slack: T) -> Self {
        Self { pair, x: table.distances.row(pair[0]), y: table.distances.row(pair[1]), slack }
    }

    /// How many of `t(i, j)` and `t(j, i)` are not negative, over the `j` that `row` covers from
    /// `start`. Comparisons with a hole are false. Counts can be corrected exactly because a term
    /// is always rounded the same way, from whichever end it is seen.
    #[inline(always)]
    fn agreeing(&self, i: usize, row: &[T], start: usize) -> u64 {
        let offset = self.x[self.pair[1]] - self.slack;
        let (xi, yi) = (self.x[i], self.y[i]);
        let count =
            |((&d, &xj), &yj): ((&T, &T), &T)| [xi + yj >= d + offset, xj + yi >= d + offset];
        let cells = row.iter().zip(&self.x[start..]).zip(&self.y[start..]).map(count);
        // Counters as wide as the values keep the comparison masks in their lanes.
        if size_of::<T>() == 4 {
            cells.map(|[a, b]| u32::from(a) + u32::from(b)).sum::<u32>().into()
        } else {
            cells.map(|[a, b]| u64::from(a) + u64::from(b)).sum()
        }
    }

    /// How many of `t(x, y)` and `t(y, x)` a tally counts as agreeing, though C\* excludes them.
    fn own_agreeing(&self) -> u64 {
        let [x, y] = self.pair;
        self.agreeing(x, &self.x[y..=y], y)
    }

    /// The sum of `t(i, j)` and `t(j, i)` over the `j` that `row` covers from `start`.
    #[inline(always)]
    fn sum(&self, i: usize, row: &[T], start: usize) -> f64 {
        let between = self.x[self.pair[1]].widen();
        let xi = self.x[i].widen();
        let yi = self.y[i].widen();
        let cells = row.iter().zip(&self.x[start..]).zip(&self.y[start..]);
        let both = |((d, xj), yj): ((&T, &T), &T)| {
            let path = between + d.widen();
            or_zero(xi + yj.widen() - path) + or_zero(xj.widen() + yi - path)
        };
        cells.map(both).sum()
    }

    /// The terms that involve `k`. Their sum is taken only if asked for.
    #[inline(always)]
    fn involving(&self, table: &Table<T>, k: usize, with_sum: bool) -> Counts {
        let row = table.distances.row(k);
        let knows = [self.x[k], self.y[k]].map(|d| u64::from(!d.is_nan()));
        // t(k, j) is known if x knows k, and j is known to both k and y; t(j, k) likewise. Where k
        // knows both, each of those counts has j = k, which is no pair.
        let known = knows[0] * table.missing.known_to_both(k, self.pair[1])
            + knows[1] * table.missing.known_to_both(k, self.pair[0])
            - 2 * knows[0] * knows[1];
        let sum = if with_sum { self.sum(k, row, 0) - self.sum(k, &row[k..=k], k) } else { 0.0 };
        let agreeing = self.agreeing(k, row, 0) - self.agreeing(k, &row[k..=k], k);
        Counts { agreeing, known, sum }
    }
}

pub(super) struct Quartets<T> {
    /// Sorted by pair while candidates are ranked.
    tallies: Vec<Tally>,
    slack: T,
    shared: Vec<u64>,
}

impl<T: Float> Quartets<T> {
    pub(super) fn new(scale: f64) -> Self {
        // The paper has no slack. This one covers arithmetic, and not a file's few digits: four
        // distances with two roundings each, or what many reductions add up to in `f64`.
        let relative = (8.0 * T::epsilon().widen()).max(1e-10);
        Self { tallies: Vec::new(), slack: T::narrow(relative * scale), shared: Vec::new() }
    }

    /// The best of `candidates`; the earliest, if they tie.
    pub(super) fn best(&mut self, table: &Table<T>, candidates: &[[usize; 2]]) -> [usize; 2] {
        let counted = self.tallies.len();
        self.tallies.sort_unstable_by_key(|tally| tally.pair);
        for &pair in candidates {
            match self.tallies[..counted].binary_search_by_key(&pair, |tally| tally.pair) {
                Ok(at) => self.tallies[at].idle = 0,
                Err(_) => {
                    self.tallies.push(Tally { pair, agreeing: 0, known: 0, sum: None, idle: 0 })
                }
            }
        }
        for batch in self.tallies[counted..].chunks_mut(BATCH) {
            count(table, batch, self.slack, &mut self.shared);
        }
        self.tallies.sort_unstable_by_key(|tally| tally.pair);
        let find = |tallies: &[Tally], pair| tallies.partition_point(|tally| tally.pair < pair);
        let mut best = find(&self.tallies, candidates[0]);
        for &pair in &candidates[1..] {
            let rival = find(&self.tallies, pair);
            if self.compare(table, rival, best).is_gt() {
                best = rival;
            }
        }
        self.tallies[best].pair
    }

    fn compare(&mut self, table: &Table<T>, a: usize, b: usize) -> Ordering {
        let counts = |at: usize| {
            let tally = &self.tallies[at];
            let agreeing =
                tally.agreeing - Terms::new(table, tally.pair, self.slack).own_agreeing();
            (agreeing, tally.known - 2)
        };
        let ((a_agreeing, a_known), (b_agreeing, b_known)) = (counts(a), counts(b));
        // M*, the subtrees that exactly one side lacks: twice those that either does, less each
        // side's own.
        let filled = |at: usize| {
            let [x, y] = self.tallies[at].pair;
            let lacking = table.distances.len() as u64 - table.missing.known_to_both(x, y);
            2 * lacking
                - u64::from(table.missing.counts()[x])
                - u64::from(table.missing.counts()[y])
        };
        // N* is compared by multiplying across, so that equal shares tie exactly. Each count is
        // under r² < 2³², so the products fit.
        let by_counts = (a_agreeing * b_known, a_known).cmp(&(b_agreeing * a_known, b_known));
        by_counts.then_with(|| filled(a).cmp(&filled(b))).then_with(|| {
            let lead = self.sum(table, a) - self.sum(table, b);
            // Each term may be off by the slack.
            if lead.abs() > self.slack.widen() * a_known as f64 {
                lead.total_cmp(&0.0)
            } else {
                Ordering::Equal
            }
        })
    }

    /// N′\*. It costs O(r²) the first time, and only a tie on the other three criteria asks for it.
    fn sum(&mut self, table: &Table<T>, at: usize) -> f64 {
        let tally = &mut self.tallies[at];
        let terms = Terms::new(table, tally.pair, self.slack);
        let rows =
            (0..table.distances.len()).map(|i| terms.sum(i, &table.distances.row(i)[..i], 0));
        // t(x, y) is −2 d[x,y] and t(y, x) is zero.
        *tally.sum.get_or_insert_with(|| rows.sum()) + 2.0 * terms.x[tally.pair[1]].widen()
    }

    /// Takes away the terms of the two subtrees about to be joined.
    pub(super) fn remove(&mut self, table: &Table<T>, keep: usize, drop: usize) {
        self.tallies.retain(|tally| {
            tally.idle < PATIENCE && !tally.pair.iter().any(|&at| at == keep || at == drop)
        });
        let last = table.distances.len() - 1;
        let between = &table.distances.row(keep)[drop..=drop];
        table.executor.vectorize(
            #[inline(always)]
            || {
                for tally in &mut self.tallies {
                    let terms = Terms::new(table, tally.pair, self.slack);
                    // The terms between the two are about to be taken away twice.
                    let knows = |i: usize, j: usize| u64::from(!(terms.x[i] + terms.y[j]).is_nan());
                    tally.agreeing += terms.agreeing(keep, between, drop);
                    tally.known += knows(keep, drop) + knows(drop, keep);
                    tally.sum = tally.sum.map(|sum| sum + terms.sum(keep, between, drop));
                    for k in [keep, drop] {
                        let Counts { agreeing, known, sum } =
                            terms.involving(table, k, tally.sum.is_some());
                        tally.agreeing -= agreeing;
                        tally.known -= known;
                        tally.sum = tally.sum.map(|total| total - sum);
                    }
                    tally.pair = tally.pair.map(|at| if at == last { drop } else { at });
                    tally.idle += 1;
                }
            },
        );
    }

    /// Adds the terms of the new subtree at `at`.
    pub(super) fn enter(&mut self, table: &Table<T>, at: usize) {
        table.executor.vectorize(
            #[inline(always)]
            || {
                for tally in &mut self.tallies {
                    let terms = Terms::new(table, tally.pair, self.slack);
                    let Counts { agreeing, known, sum } =
                        terms.involving(table, at, tally.sum.is_some());
                    tally.agreeing += agreeing;
                    tally.known += known;
                    tally.sum = tally.sum.map(|total| total + sum);
                }
            },
        );
    }
}

/// Counts a batch of new candidates in one pass over the lower triangle.
fn count<T: Float>(table: &Table<T>, batch: &mut [Tally], slack: T, shared: &mut Vec<u64>) {
    let (n, executor) = (table.distances.len(), table.executor);
    let band = |band: usize| {
        executor.vectorize(
            #[inline(always)]
            || {
                let mut counts = [0; BATCH];
                for i in band * BAND..n.min((band + 1) * BAND) {
                    for (count, tally) in counts.iter_mut().zip(&*batch) {
                        *count += Terms::new(table, tally.pair, slack).agreeing(
                            i,
                            &table.distances.row(i)[..i],
                            0,
                        );
                    }
                }
                counts
            },
        )
    };
    let add = |a: [u64; BATCH], b: [u64; BATCH]| std::array::from_fn(|at| a[at] + b[at]);
    let agreeing = executor.map_reduce(batch.len() * n * n / 2, n.div_ceil(BAND), band, add);
    for (tally, agreeing) in batch.iter_mut().zip(agreeing) {
        let [x, y] = tally.pair;
        executor.vectorize(
            #[inline(always)]
            || table.missing.known_to_each(y, shared),
        );
        let from_x = shared.iter().zip(table.distances.row(x)).filter(|(_, d)| !d.is_nan());
        // |C*|: for each i that x knows, the j known to both i and y. That counts j = i once for
        // each subtree that x and y both know, hence `shared[x]`.
        tally.known = from_x.map(|(count, _)| count).sum::<u64>() - shared[x];
        tally.agreeing = agreeing;
    }
}
