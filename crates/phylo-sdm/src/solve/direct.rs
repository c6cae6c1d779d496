//! The Lagrange system, formed and factorised.

use faer::{
    Col, Mat,
    linalg::solvers::{PartialPivLu, Solve},
    sparse::{SparseColMat, Triplet, linalg::solvers::Lu},
};
use phylo_core::ensure_memory;

use super::Constraints;
use crate::{Error, Solver, objective::Objective};

/// Added to the diagonal, once that is scaled to 1. It keeps the system regular where the minimum
/// is not unique, and refinement removes its effect.
const RIDGE: f64 = 1e-10;

enum Factors {
    Dense(PartialPivLu<f64>),
    Sparse(Box<Lu<usize, f64>>),
}

pub(super) struct Factorization {
    factors: Factors,
    /// Each free unknown's row in the system, and the factor that makes its diagonal 1.
    places: Vec<Option<(usize, f64)>>,
    size: usize,
}

impl Factorization {
    /// `None` for the iterative solver, and where nothing is free.
    pub(super) fn new(
        objective: &Objective<'_>,
        constraints: &Constraints<'_>,
        solver: Solver,
    ) -> Result<Option<Self>, Error> {
        let free = constraints.free_count();
        if solver == Solver::Iterative || free == 0 {
            return Ok(None);
        }
        let (mut places, mut next_row) = (Vec::new(), 0);
        for &inverse_diagonal in &constraints.inverse_diagonal {
            let is_free = inverse_diagonal > 0.0;
            places.push(is_free.then(|| (next_row, inverse_diagonal.sqrt())));
            next_row += usize::from(is_free);
        }
        let rows = constraints.rows();
        let size = free + rows.len();
        let per_distance = if constraints.has_offsets() { 3 } else { 1 };
        let assemble = |add: &mut dyn FnMut(usize, usize, f64)| {
            for row in 0..free {
                add(row, row, RIDGE);
            }
            objective.for_each_term(per_distance, |a, b, value| {
                if let Some(((row, x), (column, y))) = places[a].zip(places[b]) {
                    add(row, column, x * value * y);
                }
            });
            for (row, terms) in (free..).zip(&rows) {
                let scaled = || {
                    terms.iter().filter_map(|&(at, value)| {
                        places[at].map(|(column, x)| (column, x * value))
                    })
                };
                // A constraint's scale is free, so its largest entry is made 1, like the diagonal.
                let largest = scaled().fold(0.0, |largest, (_, value)| value.max(largest));
                for (column, value) in scaled() {
                    add(row, column, value / largest);
                    add(column, row, value / largest);
                }
            }
        };
        let factors = if solver == Solver::Dense {
            ensure_memory(16 * (size as u128).pow(2))?;
            let mut system = Mat::<f64>::zeros(size, size);
            assemble(&mut |row, column, value| system[(row, column)] += value);
            Factors::Dense(system.partial_piv_lu())
        } else {
            let bytes = 64 * u128::from(objective.layout.couplings) * per_distance.pow(2) as u128;
            ensure_memory(bytes)?;
            let mut terms = Vec::new();
            assemble(&mut |row, column, value| terms.push(Triplet::new(row, column, value)));
            let too_large = || phylo_core::Error::OutOfMemory(bytes);
            let system =
                SparseColMat::try_new_from_triplets(size, size, &terms).map_err(|_| too_large())?;
            Factors::Sparse(Box::new(system.sp_lu().map_err(|_| too_large())?))
        };
        Ok(Some(Self { factors, places, size }))
    }

    /// The Newton step within the constraints, with the sign of `gradient`: the caller subtracts
    /// it.
    pub(super) fn solve(&self, gradient: &[f64]) -> Vec<f64> {
        let mut column = Col::<f64>::zeros(self.size);
        for (place, g) in self.places.iter().zip(gradient) {
            if let &Some((row, factor)) = place {
                column[row] = factor * g;
            }
        }
        match &self.factors {
            Factors::Dense(lu) => lu.solve_in_place(&mut column),
            Factors::Sparse(lu) => lu.solve_in_place(&mut column),
        }
        self.places
            .iter()
            .map(|place| place.map_or(0.0, |(row, factor)| factor * column[row]))
            .collect()
    }
}
