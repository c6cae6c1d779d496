//! A largest value that stands for "too far to measure".

use phylo_core::{DistanceMatrix, Float};

use crate::note::Note;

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

pub(super) fn find<T: Float>(matrix: &DistanceMatrix<T>, largest: f64) -> Option<Note> {
    let top = is_round(largest).then(|| T::narrow(largest))?;
    let (mut pairs, mut next) = (0, T::zero());
    for &d in matrix.lower_triangle() {
        pairs += usize::from(d == top);
        next = if d < top && d > next { d } else { next };
    }
    // No true distance is far longer than the way through a third taxon.
    let has_detour = |(i, j, _): (usize, usize, T)| {
        let through = |k| Some(matrix.get(i, k)?.widen() + matrix.get(k, j)?.widen());
        (0..matrix.len()).filter_map(through).any(|detour| detour < DETOUR * largest)
    };
    let is_far = pairs > 1 && next > T::zero() && largest >= FAR * next.widen();
    let mut sample = matrix.known().filter(|&(.., d)| d == top).step_by(pairs / SAMPLE + 1);
    let value = if largest < 1e16 { largest.to_string() } else { format!("{largest:e}") };
    (is_far || sample.any(has_detour)).then_some(Note::Ceiling { value, pairs })
}
