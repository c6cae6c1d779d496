//! The variance of a source's distance, as a function of what that distance truly is.

use phylo_core::triangle::row_start;

use crate::layout::Part;

/// Distances sampled to learn how a source's variance grows.
const SAMPLE: usize = 64;
/// Chance in how many substitutions fall on a branch changes its length, but leaves the distances
/// tree-like. This share of that variance, `d / sites`, is therefore left out.
const TREE_LIKE: f64 = 0.8;
/// No estimate is surer than this variance in its count of substitutions.
const LEAST_SUBSTITUTIONS: f64 = 0.1;

pub(crate) enum Noise<'a> {
    /// Substitutions counted over sites: about `d exp(growth[0] d + growth[1] d²) / sites`. The
    /// growth is learnt from the source's own variances, so it suits whichever model estimated
    /// them.
    Counted { sites: &'a [f64], growth: [f64; 2], largest: f64 },
    /// Variances given with no sites are taken as they are.
    Given { variances: &'a [f64], floor: f64 },
    /// Nothing is known but the length: `d (d + largest) / length`, between a count's and a
    /// ratio's.
    Relative { per_site: f64, largest: f64 },
}

impl<'a> Noise<'a> {
    pub(crate) fn of(part: &Part<'a>) -> Self {
        let source = part.source;
        match (&source.sites, &source.variances) {
            (Some(sites), variances) => {
                let sites = sites.lower_triangle();
                let distances = source.distances.lower_triangle();
                let learnt = variances
                    .as_ref()
                    .and_then(|variances| growth(distances, variances.lower_triangle(), sites));
                Self::Counted {
                    sites,
                    growth: learnt.unwrap_or(JUKES_CANTOR),
                    largest: part.largest.max(1.0),
                }
            }
            (None, Some(variances)) => {
                let positive =
                    variances.lower_triangle().iter().filter(|&&variance| variance > 0.0);
                let floor = positive.copied().reduce(f64::min).unwrap_or(1.0).max(1e-100);
                Self::Given { variances: variances.lower_triangle(), floor }
            }
            (None, None) => Self::Relative { per_site: 1.0 / source.length, largest: part.largest },
        }
    }

    /// The variance at a true distance `d`, which is positive, of the given cell of the source.
    #[inline(always)]
    pub(crate) fn variance(&self, row: usize, column: usize, d: f64) -> f64 {
        let cell = row_start(row) + column;
        match *self {
            Self::Counted { sites, growth, largest } => {
                let per_site = 1.0 / sites[cell];
                let within = if d < largest { d } else { largest };
                let inflation = rough_exp(within * (growth[0] + growth[1] * within));
                (d * (inflation - TREE_LIKE) + LEAST_SUBSTITUTIONS * per_site) * per_site
            }
            Self::Given { variances, floor } => variances[cell].max(floor),
            Self::Relative { per_site, largest } => d * (d + largest) * per_site,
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
fn growth(distances: &[f64], variances: &[f64], sites: &[f64]) -> Option<[f64; 2]> {
    let sample = (0..distances.len()).step_by(distances.len() / SAMPLE + 1);
    let usable = sample.filter(|&at| distances[at] > 0.01 && variances[at] > 0.0);
    let [mut total, mut sx, mut sy, mut xx, mut xy] = [0.0; 5];
    for at in usable {
        let (x, weight) = (distances[at], distances[at].min(1.0));
        let y = (variances[at] * sites[at] / x).ln() / x;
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
