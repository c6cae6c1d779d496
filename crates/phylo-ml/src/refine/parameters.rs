//! Optimising one gene's rate and model on a fixed tree.

use phylo_core::Tree;

use super::gene::Gene;
use crate::{
    Error, Model,
    likelihood::{kernels::Kernel, schedule::Schedule},
    newton::Curve,
};

/// The spacing, in the logarithm, of the points through which a parabola is drawn.
const PROBE: f64 = 0.05;
const LONGEST_STEP: f64 = 1.5;

#[derive(Clone, Copy)]
enum Knob {
    Rate,
    Shape,
    Parameter(usize),
}

#[derive(Clone)]
struct Setting {
    model: Model,
    rate: f64,
    value: f64,
}

impl Setting {
    fn turned(&self, knob: Knob, log_factor: f64) -> Result<Self, Error> {
        let (Self { mut model, mut rate, value }, factor) = (self.clone(), log_factor.exp());
        match knob {
            Knob::Rate => rate = (rate * factor).clamp(1e-6, 1e6),
            Knob::Shape => {
                let shape = model.gamma_shape().unwrap_or(1.0);
                let categories = model.category_rates().len();
                model = model.with_gamma((shape * factor).clamp(0.02, 1000.0), categories)?;
            }
            Knob::Parameter(at) => {
                let turned = (model.parameters()[at] * factor).clamp(1e-3, 1e3);
                model = model.with_parameter(at, turned)?;
            }
        }
        Ok(Self { model, rate, value })
    }
}

impl Gene {
    /// Computes the log-likelihood on `tree`, and raises it by up to `sweeps` passes over the open
    /// parameters.
    pub(super) fn fit_parameters(&mut self, tree: &Tree, sweeps: usize) -> Result<(), Error> {
        if self.patterns.taxa.is_empty() {
            return Ok(());
        }
        let schedule = Schedule::new(tree, &self.patterns)?;
        let model = self.kernel.model().clone();
        let mut knobs = vec![Knob::Rate];
        knobs.extend(self.free.shape.then_some(Knob::Shape));
        // All six of GTR's rates move, though only ratios matter: with one fixed the rest would
        // zigzag.
        knobs.extend(
            (0..model.parameters().len()).filter(|_| self.free.parameters).map(Knob::Parameter),
        );
        let mut best = self.score(&schedule, Setting { model, rate: self.rate, value: 0.0 });
        for _ in 0..sweeps {
            let before = best.value;
            for &knob in &knobs {
                best = self.climb(&schedule, best, knob)?;
            }
            if best.value - before < 0.5 {
                break;
            }
        }
        self.kernel = Kernel::new(best.model, &self.patterns.sets, self.kernel.arch);
        (self.rate, self.curve) = (best.rate, Curve { value: best.value, ..Curve::default() });
        self.release();
        Ok(())
    }

    fn score(&mut self, schedule: &Schedule, setting: Setting) -> Setting {
        let mut kernel = Kernel::new(setting.model.clone(), &self.patterns.sets, self.kernel.arch);
        let root = schedule.run(&self.patterns, &mut kernel, setting.rate, &mut self.vectors);
        Setting { value: kernel.total_at_root(root, &self.patterns.weights), ..setting }
    }

    /// One step to the top of a parabola, kept only if it gains.
    fn climb(&mut self, schedule: &Schedule, start: Setting, knob: Knob) -> Result<Setting, Error> {
        let down = self.score(schedule, start.turned(knob, -PROBE)?);
        let up = self.score(schedule, start.turned(knob, PROBE)?);
        let slope = (up.value - down.value) / (2.0 * PROBE);
        let curvature = (up.value + down.value - 2.0 * start.value) / (PROBE * PROBE);
        let mut step = (slope / (-curvature).max(1e-9)).clamp(-LONGEST_STEP, LONGEST_STEP);
        for _ in 0..3 {
            if step * slope > 1e-3 {
                let tried = self.score(schedule, start.turned(knob, step)?);
                if tried.value > start.value {
                    return Ok(tried);
                }
                step /= 3.0;
            }
        }
        Ok(start)
    }
}
