//! The best rate and gamma shape of a gene with many taxa, among several local optima.
//!
//! Hundreds of taxa pin down each site's rate so well that the site fits one category and no other.
//! The likelihood then has a peak for each way of sharing the sites out, and the peaks can be
//! hundreds of units apart. So each site is computed at a ladder of rates, and from that every rate
//! and shape is scored with no more pruning.

use super::{
    chunks::{GeneScorer, Role},
    gene::GeneModel,
};
use crate::{Error, model::Open};

/// With fewer taxa than this, the categories overlap and there is one peak.
pub(crate) const MANY_TAXA: usize = 300;

/// The ladder's rungs, in the logarithm of the rate over the present one.
const LOWEST: f64 = -7.0;
const RUNG: f64 = 0.5;
const RUNGS: usize = 22;

/// The grid reaches this many steps either way, in the logarithms of the rate and the shape. A peak
/// is about 0.3 wide in both, and neighboring ones differ some threefold in rate.
const RATE_STEPS: (i32, f64) = (16, 0.1);
const SHAPE_STEPS: (i32, f64) = (8, 0.07);

/// A site's log-likelihood between the rungs. With k changes expected at rate r it is
/// `c + k ln r − k r`, so the curve of that form through the three nearest is all but exact.
fn between(x: f64) -> (usize, [f64; 3]) {
    let middle = ((x - LOWEST) / RUNG).round().clamp(1.0, (RUNGS - 2) as f64);
    let offset = x.max(LOWEST - 10.0) - LOWEST - middle * RUNG;
    let bend = (offset.exp_m1() - offset * RUNG.sinh() / RUNG) / (2.0 * (RUNG.cosh() - 1.0));
    let tilt = offset / (2.0 * RUNG);
    (middle as usize - 1, [bend - tilt, 1.0 - 2.0 * bend, bend + tilt])
}

impl GeneScorer<'_> {
    /// The point of the grid around `fitted` that is likeliest.
    pub(crate) fn highest_peak(&self, fitted: GeneModel, open: Open) -> Result<GeneModel, Error> {
        let is_wanted = self.chunks.iter().any(|chunk| chunk.leaves.len() >= MANY_TAXA)
            && !self.chunks.iter().any(|chunk| matches!(chunk.role, Role::Correction(_)));
        let Some(shape) = fitted.model.gamma_shape().filter(|_| is_wanted) else {
            return Ok(fitted);
        };
        let categories = fitted.model.category_rates().len();
        let flat = fitted.model.clone().with_gamma(shape, 1)?.with_invariant(0.0)?;
        let rungs = (0..RUNGS).map(|rung| fitted.rate * (LOWEST + RUNG * rung as f64).exp());
        let ladder: Vec<Vec<f64>> = rungs
            .map(|rate| self.pattern_values(&GeneModel { model: flat.clone(), rate }, false))
            .collect();
        let weights = self.weights();

        let score = |tried: &GeneModel| {
            let mut logs = Vec::new();
            for category in &tried.model.categories {
                let (first, [a, b, c]) = between((category.rate * tried.rate / fitted.rate).ln());
                let [low, middle, high] = [0, 1, 2].map(|step| &ladder[first + step]);
                let share = category.share.ln();
                logs.push(Vec::from_iter(
                    (0..weights.len())
                        .map(|at| share + a * low[at] + b * middle[at] + c * high[at]),
                ));
            }
            // The best category has nearly all of a site's likelihood.
            let best = |at: usize| logs.iter().map(|logs| logs[at]).fold(f64::MIN, f64::max);
            weights.iter().enumerate().map(|(at, weight)| weight * best(at)).sum::<f64>()
        };
        let mut best = (score(&fitted), fitted.clone());
        let grid = |(steps, step): (i32, f64)| {
            (-steps..=steps).map(move |at| (f64::from(at) * step).exp())
        };
        for factor in grid(if open.rates { SHAPE_STEPS } else { (0, 0.0) }) {
            let model = fitted.model.clone().with_gamma(
                (shape * factor).clamp(shape.min(0.02), shape.max(1000.0)),
                categories,
            )?;
            for factor in grid(RATE_STEPS) {
                let tried = GeneModel { model: model.clone(), rate: fitted.rate * factor };
                let value = score(&tried);
                if value > best.0 {
                    best = (value, tried);
                }
            }
        }
        // The grid is coarse, so its best point must be climbed from before it can be compared.
        let open = Open { parameters: false, frequencies: false, ..open };
        let [old, new] = [self.fit(fitted, open, 1)?, self.fit(best.1, open, 3)?];
        Ok(if new.value > old.value { new.fitted } else { old.fitted })
    }
}
