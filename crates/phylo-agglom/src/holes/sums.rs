//! R\* and |S\*| for every pair, stored as what the holes take away.
//!
//! `lacking[i][j]` sums j's entries over the subtrees that i lacks, so that
//! `R*[i,j] = total[i] + total[j] − lacking[i][j] − lacking[j][i]`. A join changes only the rows
//! that lacked one of its sides, so its cost follows the share of holes. Those changes wait until
//! the next full scan, and are then made together while each row is in the cache.

use std::{
    num::Wrapping,
    ops::{AddAssign, Sub},
};

use phylo_core::Float;

use super::{Table, square::Square};
use crate::{
    join::Join,
    kernels::{self, Executor, or_zero},
};

/// The changes to a count may be negative, and wrap. The counts themselves fit, since more
/// taxa than `u16::MAX` are refused.
type Count = Wrapping<u16>;

/// Columns summed together when the table is first filled: they fit the vector registers.
const TILE: usize = 32;

/// A sum over the subtrees that two subtrees both know: of the distances for R\*, and of ones for
/// |S\*|.
struct PairSum<V> {
    /// Each subtree's sum over all that it knows.
    totals: Vec<V>,
    /// `[i][j]` is the part of `totals[j]` that comes from subtrees which i lacks.
    lacking: Square<V>,
    /// Three rows for each deferred join: what to add to a row that lacked the first side, the
    /// second, or both.
    deferred: Vec<V>,
    /// The length of those rows: the number of subtrees when the table last caught up.
    width: usize,
}

impl<V: Copy + Default + AddAssign + Sub<Output = V> + Send + Sync> PairSum<V> {
    fn new(totals: Vec<V>) -> Self {
        Self {
            lacking: Square::new(totals.len()),
            deferred: Vec::new(),
            width: totals.len(),
            totals,
        }
    }

    /// Updates the totals now, and notes what `lacking` owes. `amount` is what one distance adds.
    ///
    /// A row that lacked one side only will know the new subtree, so that side just leaves its
    /// sums. A row that lacked both also lacks the new one, which takes their place as it does in
    /// the totals.
    #[inline(always)]
    fn defer(
        &mut self,
        &Join { keep, drop, old: [x, y], new }: &Join<'_>,
        amount: impl Fn(f64) -> V,
    ) {
        let start = self.deferred.len();
        self.deferred.resize(start + 3 * self.width, V::default());
        let (first, rest) = self.deferred[start..].split_at_mut(self.width);
        let (second, both) = rest.split_at_mut(self.width);
        for (side, changes) in [(x, first), (y, second)] {
            for (change, &d) in changes.iter_mut().zip(side) {
                *change = V::default() - amount(d);
            }
        }
        for ((((change, total), &x), &y), &new) in
            both.iter_mut().zip(&mut self.totals).zip(x).zip(y).zip(new)
        {
            *change = amount(new) - amount(x) - amount(y);
            *total += *change;
        }
        forget_pair(&mut self.deferred, self.width, keep, drop, self.totals.len());
        self.totals.swap_remove(drop);
        self.lacking.swap_remove(drop);
    }

    /// Adds to each row of `lacking` what it owes for the deferred joins.
    fn catch_up(&mut self, deferred_sides: &[u8], executor: Executor) {
        let (deferred, width) = (&self.deferred, self.width);
        self.lacking.for_each_row(executor, |i, row| {
            executor.vectorize(
                #[inline(always)]
                || {
                    for (join, sides) in deferred_sides
                        .chunks_exact(width)
                        .enumerate()
                        .filter(|(_, sides)| sides[i] != 0)
                    {
                        // The codes 1, 2 and 3 are the first side, the second, and both.
                        let changes = &deferred[(3 * join + usize::from(sides[i]) - 1) * width..];
                        for (cell, &change) in row.iter_mut().zip(changes) {
                            *cell += change;
                        }
                    }
                },
            );
        });
        self.deferred.clear();
        self.width = self.totals.len();
    }
}

/// Mirrors a join in lists that have an entry for each subtree. The last one moves to `drop`. The
/// new subtree's sums are computed afresh, so nothing deferred applies to `keep`.
fn forget_pair<V: Copy + Default>(
    rows: &mut [V],
    width: usize,
    keep: usize,
    drop: usize,
    len: usize,
) {
    for row in rows.chunks_exact_mut(width) {
        (row[keep], row[drop]) = (V::default(), row[len - 1]);
    }
}

pub(super) struct CommonSums {
    r_star: PairSum<f64>,
    s_star: PairSum<Count>,
    /// For each deferred join, a bit for each side that a row lacked.
    deferred_sides: Vec<u8>,
    new_row: Vec<f64>,
    new_column: Vec<f64>,
    shared: Vec<u64>,
}

impl CommonSums {
    pub(super) fn new<T: Float>(Table { distances, missing, executor }: &Table<T>) -> Self {
        let n = distances.len();
        let mut r_star =
            PairSum::new((0..n).map(|i| kernels::sum(distances.row(i), T::widen)).collect());
        let mut tile = vec![[0.0; TILE]; n];
        for start in (0..n).step_by(TILE) {
            for (k, packed) in tile.iter_mut().enumerate() {
                for (cell, d) in packed.iter_mut().zip(&distances.row(k)[start..]) {
                    *cell = or_zero(d.widen());
                }
            }
            r_star.lacking.for_each_row(*executor, |i, row| {
                executor.vectorize(
                    #[inline(always)]
                    || {
                        let mut lanes = [0.0; TILE];
                        missing.for_each(
                            i,
                            #[inline(always)]
                            |k| {
                                for (sum, d) in lanes.iter_mut().zip(&tile[k]) {
                                    *sum += d;
                                }
                            },
                        );
                        for (cell, sum) in row[start..].iter_mut().zip(lanes) {
                            *cell = sum;
                        }
                    },
                );
            });
        }
        let mut s_star = PairSum::new(
            missing.counts().iter().map(|&holes| Wrapping(n as u16 - holes)).collect(),
        );
        s_star.lacking.for_each_row(*executor, |i, row| {
            let mut shared = Vec::new();
            executor.vectorize(
                #[inline(always)]
                || missing.known_to_each(i, &mut shared),
            );
            for ((cell, &total), shared) in row.iter_mut().zip(&s_star.totals).zip(shared) {
                *cell = total - Wrapping(shared as u16);
            }
        });
        Self {
            r_star,
            s_star,
            deferred_sides: Vec::new(),
            new_row: Vec::new(),
            new_column: Vec::new(),
            shared: Vec::new(),
        }
    }

    /// Fills in R\* and |S\*| − 2 of `i` with each subtree from `start` on. Valid only after
    /// [`catch_up`](Self::catch_up), or if `i` has just entered.
    #[inline(always)]
    pub(super) fn pairs(&self, i: usize, start: usize, sums: &mut [f64], others: &mut [i32]) {
        let (r_star, s_star) = (&self.r_star, &self.s_star);
        // The column is read by itself, so that the rest is along rows, and in vectors.
        for (sum, j) in sums.iter_mut().zip(start..) {
            *sum = r_star.lacking.get(j, i);
        }
        let (own, lacking) = (r_star.totals[i], &r_star.lacking.row(i)[start..]);
        for ((sum, total), lacking) in sums.iter_mut().zip(&r_star.totals[start..]).zip(lacking) {
            *sum = own + total - lacking - *sum;
        }
        // |S*| is what j knows, less the part of that which i lacks.
        let sizes = s_star.totals[start..].iter().zip(&s_star.lacking.row(i)[start..]);
        for (others, (size, unshared)) in others.iter_mut().zip(sizes) {
            *others = i32::from((size - unshared).0) - 2;
        }
    }

    pub(super) fn defer(&mut self, join: &Join<'_>, executor: Executor) {
        let ([x, y], width, start) = (join.old, self.r_star.width, self.deferred_sides.len());
        self.deferred_sides
            .extend(x.iter().zip(y).map(|(x, y)| u8::from(x.is_nan()) | u8::from(y.is_nan()) << 1));
        self.deferred_sides.resize(start + width, 0);
        forget_pair(&mut self.deferred_sides, width, join.keep, join.drop, x.len());
        executor.vectorize(
            #[inline(always)]
            || {
                self.r_star.defer(join, or_zero);
                self.s_star.defer(join, |d| Wrapping(u16::from(!d.is_nan())));
            },
        );
    }

    pub(super) fn catch_up(&mut self, executor: Executor) {
        self.r_star.catch_up(&self.deferred_sides, executor);
        self.s_star.catch_up(&self.deferred_sides, executor);
        self.deferred_sides.clear();
    }

    /// Fills the row and column of the new subtree at `at`.
    pub(super) fn enter<T: Float>(&mut self, table: &Table<T>, at: usize) {
        let Table { distances, missing, executor } = table;
        let Self { r_star, s_star, new_row, new_column, shared, .. } = self;
        for list in [&mut *new_row, new_column] {
            list.clear();
            list.resize(distances.len(), 0.0);
        }
        executor.vectorize(
            #[inline(always)]
            || {
                missing.for_each(
                    at,
                    #[inline(always)]
                    |k| {
                        for (sum, d) in new_row.iter_mut().zip(distances.row(k)) {
                            *sum += or_zero(d.widen());
                        }
                    },
                );
                // The same transposed, `lacking[i][at]`: the new subtree's distances, summed over
                // each i's holes.
                for (plane, values) in missing.planes().zip(distances.row(at).chunks(64)) {
                    add_masked_sums(plane, values, new_column);
                }
                missing.known_to_each(at, shared);
                r_star.totals[at] = kernels::sum(distances.row(at), T::widen);
            },
        );
        r_star.lacking.set_cross(at, |i| [new_row[i], new_column[i]]);
        // A row shares with itself all that it knows.
        s_star.totals[at] = Wrapping(shared[at] as u16);
        let totals = &s_star.totals;
        s_star.lacking.set_cross(at, |i| {
            [totals[i], totals[at]].map(|total| total - Wrapping(shared[i] as u16))
        });
    }
}

/// Adds to each sum the `values` that its mask selects, a byte at a time from tables of all
/// subsets.
#[inline(always)]
fn add_masked_sums<T: Float>(masks: &[u64], values: &[T], sums: &mut [f64]) {
    let mut tables = [[0.0; 256]; 8];
    for (table, values) in tables.iter_mut().zip(values.chunks(8)) {
        for (bit, value) in values.iter().enumerate() {
            let (without, with) = table.split_at_mut(1 << bit);
            for (with, without) in with.iter_mut().zip(without) {
                *with = *without + or_zero(value.widen());
            }
        }
    }
    for (sum, &mask) in sums.iter_mut().zip(masks).filter(|(_, mask)| **mask != 0) {
        let part = |byte: usize| tables[byte][usize::from((mask >> (8 * byte)) as u8)];
        *sum += ((part(0) + part(1)) + (part(2) + part(3)))
            + ((part(4) + part(5)) + (part(6) + part(7)));
    }
}
