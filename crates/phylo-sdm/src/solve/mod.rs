//! Minimising the objective under its constraints.
//!
//! One loop of projected conjugate gradients serves all three solvers. They differ in the
//! preconditioner: the Hessian's diagonal, or a factorisation of the whole system, with which the
//! loop is iterative refinement and ends in a few steps.

mod constraints;
mod direct;

pub(crate) use constraints::Constraints;
use phylo_core::Progress;

use self::direct::Factorization;
use crate::{Error, Solver, objective::Objective};

const MOST_ITERATIONS: usize = 1000;
/// Up to this many unknowns, factorising is as quick as iterating.
const DENSE_UP_TO: usize = 60;
/// The most terms that a sparse system is assembled from, unless iterating has failed.
const SPARSE_UP_TO: u64 = 20_000_000;

pub(crate) struct System<'a> {
    objective: &'a Objective<'a>,
    pub(crate) constraints: Constraints<'a>,
    factorization: Option<Factorization>,
    may_switch: bool,
    pub(crate) solver: Solver,
    progress: &'a Progress,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl<'a> System<'a> {
    pub(crate) fn new(
        objective: &'a Objective<'a>,
        constraints: Constraints<'a>,
        requested: Solver,
        progress: &'a Progress,
    ) -> Result<Self, Error> {
        let layout = objective.layout;
        let offsets = layout.unknown_count() - layout.parts.len();
        // Small sources strung along many taxa pass information on slowly, one neighbour an
        // iteration. Here they hold under a twentieth of the taxa on average.
        let thinly_spread = 20 * offsets < layout.parts.len() * layout.taxa.len();
        let shared: usize = layout.parts.iter().map(|part| part.shared.pairs).sum();
        // Two sources that have one pair give 3 × 3 terms. So 45 terms for each shared distance
        // means that its pair is in five sources, on average.
        let little_overlap = layout.couplings < SPARSE_UP_TO.min(45 * shared as u64) / 9;
        let solver = match requested {
            Solver::Auto
                if constraints.has_offsets() && constraints.free_count() <= DENSE_UP_TO =>
            {
                Solver::Dense
            }
            Solver::Auto if thinly_spread && little_overlap => Solver::Sparse,
            Solver::Auto => Solver::Iterative,
            chosen => chosen,
        };
        let factorization = Factorization::new(objective, &constraints, solver)?;
        Ok(Self {
            objective,
            constraints,
            factorization,
            may_switch: requested == Solver::Auto,
            solver,
            progress,
        })
    }

    /// Moves `unknowns`, which meet the constraints, to the minimum. Returns the iterations taken.
    pub(crate) fn minimize(
        &mut self,
        unknowns: &mut [f64],
        tolerance: f64,
    ) -> Result<usize, Error> {
        match self.iterate(unknowns, tolerance) {
            Err(Error::NotConverged(spent))
                if self.may_switch && self.solver == Solver::Iterative =>
            {
                self.solver = Solver::Sparse;
                self.factorization =
                    Factorization::new(self.objective, &self.constraints, self.solver)?;
                Ok(spent + self.iterate(unknowns, tolerance)?)
            }
            result => result,
        }
    }

    fn iterate(&self, unknowns: &mut [f64], tolerance: f64) -> Result<usize, Error> {
        let mut gradient = self.objective.apply(unknowns);
        let (mut direction, mut previous) = (vec![0.0; unknowns.len()], f64::INFINITY);
        let size_at_start = self.constraints.norm(unknowns);
        for iteration in 0..MOST_ITERATIONS {
            self.objective.layout.check()?;
            let scaled = self.constraints.project(&mut gradient);
            // The floor keeps the test within reach when the minimum is at or near zero.
            let size = self.constraints.norm(unknowns).max(1e-6 * size_at_start);
            let remaining = dot(&gradient, &scaled).sqrt();
            if remaining <= tolerance * size {
                return Ok(iteration);
            }
            // Progress is in tenths of a digit, since the error falls about geometrically.
            let digits = |relative: f64| (-10.0 * relative.log10()) as usize;
            self.progress.report("merging", digits(remaining / size), digits(tolerance))?;
            let descent =
                self.factorization.as_ref().map_or(scaled, |factors| factors.solve(&gradient));
            let slope = dot(&gradient, &descent);
            // The conjugate direction. `previous` starts infinite, so the first is plain descent.
            for (d, descent) in direction.iter_mut().zip(descent) {
                *d = slope / previous * *d - descent;
            }
            previous = slope;
            let change = self.objective.apply(&direction);
            let step = slope / dot(&direction, &change);
            if !(step > 0.0 && step.is_finite()) {
                // Rounding has the last word; that is enough if it came late.
                let close = remaining <= 1e3 * tolerance * size;
                return if close { Ok(iteration) } else { Err(Error::NotConverged(iteration)) };
            }
            for (x, d) in unknowns.iter_mut().zip(&direction) {
                *x += step * d;
            }
            for (g, change) in gradient.iter_mut().zip(change) {
                *g += step * change;
            }
        }
        Err(Error::NotConverged(MOST_ITERATIONS))
    }
}
