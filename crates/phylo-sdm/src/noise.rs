//! The variance of a source's distance, as a function of what that distance truly is.

use phylo_core::triangle::row_start;

use crate::{
    layout::{Part, Row},
    source::Source,
};

/// Distances sampled to learn how a source's variance grows.
const SAMPLE: usize = 64;
/// Chance in how many substitutions fall on a branch changes its length, but leaves the distances
/// tree-like. This share of that variance, `d / sites`, is therefore left out.
const TREE_LIKE: f64 = 0.8;
/// No estimate is surer than this variance in its count of substitutions.
const LEAST_SUBSTITUTIONS: f64 = 0.1;

#[derive(Clone, Copy)]
pub(crate) enum Noise {
    /// Substitutions counted over sites: about `d exp(growth[0] d + growth[1] d²) / sites`. The
    /// growth is learnt from the source's own variances, so it suits whichever model estimated
    /// them.
    Counted { growth: [f64; 2], largest: f64 },
    /// Variances given with no sites are taken as they are.
    Given { floor: f64 },
    /// Nothing is known but the length: `d (d + largest) / length`, between a count's and a
    /// ratio's.
    Relative { per_site: f64, largest: f64 },
}

impl Noise {
    pub(crate) fn of(part: &Part<'_>) -> Self {
        let source = part.source;
        match (source.has_sites(), source.has_variances()) {
            (true, has_variances) => {
                let learnt = has_variances.then(|| growth(source)).flatten();
                Self::Counted {
                    growth: learnt.unwrap_or(JUKES_CANTOR),
                    largest: part.largest.max(1.0),
                }
            }
            (false, true) if part.least_variance.is_finite() => {
                Self::Given { floor: part.least_variance.max(1e-100) }
            }
            (false, true) => Self::Given { floor: 1.0 },
            (false, false) => {
                Self::Relative { per_site: 1.0 / source.length, largest: part.largest }
            }
        }
    }

    /// Turns each of a row's true distances, which are positive, into `trust` over its variance.
    /// The loops have no branch, and are vectorised.
    #[inline(always)]
    pub(crate) fn weigh(self, row: &Row<'_>, trust: f64, values: &mut [f64]) {
        match self {
            Self::Counted { growth, largest } => {
                for (value, sites) in values.iter_mut().zip(row.sites) {
                    let (d, per_site) = (*value, 1.0 / sites);
                    let within = if d < largest { d } else { largest };
                    let inflation = rough_exp(within * (growth[0] + growth[1] * within));
                    *value = trust
                        / ((d * (inflation - TREE_LIKE) + LEAST_SUBSTITUTIONS * per_site)
                            * per_site);
                }
            }
            Self::Given { floor } => {
                for (value, variance) in values.iter_mut().zip(row.variances) {
                    *value = trust / variance.max(floor);
                }
            }
            Self::Relative { per_site, largest } => {
                for d in values.iter_mut() {
                    *d = trust / (*d * (*d + largest) * per_site);
                }
            }
        }
    }
}

/// `(1 + x/32)³²`, which is close enough to `exp(x)` for a weight, for x kept from 0 to 30.
#[inline(always)]
fn rough_exp(x: f64) -> f64 {
    (1.0 + x.clamp(0.0, 30.0) / 32.0).powi(32)
}

/// The growth of the Jukes-Cantor variance, for sources that give too little to learn from.
const JUKES_CANTOR: [f64; 2] = [1.0, 0.27];

/// Fits `ln(variance × sites / d) / d` by a line in `d`.
fn growth(source: &Source) -> Option<[f64; 2]> {
    let (pairs, mut i) = (row_start(source.taxa().len()), 0);
    let sample = (0..pairs).step_by(pairs / SAMPLE + 1).map(|at| {
        while row_start(i + 1) <= at {
            i += 1;
        }
        source.pair(i, at - row_start(i))
    });
    // At shorter distances the ratio is 1 but for noise, and says nothing of its growth.
    let usable = sample.filter(|pair| pair.distance > 0.01 && pair.variance > 0.0);
    let [mut total, mut sx, mut sy, mut xx, mut xy] = [0.0; 5];
    for pair in usable {
        let (x, weight) = (pair.distance, pair.distance.min(1.0));
        let y = (pair.variance * pair.sites / x).ln() / x;
        (total, sx, sy, xx, xy) = (
            total + weight,
            sx + weight * x,
            sy + weight * y,
            xx + weight * x * x,
            xy + weight * x * y,
        );
    }
    // The ridge keeps the line flat when the distances span too little to show a slope.
    let slope = (xy - sx * sy / total) / (xx - sx * sx / total + 0.01 * total);
    (total > 0.0).then(|| [(sy - slope * sx) / total, slope])
}
