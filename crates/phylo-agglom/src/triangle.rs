use std::borrow::Cow;

use phylo_core::{DistanceMatrix, Float};

use crate::{kernels::Machine, run::Join};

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
    pub(crate) fn from_fn(
        len: usize,
        machine: Machine,
        value: impl Fn(usize, usize) -> T + Sync,
    ) -> Self {
        let mut values = vec![T::zero(); row_start(len)];
        let mut rest = &mut values[..];
        let mut rows: Vec<&mut [T]> = (0..len).filter_map(|i| rest.split_off_mut(..i)).collect();
        machine.for_each_chunk(row_start(len), &mut rows, 1, |i, row| {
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
                Self::from_fn(order.len(), machine, |i, j| {
                    matrix.lower_row(order[i].max(order[j]))[order[i].min(order[j])]
                })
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
    pub(crate) fn read_rows(&self, positions: [usize; 2], rows: &mut [Vec<f64>; 2]) {
        for (at, row) in positions.into_iter().zip(rows) {
            row.clear();
            row.extend(self.row(at).iter().map(|value| value.widen()));
            row.push(0.0);
            row.extend((at + 1..self.len).map(|i| self.values[row_start(i) + at].widen()));
        }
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
