//! A large square array as a matrix, copied on all threads.

use phylo_core::{Float, ndarray::ArrayView2, triangle::row_start};
use rayon::prelude::*;

/// Below this many taxa the copy takes a few milliseconds, and threads are not worth starting.
pub(crate) const PARALLEL_FROM: usize = 1000;
/// This many rows of a column stay in the first cache.
const TILE: usize = 64;

/// The lower triangle, if the halves are equal and the diagonal is zero. Any other array is left to
/// `DistanceMatrix::from_array`, which knows what rounding allows.
pub(crate) fn plain_triangle<T: Float>(array: ArrayView2<'_, T>) -> Option<Vec<T>> {
    let (n, cells) = (array.nrows(), array.as_slice_memory_order()?);
    let is_forward = array.strides().iter().all(|&stride| stride > 0);
    if !(array.is_square() && is_forward && array.diag().iter().all(T::is_zero)) {
        return None;
    }
    let mut values = vec![T::zero(); row_start(n)];
    let (mut rest, mut bands) = (&mut values[..], Vec::new());
    for top in (0..n).step_by(TILE) {
        bands.push((top, rest.split_off_mut(..row_start(n.min(top + TILE)) - row_start(top))?));
    }
    let copy = |(top, band): (usize, &mut [T])| {
        let mut is_plain = true;
        for left in (0..=top).step_by(TILE) {
            for i in top..n.min(top + TILE) {
                let own = &cells[i * n..][left..i.min(left + TILE)];
                band[row_start(i) - row_start(top) + left..][..own.len()].copy_from_slice(own);
                for (j, &value) in (left..).zip(own) {
                    let mirror = cells[j * n + i];
                    is_plain &= (value == mirror) | (value.is_nan() & mirror.is_nan());
                }
            }
        }
        is_plain
    };
    bands.into_par_iter().with_max_len(1).all(copy).then_some(values)
}
