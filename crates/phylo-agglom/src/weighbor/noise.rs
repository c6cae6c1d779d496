//! The variances of distances, and of the parts that their paths share.
//!
//! All is without branches or calls, so that a loop over subtrees is vectorised.

use std::f64::consts::{LN_2, LOG2_E, SQRT_2, TAU};

/// A longer path, in units of β, counts as this long. A noise is then under e^320, so that the
/// product of two is finite.
const LONGEST: f64 = 80.0;

/// The model of L sites with B states.
#[derive(Clone, Copy, Debug)]
pub(super) struct Noise {
    states: f64,
    /// β = (B − 1)/B.
    beta: f64,
    /// β/(B L).
    unit: f64,
    /// ε, which keeps weights finite.
    pub(super) least: f64,
    /// ν for a path that a third subtree cannot join, as the three break the triangle inequality.
    off_path: f64,
}

impl Noise {
    pub(super) fn new(sites: f64, states: f64) -> Self {
        let beta = (states - 1.0) / states;
        Self {
            states,
            beta,
            unit: beta / (states * sites),
            least: 1e-9 / sites,
            off_path: 1e-6 / (sites * sites),
        }
    }

    /// `e = exp(t/β) − 1`, in which the rest is written.
    #[inline(always)]
    pub(super) fn stretch(self, length: f64) -> f64 {
        exp_m1(least(positive(length * (1.0 / self.beta)), LONGEST))
    }

    /// V(t).
    pub(super) fn variance(self, length: f64) -> f64 {
        let e = self.stretch(length);
        self.unit * e * (e + self.states)
    }

    /// The t of that V(t): the positive root of a quadratic in e.
    pub(super) fn length_of(self, variance: f64) -> f64 {
        let q = variance / self.unit;
        self.beta * (2.0 * q / (self.states + (self.states * self.states + 4.0 * q).sqrt())).ln_1p()
    }

    /// `N(s,t) = V(s + t) − V(s) − V(t)`, from the stretches u and v of s and t. That of s + t is
    /// `u + v + uv`, and what is left once the squares cancel has no difference in it.
    #[inline(always)]
    pub(super) fn between(self, u: f64, v: f64) -> f64 {
        self.unit * u * v * (self.states + 2.0 + 2.0 * (u + v) + u * v)
    }

    /// `[ν(x,y|k), ν(x,k|y), ν(y,k|x)]`, from the distances in that order and the hidden lengths of
    /// x, y and k. All three are cut at one point, so three exponentials do.
    #[inline(always)]
    pub(super) fn of_triple(self, [xy, xk, yk]: [f64; 3], hidden: [f64; 3]) -> [f64; 3] {
        let x = self.stretch(arm([xy, xk], yk, [true, true]) + hidden[0]);
        let y = self.stretch(arm([xy, yk], xk, [false, true]) + hidden[1]);
        let k = self.stretch(arm([xk, yk], xy, [false, false]) + hidden[2]);
        [
            self.on_path(xy, xk - yk, x, y),
            self.on_path(xk, xy - yk, x, k),
            self.on_path(yk, xy - xk, y, k),
        ]
    }

    #[inline(always)]
    fn on_path(self, path: f64, gap: f64, u: f64, v: f64) -> f64 {
        if gap.abs() > path { self.off_path } else { self.between(u, v) }
    }
}

/// From a corner of a triangle to its middle. If one of the corner's `sides` is longer than the
/// other two together, the shorter of those is laid along it. `is_first` says on which sides this
/// corner is the first named, which decides if they are equal.
#[inline(always)]
fn arm(sides: [f64; 2], opposite: f64, is_first: [bool; 2]) -> f64 {
    let along = |long: f64, other: f64, is_first: bool| {
        if (other < opposite) | (!is_first & (other == opposite)) { other } else { long - opposite }
    };
    let [p, q] = sides;
    let usual = if q > p + opposite { along(q, p, is_first[1]) } else { (p + q - opposite) / 2.0 };
    if p > q + opposite { along(p, q, is_first[0]) } else { usual }
}

/// x⁺.
#[inline(always)]
pub(super) fn positive(value: f64) -> f64 {
    if value > 0.0 { value } else { 0.0 }
}

#[inline(always)]
pub(super) fn least(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// `exp(x) − 1` for x from 0 to 700, to 14 digits: Taylor's series for what is left of x after n
/// halvings of the result.
#[inline(always)]
fn exp_m1(x: f64) -> f64 {
    /// Adding this rounds to a whole number, and leaves that plus the exponent's bias in the last
    /// bits.
    const ROUNDER: f64 = (3_u64 << 51) as f64 + 1023.0;
    let rounded = x * LOG2_E + ROUNDER;
    let (rest, power) = (x - (rounded - ROUNDER) * LN_2, f64::from_bits(rounded.to_bits() << 52));
    // The terms up to x¹¹/11!, in pairs, so that few products wait for each other.
    let square = rest * rest;
    let pair = |low: f64, high: f64| 1.0 / low + rest * (1.0 / high);
    let late = pair(5040.0, 40_320.0)
        + square * (pair(362_880.0, 3_628_800.0) + square * (1.0 / 39_916_800.0));
    let early = pair(1.0, 2.0) + square * (pair(6.0, 24.0) + square * pair(120.0, 720.0));
    let series = rest * (early + square * square * square * late);
    power * series + (power - 1.0)
}

/// ln Φ(z).
pub(super) fn ln_phi(z: f64) -> f64 {
    // Below this Φ nears underflow, and the first term of its tail is within a thousandth.
    if z > -30.0 {
        (libm::erfc(-z / SQRT_2) / 2.0).ln()
    } else {
        -z * z / 2.0 - (-z * TAU.sqrt()).ln()
    }
}

/// Bounds on ln Φ(z), which is `−x²/2 + g(x)` for `x = (−z)⁺`. For z under zero g is convex, and
/// starts from −ln 2 with a slope above −0.8; it is never positive.
#[inline(always)]
pub(super) fn ln_phi_within(z: f64) -> [f64; 2] {
    let x = positive(-z);
    [-x * x / 2.0 - 0.8 * x - 0.7, -x * x / 2.0]
}

#[cfg(test)]
mod tests {
    use super::{exp_m1, ln_phi, ln_phi_within};

    #[test]
    fn the_series_and_the_bounds_hold() {
        for x in (0..4000).map(|step| f64::from(step).powi(2) / 2e5) {
            assert!((exp_m1(x) - x.exp_m1()).abs() <= 1e-13 * x.exp_m1(), "{x}");
            for z in [x, -x] {
                let [low, high] = ln_phi_within(z);
                assert!((low..=high).contains(&ln_phi(z)), "{z}");
            }
        }
    }
}
