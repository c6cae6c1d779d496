mod closed;
mod counts;
mod departures;
mod grid;
mod kimura;
mod pairwise;
mod planes;
mod table;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

pub use pairwise::{PairEstimate, Pairwise};
use phylo_core::{
    Alignment, Alphabet, DistanceMatrix, Progress, ensure_memory, triangle::row_start,
};
use pulp::Arch;
use rayon::prelude::*;

use self::{
    closed::ClosedForm, counts::Sequences, grid::SlopeGrid, kimura::PooledKimura,
    pairwise::Formula, table::TableLikelihood,
};
use crate::{
    Error, Model, ModelChoice, ModelName,
    error::{check_alphabet, invalid},
    model::{Frequencies, Rates, check_shape},
    triplet,
};

/// Jobs with fewer pairs times sites than this stay on the calling thread.
const PARALLEL_FROM: usize = 5_000_000;

/// Rows that are measured together. For a viral genome they fill about the second-level cache.
const TILE: usize = 16;

/// Making the grid costs as much as fitting a hundred pairs of proteins, which this many have
/// twice.
const GRID_FROM: usize = 20;

/// Estimates distances with the default model. See [`Estimator`].
///
/// ```
/// use phylo_ml::{distances, phylo_core::Alignment};
///
/// let rows = [("a", "AAAAAAAAAC"), ("b", "AAAAAAAAAA"), ("c", "GGGAAAAAAA"), ("d", "GGGAAAAATA")];
/// let gene = Alignment::new(rows)?;
/// assert!(distances(&gene)?.distances.between("a", "c") > Some(0.4));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If the matrices would not fit in memory.
pub fn distances(alignment: &Alignment) -> Result<Distances, Error> {
    Estimator::new().estimate(alignment)
}

/// Distances in substitutions per site, between the sequences in the order of the alignment.
///
/// ```
/// use phylo_ml::{Estimator, ModelName, phylo_core::Alignment};
///
/// let rows = Alignment::new([("a", "ACGT"), ("b", "ACGA"), ("c", "----")])?;
/// let found = Estimator::new().model(ModelName::P).estimate(&rows)?;
/// assert_eq!((found.shared_sites.between("a", "b"), found.no_common_site), (Some(4.0), 2));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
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
    /// How many pairs are missing because they share some sites, but fewer than
    /// [`min_overlap`](Estimator::min_overlap).
    pub short_overlap: usize,
}

/// Estimates the distance between each two sequences, with its variance.
///
/// ```
/// use phylo_ml::{Estimator, ModelName, phylo_core::Alignment};
///
/// let rows = [("a", "AAAAAAAAAC"), ("b", "AAAAAAAAAA"), ("c", "GGGAAAAAAA"), ("d", "GGGAAAAATA")];
/// let gene = Alignment::new(rows)?;
/// let jukes_cantor = Estimator::new().model(ModelName::Jc69).estimate(&gene)?.distances;
/// assert_eq!(format!("{:.4}", jukes_cantor.between("a", "b").unwrap()), "0.1073");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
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
/// [`ModelName`] gives each model's paper. Base frequencies are counted once, over the definite
/// bases of all sequences of the alignment, and not for each pair. The default's κ is likewise one
/// for the alignment, from some hundreds of its pairs that are chosen by their content.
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
    min_overlap: usize,
    constant_sites: [u64; 4],
    progress: Progress,
    pub(crate) arch: Arch,
}

impl Estimator {
    /// The model [`ModelName::Auto`], without triplets.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the model or formula.
    ///
    /// ```
    /// use phylo_ml::{Estimator, ModelName, phylo_core::Alignment};
    ///
    /// let rows = [("a", "AAAAAAAAAC"), ("b", "AAAAAAAAAA"), ("c", "GGGAAAAAAA"), ("d", "GGGAAAAAT-")];
    /// let gene = Alignment::new(rows)?;
    /// let found = Estimator::new().model(ModelName::P).estimate(&gene)?;
    /// assert_eq!(found.distances.between("a", "b"), Some(0.1));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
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
    ///
    /// ```
    /// use phylo_ml::{Estimator, ModelName, phylo_core::Alignment};
    ///
    /// let rows = [("a", "AAAAAAAAAC"), ("b", "AAAAAAAAAA"), ("c", "GGGAAAAAAA"), ("d", "GGGAAAAAT-")];
    /// let gene = Alignment::new(rows)?;
    /// let found = Estimator::new().model(ModelName::Jc69).triplets(true).estimate(&gene)?;
    /// assert!(found.distances.between("a", "b") < found.distances.between("a", "c"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn triplets(mut self, triplets: bool) -> Self {
        self.triplets = triplets;
        self
    }

    /// Makes a hole of each pair that shares fewer sites than this. A distance from a dozen sites
    /// misleads more than none.
    ///
    /// ```
    /// use phylo_ml::{Estimator, phylo_core::Alignment};
    ///
    /// let rows = [("a", "AAAAAAAAAC"), ("b", "AAAAAAAAAA"), ("c", "GGGAAAAAAA"), ("d", "GGGAAAAAT-")];
    /// let gene = Alignment::new(rows)?;
    /// // Each pair with d shares nine sites.
    /// assert_eq!(Estimator::new().min_overlap(10).estimate(&gene)?.short_overlap, 3);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn min_overlap(mut self, sites: usize) -> Self {
        self.min_overlap = sites;
        self
    }

    /// Says that so many constant sites of A, C, G and T were left out, as `snp-sites -C` prints
    /// them. The distances are then those of the whole alignment.
    ///
    /// ```
    /// use phylo_ml::{Estimator, ModelName, phylo_core::Alignment};
    ///
    /// let snps = Alignment::new([("a", "AC"), ("b", "GT")])?;
    /// let estimator = Estimator::new().model(ModelName::P).constant_sites([48, 50, 50, 50]);
    /// assert_eq!(estimator.estimate(&snps)?.distances.between("a", "b"), Some(0.01));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn constant_sites(mut self, counts: [u64; 4]) -> Self {
        self.constant_sites = counts;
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
    /// ```
    /// use phylo_ml::{Estimator, ModelName, phylo_core::Alignment};
    ///
    /// let rows = Alignment::new([("a", "ACGT"), ("b", "ACGA"), ("c", "----")])?;
    /// assert_eq!(
    ///     Estimator::new().model(ModelName::P).estimate(&rows)?.distances.between("a", "b"),
    ///     Some(0.25)
    /// );
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If the model does not suit the sequences, a parameter is impossible, or the job is cancelled
    /// or too large.
    pub fn estimate(&self, alignment: &Alignment) -> Result<Distances, Error> {
        check_alphabet(self.model.name, alignment.alphabet())?;
        if self.triplets && self.constant_sites != [0; 4] {
            return Err(invalid("constant sites", "3Dist does not take them".into()));
        } else if self.triplets {
            let model = self.model.fit(alignment)?;
            let mut pairs = self.by_likelihood(alignment, &model)?;
            pairs.distances =
                triplet::three_dist(alignment, &model, &pairs.distances, &self.progress)?;
            return Ok(pairs);
        }
        self.all_pairs(&self.prepare(alignment)?, alignment.site_count())
    }

    /// Packs the sequences and fits the model, so that distances can be had as they are needed.
    /// They are those of [`estimate`](Self::estimate) without [`triplets`](Self::triplets).
    ///
    /// ```
    /// use phylo_ml::{Estimator, ModelName, phylo_core::Alignment};
    ///
    /// let gene = Alignment::new([("a", "ACGT"), ("b", "ACGA"), ("c", "---A")])?;
    /// let pairs = Estimator::new().model(ModelName::P).min_overlap(2).prepare(&gene)?;
    /// assert_eq!(pairs.pair(0, 1).estimate.map(|(distance, _)| distance), Some(0.25));
    ///
    /// let mut last_row = Vec::new();
    /// pairs.rows(2..3, &mut last_row);
    /// assert_eq!((last_row[0].estimate, last_row[0].shared_sites), (None, 1.0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If the model does not suit the sequences, or a parameter is impossible.
    pub fn prepare(&self, alignment: &Alignment) -> Result<Pairwise, Error> {
        check_alphabet(self.model.name, alignment.alphabet())?;
        let is_for_genotypes = self.model.name == ModelName::AlleleSharing;
        let sequences = if self.constant_sites != [0; 4] {
            if is_for_genotypes || alignment.alphabet() != Alphabet::Dna {
                return Err(invalid(
                    "constant sites",
                    "they are for DNA, under a substitution model or p".into(),
                ));
            }
            Sequences::variable(alignment, self.constant_sites.map(|count| count as f64))
        } else if is_for_genotypes {
            Sequences::genotypes(alignment)
        } else {
            Sequences::new(alignment)
        };
        let formula = self.formula(alignment, &sequences)?;
        Ok(self.pairwise(alignment, sequences, formula))
    }

    fn pairwise(&self, alignment: &Alignment, sequences: Sequences, formula: Formula) -> Pairwise {
        let min_overlap = self.min_overlap.max(1) as f64;
        Pairwise {
            taxa: alignment.taxa().clone(),
            sequences,
            formula,
            min_overlap,
            arch: self.arch,
        }
    }

    pub(crate) fn by_likelihood(
        &self,
        alignment: &Alignment,
        model: &Model,
    ) -> Result<Distances, Error> {
        let formula = Formula::Likelihood(Box::new(TableLikelihood::new(model)));
        self.all_pairs(
            &self.pairwise(alignment, Sequences::new(alignment), formula),
            alignment.site_count(),
        )
    }

    fn formula(&self, alignment: &Alignment, sequences: &Sequences) -> Result<Formula, Error> {
        let choice = &self.model;
        choice.check_for_distances()?;
        let has_usual_frequencies = choice.frequencies == Frequencies::Usual
            || choice.frequencies == Frequencies::Counted && choice.name.counts_frequencies();
        let is_open = choice.parameters.is_none() && has_usual_frequencies;
        let shape = || match choice.rates {
            Rates::Gamma { shape: Some(shape), .. } => check_shape(shape).map(Some),
            Rates::Gamma { .. } => {
                Ok(choice.fit_with(alignment, self.constant_sites)?.gamma_shape())
            }
            _ => Ok(None),
        };
        let is_plain = is_open && matches!(choice.rates, Rates::Usual | Rates::Uniform);
        Ok(match choice.name {
            ModelName::P | ModelName::AlleleSharing if is_plain => {
                Formula::Closed(ClosedForm::Proportion)
            }
            ModelName::LogDet | ModelName::Paralinear if is_plain => {
                Formula::LogDet { paralinear: choice.name == ModelName::Paralinear }
            }
            ModelName::Auto if is_open && alignment.alphabet() == Alphabet::Dna => {
                Formula::Kimura(PooledKimura::new(sequences, alignment.taxa().len(), shape()?))
            }
            ModelName::Auto
                if is_open
                    && alignment.alphabet() == Alphabet::Protein
                    && alignment.taxa().len() >= GRID_FROM =>
            {
                Formula::Grid(SlopeGrid::new(&choice.fit_with(alignment, self.constant_sites)?))
            }
            name => match closed::terms(name, alignment, self.constant_sites).filter(|_| is_open) {
                Some(terms) => Formula::Closed(ClosedForm::Logarithms { terms, shape: shape()? }),
                None => {
                    let model = choice.fit_with(alignment, self.constant_sites)?;
                    Formula::Likelihood(Box::new(TableLikelihood::new(&model)))
                }
            },
        })
    }

    fn all_pairs(&self, pairwise: &Pairwise, sites: usize) -> Result<Distances, Error> {
        let (taxa, n) = (pairwise.taxa(), pairwise.taxa().len());
        let pairs = row_start(n);
        ensure_memory(24 * pairs as u128)?;
        let mut triangles = [(); 3].map(|()| vec![0.0; pairs]);
        let mut rest = triangles.each_mut().map(Vec::as_mut_slice);
        let tile = |start: usize| {
            let rows = start..n.min(start + TILE);
            let len = row_start(rows.end) - row_start(rows.start);
            (rows, rest.each_mut().map(|rest| rest.split_off_mut(..len).unwrap_or_default()))
        };
        let tiles: Vec<_> = (0..n).step_by(TILE).map(tile).collect();
        let done = AtomicUsize::new(0);
        let fill =
            |found: &mut Vec<PairEstimate>,
             (rows, [distances, variances, sites]): (_, [&mut [f64]; 3])| {
                pairwise.rows(rows, found);
                for (at, pair) in found.iter().enumerate() {
                    (distances[at], variances[at]) = pair.estimate.unwrap_or((f64::NAN, f64::NAN));
                    sites[at] = pair.shared_sites;
                }
                self.progress.report(
                    "distances",
                    done.fetch_add(found.len(), Relaxed) + found.len(),
                    pairs,
                )
            };
        if pairs * sites < PARALLEL_FROM {
            let mut found = Vec::new();
            tiles.into_iter().try_for_each(|tile| fill(&mut found, tile))?;
        } else {
            tiles.into_par_iter().with_max_len(4).try_for_each_init(Vec::new, fill)?;
        }
        let [distances, variances, shared_sites] =
            triangles.map(|values| DistanceMatrix::from_lower_triangle(taxa.clone(), values));
        let (distances, shared_sites) = (distances?, shared_sites?);
        let below = |least: f64| {
            shared_sites.lower_triangle().iter().filter(|&&sites| sites < least).count()
        };
        let (no_common_site, too_few) = (below(1.0), below(pairwise.min_overlap));
        Ok(Distances {
            saturated: distances.missing_count() - too_few,
            short_overlap: too_few - no_common_site,
            no_common_site,
            distances,
            variances: variances?,
            shared_sites,
        })
    }
}
