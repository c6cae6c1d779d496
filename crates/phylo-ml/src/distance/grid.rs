//! The maximum-likelihood distance of two proteins, from a table of the likelihood's slopes.
//!
//! The slope at t is `Σ count[x,y] g[x,y](t)`, with `g = P′/P`. With g and its own slope kept for a
//! grid of t, each look is a dot product, and between two neighbors the root is that of a cubic.

use super::counts::{Differences, Estimate};
use crate::{Model, newton::LONGEST};

/// Points of the grid, and the ratio of each to the one before. They reach down to 3·10⁻⁷, one
/// change in three million sites, and the cubic is then within 10⁻⁵ of the distance.
const POINTS: usize = 96;
const RATIO: f64 = 1.2;

/// Partial sums of a dot product, so that it is vectorised in a fixed order.
const LANES: usize = 8;

pub(super) struct SlopeGrid {
    /// For each point, each pair of states' `t g` and the slope of that in `ln t`.
    slopes: Vec<[Vec<f64>; 2]>,
}

fn length_at(point: f64) -> f64 {
    LONGEST * RATIO.powf(point - (POINTS - 1) as f64)
}

#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let mut sums = [0.0; LANES];
    for (a, b) in a.as_chunks::<LANES>().0.iter().zip(b.as_chunks::<LANES>().0) {
        for lane in 0..LANES {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.iter().sum()
}

impl SlopeGrid {
    pub(super) fn new(model: &Model) -> Self {
        let basis: Vec<&[f64]> = model.eigen.basis.chunks(model.kernel_states()).collect();
        let rates = model.category_rates();
        let at = |point: usize| {
            let t = length_at(point as f64);
            // For each mode, the change in `exp(λt)` from 1, and its two derivatives in `ln t`.
            let decay = |value: &f64| {
                rates.iter().map(|rate| rate * value * t).fold([0.0; 3], |[a, b, c], x| {
                    [a + x.exp_m1(), b + x * x.exp(), c + x * (1.0 + x) * x.exp()]
                })
            };
            let decay: Vec<[f64; 3]> = model.eigen.values.iter().map(decay).collect();
            let cell = |(a, b): (usize, usize)| {
                let sum = |order: usize| {
                    basis[a]
                        .iter()
                        .zip(basis[b])
                        .zip(&decay)
                        .map(|((x, y), decay)| x * y * decay[order])
                        .sum::<f64>()
                };
                let chance =
                    sum(0) + if a == b { model.frequencies()[a] * rates.len() as f64 } else { 0.0 };
                let slope = sum(1) / chance;
                (slope, sum(2) / chance - slope * slope)
            };
            let (first, second) = (0..basis.len())
                .flat_map(|a| (0..basis.len()).map(move |b| (a, b)))
                .map(cell)
                .unzip();
            [first, second]
        };
        Self { slopes: (0..POINTS).map(at).collect() }
    }

    #[inline(always)]
    pub(super) fn estimate(&self, table: &[f64], differences: Differences) -> Option<Estimate> {
        let p = differences.proportion();
        if p == 0.0 {
            return Some((0.0, 0.0));
        }
        let guess =
            (POINTS - 1) as f64 + (p / (1.0 - p).max(0.1).sqrt() / LONGEST).ln() / RATIO.ln();
        let mut low = (guess as usize).min(POINTS - 2);
        let [mut rising, mut falling] = [low, low + 1].map(
            #[inline(always)]
            |point| dot(table, &self.slopes[point][0]),
        );
        while rising < 0.0 && low > 0 {
            low -= 1;
            (rising, falling) = (dot(table, &self.slopes[low][0]), rising);
        }
        while falling > 0.0 {
            low += 1;
            (rising, falling) = (falling, dot(table, &self.slopes.get(low + 1)?[0]));
        }
        // Hermite's cubic in the share u of the step, and Newton's method from the chord's root.
        let start = RATIO.ln() * dot(table, &self.slopes[low][1]);
        let end = RATIO.ln() * dot(table, &self.slopes[low + 1][1]);
        let (square, cube) =
            (3.0 * (falling - rising) - 2.0 * start - end, 2.0 * (rising - falling) + start + end);
        let slope = |u: f64| start + u * (2.0 * square + 3.0 * cube * u);
        let mut u = rising / (rising - falling);
        for _ in 0..2 {
            u = (u - (rising + u * (start + u * (square + u * cube))) / slope(u)).clamp(0.0, 1.0);
        }
        let d = length_at(low as f64 + u);
        Some((d, -d * d * RATIO.ln() / slope(u))).filter(|&(_, variance)| variance >= 0.0)
    }
}
