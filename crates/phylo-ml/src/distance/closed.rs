//! Distances that have a formula.

use faer::{Mat, linalg::solvers::DenseSolveCore};
use phylo_core::Alignment;

use super::counts::{Differences, Estimate};
use crate::{ModelName, model::count_frequencies};

/// An argument of a logarithm below this is zero but for rounding.
pub(super) const VANISHING: f64 = 1e-12;

/// `−factor · ln(1 − slopes · p)`, for the shares p of A↔G, C↔T and other changes.
pub(super) struct Term {
    factor: f64,
    slopes: [f64; 3],
}

pub(super) enum ClosedForm {
    Proportion,
    Logarithms { terms: Vec<Term>, shape: Option<f64> },
}

/// The formula of `name` as a sum of terms, if it has one.
pub(super) fn terms(
    name: ModelName,
    alignment: &Alignment,
    constant: [u64; 4],
) -> Option<Vec<Term>> {
    let term = |factor, slopes| Term { factor, slopes };
    let uniform = |limit: f64| vec![term(limit, [1.0 / limit; 3])];
    let frequencies = || count_frequencies(alignment, constant.map(|count| count as f64));
    Some(match name {
        ModelName::Jc69 => uniform(0.75),
        ModelName::Poisson => uniform(0.95),
        ModelName::K2p => vec![term(0.5, [2.0, 2.0, 1.0]), term(0.25, [0.0, 0.0, 2.0])],
        ModelName::Jc2 => uniform(0.5),
        ModelName::F81 | ModelName::Gtr2 => {
            uniform(1.0 - frequencies().iter().map(|f| f * f).sum::<f64>())
        }
        ModelName::F84 | ModelName::Tn93 => {
            let [a, c, g, t] = frequencies().try_into().ok()?;
            let (r, y) = (a + g, c + t);
            let (purines, pyrimidines) = (2.0 * a * g / r, 2.0 * c * t / y);
            let across =
                term(2.0 * r * y - purines * y - pyrimidines * r, [0.0, 0.0, 0.5 / (r * y)]);
            if name == ModelName::Tn93 {
                vec![
                    term(purines, [1.0 / purines, 0.0, 0.5 / r]),
                    term(pyrimidines, [0.0, 1.0 / pyrimidines, 0.5 / y]),
                    across,
                ]
            } else {
                let within = purines + pyrimidines;
                vec![
                    term(
                        within,
                        [1.0, 1.0, 0.5 * (purines / r + pyrimidines / y)]
                            .map(|slope| slope / within),
                    ),
                    across,
                ]
            }
        }
        _ => return None,
    })
}

/// `−ln w` and its slope in `−w`, or their counterparts under gamma rates.
#[inline(always)]
pub(super) fn stretch(w: f64, shape: Option<f64>) -> (f64, f64) {
    match shape {
        None => (-w.ln(), 1.0 / w),
        Some(shape) => {
            let grown = (-w.ln() / shape).exp_m1();
            (shape * grown, (grown + 1.0) / w)
        }
    }
}

impl ClosedForm {
    #[inline(always)]
    pub(super) fn estimate(&self, differences: Differences) -> Option<Estimate> {
        let Self::Logarithms { terms, shape } = self else {
            let p = differences.proportion();
            return Some((p, p * (1.0 - p) / differences.sites));
        };
        let p = differences.shares();
        let dot = |values: [f64; 3]| values[0] * p[0] + values[1] * p[1] + values[2] * p[2];
        let (mut distance, mut gradient) = (0.0, [0.0; 3]);
        for term in terms {
            let (value, slope) =
                stretch(Some(1.0 - dot(term.slopes)).filter(|&w| w > VANISHING)?, *shape);
            distance += term.factor * value;
            for (sum, own) in gradient.iter_mut().zip(term.slopes) {
                *sum += term.factor * slope * own;
            }
        }
        Some((distance, (dot(gradient.map(|g| g * g)) - dot(gradient).powi(2)) / differences.sites))
    }
}

pub(super) fn log_det(counts: &[f64], paralinear: bool) -> Option<Estimate> {
    let sites: f64 = counts.iter().sum();
    let table = Mat::from_fn(4, 4, |a, b| counts[4 * a + b] / sites);
    let determinant = Some(table.determinant()).filter(|&determinant| determinant > 1e-18)?;
    let inverse = table.partial_piv_lu().inverse();
    let margin = |a: usize, b: usize| {
        if paralinear { [table.row(a).sum(), table.col(b).sum()] } else { [0.25; 2] }
    };
    let expected: f64 = (0..4).flat_map(|a| margin(a, a)).product();
    let (mut mean, mut square) = (0.0, 0.0);
    for (a, b) in (0..16).map(|at| (at / 4, at % 4)) {
        let slope =
            margin(a, b).iter().map(|margin| 0.125 / margin).sum::<f64>() - inverse[(b, a)] / 4.0;
        mean += table[(a, b)] * slope;
        square += table[(a, b)] * slope * slope;
    }
    Some(((expected.sqrt() / determinant).ln() / 4.0, (square - mean * mean) / sites))
}
