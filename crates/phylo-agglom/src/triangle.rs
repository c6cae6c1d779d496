use std::borrow::Cow;

use phylo_core::{DistanceMatrix, Float};

use crate::{kernels::Machine, run::Join};

/// A step down a column misses the cache, and costs as much as this many along a row.
pub(crate) const MISS_COST: usize = 25;

/// A lower triangle that shrinks by one row at each join.
#[derive(Clone)]
pub(crate) struct Triangle<T> {
    values: Vec<T>,
    len: usize,
}

fn row_start(i: usize) -> usize {
    i * i.saturating_sub(1) / 2
}

impl<T: Float> Triangle<T> {
    /// Fills the rows in order of `key`. If `value` reads a column of some other triangle, that
    /// triangle's order lets neighbouring columns share their cache lines.
    pub(crate) fn from_fn(
        len: usize,
        machine: Machine,
        key: impl Fn(usize) -> usize,
        value: impl Fn(usize, usize) -> T + Sync,
    ) -> Self {
        let mut values = vec![T::zero(); row_start(len)];
        let mut rest = &mut values[..];
        let mut rows: Vec<&mut [T]> = (0..len).filter_map(|i| rest.split_off_mut(..i)).collect();
        rows.sort_unstable_by_key(|row| key(row.len()));
        machine.for_each_chunk(row_start(len), &mut rows, 1, |_, row| {
            let i = row[0].len();
            row[0].iter_mut().enumerate().for_each(|(j, cell)| *cell = value(i, j));
        });
        Self { values, len }
    }

    pub(crate) fn in_name_order(matrix: Cow<'_, DistanceMatrix<T>>, machine: Machine) -> Self {
        match matrix {
            Cow::Owned(mut matrix) => {
                matrix.sort_by_name();
                Self { len: matrix.len(), values: matrix.into_lower_triangle().1 }
            }
            Cow::Borrowed(matrix) => {
                let order = matrix.taxa().name_order();
                Self::from_fn(
                    order.len(),
                    machine,
                    |i| order[i],
                    |i, j| matrix.lower_row(order[i].max(order[j]))[order[i].min(order[j])],
                )
            }
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub(crate) fn row(&self, i: usize) -> &[T] {
        &self.values[row_start(i)..][..i]
    }

    pub(crate) fn values_mut(&mut self) -> &mut [T] {
        &mut self.values
    }

    /// Copies out two whole rows, with zero on the diagonal.
    pub(crate) fn read_rows(
        &self,
        positions: [usize; 2],
        rows: &mut [Vec<f64>; 2],
        machine: Machine,
    ) {
        let column_cells = 2 * self.len - positions[0] - positions[1];
        rows.iter_mut().for_each(|row| row.resize(self.len, 0.0));
        let [x, y] = rows.each_mut().map(|row| row.split_at_mut(positions[0].min(positions[1])));
        let start = x.0.len();
        for (head, at) in [(x.0, positions[0]), (y.0, positions[1])] {
            head.iter_mut().zip(self.row(at)).for_each(|(cell, value)| *cell = value.widen());
        }
        // Each half of the tails goes to one thread, which then waits on half of the cache misses.
        let middle = x.1.len() / 2;
        let (x, y) = (x.1.split_at_mut(middle), y.1.split_at_mut(middle));
        let mut halves = [(start, [x.0, y.0]), (start + middle, [x.1, y.1])];
        machine.for_each_chunk(MISS_COST * column_cells, &mut halves, 1, |_, half| {
            let (start, tails) = &mut half[0];
            for (tail, at) in tails.iter_mut().zip(positions) {
                for (cell, i) in tail.iter_mut().zip(*start..) {
                    *cell = if i == at {
                        0.0
                    } else {
                        self.values[row_start(i.max(at)) + i.min(at)].widen()
                    };
                }
            }
        });
    }

    pub(crate) fn apply(&mut self, &Join { keep, drop, new, .. }: &Join<'_>) {
        write_row(&mut self.values, keep, new, T::narrow);
        self.len -= 1;
        let (rest, last) = self.values.split_at_mut(row_start(self.len));
        if drop < self.len {
            write_row(rest, drop, last, |value| value);
        }
        self.values.truncate(row_start(self.len));
    }
}

fn write_row<T, U: Copy>(values: &mut [T], at: usize, row: &[U], convert: impl Fn(U) -> T) {
    for (cell, &value) in values[row_start(at)..][..at].iter_mut().zip(row) {
        *cell = convert(value);
    }
    for (i, &value) in row.iter().enumerate().skip(at + 1) {
        values[row_start(i) + at] = convert(value);
    }
}
