//! The information-weighted method: see [`Method::Weighted`](crate::Method::Weighted).

use phylo_core::triangle::row_start;

use crate::{
    Combiner, Error, Solver, Supermatrix, Warning,
    layout::{Layout, Part},
    noise::Noise,
    objective::Objective,
    solve::{Constraints, System},
};

/// Tight enough that exact copies at different scales leave nothing for the offsets to absorb.
const START_TOLERANCE: f64 = 1e-10;
/// Fitted distances count as at least this share of their mean, so that no weight is infinite.
const NEAR_ZERO: f64 = 1e-3;
/// Passes for the offsets. More gain nothing on simulated data.
const OFFSET_PASSES: usize = 3;
/// Both ends of a distance move at once, so a full step would overshoot.
const DAMPING: f64 = 0.8;
/// An offset is drawn to zero as if by this many distances that fit without it.
const OFFSET_PRIOR: f64 = 3.0;
/// A source is trusted less once its residuals are this many times the usual. It is first credited
/// with some usual ones, so that a small source is not judged by chance.
const SUSPECT_FROM: f64 = 2.0;
const SPREAD_PRIOR: f64 = 30.0;

struct Fit<'a> {
    layout: &'a Layout<'a>,
    noise: Vec<Noise<'a>>,
    /// The scales and offsets, laid out as in SDM.
    unknowns: Vec<f64>,
    /// What each part's variances are multiplied by, because it disagrees with the others.
    spreads: Vec<f64>,
    /// The merged distances from which the weights are taken.
    fitted: Vec<f64>,
    floor: f64,
}

/// What one pass learns, as weighted sums.
struct Sums {
    /// For each part: its distances times the merged ones, those squared, its squared residuals,
    /// and their degrees of freedom.
    by_part: Vec<[f64; 4]>,
    /// For each offset: the residuals of its distances, and their weights.
    by_offset: Vec<[f64; 2]>,
}

/// One row's weighted sums and weights by column, and each distance with its weight.
type Scratch = (Vec<[f64; 2]>, Vec<[f64; 2]>);

pub(crate) fn combine(options: &Combiner, layout: &Layout<'_>) -> Result<Supermatrix, Error> {
    let (mut fit, solver) = Fit::start(options, layout)?;
    let sums = fit.pass();
    fit.update_scales(&sums);
    [fit.fitted, _] = fit.merge();
    for pass in 0..OFFSET_PASSES {
        options.progress.report("weighting", pass, OFFSET_PASSES)?;
        let sums = fit.pass();
        fit.update_offsets(&sums);
    }
    let mut merged = Supermatrix::assemble(layout, &fit.unknowns, fit.merge(), Some(solver))?;
    let sources = layout.parts.iter().map(|part| part.source);
    let weighted = sources.filter(|source| options.weighting.is_some() || source.weights.is_some());
    let names: Vec<String> = weighted.map(|source| source.name.clone()).collect();
    merged.warnings.extend((!names.is_empty()).then_some(Warning::WeightsUnused(names)));
    Ok(merged)
}

impl<'a> Fit<'a> {
    /// SDM\*, with each scale counted by what stretching its source would cost.
    fn start(options: &Combiner, layout: &'a Layout<'a>) -> Result<(Self, (Solver, usize)), Error> {
        let parts = &layout.parts;
        // A source of zeros has no scale to find, and must not pull the others towards zero.
        let weight = |part: &Part<'_>| {
            Some(part.source.length * if part.is_all_zero() { 1e-9 } else { 1.0 })
        };
        let objective = Objective::new(layout, parts.iter().map(weight).collect());
        let shares = parts.iter().map(|part| part.source.length * part.shared.sum).collect();
        let constraints = Constraints::new(&objective, shares, false)?;
        let mut system = System::new(&objective, constraints, options.solver, &options.progress)?;
        let mut unknowns = layout.unknowns(|_| 1.0);
        let iterations = system.minimize(&mut unknowns, START_TOLERANCE)?;
        restrain_small_parts(parts, &mut unknowns[..parts.len()]);

        let fitted = objective.distances(&unknowns);
        let known = fitted.iter().filter(|d| !d.is_nan());
        let (sum, count) = known.fold((0.0, 0.0), |(sum, count), d| (sum + d.abs(), count + 1.0));
        let floor = NEAR_ZERO * if sum > 1e-50 { sum / count } else { 1.0 };
        let noise = parts.iter().map(Noise::of).collect();
        let mut fit =
            Self { layout, noise, unknowns, spreads: vec![1.0; parts.len()], fitted, floor };
        fit.normalize();
        Ok((fit, (system.solver, iterations)))
    }

    /// Calls `visit(column, deformed distance, weight)` for the distances of row `i`.
    #[inline(always)]
    fn for_each(&self, i: usize, mut visit: impl FnMut(usize, f64, f64)) {
        let fitted = &self.fitted[row_start(i)..][..i];
        for &(p, row) in &self.layout.rows[i] {
            let (part, scale) = (&self.layout.parts[p], self.unknowns[p]);
            let offsets = &self.unknowns[part.offsets.clone()][..=row];
            let rate = 1.0 / scale;
            let trust = rate * rate / self.spreads[p];
            part.for_each(row, |local, j, d| {
                let variance =
                    self.noise[p].variance(row, local, rate * (fitted[j].abs() + self.floor));
                visit(j, scale * d + offsets[row] + offsets[local], trust / variance);
            });
        }
    }

    /// The weighted means and their variances.
    fn merge(&self) -> [Vec<f64>; 2] {
        self.layout.fill_rows(|i, cells| {
            self.for_each(i, |j, x, weight| {
                cells[j] = [cells[j][0] + weight * x, cells[j][1] + weight]
            });
            for cell in cells {
                *cell =
                    if cell[1] > 0.0 { [cell[0] / cell[1], 1.0 / cell[1]] } else { [f64::NAN; 2] };
            }
        })
    }

    /// Averages with the present deformations, and compares each source with the average.
    fn pass(&self) -> Sums {
        let (layout, k) = (self.layout, self.layout.parts.len());
        let sums = layout.sum_rows(
            2 * layout.unknown_count() + 2 * k,
            |i, (cells, terms): &mut Scratch, sums| {
                cells.clear();
                cells.resize(i, [0.0; 2]);
                terms.clear();
                self.for_each(i, |j, x, weight| {
                    cells[j] = [cells[j][0] + weight * x, cells[j][1] + weight];
                    terms.push([x, weight]);
                });
                cells.iter_mut().for_each(|cell| *cell = [cell[0] / cell[1], 1.0 / cell[1]]);
                let (by_part, by_offset) = sums.split_at_mut(4 * k);
                let (by_offset, mut terms) = (by_offset.as_chunks_mut::<2>().0, terms.iter());
                for &(p, row) in &layout.rows[i] {
                    let by_offset = &mut by_offset[layout.parts[p].offsets.start - k..][..=row];
                    let (mut of_part, mut of_row) = ([0.0; 4], [0.0; 2]);
                    layout.parts[p].for_each(row, |local, j, d| {
                        let [x, weight] = terms.next().copied().unwrap_or_default();
                        let [mean, variance] = cells[j];
                        let residual = weight * (x - mean);
                        add(
                            &mut of_part,
                            [
                                weight * d * mean,
                                weight * mean * mean,
                                residual * (x - mean),
                                1.0 - weight * variance,
                            ],
                        );
                        add(&mut of_row, [residual, weight]);
                        add(&mut by_offset[local], [residual, weight]);
                    });
                    add(&mut by_part.as_chunks_mut().0[p], of_part);
                    add(&mut by_offset[row], of_row);
                }
            },
        );
        Sums {
            by_part: sums[..4 * k].as_chunks().0.into(),
            by_offset: sums[4 * k..].as_chunks().0.into(),
        }
    }

    fn update_scales(&mut self, sums: &Sums) {
        for (scale, &[along, norm, ..]) in self.unknowns.iter_mut().zip(&sums.by_part) {
            if norm > 0.0 {
                // A source of zeros would get a rate of zero.
                *scale = 1.0 / (along / norm).max(1e-3 / *scale);
            }
        }
        self.update_spreads(sums);
        self.normalize();
    }

    fn update_offsets(&mut self, sums: &Sums) {
        let layout = self.layout;
        for part in &layout.parts {
            for at in part.offsets.clone().filter(|&at| layout.shared[at]) {
                let [residual, weight] = sums.by_offset[at - layout.parts.len()];
                let prior = OFFSET_PRIOR * weight / (part.columns.len() - 1) as f64;
                self.unknowns[at] -= DAMPING * (residual + prior * self.unknowns[at])
                    / (weight + prior).max(f64::MIN_POSITIVE);
            }
        }
        self.update_spreads(sums);
    }

    /// Trusts a source less if it disagrees with the others much more than is usual.
    fn update_spreads(&mut self, sums: &Sums) {
        let unweighted = |(&[.., squares, freedom], spread): (&[f64; 4], &f64)| {
            (squares * spread, freedom.max(0.0))
        };
        let all: Vec<(f64, f64)> = sums.by_part.iter().zip(&self.spreads).map(unweighted).collect();
        let mut means: Vec<f64> = all
            .iter()
            .filter(|(_, freedom)| *freedom > 1.0)
            .map(|(squares, freedom)| squares / freedom)
            .collect();
        means.sort_by(f64::total_cmp);
        let Some(usual) = means.get(means.len() / 2).filter(|&&usual| usual > 1e-9) else { return };
        for (spread, (squares, freedom)) in self.spreads.iter_mut().zip(all) {
            *spread = ((squares / usual + SPREAD_PRIOR) / (freedom + SPREAD_PRIOR) / SUSPECT_FROM)
                .max(1.0);
        }
    }

    /// Makes the rates average 1, weighted by length.
    fn normalize(&mut self) {
        let lengths = || self.layout.parts.iter().map(|part| part.source.length);
        let mean = lengths().zip(&self.unknowns).map(|(length, scale)| length / scale).sum::<f64>()
            / lengths().sum::<f64>();
        self.unknowns
            .iter_mut()
            .chain(&mut self.fitted)
            .chain([&mut self.floor])
            .for_each(|value| *value *= mean);
    }
}

#[inline(always)]
fn add<const N: usize>(sums: &mut [f64; N], terms: [f64; N]) {
    (0..N).for_each(|at| sums[at] += terms[at]);
}

/// A scale that rests on one or two counted distances is kept within the range of the well-founded
/// ones, and one that is not positive is put back to the mean.
fn restrain_small_parts(parts: &[Part<'_>], scales: &mut [f64]) {
    scales.iter_mut().filter(|scale| **scale < 1e-30).for_each(|scale| *scale = 1.0);
    let counted = || parts.iter().enumerate().filter(|(_, part)| part.source.sites.is_some());
    let founded = counted().filter(|(_, part)| !part.shares_little()).map(|(p, _)| scales[p]);
    let (low, high) = founded
        .fold((f64::INFINITY, 0.0_f64), |(low, high), scale| (low.min(scale), high.max(scale)));
    for (p, _) in counted().filter(|(_, part)| part.shares_little() && low < high) {
        scales[p] = scales[p].clamp(low, high);
    }
}
