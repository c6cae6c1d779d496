use phylo_core::Progress;

use crate::{Error, Source, Supermatrix, layout::Layout, published, weighted};

/// Merges `sources` by the most accurate method, which later versions may improve.
///
/// # Errors
/// As [`Combiner::combine`].
pub fn combine(sources: &[Source]) -> Result<Supermatrix, Error> {
    Combiner::new().combine(sources)
}

/// How sources are brought to one scale and averaged.
///
/// Each source is deformed to `x[i,j] = α d[i,j] + a[i] + a[j]`. In the three published methods,
/// over the sources that have a pair, its distance is `D = Σ w x / Σ w`. Its variance is
/// `Σ w² α² v / (Σ w)²`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// The most accurate we know: today [`Weighted`](Self::Weighted). Later versions may improve
    /// it.
    #[default]
    Auto,
    /// SDM (Criscuolo et al. 2006, *Systematic Biology* 55:740). It minimises `Σ w (x − D)²`, with
    /// the α summing to the number of sources, and the `a` to zero for each taxon and each source.
    ///
    /// A source that is cheap to stretch can take all the scale. That is an error here, as is a
    /// minimum that is not unique. Offsets can make distances negative.
    Sdm,
    /// SDM\*: SDM with every offset `a` at zero.
    SdmScale,
    /// ACS97 (Lapointe and Cucumel 1997): α is one over the source's largest distance.
    Acs,
    /// Weights each distance by its information. It cannot collapse. It is this crate's own method.
    ///
    /// The merged distance is `Σ u x / Σ u` and its variance `1 / Σ u`, where u is one over the
    /// variance of `x` at the *fitted* distance, so one that is short by chance gains nothing by
    /// it. That variance follows from the source's [`shared_sites`](Source::shared_sites) and
    /// [`variances`](Source::variances), or else from its length. It leaves out most of the noise
    /// that only lengthens or shortens branches, so it is a weight for building trees rather than
    /// an error bar.
    ///
    /// - For sequences, that variance is about `d (exp(g₁d + g₂d²) − 0.8) / sites`, with g fitted to
    ///   the source's variances. With only a length ℓ it is `d (d + largest distance) / ℓ`.
    /// - Scales start from SDM\* with each α counted by the sum of its shared distances, so no
    ///   source can take the scale for free. Rates average 1, weighted by length.
    /// - A distance of zero, or under 10⁻⁴ of its source's largest, says nothing of scale. Sources
    ///   that only such pairs link start on the scales that they came with.
    /// - The rate of sequences that share under three distances is kept within the range of the
    ///   others.
    /// - Offsets are drawn towards zero as if by three more distances, so a small source gets next
    ///   to none.
    /// - A source whose residuals are over twice the usual has its weights cut in proportion.
    Weighted,
}

/// A source's weight `w` in the published methods, from its length ℓ and its number of taxa n.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Weighting {
    /// ℓ. The default for SDM and SDM\*.
    Length,
    /// ℓ / n.
    LengthPerTaxon,
    /// ℓ / (n (n − 1)).
    LengthPerPair,
    /// 1. The default for ACS97.
    Equal,
}

impl Weighting {
    pub(crate) fn of(self, source: &Source) -> f64 {
        let n = source.distances.len().max(2) as f64;
        match self {
            Self::Length => source.length,
            Self::LengthPerTaxon => source.length / n,
            Self::LengthPerPair => source.length / (n * (n - 1.0)),
            Self::Equal => 1.0,
        }
    }
}

/// How SDM's linear system is solved. All give the same answer, to about ten digits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Solver {
    /// Dense for tiny systems, sparse where sources overlap little, and otherwise iterative.
    #[default]
    Auto,
    /// Dense LU: cubic in the number of unknowns, which is that of sources plus all their taxa.
    Dense,
    /// Sparse LU.
    Sparse,
    /// Conjugate gradients, without forming the system: two passes over the distances an iteration.
    Iterative,
}

/// Merges sources into a [`Supermatrix`], by SDM (Criscuolo, Berry, Douzery and Gascuel 2006,
/// *Systematic Biology* 55:740) or a method of its family. [`Method`] gives the formulas.
///
/// Sources may cover different taxa and have holes of their own. Nothing is imputed.
///
/// Time is proportional to the number of distances in all sources, for each of some tens of
/// passes. Memory beyond the sources is O(n²) for n taxa. The result does not depend on the thread
/// count, the order of rows, or the order of sources with distinct names.
#[derive(Clone, Debug, Default)]
pub struct Combiner {
    pub(crate) method: Method,
    pub(crate) weighting: Option<Weighting>,
    pub(crate) solver: Solver,
    pub(crate) progress: Progress,
}

impl Combiner {
    /// The default method, with its default weights and solver.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the method.
    #[must_use]
    pub fn method(mut self, method: Method) -> Self {
        self.method = method;
        self
    }

    /// Sets the weights of the published methods, for sources without [weights](Source::weights) of
    /// their own.
    #[must_use]
    pub fn weighting(mut self, weighting: Weighting) -> Self {
        self.weighting = Some(weighting);
        self
    }

    /// Sets the solver.
    #[must_use]
    pub fn solver(mut self, solver: Solver) -> Self {
        self.solver = solver;
        self
    }

    /// Reports each iteration to `progress`.
    #[must_use]
    pub fn progress(mut self, progress: Progress) -> Self {
        self.progress = progress;
        self
    }

    /// Merges `sources`. A pair that none of them has stays missing.
    ///
    /// # Errors
    /// If there are no sources or one is invalid. SDM and SDM\* also fail, naming the source, when
    /// they collapse, have no unique answer or no common scale. Any solver may fail to converge.
    pub fn combine(&self, sources: &[Source]) -> Result<Supermatrix, Error> {
        let layout = Layout::new(sources)?;
        match self.method {
            Method::Auto | Method::Weighted => weighted::combine(self, &layout),
            Method::Sdm | Method::SdmScale | Method::Acs => published::combine(self, &layout),
        }
    }
}
