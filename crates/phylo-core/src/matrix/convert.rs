//! Conversions between a matrix and the arrays of other libraries.

use std::borrow::Cow;

use ndarray::{Array2, ArrayView1, ArrayView2, AsArray, Ix2};

use super::{DistanceMatrix, check_size, invalid};
use crate::{Error, Float, IntoTaxa, Taxa, triangle::row_start};

/// Two values that should be equal may differ by this share, as printing rounds them.
const ROUNDING: f64 = 1e-6;

impl<T: Float> DistanceMatrix<T> {
    /// Copies a square array, with NaN for missing. A pair known in one direction is known. If its
    /// two values differ by under one part in a million, as rounding leaves them, the smaller is
    /// taken. The diagonal may be as far from zero, relative to the largest value.
    ///
    /// ```
    /// use phylo_core::{DistanceMatrix, Taxa, ndarray::array};
    ///
    /// let square = array![[0.0, 0.4], [0.4, 0.0]];
    /// let matrix = DistanceMatrix::from_array(Taxa::new(["ant", "bee"])?, &square)?;
    /// assert_eq!(matrix.to_array(), square);
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the shape is wrong, the halves differ, the diagonal is neither zero nor NaN, or a value
    /// is infinite.
    pub fn from_array<'a>(
        taxa: impl IntoTaxa,
        array: impl AsArray<'a, T, Ix2>,
    ) -> Result<Self, Error> {
        let (taxa, array) = (taxa.into_taxa()?, array.into());
        check_size("rows", taxa.len(), array.nrows())?;
        check_size("columns", taxa.len(), array.ncols())?;
        let Self { taxa, mut values, .. } = Self::new(taxa)?;
        let mut is_plain = array.diag().iter().all(|value| value.is_zero() || value.is_nan());
        for_each_tiled(taxa.len(), |i, j| {
            let (a, b) = (array[[i, j]], array[[j, i]]);
            is_plain &= a == b || a.is_nan() || b.is_nan();
            values[row_start(i) + j] = a.min(b);
        });
        if !is_plain {
            check_rounding(&taxa, array)?;
        }
        Self::from_lower_triangle(taxa, values)
    }

    /// The square array, with NaN for missing.
    pub fn to_array(&self) -> Array2<T> {
        Array2::from_shape_fn([self.len(); 2], |(i, j)| self.get(i, j).unwrap_or_else(T::nan))
    }

    /// The stored lower triangle as an array, without copying.
    pub fn lower_triangle_view(&self) -> ArrayView1<'_, T> {
        ArrayView1::from(&self.values)
    }

    /// Copies a condensed vector in the order of SciPy, R and kodama: (0,1), (0,2)… (1,2)…
    ///
    /// ```
    /// use phylo_core::{DistanceMatrix, Taxa};
    ///
    /// let matrix = DistanceMatrix::from_condensed(
    ///     Taxa::new(["a", "b", "c", "d"])?,
    ///     &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0],
    /// )?;
    /// assert_eq!(matrix.between("a", "d"), Some(3.0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If there are not n(n − 1)/2 values, or one is infinite.
    pub fn from_condensed(taxa: impl IntoTaxa, values: &[T]) -> Result<Self, Error> {
        let taxa = taxa.into_taxa()?;
        let n = taxa.len();
        check_size("distances", row_start(n), values.len())?;
        let Self { taxa, values: mut lower, .. } = Self::new(taxa)?;
        for_each_tiled(n, |i, j| {
            lower[row_start(i) + j] = values[row_start(n) - row_start(n - j) + i - j - 1]
        });
        Self::from_lower_triangle(taxa, lower)
    }

    /// The condensed vector, in the order of [`from_condensed`](Self::from_condensed).
    ///
    /// ```
    /// use phylo_core::Tree;
    ///
    /// let tree: Tree = "((a:1,b:2):1,c:1,d:3);".parse()?;
    /// assert_eq!(tree.path_lengths()?.to_condensed(), [3.0, 3.0, 5.0, 4.0, 6.0, 4.0]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn to_condensed(&self) -> Vec<T> {
        let n = self.len();
        (0..n).flat_map(|j| (j + 1..n).map(move |i| self.values[row_start(i) + j])).collect()
    }

    /// The same matrix in another precision.
    ///
    /// ```
    /// use phylo_core::{DistanceMatrix, Taxa};
    ///
    /// let matrix =
    ///     DistanceMatrix::from_lower_triangle(Taxa::new(["a", "b", "c"])?, vec![2.0, 6.0, f64::NAN])?;
    /// assert_eq!(matrix.cast::<f32>()?.get(0, 1), Some(2_f32));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a value is too large for `U`.
    pub fn cast<U: Float>(&self) -> Result<DistanceMatrix<U>, Error> {
        let values = self.values.iter().map(|value| U::narrow(value.widen())).collect();
        DistanceMatrix::from_lower_triangle(self.taxa.clone(), values)
    }
}

/// Visits each pair with `j < i`, a tile at a time, since one of its two cells is read down a
/// column.
#[inline]
fn for_each_tiled(n: usize, mut visit: impl FnMut(usize, usize)) {
    /// This many rows of a column stay in the first cache.
    const TILE: usize = 64;
    for (top, left) in
        (0..n).step_by(TILE).flat_map(|top| (0..=top).step_by(TILE).map(move |left| (top, left)))
    {
        for i in top..n.min(top + TILE) {
            for j in left..i.min(left + TILE) {
                visit(i, j);
            }
        }
    }
}

/// Fails unless only rounding keeps the diagonal from zero, and the halves apart.
fn check_rounding<T: Float>(taxa: &Taxa, array: ArrayView2<'_, T>) -> Result<(), Error> {
    let finite = array.iter().filter(|value| value.is_finite());
    let largest = finite.fold(0.0, |largest, value| value.abs().widen().max(largest));
    // What arithmetic on values of this size, or on similarities near 1, leaves of a zero.
    let round_off = 16.0 * T::epsilon().widen() * largest.max(1.0);
    for ((i, j), &value) in array.indexed_iter().filter(|(_, value)| !value.is_nan()) {
        let (mirror, size) = (array[[j, i]], value.abs().widen());
        if value.is_infinite() || i == j && size > round_off.max(ROUNDING * largest) {
            return Err(invalid(taxa, i, j, value));
        }
        if (mirror - value).abs().widen() > (ROUNDING * size).max(round_off.min(ROUNDING * largest))
        {
            let pair = [taxa[i].into(), taxa[j].into()];
            return Err(Error::Asymmetric { pair, values: [value.widen(), mirror.widen()] });
        }
    }
    Ok(())
}

/// Lets a method borrow a matrix and work on a copy.
impl<'a, T: Float> From<&'a DistanceMatrix<T>> for Cow<'a, DistanceMatrix<T>> {
    fn from(matrix: &'a DistanceMatrix<T>) -> Self {
        Cow::Borrowed(matrix)
    }
}

/// Lets a method take a matrix and work in its memory.
impl<T: Float> From<DistanceMatrix<T>> for Cow<'_, DistanceMatrix<T>> {
    fn from(matrix: DistanceMatrix<T>) -> Self {
        Cow::Owned(matrix)
    }
}
