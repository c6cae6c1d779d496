//! Choosing pairs in a matrix with holes (Criscuolo and Gascuel 2008).
//!
//! For a pair (x, y) at a known distance, S\* is the set of subtrees that both know, themselves
//! included, and `R* = Σ (d[x,i] + d[y,i])` over it. The candidates are the pairs of highest
//! `Q* = R*/(|S*| − 2) − d[x,y]` (eq. 6; our d is the paper's Δ), and their quartets decide among
//! them.
//!
//! Done plainly that is O(r³) for each join among r subtrees, and O(r²) with the paper's updates.
//! Three things cut the constant: [`sums`] stores only what the holes take away from R\* and
//! |S\*|, [`shortlist`] follows the few pairs that could soon be candidates, and [`quartets`]
//! corrects each candidate's counts rather than taking them again.

mod missing;
mod quartets;
mod shortlist;
mod square;
mod sums;

use std::borrow::Cow;

use phylo_core::{DistanceMatrix, Float};

use self::{
    missing::Missing, quartets::Quartets, shortlist::Shortlist, square::Square, sums::CommonSums,
};
use crate::{
    join::{Choice, Join},
    kernels::Executor,
    triangle::Triangle,
};

/// The working distances and where their holes are.
struct Table<T> {
    /// NaN for missing, and zero on the diagonal.
    distances: Square<T>,
    missing: Missing,
    executor: Executor,
}

pub(crate) struct Holes<T> {
    table: Table<T>,
    sums: CommonSums,
    shortlist: Shortlist,
    quartets: Quartets<T>,
}

impl<T: Float> Holes<T> {
    /// A distance, a share of R\* and of |S\*|, and a byte that covers the mask. The shortlist is
    /// left out: it is small unless most pairs tie.
    pub(crate) fn bytes(taxa: usize) -> u128 {
        (taxa as u128).pow(2) * (size_of::<T>() + size_of::<f64>() + size_of::<u16>() + 1) as u128
    }

    /// Subtrees start in name order. The caller has checked that the taxa are connected, and few
    /// enough for a position or a count to fit a `u16`. No distance is above `scale`.
    pub(crate) fn new(
        matrix: Cow<'_, DistanceMatrix<T>>,
        scale: f64,
        candidates: usize,
        executor: Executor,
    ) -> Self {
        let order = matrix.taxa().name_order();
        let mut distances = Square::new(order.len());
        distances.for_each_row(executor, |i, row| {
            for (cell, &j) in row.iter_mut().zip(order) {
                *cell = matrix.get(order[i], j).unwrap_or_else(T::nan);
            }
        });
        drop(matrix);
        let table = Table { missing: Missing::new(&distances), distances, executor };
        Self {
            sums: CommonSums::new(&table),
            shortlist: Shortlist::new(&table, scale, candidates),
            quartets: Quartets::new(scale),
            table,
        }
    }

    pub(crate) fn are_filled(&self) -> bool {
        self.table.missing.counts().iter().all(|&count| count == 0)
    }

    pub(crate) fn into_triangle(self) -> Triangle<T> {
        let Self { table, sums, .. } = self;
        drop(sums);
        Triangle::from_fn(
            table.distances.len(),
            table.executor,
            |i| i,
            |i, j| table.distances.row(i)[j],
        )
    }

    /// If no pair has a Q\*, the closest is joined, which is our rule and not the paper's. `ranks`
    /// has each position's place by name, to break ties.
    pub(crate) fn choose(&mut self, ranks: &[usize]) -> Choice {
        match self.shortlist.candidates(&self.table, &mut self.sums, ranks) {
            [] => Choice { pair: self.shortlist.closest(ranks), is_determined: false },
            [only] => Choice::determined(*only),
            candidates => Choice::determined(self.quartets.best(&self.table, candidates)),
        }
    }

    pub(crate) fn distance(&self, i: usize, j: usize) -> f64 {
        self.table.distances.row(i)[j].widen()
    }

    pub(crate) fn read_rows(&self, positions: [usize; 2], rows: &mut [Vec<f64>; 2]) {
        for (at, row) in positions.into_iter().zip(rows) {
            row.clear();
            row.extend(self.table.distances.row(at).iter().map(|d| d.widen()));
        }
    }

    /// Replaces x and y by u, which takes position `keep`. The last subtree moves to `drop`.
    pub(crate) fn apply(&mut self, join: &Join<'_>) {
        let &Join { keep, drop, new, .. } = join;
        let Self { table, sums, shortlist, quartets } = self;
        /// About how many rows the two halves below pass over, for the executor to judge if threads
        /// pay: a handful for each of the twenty or so tallies that 15 candidates keep alive.
        const ROWS_READ: usize = 150;
        let (executor, work) = (table.executor, ROWS_READ * new.len());
        // What leaves is counted on the old table, and what enters on the new one.
        executor.both(
            work,
            || quartets.remove(table, keep, drop),
            || {
                shortlist.update(join, executor);
                sums.defer(join, executor);
            },
        );

        let distances = &mut table.distances;
        distances.set_cross(keep, |i| [T::narrow(if i == keep { 0.0 } else { new[i] }); 2]);
        distances.swap_remove(drop);
        table.missing.join(keep, drop);

        executor.both(
            work,
            || quartets.enter(table, keep),
            || {
                sums.enter(table, keep);
                shortlist.enter(table, sums, keep);
            },
        );
    }
}
