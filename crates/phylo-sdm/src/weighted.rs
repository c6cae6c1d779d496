//! The information-weighted method: see [`Method::Weighted`](crate::Method::Weighted).
//!
//! As in SDM, a source's distance d is deformed to `x = α d + a[i] + a[j]`, and 1/α is its rate.
//! The merged distance is `D = Σ u x / Σ u`. The weight u is one over the variance of x if the
//! source's true distance is D/α, so D and u are found in turn:
//!
//! 1. SDM\* gives the first scales, and the first D.
//! 2. One pass fits the scales again with the weights u, and D follows.
//! 3. With that D held for the weights, a few passes fit the offsets.
//!
//! On large jobs, [`Method::Auto`] then [tempers](crate::temper) the offsets.

use phylo_core::triangle::row_start;

use crate::{
    error::Error,
    layout::{Layout, Pairs, Part, Row},
    noise::Noise,
    objective::Objective,
    options::{Method, Options, Solver},
    solve::{Constraints, System},
    supermatrix::{Supermatrix, Warning},
    temper::Moments,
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
/// Above this many taxa, [`Method::Auto`] gives each pair its own share of the offsets. Below, that
/// gains little, and with few genes it loses.
pub const TEMPERED_ABOVE: usize = 256;
/// A source is trusted less once its residuals are this many times the usual. It is first credited
/// with some usual ones, so that a small source is not judged by chance.
const SUSPECT_FROM: f64 = 2.0;
const SPREAD_PRIOR: f64 = 30.0;

/// The weight in SDM\* of a source of zeros, which has no scale to find and must not pull the
/// others towards zero; and the least share of its rate that one pass leaves it.
const WEIGHT_OF_ZEROS: f64 = 1e-9;
const STEEPEST_FALL: f64 = 1e-3;

/// Mean squared residuals below this are rounding: the sources agree exactly.
const EXACT: f64 = 1e-9;

struct Fit<'a> {
    layout: &'a Layout<'a>,
    noise: Vec<Noise>,
    /// The scales and offsets, laid out as in SDM.
    unknowns: Vec<f64>,
    /// What each part's variances are multiplied by, because it disagrees with the others.
    inflations: Vec<f64>,
    /// D, from which the weights are taken.
    fitted: Vec<f64>,
    floor: f64,
}

/// Sums over one part's distances.
struct PartSums {
    /// `Σ u d D` and `Σ u D²`, whose ratio is the rate that fits best.
    along: f64,
    norm: f64,
    /// `Σ u (x − D)²`, and its expected value `Σ (1 − u/Σu)`: a distance pulls D its own way by
    /// its share of the weight.
    squares: f64,
    degrees_of_freedom: f64,
}

/// What one pass learns.
struct Sums {
    by_part: Vec<PartSums>,
    /// For each offset, over its distances: `Σ u (x − D)` and `Σ u`.
    by_offset: Vec<[f64; 2]>,
}

/// For one taxon: the weights of its rows, end to end; and a row of D, of D and its variance, or of
/// the sums that give them.
#[derive(Default)]
struct Scratch {
    weights: Vec<f64>,
    fitted: Vec<f64>,
    merged: Vec<[f64; 2]>,
    moments: Vec<Moments>,
}

pub(crate) fn combine(options: &Options, layout: &Layout<'_>) -> Result<Supermatrix, Error> {
    let (mut fit, solver) = Fit::start(options, layout)?;
    let sums = fit.pass();
    fit.update_scales(&sums);
    [fit.fitted, _] = fit.merge();
    for pass in 0..OFFSET_PASSES {
        options.progress.report("weighting", pass, OFFSET_PASSES)?;
        let sums = fit.pass();
        fit.update_offsets(&sums);
    }
    let is_large = options.method == Method::Auto && layout.taxa.len() > TEMPERED_ABOVE;
    let triangles =
        if is_large || layout.is_sampled() { fit.merge_tempered() } else { fit.merge() };
    let mut merged = Supermatrix::assemble(layout, &fit.unknowns, triangles, Some(solver))?;
    let sources = layout.parts.iter().map(|part| part.source);
    let weighted = sources.filter(|source| options.weighting.is_some() || source.weights.is_some());
    let names: Vec<String> = weighted.map(|source| source.name.clone()).collect();
    merged.warnings.extend((!names.is_empty()).then_some(Warning::WeightsUnused(names)));
    Ok(merged)
}

fn starting_weight(part: &Part<'_>) -> f64 {
    part.source.length * if part.is_all_zero() { WEIGHT_OF_ZEROS } else { 1.0 }
}

impl<'a> Fit<'a> {
    /// SDM\*, with each scale counted by what stretching its source would cost.
    fn start(options: &Options, layout: &'a Layout<'a>) -> Result<(Self, (Solver, usize)), Error> {
        let parts = &layout.parts;
        let objective =
            Objective::new(layout, parts.iter().map(|part| Some(starting_weight(part))).collect());
        let shares = parts.iter().map(|part| part.source.length * part.shared.sum).collect();
        let constraints = Constraints::new(&objective, shares, false)?;
        let mut system = System::new(&objective, constraints, options.solver, &options.progress)?;
        let mut unknowns = layout.unknowns(|_| 1.0);
        let iterations = system.minimize(&mut unknowns, START_TOLERANCE)?;
        restrain_small_parts(parts, &mut unknowns[..parts.len()]);
        let fitted = objective.distances(&unknowns);
        let known = fitted.iter().filter(|d| !d.is_nan());
        let (sum, count) = known.fold((0.0, 0.0), |(sum, count), d| (sum + d.abs(), count + 1.0));
        // If all distances are zero, any floor will do.
        let floor = NEAR_ZERO * if sum > 1e-50 { sum / count } else { 1.0 };
        let noise = parts.iter().map(Noise::of).collect();
        let mut fit =
            Self { layout, noise, unknowns, inflations: vec![1.0; parts.len()], fitted, floor };
        fit.normalize();
        Ok((fit, (system.solver, iterations)))
    }

    /// Appends the weights u of a row, taken at `fitted`, and returns them.
    #[inline(always)]
    fn weigh<'w>(&self, row: &Row<'_>, fitted: &[f64], weights: &'w mut Vec<f64>) -> &'w [f64] {
        let (rate, start) = (1.0 / self.unknowns[row.part], weights.len());
        row.gather(fitted, weights);
        let weights = &mut weights[start..];
        // In place: D becomes the source's true distance D/α, kept above zero, and then the weight
        // u.
        for merged in weights.iter_mut() {
            *merged = rate * (merged.abs() + self.floor);
        }
        // x is d over the rate, so its variance is that of d over the rate squared.
        self.noise[row.part].weigh(row, rate * rate / self.inflations[row.part], weights);
        weights
    }

    /// One taxon's row of D and of its variance `1 / Σ u`, into zeroed cells, with the `weights` u
    /// taken at `fitted`.
    #[inline(always)]
    fn merge_row(
        &self,
        rows: &[Row<'_>],
        fitted: &[f64],
        weights: &mut Vec<f64>,
        cells: &mut [[f64; 2]],
    ) {
        weights.clear();
        for row in rows {
            let deformation = self.layout.deformation(&self.unknowns, row);
            let weights = self.weigh(row, fitted, weights);
            row.for_each(|cell| {
                add(&mut cells[cell.j], [weights[cell.at] * deformation.of(cell), weights[cell.at]])
            });
        }
        for cell in cells {
            let [sum, total] = *cell;
            *cell = if total > 0.0 { [sum / total, 1.0 / total] } else { [f64::NAN; 2] };
        }
    }

    fn fitted_row(&self, i: usize) -> &[f64] {
        &self.fitted[row_start(i)..][..i]
    }

    /// D and its variances, on the fitted pairs.
    fn merge(&self) -> [Vec<f64>; 2] {
        self.layout.fill_rows(Pairs::Fitted, |i, rows, weights, cells| {
            self.merge_row(rows, self.fitted_row(i), weights, cells)
        })
    }

    /// D and its variances on all pairs, each with its own share of the offsets.
    fn merge_tempered(&mut self) -> [Vec<f64>; 2] {
        let is_sampled = self.layout.is_sampled();
        if is_sampled {
            self.fitted = Vec::new();
        }
        self.layout.fill_rows(Pairs::All, |i, rows, scratch, cells| {
            let Scratch { weights, fitted, moments, .. } = scratch;
            let fitted =
                if is_sampled { self.plain_row(rows, cells, fitted) } else { self.fitted_row(i) };
            moments.clear();
            moments.resize(i, Moments::default());
            for row in rows {
                let deformation = self.layout.deformation(&self.unknowns, row);
                weights.clear();
                let weights = self.weigh(row, fitted, weights);
                row.for_each(|cell| {
                    let scaled = deformation.scale * cell.d;
                    moments[cell.j].add(weights[cell.at], scaled, deformation.offset(cell));
                });
            }
            for (cell, moments) in cells.iter_mut().zip(moments) {
                *cell = moments.merge();
            }
        })
    }

    /// A row of plain means, summed in zeroed cells. It stands in for D after a fit on a sample:
    /// all of a pair's distances are at hand together, so this gives u, and u gives D, in one
    /// pass.
    #[inline(always)]
    fn plain_row<'m>(
        &self,
        rows: &[Row<'_>],
        cells: &mut [[f64; 2]],
        means: &'m mut Vec<f64>,
    ) -> &'m [f64] {
        for row in rows {
            let (scale, w) =
                (self.unknowns[row.part], starting_weight(&self.layout.parts[row.part]));
            row.for_each(|cell| {
                add(&mut cells[cell.j], [w * scale * cell.d, w]);
            });
        }
        means.clear();
        means.extend(cells.iter().map(|cell| cell[0] / cell[1]));
        means
    }

    /// Merges with the present deformations, and compares each source with the result.
    fn pass(&self) -> Sums {
        let (layout, k) = (self.layout, self.layout.parts.len());
        let offset_count = layout.unknown_count() - k;
        let sums = layout.sum_rows(
            // One flat list: each part's four `PartSums`, in field order, and then each offset's
            // two sums.
            4 * k + 2 * offset_count,
            |i, rows, Scratch { weights, merged, .. }, sums| {
                merged.clear();
                merged.resize(i, [0.0; 2]);
                self.merge_row(rows, self.fitted_row(i), weights, merged);
                let (by_part, by_offset) = sums.split_at_mut(4 * k);
                let (by_part, by_offset) = (by_part.as_chunks_mut().0, by_offset.as_chunks_mut().0);
                let mut weights = &weights[..];
                for row in rows {
                    let deformation = layout.deformation(&self.unknowns, row);
                    let by_offset =
                        &mut by_offset[layout.parts[row.part].offsets.start - k..][..=row.own];
                    let (mut of_part, mut of_row) = ([0.0; 4], [0.0; 2]);
                    row.for_each(|cell| {
                        let (u, [mean, variance]) = (weights[cell.at], merged[cell.j]);
                        let residual = deformation.of(cell) - mean;
                        add(
                            &mut of_part,
                            [
                                u * cell.d * mean,
                                u * mean * mean,
                                u * residual * residual,
                                1.0 - u * variance,
                            ],
                        );
                        add(&mut of_row, [u * residual, u]);
                        add(&mut by_offset[cell.partner], [u * residual, u]);
                    });
                    add(&mut by_part[row.part], of_part);
                    add(&mut by_offset[row.own], of_row);
                    weights = &weights[row.distances.len()..];
                }
            },
        );
        let named = |&[along, norm, squares, degrees_of_freedom]: &[f64; 4]| PartSums {
            along,
            norm,
            squares,
            degrees_of_freedom,
        };
        Sums {
            by_part: sums[..4 * k].as_chunks().0.iter().map(named).collect(),
            by_offset: sums[4 * k..].as_chunks().0.into(),
        }
    }

    fn update_scales(&mut self, sums: &Sums) {
        for (scale, part) in
            self.unknowns.iter_mut().zip(&sums.by_part).filter(|(_, part)| part.norm > 0.0)
        {
            let rate = (part.along / part.norm).max(STEEPEST_FALL / *scale);
            *scale = 1.0 / rate;
        }
        self.update_inflations(sums);
        self.normalize();
    }

    /// Each offset takes a Newton step on `Σ u (x − D)² + prior × a²`, with the others held.
    fn update_offsets(&mut self, sums: &Sums) {
        let layout = self.layout;
        for part in &layout.parts {
            for at in part.offsets.clone().filter(|&at| layout.shared[at]) {
                let [residual, weight] = sums.by_offset[at - layout.parts.len()];
                let prior = OFFSET_PRIOR * weight / part.partners;
                let slope = residual + prior * self.unknowns[at];
                self.unknowns[at] -= DAMPING * slope / (weight + prior).max(f64::MIN_POSITIVE);
            }
        }
        self.update_inflations(sums);
    }

    /// Trusts a source less if it disagrees with the others much more than the median one does.
    fn update_inflations(&mut self, sums: &Sums) {
        // The weights had the old inflation in them, which this takes out.
        let uninflated = |(part, inflation): (&PartSums, &f64)| {
            (part.squares * inflation, part.degrees_of_freedom.max(0.0))
        };
        let all: Vec<(f64, f64)> =
            sums.by_part.iter().zip(&self.inflations).map(uninflated).collect();
        let judged = all.iter().filter(|(_, degrees)| *degrees > 1.0);
        let mut mean_squares: Vec<f64> =
            judged.map(|(squares, degrees)| squares / degrees).collect();
        mean_squares.sort_by(f64::total_cmp);
        let Some(usual) = mean_squares.get(mean_squares.len() / 2).filter(|&&usual| usual > EXACT)
        else {
            return;
        };
        for (inflation, (squares, degrees)) in self.inflations.iter_mut().zip(all) {
            let times_usual = (squares / usual + SPREAD_PRIOR) / (degrees + SPREAD_PRIOR);
            *inflation = (times_usual / SUSPECT_FROM).max(1.0);
        }
    }

    /// Makes the rates average 1, weighted by length.
    fn normalize(&mut self) {
        let lengths = || self.layout.parts.iter().map(|part| part.source.length);
        let mean = lengths().zip(&self.unknowns).map(|(length, scale)| length / scale).sum::<f64>()
            / lengths().sum::<f64>();
        for value in self.unknowns.iter_mut().chain(&mut self.fitted).chain([&mut self.floor]) {
            *value *= mean;
        }
    }
}

#[inline(always)]
fn add<const N: usize>(sums: &mut [f64; N], terms: [f64; N]) {
    for at in 0..N {
        sums[at] += terms[at];
    }
}

/// A scale that rests on one or two counted distances is kept within the range of the well-founded
/// ones, and one that is not positive is put back to the mean.
fn restrain_small_parts(parts: &[Part<'_>], scales: &mut [f64]) {
    for scale in scales.iter_mut().filter(|scale| **scale < 1e-30) {
        *scale = 1.0;
    }
    let counted = || parts.iter().enumerate().filter(|(_, part)| part.source.has_sites());
    let founded = counted().filter(|(_, part)| !part.shares_little()).map(|(p, _)| scales[p]);
    let (low, high) = founded
        .fold((f64::INFINITY, 0.0_f64), |(low, high), scale| (low.min(scale), high.max(scale)));
    for (p, _) in counted().filter(|(_, part)| part.shares_little() && low < high) {
        scales[p] = scales[p].clamp(low, high);
    }
}
