//! Hard bounds on a node's age, as a Gaussian term that is refitted by expectation propagation
//! (Minka 2001).

use crate::problem::Node;

/// The precision that holds a fixed age, and the width under which a range of `u` counts as one.
const FIXED: f64 = 1e8;
const NARROW: f64 = 1e-4;
/// A maximum starts with this precision, so that the time scale is held from the first round.
const AT_FIRST: f64 = 10.0;
/// A node that nothing else holds is taken to have this precision: an e-fold error of 4.5.
pub(crate) const VAGUE: f64 = 0.05;

/// The bounds of one node, on its `u`, and the term `shift·u − precision·u²/2` that stands for them.
pub(crate) struct Bound {
    pub(crate) node: usize,
    range: [f64; 2],
    pub(crate) shift: f64,
    pub(crate) precision: f64,
}

/// What all the other terms say of a node's `u`.
#[derive(Clone, Copy)]
pub(crate) struct Cavity {
    pub(crate) mean: f64,
    pub(crate) precision: f64,
}

impl Bound {
    /// `None` for a node that has no bounds. `u` is where it starts.
    pub(crate) fn new(at: usize, node: &Node, u: f64) -> Option<Self> {
        if node.min <= node.floor && node.max.is_infinite() {
            return None;
        }
        let range = [node.min, node.max].map(|age| (age - node.floor).max(0.0).ln());
        let precision = match range[1] - range[0] {
            ..NARROW => FIXED,
            _ if node.max.is_finite() => AT_FIRST,
            _ => 0.0,
        };
        Some(Self { node: at, range, shift: precision * u.clamp(range[0], range[1]), precision })
    }

    /// Takes its own term out of the node's posterior.
    pub(crate) fn cavity(&self, mean: f64, variance: f64) -> Cavity {
        let precision = (1.0 / variance - self.precision).max(VAGUE);
        Cavity { mean: (mean / variance - self.shift) / precision, precision }
    }

    /// Moves halfway to the term that gives the mean and variance of the cavity cut to the bounds.
    pub(crate) fn refit(&mut self, cavity: Cavity) {
        if self.range[1] - self.range[0] < NARROW {
            return;
        }
        let (mean, variance) = cavity.truncated(self.range);
        let precision = (1.0 / variance - cavity.precision).max(0.0);
        let shift = mean * (precision + cavity.precision) - cavity.mean * cavity.precision;
        self.shift = self.shift.midpoint(shift);
        self.precision = self.precision.midpoint(precision);
    }
}

impl Cavity {
    /// How many standard deviations its mean lies outside `range`; below zero if it is inside.
    pub(crate) fn excess(self, [least, most]: [f64; 2]) -> f64 {
        (least - self.mean).max(self.mean - most) * self.precision.sqrt()
    }

    /// The mean and variance within `range`. They are summed numerically, which unlike the closed
    /// form loses no digits far out in a tail.
    fn truncated(self, [least, most]: [f64; 2]) -> (f64, f64) {
        const POINTS: usize = 64;
        /// The density is followed until it has fallen by e to this power.
        const FALL: f64 = 12.0;

        let peak = self.mean.clamp(least, most);
        let offset = (peak - self.mean).abs();
        let reach = (offset * offset + 2.0 * FALL / self.precision).sqrt() - offset;
        let (start, end) = ((least - peak).max(-reach), (most - peak).min(reach));
        let mut moments = [0.0; 3];
        for point in 0..POINTS {
            let x = start + (end - start) * (point as f64 + 0.5) / POINTS as f64;
            let density = (-self.precision * x * (x / 2.0 + peak - self.mean)).exp();
            moments =
                [moments[0] + density, moments[1] + density * x, moments[2] + density * x * x];
        }
        let mean = moments[1] / moments[0];
        (peak + mean, moments[2] / moments[0] - mean * mean + 1.0 / FIXED)
    }
}

#[test]
fn half_a_normal_has_its_known_moments() {
    let (mean, variance) = Cavity { mean: 1.0, precision: 1.0 }.truncated([1.0, f64::INFINITY]);
    let half = std::f64::consts::FRAC_2_PI;
    assert!((mean - 1.0 - half.sqrt()).abs() < 1e-3 && (variance - 1.0 + half).abs() < 1e-3);
}
