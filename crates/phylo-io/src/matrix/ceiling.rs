//! A largest value that stands for "too far to measure".

use phylo_core::{DistanceMatrix, Float};

/// A ceiling is this many times the next distance, or else some pair at it has a detour this short.
const FAR: f64 = 2.5;
const DETOUR: f64 = 0.7;

/// Pairs at the ceiling whose detours are looked at.
const SAMPLE: usize = 64;

/// Programs choose a round number, such as 1, 9, 100 or 9.999.
fn is_round(value: f64) -> bool {
    let spelled = format!("{value:e}");
    let digits = spelled.split('e').next().unwrap_or_default().replace('.', "");
    value > 0.0
        && value.is_finite()
        && (digits.len() == 1 || digits.bytes().all(|digit| digit == b'9'))
}

/// Whether the `largest` distance of `matrix` is a ceiling.
pub(super) fn is_one<T: Float>(matrix: &DistanceMatrix<T>, largest: f64) -> bool {
    if !is_round(largest) {
        return false;
    }
    let top = T::narrow(largest);
    let (mut pairs, mut next) = (0, T::zero());
    for &d in matrix.lower_triangle() {
        pairs += usize::from(d == top);
        next = if d < top && d > next { d } else { next };
    }
    // A few round numbers were typed, and are all meant.
    if matrix.len() < 5 || is_round(next.widen()) && next >= T::one() || next <= T::zero() {
        return false;
    }
    // No true distance is far longer than the way through a third taxon.
    let has_detour = |(i, j, _): (usize, usize, T)| {
        let through = |k| Some(matrix.get(i, k)?.widen() + matrix.get(k, j)?.widen());
        (0..matrix.len()).filter_map(through).any(|detour| detour < DETOUR * largest)
    };
    let is_far = pairs > 1 && largest >= FAR * next.widen();
    let mut sample = matrix.known().filter(|&(.., d)| d == top).step_by(pairs / SAMPLE + 1);
    is_far || pairs > 1 && sample.any(has_detour)
}

/// Whether the distances under `ceiling` link every taxon. If not, it is all that joins some, as
/// for a distant outgroup, and is a real distance.
pub(super) fn is_needless<T: Float>(matrix: &DistanceMatrix<T>, ceiling: f64) -> bool {
    let is_under = |i, j| matrix.get(i, j).is_some_and(|d| d < T::narrow(ceiling));
    phylo_core::Mask::from_fn(matrix.len(), is_under).connected_groups().len() == 1
}

/// Makes holes of the distances at `ceiling`. Returns their number, and the largest that is left.
pub(super) fn remove<T: Float>(triangle: &mut [T], ceiling: f64) -> (usize, f64) {
    let (mut pairs, mut largest) = (0, 0.0_f64);
    for distance in triangle {
        if *distance == T::narrow(ceiling) {
            *distance = T::nan();
            pairs += 1;
        } else {
            largest = largest.max(distance.widen());
        }
    }
    (pairs, largest)
}
