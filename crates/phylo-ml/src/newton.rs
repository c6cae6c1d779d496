//! Maximising a log-likelihood over one length.

/// The shortest branch that the optimisers try. At zero some sites are impossible.
pub(crate) const SHORTEST: f64 = 1e-8;
/// Beyond this many substitutions per site, sequences say nothing of each other.
pub(crate) const LONGEST: f64 = 10.0;

/// A log-likelihood and its first two derivatives.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Curve {
    pub(crate) value: f64,
    pub(crate) slope: f64,
    pub(crate) curvature: f64,
}

/// Newton's method within a shrinking bracket. It stops when a step would gain less than
/// `tolerance`, and returns the best length tried, so the result is never worse than the start.
pub(crate) fn maximize(
    start: f64,
    longest: f64,
    tolerance: f64,
    mut at: impl FnMut(f64) -> Curve,
) -> (f64, Curve) {
    let (mut low, mut high) = (0.0, f64::INFINITY);
    let mut t = start.clamp(SHORTEST, longest);
    let mut best = (t, at(t));
    let mut curve = best.1;
    for _ in 0..50 {
        *(if curve.slope > 0.0 { &mut low } else { &mut high }) = t;
        let mut next = propose(t, curve).clamp(SHORTEST, longest);
        // NaN, from a likelihood that is flat or zero, ends the search too.
        if ((next - t) * curve.slope).partial_cmp(&tolerance).is_none_or(|gain| gain.is_le()) {
            break;
        }
        if next <= low || next >= high {
            next = (low * high).sqrt();
        }
        (t, curve) = (next, at(next));
        if curve.value > best.1.value {
            best = (t, curve);
        }
    }
    best
}

/// Short branches follow `a ln t − b t` far better than a parabola, so step to the top of that.
fn propose(t: f64, Curve { slope, curvature, .. }: Curve) -> f64 {
    if curvature >= 0.0 {
        return if slope > 0.0 { 4.0 * t + 1e-3 } else { t / 8.0 };
    }
    let step = -slope / curvature;
    if step < t {
        (t / (1.0 - step / t)).min(4.0 * t + 1e-3)
    } else {
        (t + step).min(4.0 * t + 0.1)
    }
}
