//! Optimising one gene's rate and model on a fixed tree.

use crate::{Error, Model, model::Free};

/// The spacing, in the logarithm, of the points through which a parabola is drawn.
const PROBE: f64 = 0.05;
/// In the logarithm too. The parabola is not trusted farther.
const LONGEST_STEP: f64 = 1.5;
/// A step must promise this much, and a sweep gain this much for another to be made.
const WORTH_A_STEP: f64 = 1e-3;
const WORTH_A_SWEEP: f64 = 0.5;

/// The bounds on a rate, a gamma shape, a model's parameter and the odds that a site is invariant.
/// A likelihood is flat beyond them.
const RATES: [f64; 2] = [1e-6, 1e6];
const SHAPES: [f64; 2] = [0.02, 1000.0];
const PARAMETERS: [f64; 2] = [1e-3, 1e3];
const ODDS: [f64; 2] = [1e-5, 500.0];

#[derive(Clone, Copy)]
enum Parameter {
    Rate,
    Shape,
    Invariant,
    /// Invariant sites and a small shape explain the same thing, so they also move together.
    InvariantAndShape,
    Substitution(usize),
}

/// What a gene has of its own.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Setting {
    pub(super) model: Model,
    /// What it multiplies the tree's lengths by.
    pub(super) rate: f64,
}

impl Setting {
    fn scaled(&self, parameter: Parameter, log_factor: f64) -> Result<Self, Error> {
        let (Self { mut model, mut rate }, factor) = (self.clone(), log_factor.exp());
        let within = |value: f64, [low, high]: [f64; 2]| (value * factor).clamp(low, high);
        match parameter {
            Parameter::Rate => rate = within(rate, RATES),
            Parameter::Shape => {
                let shape = within(model.gamma_shape().unwrap_or(1.0), SHAPES);
                let categories = model.category_rates().len();
                model = model.with_gamma(shape, categories)?;
            }
            Parameter::Invariant => {
                let share = model.invariant_share();
                let odds = within(share / (1.0 - share), ODDS);
                model = model.with_invariant(odds / (1.0 + odds))?;
            }
            Parameter::InvariantAndShape => {
                let both = self.scaled(Parameter::Invariant, log_factor)?;
                return both.scaled(Parameter::Shape, log_factor);
            }
            Parameter::Substitution(at) => {
                let turned = within(model.parameters()[at], PARAMETERS);
                model = model.with_parameter(at, turned)?;
            }
        }
        Ok(Self { model, rate })
    }
}

/// A setting with its log-likelihood, in parts.
pub(super) struct Scored {
    pub(super) setting: Setting,
    pub(super) parts: Vec<f64>,
}

impl Scored {
    pub(super) fn value(&self) -> f64 {
        self.parts.iter().sum()
    }
}

/// Raises a gene's log-likelihood, whose parts `score` gives, by up to `sweeps` passes over its
/// rate and its open parameters.
pub(super) fn fit(
    start: Setting,
    free: Free,
    sweeps: usize,
    mut score: impl FnMut(&Setting) -> Vec<f64>,
) -> Result<Scored, Error> {
    let mut parameters = vec![Parameter::Rate];
    parameters.extend(free.shape.then_some(Parameter::Shape));
    parameters.extend(free.invariant.then_some(Parameter::Invariant));
    parameters.extend((free.invariant && free.shape).then_some(Parameter::InvariantAndShape));
    if free.parameters {
        // All six of GTR's rates move, though only ratios matter: with one fixed the rest would
        // zigzag.
        parameters.extend((0..start.model.parameters().len()).map(Parameter::Substitution));
    }

    let mut scored = |setting: Setting| Scored { parts: score(&setting), setting };
    let mut best = scored(start);
    for _ in 0..sweeps {
        let before = best.value();
        for &parameter in &parameters {
            best = climb(best, parameter, &mut scored)?;
        }
        if best.value() - before < WORTH_A_SWEEP {
            break;
        }
    }
    Ok(best)
}

/// One step to the top of a parabola, kept only if it gains.
fn climb(
    start: Scored,
    parameter: Parameter,
    scored: &mut impl FnMut(Setting) -> Scored,
) -> Result<Scored, Error> {
    let down = scored(start.setting.scaled(parameter, -PROBE)?).value();
    let up = scored(start.setting.scaled(parameter, PROBE)?).value();
    let slope = (up - down) / (2.0 * PROBE);
    let curvature = (up + down - 2.0 * start.value()) / (PROBE * PROBE);
    let mut step = (slope / (-curvature).max(1e-9)).clamp(-LONGEST_STEP, LONGEST_STEP);
    for _ in 0..3 {
        if step * slope > WORTH_A_STEP {
            let tried = scored(start.setting.scaled(parameter, step)?);
            if tried.value() > start.value() {
                return Ok(tried);
            }
            step /= 3.0;
        }
    }
    Ok(start)
}
