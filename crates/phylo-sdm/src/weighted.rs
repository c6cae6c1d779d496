//! The information-weighted method: see [`Method::Weighted`](crate::Method::Weighted).

use crate::{
    Combiner, Error, Supermatrix,
    layout::{Layout, row_start},
    noise::Noise,
    objective::Objective,
    solve::{Constraints, System},
};

const ROUNDS: usize = 3;
/// The start is refined anyway.
const START_TOLERANCE: f64 = 1e-3;
/// Fitted distances count as at least this share of their mean, so that no weight is infinite.
const NEAR_ZERO: f64 = 1e-3;

struct Fit<'a> {
    layout: &'a Layout<'a>,
    noise: Vec<Noise<'a>>,
    rates: Vec<f64>,
    distances: Vec<f64>,
    variances: Vec<f64>,
    floor: f64,
}

pub(crate) fn combine(options: &Combiner, layout: &Layout<'_>) -> Result<Supermatrix, Error> {
    let parts = &layout.parts;
    // A source of zeros has no scale to find, and must not pull the others towards zero.
    let weights = parts
        .iter()
        .map(|part| Some(part.source.length * if part.largest > 0.0 { 1.0 } else { 1e-9 }));
    let objective = Objective::new(layout, weights.collect());
    let shares = parts.iter().map(|part| part.source.length * part.shared_sum).collect();
    let constraints = Constraints::new(&objective, shares, false)?;
    let mut system = System::new(&objective, constraints, options.solver, &options.progress)?;
    let mut start = layout.unknowns(|_| 1.0);
    let iterations = system.minimize(&mut start, START_TOLERANCE)?;
    start[..parts.len()].iter_mut().filter(|scale| **scale < 1e-30).for_each(|scale| *scale = 1.0);

    let distances = objective.distances(&start);
    let (sum, count) = distances
        .iter()
        .filter(|d| !d.is_nan())
        .fold((0.0, 0.0), |(sum, count), d| (sum + d.abs(), count + 1.0));
    let mut fit = Fit {
        layout,
        noise: parts.iter().map(Noise::of).collect(),
        rates: start[..parts.len()].iter().map(|scale| 1.0 / scale).collect(),
        floor: NEAR_ZERO * if sum > 1e-50 { sum / count } else { 1.0 },
        distances,
        variances: Vec::new(),
    };
    for round in 0..ROUNDS {
        options.progress.report("weighting", round, ROUNDS)?;
        fit.update_rates();
        fit.update_distances();
    }
    let scales = layout.unknowns(|p| 1.0 / fit.rates[p]);
    Supermatrix::assemble(
        layout,
        &scales,
        [fit.distances, fit.variances],
        Some((system.solver, iterations)),
    )
}

impl Fit<'_> {
    /// Calls `visit(part, column, distance, fitted distance, weight)` for the distances of row `i`.
    #[inline(always)]
    fn for_each(&self, i: usize, mut visit: impl FnMut(usize, usize, f64, f64, f64)) {
        let merged = &self.distances[row_start(i)..][..i];
        for &(p, row) in &self.layout.rows[i] {
            self.layout.parts[p].for_each(row, |local, j, d| {
                let expected = self.rates[p] * (merged[j].abs() + self.floor);
                visit(p, j, d, merged[j], 1.0 / self.noise[p].variance(row, local, expected));
            });
        }
    }

    fn update_distances(&mut self) {
        [self.distances, self.variances] = self.layout.fill_rows(|i, cells| {
            self.for_each(i, |p, j, d, _, weight| {
                cells[j][0] += weight * self.rates[p] * d;
                cells[j][1] += weight * self.rates[p] * self.rates[p];
            });
            for cell in cells {
                *cell =
                    if cell[1] > 0.0 { [cell[0] / cell[1], 1.0 / cell[1]] } else { [f64::NAN; 2] };
            }
        });
    }

    fn update_rates(&mut self) {
        let sums = self.layout.sum_rows::<()>(2 * self.rates.len(), |i, _, sums| {
            self.for_each(i, |p, _, d, merged, weight| {
                sums[2 * p] += weight * merged * d;
                sums[2 * p + 1] += weight * merged * merged;
            });
        });
        for (rate, &[along, norm]) in self.rates.iter_mut().zip(sums.as_chunks().0) {
            if norm > 0.0 {
                *rate = (along / norm).max(1e-3 * *rate);
            }
        }
        let lengths = || self.layout.parts.iter().map(|part| part.source.length);
        let mean = lengths().zip(&self.rates).map(|(length, rate)| length * rate).sum::<f64>()
            / lengths().sum::<f64>();
        self.rates.iter_mut().for_each(|rate| *rate /= mean);
        self.distances.iter_mut().for_each(|d| *d *= mean);
        self.floor *= mean;
    }
}
