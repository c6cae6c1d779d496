//! What counts as equal when the caller does not say.

use phylo_core::{DistanceMatrix, Float};

/// Distances sampled to find a typical one.
const SAMPLE: usize = 1000;
/// A distance over this many times the typical one is likely to be a stand-in for "missing".
const OUTLYING: f64 = 1e3;

/// The error that sums of branch lengths gather in the precision `T`. Halving loses the digits of
/// numbers below the least normal one, so those are all equal.
pub(crate) fn of_arithmetic<T: Float>(largest: f64) -> f64 {
    (largest * (4.0 * T::epsilon().widen()).max(1e-12)).max(f64::MIN_POSITIVE)
}

/// The largest distance, unless it is so far out that its rounding would make the others equal.
pub(crate) fn scale<T: Float>(matrix: &DistanceMatrix<T>, largest: f64) -> f64 {
    let sample = matrix.lower_triangle().iter().step_by(matrix.pair_count() / SAMPLE + 1);
    let mut positive: Vec<f64> = sample.map(|d| d.widen()).filter(|&d| d > 0.0).collect();
    positive.sort_by(f64::total_cmp);
    let typical = positive.get(positive.len().saturating_sub(1) / 2);
    typical.map_or(largest, |typical| largest.min(OUTLYING * typical))
}

/// One unit of the decimal place at which all distances end, if that looks like rounding; else
/// zero.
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
