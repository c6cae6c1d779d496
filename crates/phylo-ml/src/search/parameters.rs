//! Optimising one gene's rate and model on a fixed tree.
//!
//! One more pruning for each parameter gives every site's slope in it. The sum of the slopes'
//! products stands in for the curvature (Berndt, Hall, Hall and Hausman 1974), so each step is
//! nearly Newton's, in all parameters at once. That sum is right only under a true model, and in a
//! large real gene it is up to ten times too high. So it is scaled to each parameter's real
//! curvature, which a second pruning gives.

use faer::{Mat, Side, linalg::solvers::Solve};

use super::{chunks::GeneScorer, gene::GeneModel};
use crate::{Error, model::Open};

/// The change, in a parameter's logarithm, from which slopes are taken. Single precision rounds
/// them by under 10⁻³.
const PROBE: f64 = 0.01;
/// A sum of products under this is taken for the curvature, as its error would cost under 0.1.
const WORTH_MEASURING: f64 = 200.0;
/// The curvature is taken to be at least this share of that sum. Far from the top it can be none.
const LEAST_SHARE: f64 = 0.05;
/// In the logarithm too. The parabola is not trusted farther.
const LONGEST_STEP: f64 = 2.0;
/// Added to each parameter's curvature, so that one which the data hardly fix stays near.
const RIDGE: f64 = 0.02;
/// A gamma shape is fitted as the variance of the rates plus this. Equal rates are then a step or
/// two away, where the shape's own logarithm would have to run off to infinity.
const SHAPE_OFFSET: f64 = 0.3;
/// The fit ends when a step promises or gains less.
const WORTH_A_STEP: f64 = 2e-3;

/// A gene's model with its log-likelihood.
pub(crate) struct Scored {
    pub(crate) fitted: GeneModel,
    pub(crate) value: f64,
}

/// The logarithms of the numbers that are open, and the bounds beyond which a likelihood is flat.
#[derive(Default)]
struct Point {
    logs: Vec<f64>,
    bounds: Vec<[f64; 2]>,
}

impl GeneModel {
    fn point(&self, open: Open) -> Point {
        let (model, mut point) = (&self.model, Point::default());
        let mut add = |values: &[f64], bounds: [f64; 2]| {
            for value in values {
                point.logs.push(value.max(1e-12).ln());
                point.bounds.push(bounds.map(f64::ln));
            }
        };
        add(&[self.rate], [1e-6, 1e6]);
        if open.parameters {
            add(model.parameters(), [1e-4, 1e3]);
        }
        if open.frequencies {
            add(model.frequencies(), [1e-5, 10.0]);
        }
        if open.invariant {
            add(&[model.invariant_share() / (1.0 - model.invariant_share())], [1e-6, 500.0]);
        }
        if open.rates && model.has_free_rates() {
            add(model.category_rates(), [1e-5, 1e3]);
            add(model.category_weights(), [1e-4, 10.0]);
        } else if open.rates {
            let spread = |shape: f64| 1.0 / shape + SHAPE_OFFSET;
            add(model.gamma_shape().map(spread).as_slice(), [spread(1000.0), spread(0.02)]);
        }
        point
    }

    /// The model at another [`point`](Self::point). Only what differs from `base` is set anew,
    /// since eigenvalues and gamma quantiles cost as much as pruning a small gene.
    fn at(&self, open: Open, base: &[f64], logs: &[f64]) -> Result<Self, Error> {
        let mut model = self.model.clone();
        let mut next = 1;
        let mut changed = |count: usize| {
            let range = next..next + count;
            next += count;
            if logs[range.clone()] == base[range.clone()] {
                return None;
            }
            Some(Vec::from_iter(logs[range].iter().map(|log| log.exp())))
        };
        let categories = model.category_rates().len();
        if open.parameters
            && let Some(parameters) = changed(model.parameters().len())
        {
            model = model.with_parameters(&parameters)?;
        }
        if open.frequencies
            && let Some(odds) = changed(model.frequencies().len())
        {
            let sum: f64 = odds.iter().sum();
            model = model.with_frequencies(&Vec::from_iter(odds.iter().map(|odds| odds / sum)))?;
        }
        if open.invariant
            && let Some(odds) = changed(1)
        {
            model = model.with_invariant(odds[0] / (1.0 + odds[0]))?;
        }
        if open.rates && model.has_free_rates() {
            if let Some(both) = changed(2 * categories) {
                model = model.with_free_rates(&both[..categories], &both[categories..])?;
            }
        } else if open.rates
            && let Some(spread) = changed(model.gamma_shape().iter().len())
        {
            model = model.with_gamma(1.0 / (spread[0] - SHAPE_OFFSET), categories)?;
        }
        Ok(Self { model, rate: logs[0].exp() })
    }
}

impl GeneScorer<'_> {
    /// Raises the gene's log-likelihood by up to `steps` steps in its rate and what is `open`.
    pub(crate) fn fit(&self, start: GeneModel, open: Open, steps: usize) -> Result<Scored, Error> {
        let weights = self.weights();
        let total = |values: &[f64]| dot(values, &weights);
        let mut values = self.pattern_values(&start, false);
        let mut best = Scored { value: total(&values), fitted: start };

        // Each parameter's curvature over its sum of products. It changes little from step to step.
        let mut shares = Vec::new();

        for _ in 0..steps {
            let point = best.fitted.point(open);
            let probe = |parameter: usize, change: f64| {
                let mut logs = point.logs.clone();
                logs[parameter] += change;
                let probed = self.pattern_values(&best.fitted.at(open, &point.logs, &logs)?, false);
                let slope = |(after, before): (&f64, &f64)| (after - before) / change;
                Ok::<_, Error>(Vec::from_iter(probed.iter().zip(&values).map(slope)))
            };
            let mut slopes = Vec::new();
            for parameter in 0..point.logs.len() {
                let ahead = probe(parameter, PROBE)?;
                if shares.len() == parameter {
                    let products = total(&Vec::from_iter(ahead.iter().map(|slope| slope * slope)));
                    let has_room = point.logs[parameter] - PROBE > point.bounds[parameter][0];
                    let mut share = 1.0;
                    if products > WORTH_MEASURING && has_room {
                        let behind = probe(parameter, -PROBE)?;
                        share = (total(&behind) - total(&ahead)) / PROBE / products;
                    }
                    shares.push(share);
                }
                slopes.push(ahead);
            }
            let (step, promise) = newton_step(&point, &slopes, &weights, &shares);

            let before = best.value;
            let origin = best.fitted.clone();
            let mut share = 1.0;
            // Three tries cut a step to a hundredth at most. Far from the top, or in a small gene,
            // the slopes' products overstate the curvature, and the step must grow instead.
            for _ in 0..3 {
                if share * promise < WORTH_A_STEP {
                    break;
                }
                let moved = (0..step.len()).map(|at| {
                    let ([low, high], log) = (point.bounds[at], point.logs[at]);
                    (log + share * step[at]).clamp(low.min(log), high.max(log))
                });
                let fitted = origin.at(open, &point.logs, &Vec::from_iter(moved))?;
                let tried = self.pattern_values(&fitted, false);
                let value = total(&tried);
                let has_gained = value > best.value;
                if has_gained {
                    best = Scored { fitted, value };
                    values = tried;
                }
                // The top of the parabola with the promised slope, through the value found.
                let top = share * promise / (2.0 * (share * promise - (value - before)));
                share *= match top {
                    0.0..0.7 if share <= 1.0 => top.max(0.1),
                    1.4.. if has_gained => top.min(3.0),
                    ..0.0 if has_gained => 3.0,
                    _ => break,
                };
            }
            if best.value - before < WORTH_A_STEP {
                break;
            }
        }
        Ok(best)
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The step from each pattern's `slopes` in each parameter, and the log-likelihood's slope along it.
/// A parameter's curvature is its one of `shares` times the sum of its slopes' squares.
fn newton_step(
    point: &Point,
    slopes: &[Vec<f64>],
    weights: &[f64],
    shares: &[f64],
) -> (Vec<f64>, f64) {
    let count = slopes.len();
    let weighted = |slopes: &Vec<f64>| slopes.iter().zip(weights).map(|(s, w)| s * w).collect();
    let weighted: Vec<Vec<f64>> = slopes.iter().map(weighted).collect();
    let scales = Vec::from_iter(shares.iter().map(|share| share.clamp(LEAST_SHARE, 1.0).sqrt()));
    let mut information = Mat::from_fn(count, count, |a, b| match a >= b {
        true => dot(&weighted[a], &slopes[b]) * scales[a] * scales[b],
        false => 0.0,
    });
    // A forward difference has the slope halfway along the probe, which is lower by so much.
    let mut gradient = Mat::from_fn(count, 1, |a, _| {
        weighted[a].iter().sum::<f64>() + PROBE / 2.0 * shares[a] * dot(&weighted[a], &slopes[a])
    });

    for (a, (&log, &[low, high])) in point.logs.iter().zip(&point.bounds).enumerate() {
        // A parameter that presses against its bound is left out of the step.
        if log <= low + PROBE && gradient[(a, 0)] < 0.0
            || log >= high - PROBE && gradient[(a, 0)] > 0.0
        {
            information.row_mut(a).fill(0.0);
            information.col_mut(a).fill(0.0);
            gradient[(a, 0)] = 0.0;
        }
        information[(a, a)] = information[(a, a)] * (1.0 + 1e-4) + RIDGE;
    }
    let Ok(factors) = information.llt(Side::Lower) else { return (vec![0.0; count], 0.0) };
    let solved = factors.solve(&gradient);

    let bounded = |a: usize| {
        let ([low, high], log) = (point.bounds[a], point.logs[a]);
        let step = solved[(a, 0)].clamp(-LONGEST_STEP, LONGEST_STEP);
        step.clamp((low - log).min(0.0), (high - log).max(0.0))
    };
    let slope_along = |step: &[f64]| (0..count).map(|a| step[a] * gradient[(a, 0)]).sum::<f64>();
    let mut step: Vec<f64> = (0..count).map(bounded).collect();
    if slope_along(&step) <= 0.0 {
        // Cutting some parts short has turned the step downhill, so it is shortened as a whole.
        let share = (0..count).map(|a| step[a] / solved[(a, 0)]).fold(1.0, f64::min);
        step = (0..count).map(|a| share * solved[(a, 0)]).collect();
    }
    let promise = slope_along(&step);
    (step, promise)
}
