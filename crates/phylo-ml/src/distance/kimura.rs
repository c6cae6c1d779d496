//! K2P by likelihood, with one κ for the whole alignment.
//!
//! Kimura's formula fits a κ to each pair, so it fails as soon as transitions saturate. With κ
//! known, the transversions carry long distances, at a far smaller variance.

use super::{
    Estimate,
    closed::{VANISHING, stretch},
    counts::{Differences, Sequences},
};
use crate::newton::LONGEST;

/// About how many pairs κ is estimated from.
const SAMPLE: usize = 128;

pub(super) struct PooledKimura {
    /// How fast `1 − 2Q` and `1 − 2P − Q` decay with distance.
    decay: [f64; 2],
    shape: Option<f64>,
}

impl PooledKimura {
    pub(super) fn new(sequences: &Sequences, order: &[usize], shape: Option<f64>) -> Self {
        let n = order.len();
        let gaps = 1..=(SAMPLE / n.max(1)).max(1).min(n / 2);
        let pairs = gaps.flat_map(|gap| (0..n).map(move |i| (order[i], order[(i + gap) % n])));
        // One imagined substitution of each kind settles alignments that have hardly any.
        let (mut transitions, mut transversions) = (1.0, 1.0);
        for differences in pairs.map(|(i, j)| sequences.differences(i, j)) {
            let [across, within] = remaining(differences);
            if across.min(within) > 0.05 {
                let weight = differences.sites * within * within;
                let slow = stretch(across, shape).0;
                let fast = stretch(within, shape).0;
                transitions += weight * (fast / 2.0 - slow / 4.0);
                transversions += weight * slow / 2.0;
            }
        }
        let kappa: f64 = (2.0 * transitions / transversions).clamp(0.5, 50.0);
        Self { decay: [4.0, 2.0 * (kappa + 1.0)].map(|rate| rate / (kappa + 2.0)), shape }
    }

    /// Fisher scoring, from whichever simple estimate exists.
    #[inline(always)]
    pub(super) fn estimate(&self, differences: Differences) -> Option<Estimate> {
        let proportion = differences.proportion();
        if proportion == 0.0 {
            return Some((0.0, 0.0));
        }
        let [a, b, transversions] = differences.shares();
        let observed = [1.0 - proportion, a + b, transversions];
        let mut d =
            0.75 * stretch(Some(1.0 - proportion / 0.75).filter(|&w| w > VANISHING)?, self.shape).0;
        for _ in 0..30 {
            let [(slow, slow_slope), (fast, fast_slope)] =
                self.decay.map(|rate| match self.shape {
                    None => {
                        let left = (-rate * d).exp();
                        (left, -rate * left)
                    }
                    Some(shape) => {
                        let left = (1.0 + rate * d / shape).powf(-shape);
                        (left, -rate * left / (1.0 + rate * d / shape))
                    }
                });
            let expected = [
                0.25 + 0.25 * slow + 0.5 * fast,
                0.25 + 0.25 * slow - 0.5 * fast,
                0.5 - 0.5 * slow,
            ];
            let slopes = [
                0.25 * slow_slope + 0.5 * fast_slope,
                0.25 * slow_slope - 0.5 * fast_slope,
                -0.5 * slow_slope,
            ];
            let (mut score, mut information) = (0.0, 0.0);
            for k in 0..3 {
                let relative = slopes[k] / expected[k];
                score += observed[k] * relative;
                information += slopes[k] * relative;
            }
            let step = (score / information).clamp(-0.5 * d, d);
            d += step;
            // What is left after such a step is far below the sampling error.
            if step.abs() < 2e-3 * d || d > LONGEST {
                return (d < LONGEST).then(|| (d, 1.0 / (information * differences.sites)));
            }
        }
        None
    }
}

fn remaining(differences: Differences) -> [f64; 2] {
    let [a, b, transversions] = differences.shares();
    [1.0 - 2.0 * transversions, 1.0 - 2.0 * (a + b) - transversions]
}
