use bitvec::vec::BitVec;

use super::DistanceMatrix;
use crate::{Float, triangle};

/// Which distances of a matrix are known, at one bit a pair. See [`DistanceMatrix::mask`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mask {
    known: BitVec,
}

impl Mask {
    pub(super) fn of<T: Float>(matrix: &DistanceMatrix<T>) -> Self {
        Self { known: matrix.values.iter().map(|value| !value.is_nan()).collect() }
    }

    /// Whether the distance between taxa `i` and `j` is known. The diagonal always is.
    ///
    /// # Panics
    /// If `i` and `j` differ and one is out of range.
    pub fn is_known(&self, i: usize, j: usize) -> bool {
        i == j || self.known[triangle::index(i, j)]
    }

    /// The number of pairs with no distance.
    pub fn missing_count(&self) -> usize {
        self.known.count_zeros()
    }
}
