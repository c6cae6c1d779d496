mod closed;
mod counts;
mod kimura;
mod table;

use phylo_core::{Alignment, Alphabet, DistanceMatrix, Progress, Taxa, ensure_memory, triangle};
use pulp::Arch;
use rayon::prelude::*;

use self::{closed::ClosedForm, counts::Sequences, kimura::PooledKimura, table::TableLikelihood};
use crate::{
    Error, Gamma, Model, ModelChoice, ModelName, model::check_shape, simd::with_vectors, triplet,
};

/// Jobs with fewer pairs times sites than this stay on the calling thread.
const PARALLEL_FROM: usize = 5_000_000;

/// A distance that is less certain than this is saturated. Formulas under gamma rates get there long
/// before they have no value.
const LARGEST_VARIANCE: f64 = 1e6;

/// Estimates distances with the default model. See [`Estimator`].
///
/// # Errors
/// If the matrices would not fit in memory.
pub fn distances(alignment: &Alignment) -> Result<Distances, Error> {
    Estimator::new().estimate(alignment)
}

/// Distances in substitutions per site, between the sequences in the order of the alignment.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Distances {
    /// The distances.
    pub distances: DistanceMatrix,
    /// The sampling variance of each known distance; zero for identical sequences.
    pub variances: DistanceMatrix,
    /// The number of sites that each pair was compared at.
    pub shared_sites: DistanceMatrix,
    /// How many pairs are missing because they share no site.
    pub no_common_site: usize,
    /// How many pairs are missing because they differ as much as unrelated sequences would.
    pub saturated: usize,
}

/// Estimates the distance between each two sequences, with its variance.
///
/// # Which formula
///
/// p, JC69, K2P, F81, F84, TN93, Poisson, LogDet and paralinear have closed forms, with variances
/// by the delta method; with gamma rates these use the continuous distribution. Every other
/// model, and any whose parameters are given, is fitted by maximum likelihood, with the variance
/// from the curvature.
///
/// | Model | Distance, from the shares p of changes, P of transitions and Q of transversions |
/// |---|---|
/// | JC69, F81, Poisson | `−b ln(1 − p/b)`, where b is 3/4, `1 − Σ π²` and 19/20 |
/// | K2P | `−½ ln(1 − 2P − Q) − ¼ ln(1 − 2Q)` |
/// | F84, TN93 | Two and three such terms, with factors from the base frequencies π |
/// | With gamma shape a | Each `−ln w` becomes `a (w^(−1/a) − 1)` |
/// | By likelihood | The t that maximises `Σ count[x,y] ln(π[x] P[x,y](t))` |
///
/// [`ModelName`] gives each model's paper.
///
/// # Gaps, ambiguity and saturation
///
/// A site counts for a pair only if both have one definite state there. Gaps, unknowns and
/// ambiguity codes are all skipped, pair by pair. A pair with no such site is missing. So is a
/// saturated one: where a closed form has no value, the likelihood still rises at a distance of 10,
/// or the standard error is over 1,000.
///
/// # Cost
///
/// O(n²ℓ) for n sequences of ℓ sites, at 64 bases to a machine word. The three matrices take 12n²
/// bytes.
#[derive(Clone, Debug, Default)]
pub struct Estimator {
    model: ModelChoice,
    triplets: bool,
    progress: Progress,
    pub(crate) arch: Arch,
}

/// A distance and its variance.
type Estimate = (f64, f64);

enum Formula {
    Closed(ClosedForm),
    Kimura(PooledKimura),
    LogDet { paralinear: bool },
    Likelihood(TableLikelihood),
}

impl Estimator {
    /// The model [`ModelName::Auto`], without triplets.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the model or formula.
    #[must_use]
    pub fn model(mut self, model: impl Into<ModelChoice>) -> Self {
        self.model = model.into();
        self
    }

    /// Re-estimates each distance with the help of a third sequence: 3Dist (Ranwez and Gascuel
    /// 2002).
    ///
    /// For i and j it takes the k of least `(d[i,k] − d[j,k])² + d[i,k] d[j,k]`, fits the three
    /// branches of their star by likelihood, and adds those of i and j. There an ambiguity code
    /// stands for the states it allows. Variances and holes stay those of the pairs. O(n²ℓ + n³).
    #[must_use]
    pub fn triplets(mut self, triplets: bool) -> Self {
        self.triplets = triplets;
        self
    }

    /// Reports finished rows to `progress`.
    #[must_use]
    pub fn progress(mut self, progress: Progress) -> Self {
        self.progress = progress;
        self
    }

    /// Estimates the distances.
    ///
    /// # Errors
    /// If the model does not suit the sequences, a parameter is impossible, or the job is cancelled
    /// or too large.
    pub fn estimate(&self, alignment: &Alignment) -> Result<Distances, Error> {
        self.model.name.check(alignment.alphabet())?;
        if self.triplets {
            let model = self.model.fit(alignment)?;
            let mut pairs = self.by_likelihood(alignment, &model)?;
            pairs.distances =
                triplet::three_dist(alignment, &model, &pairs.distances, &self.progress)?;
            return Ok(pairs);
        }
        let sequences = Sequences::new(alignment);
        self.all_pairs(alignment, &sequences, &self.formula(alignment, &sequences)?)
    }

    pub(crate) fn by_likelihood(
        &self,
        alignment: &Alignment,
        model: &Model,
    ) -> Result<Distances, Error> {
        self.all_pairs(
            alignment,
            &Sequences::new(alignment),
            &Formula::Likelihood(TableLikelihood::new(model)),
        )
    }

    fn formula(&self, alignment: &Alignment, sequences: &Sequences) -> Result<Formula, Error> {
        let choice = &self.model;
        let is_open = choice.parameters.is_none() && choice.frequencies.is_none();
        let shape = || match choice.gamma {
            Gamma::None => Ok(None),
            Gamma::Shape(shape) => check_shape(shape).map(Some),
            Gamma::Estimate => Ok(choice.fit(alignment)?.gamma_shape()),
        };
        let is_plain = is_open && choice.gamma == Gamma::None;
        Ok(match choice.name {
            ModelName::P if is_plain => Formula::Closed(ClosedForm::Proportion),
            ModelName::LogDet | ModelName::Paralinear if is_plain => {
                Formula::LogDet { paralinear: choice.name == ModelName::Paralinear }
            }
            ModelName::Auto if is_open && alignment.alphabet() == Alphabet::Dna => Formula::Kimura(
                PooledKimura::new(sequences, alignment.taxa().name_order(), shape()?),
            ),
            name => match closed::terms(name, alignment).filter(|_| is_open) {
                Some(terms) => Formula::Closed(ClosedForm::Logarithms { terms, shape: shape()? }),
                None => Formula::Likelihood(TableLikelihood::new(&choice.fit(alignment)?)),
            },
        })
    }

    fn all_pairs(
        &self,
        alignment: &Alignment,
        sequences: &Sequences,
        formula: &Formula,
    ) -> Result<Distances, Error> {
        let (taxa, n) = (alignment.taxa(), alignment.taxa().len());
        let pairs = triangle::row_start(n);
        ensure_memory(24 * pairs as u128)?;
        let mut triangles = [(); 3].map(|()| vec![0.0; pairs]);
        let mut rest = triangles.each_mut().map(Vec::as_mut_slice);
        let mut rows: Vec<[&mut [f64]; 3]> = (0..n)
            .map(|i| rest.each_mut().map(|rest| rest.split_off_mut(..i).unwrap_or_default()))
            .collect();
        let done = std::sync::atomic::AtomicUsize::new(0);
        let fill = |(i, row): (usize, &mut [&mut [f64]; 3])| {
            self.fill_row(taxa, sequences, formula, i, row);
            self.progress.report(
                "distances",
                done.fetch_add(i, std::sync::atomic::Ordering::Relaxed) + i,
                pairs,
            )
        };
        if pairs * alignment.site_count() < PARALLEL_FROM {
            rows.iter_mut().enumerate().try_for_each(fill)?;
        } else {
            rows.par_iter_mut().enumerate().with_max_len(8).try_for_each(fill)?;
        }
        let [distances, variances, shared_sites] =
            triangles.map(|values| DistanceMatrix::from_lower_triangle(taxa.clone(), values));
        let (distances, shared_sites) = (distances?, shared_sites?);
        let no_common_site =
            shared_sites.lower_triangle().iter().filter(|&&sites| sites == 0.0).count();
        Ok(Distances {
            saturated: distances.missing_count() - no_common_site,
            no_common_site,
            distances,
            variances: variances?,
            shared_sites,
        })
    }

    fn fill_row(
        &self,
        taxa: &Taxa,
        sequences: &Sequences,
        formula: &Formula,
        i: usize,
        row: &mut [&mut [f64]; 3],
    ) {
        let (mut table, mut cells) = (Vec::new(), Vec::new());
        with_vectors(
            self.arch,
            #[inline(always)]
            || {
                for j in 0..i {
                    let differences = sequences.differences(i, j);
                    let mut tabulate = || {
                        // Name order, so that the order of rows does not change the rounding.
                        let (a, b) = if taxa[i] < taxa[j] { (i, j) } else { (j, i) };
                        sequences.tabulate(a, b, &mut table);
                    };
                    let estimate = match formula {
                        _ if differences.sites == 0.0 => None,
                        Formula::Closed(form) => form.estimate(differences),
                        Formula::Kimura(pooled) => pooled.estimate(differences),
                        &Formula::LogDet { paralinear } => {
                            tabulate();
                            closed::log_det(&table, paralinear)
                        }
                        Formula::Likelihood(likelihood) => {
                            tabulate();
                            likelihood.estimate(&table, differences, &mut cells)
                        }
                    };
                    let telling = estimate
                        .filter(|&(d, variance)| d.is_finite() && variance < LARGEST_VARIANCE);
                    let (d, variance) = telling.map_or((f64::NAN, f64::NAN), |(d, variance)| {
                        (d.max(0.0) + 0.0, variance.max(0.0))
                    });
                    (row[0][j], row[1][j], row[2][j]) = (d, variance, differences.sites);
                }
            },
        );
    }
}
