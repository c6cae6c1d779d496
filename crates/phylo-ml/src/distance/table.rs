//! The maximum-likelihood distance of a table of state pairs, under any model.

use super::counts::{Differences, Estimate};
use crate::{
    Model,
    newton::{Curve, LONGEST, maximize},
};

pub(super) struct TableLikelihood {
    model: Model,
    /// For each unordered pair of states, the coefficient of each mode in its probability.
    coefficients: Vec<f64>,
}

impl TableLikelihood {
    pub(super) fn new(model: &Model) -> Self {
        let basis: Vec<&[f64]> = model.eigen.basis.chunks(model.kernel_states()).collect();
        let pairs = (0..basis.len()).flat_map(|a| (0..=a).map(move |b| (a, b)));
        let coefficients =
            pairs.flat_map(|(a, b)| basis[a].iter().zip(basis[b]).map(|(x, y)| x * y)).collect();
        Self { model: model.clone(), coefficients }
    }

    #[inline(always)]
    pub(super) fn estimate(
        &self,
        table: &[f64],
        differences: Differences,
        cells: &mut Vec<(usize, f64)>,
    ) -> Option<Estimate> {
        let (s, p) = (self.model.kernel_states(), differences.proportion());
        if p == 0.0 {
            return Some((0.0, 0.0));
        }
        cells.clear();
        for a in 0..s {
            let count = |b: usize| {
                if a == b { table[a * s + a] } else { table[a * s + b] + table[b * s + a] }
            };
            cells.extend(
                (0..=a).map(|b| (a * (a + 1) / 2 + b, count(b))).filter(|cell| cell.1 > 0.0),
            );
        }
        let (d, curve) = maximize(
            p / (1.0 - p).max(0.1).sqrt(),
            LONGEST,
            1e-9,
            #[inline(always)]
            |t| if s == 4 { self.curve::<4>(cells, t) } else { self.curve::<20>(cells, t) },
        );
        // Where the likelihood only creeps upwards, the search stops short of the limit.
        let variance = -1.0 / curve.curvature;
        (d < LONGEST && variance >= 0.0).then_some((d, variance))
    }

    #[inline(always)]
    fn curve<const S: usize>(&self, cells: &[(usize, f64)], t: f64) -> Curve {
        let mut decay = [[0.0; 4]; S];
        for (sums, value) in decay.iter_mut().zip(&self.model.eigen.values) {
            for rate in self.model.category_rates().iter().map(|rate| rate * value) {
                let left = (rate * t).exp();
                *sums = [sums[0] + left, sums[1] + rate * left, sums[2] + rate * rate * left, 0.0];
            }
        }
        let mut curve = Curve::default();
        for &(cell, count) in cells {
            let mut sums = [0.0; 4];
            for (coefficient, decay) in
                self.coefficients.as_chunks::<S>().0[cell].iter().zip(&decay)
            {
                for order in 0..4 {
                    sums[order] += coefficient * decay[order];
                }
            }
            let probability = sums[0].max(1e-300);
            let slope = sums[1] / probability;
            curve.value += count * probability.ln();
            curve.slope += count * slope;
            curve.curvature += count * (sums[2] / probability - slope * slope);
        }
        curve
    }
}
