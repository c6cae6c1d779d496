//! The choices of a merge.

use phylo_core::Progress;

use crate::{Error, source::Source};

/// How sources are brought to one scale and averaged.
///
/// Each source is deformed to `x[i,j] = α d[i,j] + a[i] + a[j]`. In the three published methods,
/// over the sources that have a pair, its distance is `D = Σ w x / Σ w`. Its variance is
/// `Σ w² α² v / (Σ w)²`.
///
/// ```
/// use phylo_sdm::{Combiner, Method, Source, phylo_core::Tree};
///
/// let tree: Tree = "((a:1,b:2):1,c:1,d:3);".parse()?;
/// let sources = [
///     Source::new("slow", tree.path_lengths()?),
///     Source::new("fast", tree.scaled(3.0)?.path_lengths()?),
/// ];
/// assert_eq!(
///     Combiner::new().method(Method::Acs).combine(&sources)?.distances.between("b", "d"),
///     Some(1.0)
/// );
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Method {
    /// The most accurate we know, which later versions may improve. Today it is
    /// [`Weighted`](Self::Weighted). If a source makes its distances [on demand](crate::OnDemand),
    /// the scales and offsets are fitted on a fixed sample of some tens of pairs for each taxon,
    /// and all pairs are then merged in one pass. There, and above 256 taxa, each pair takes only
    /// the share of `a[i] + a[j]` that makes its sources agree best: offsets are fitted mostly to
    /// far partners, and would add noise to near ones.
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
    /// - For sequences, that variance is about `d (exp(g₁d + g₂d²) − 0.8) / sites`, with g fitted
    ///   to the source's variances. With only a length ℓ it is `d (d + largest distance) / ℓ`.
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
///
/// ```
/// use phylo_sdm::{Combiner, Method, Source, Weighting, phylo_core::Tree};
///
/// let source = |newick: &str, length| {
///     Source::new(newick, newick.parse::<Tree>().unwrap().path_lengths().unwrap()).length(length)
/// };
/// let sources = [source("(a:1,b:1,c:3);", 100.0), source("(a:1,b:3,c:3);", 900.0)];
/// let merged =
///     Combiner::new().method(Method::Acs).weighting(Weighting::Length).combine(&sources)?;
/// assert!(
///     (merged.distances.between("a", "b").unwrap() - (0.1 * 2.0 / 4.0 + 0.9 * 4.0 / 6.0)).abs()
///         < 1e-12
/// );
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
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
        let n = source.taxa().len().max(2) as f64;
        match self {
            Self::Length => source.length,
            Self::LengthPerTaxon => source.length / n,
            Self::LengthPerPair => source.length / (n * (n - 1.0)),
            Self::Equal => 1.0,
        }
    }
}

/// How SDM's linear system is solved. All give the same answer, to about ten digits.
///
/// ```
/// use phylo_sdm::{Combiner, Method, Solver, Source, phylo_core::Tree};
///
/// let tree: Tree = "((a:1,b:2):1,c:1,d:3);".parse()?;
/// let sources = [
///     Source::new("slow", tree.path_lengths()?),
///     Source::new("fast", tree.scaled(3.0)?.path_lengths()?),
/// ];
/// assert_eq!(
///     Combiner::new().method(Method::Sdm).solver(Solver::Sparse).combine(&sources)?.solver,
///     Some(Solver::Sparse)
/// );
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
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

#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    pub(crate) method: Method,
    pub(crate) weighting: Option<Weighting>,
    pub(crate) solver: Solver,
    pub(crate) progress: Progress,
}

impl Method {
    const NAMES: [(Self, &str); 5] = [
        (Self::Auto, "auto"),
        (Self::Sdm, "SDM"),
        (Self::SdmScale, "SDM*"),
        (Self::Acs, "ACS97"),
        (Self::Weighted, "weighted"),
    ];
}

/// As in the paper: `SDM`, `SDM*`, `ACS97`.
impl std::fmt::Display for Method {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(
            Self::NAMES.iter().find(|(method, _)| method == self).map_or("", |(_, name)| name),
        )
    }
}

/// From those names, in any case.
impl std::str::FromStr for Method {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let found = Self::NAMES.iter().find(|(_, name)| name.eq_ignore_ascii_case(text.trim()));
        found.map(|&(method, _)| method).ok_or_else(|| Error::UnknownMethod(text.into()))
    }
}
