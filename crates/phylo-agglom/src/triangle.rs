use std::borrow::Cow;

use phylo_core::{
    DistanceMatrix, Float,
    triangle::{index, row_start},
};

use crate::{join::Join, kernels::Executor};

/// A step down a column misses the cache, and costs as much as this many along a row.
const MISS_COST: usize = 25;

/// A lower triangle that shrinks by one row at each join.
#[derive(Clone)]
pub(crate) struct Triangle<T> {
    values: Vec<T>,
    len: usize,
}

impl<T: Float> Triangle<T> {
    /// Fills the rows in order of `key`. If `value` reads a column of some other triangle, that
    /// triangle's order lets neighbouring columns share their cache lines.
    pub(crate) fn from_fn(
        len: usize,
        executor: Executor,
        key: impl Fn(usize) -> usize,
        value: impl Fn(usize, usize) -> T + Sync,
    ) -> Self {
        let mut values = vec![T::zero(); row_start(len)];
        let mut rest = &mut values[..];
        let mut rows: Vec<&mut [T]> = (0..len).filter_map(|i| rest.split_off_mut(..i)).collect();
        rows.sort_unstable_by_key(|row| key(row.len()));
        executor.for_each_chunk(row_start(len), &mut rows, 1, |_, row| {
            let i = row[0].len();
            for (j, cell) in row[0].iter_mut().enumerate() {
                *cell = value(i, j);
            }
        });
        Self { values, len }
    }

    /// The matrix with its rows in the given order.
    pub(crate) fn reordered(
        matrix: &DistanceMatrix<T>,
        order: &[usize],
        executor: Executor,
    ) -> Self {
        let value = |i: usize, j: usize| matrix.lower_triangle()[index(order[i], order[j])];
        Self::from_fn(order.len(), executor, |i| order[i], value)
    }

    pub(crate) fn new(matrix: Cow<'_, DistanceMatrix<T>>, executor: Executor) -> Self {
        let len = matrix.len();
        match matrix {
            Cow::Owned(matrix) => Self { values: matrix.into_lower_triangle().1, len },
            Cow::Borrowed(matrix) => Self::from_fn(
                len,
                executor,
                |i| i,
                |i, j| matrix.lower_triangle()[row_start(i) + j],
            ),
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
        executor: Executor,
    ) {
        for (at, row) in positions.into_iter().zip(&mut *rows) {
            row.clear();
            row.extend(self.row(at).iter().map(|value| value.widen()));
            row.resize(self.len, 0.0);
        }
        // The columns are read together, half of their length on each thread.
        let ([x, y], start) = (rows, positions[0].min(positions[1]) + 1);
        let middle = (self.len - start) * 5 / 8;
        let x = x[start..].split_at_mut(middle);
        let y = y[start..].split_at_mut(middle);
        let read = |start: usize, x: &mut [f64], y: &mut [f64]| {
            let ([at_x, at_y], mut offset) = (positions, row_start(start));
            for ((x, y), i) in x.iter_mut().zip(y).zip(start..) {
                let row = &self.values[offset..offset + i];
                if let Some(value) = row.get(at_x) {
                    *x = value.widen();
                }
                if let Some(value) = row.get(at_y) {
                    *y = value.widen();
                }
                offset += i;
            }
        };
        executor.both(
            MISS_COST * (self.len - start),
            || read(start, x.0, y.0),
            || read(start + middle, x.1, y.1),
        );
    }

    pub(crate) fn apply(&mut self, &Join { keep, drop, new, .. }: &Join<'_>, executor: Executor) {
        self.len -= 1;
        let len = self.len;
        let (rest, last) = self.values.split_at_mut(row_start(len));
        last[keep] = T::narrow(new[len]);
        for (cell, &value) in rest[row_start(keep)..][..keep].iter_mut().zip(new) {
            *cell = T::narrow(value);
        }
        let write = |rows: std::ops::Range<usize>, mut cells: &mut [T]| {
            for i in rows {
                let row = cells.split_off_mut(..i).unwrap_or_default();
                row[keep] = T::narrow(new[i]);
                if i > drop {
                    row[drop] = last[i];
                }
            }
        };
        // The same halves as in reading, so that each thread is likely to still have its lines.
        let middle = (keep + 1 + (len - keep) * 5 / 8).min(len);
        let (early, late) = rest.split_at_mut(row_start(middle));
        executor.both(
            MISS_COST * (len - keep),
            || write(keep + 1..middle, &mut early[row_start(keep + 1)..]),
            || write(middle..len, late),
        );
        if drop < len {
            rest[row_start(drop)..][..drop].copy_from_slice(&last[..drop]);
        }
        self.values.truncate(row_start(len));
    }
}
