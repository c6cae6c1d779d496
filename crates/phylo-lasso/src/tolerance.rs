//! What counts as equal when the caller does not say.

use phylo_core::{DistanceMatrix, Float};

/// The error that sums of branch lengths gather in the precision `T`.
pub(crate) fn of_arithmetic<T: Float>(largest: f64) -> f64 {
    largest * (4.0 * T::epsilon().widen()).max(1e-12)
}

/// One unit of the decimal place at which all distances end, if that looks like rounding; else zero.
///
/// Whole numbers and short decimals are counts or examples, whose last digit means something.
pub(crate) fn last_decimal<T: Float>(matrix: &DistanceMatrix<T>, largest: f64) -> f64 {
    let mut scale = 1.0;
    for d in matrix.lower_triangle().iter().map(|d| d.widen()) {
        // Adding and removing 2⁵² rounds to a whole number without a call to the maths library.
        let off_grid = |units: f64| {
            (units - (units + 2_f64.powi(52) - 2_f64.powi(52))).abs()
                > units * 2.0 * T::epsilon().widen()
        };
        while off_grid(d * scale) {
            scale *= 10.0;
            if largest * scale > 1e11 || scale > 1e30 {
                return 0.0;
            }
        }
    }
    if scale > 1.0 && largest * scale >= 1e4 { 1.0 / scale } else { 0.0 }
}
