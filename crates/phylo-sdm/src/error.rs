/// Why the sources could not be merged.
///
/// ```
/// use phylo_sdm::{Error, combine};
///
/// assert_eq!(combine(&[]), Err(Error::NoSources));
/// ```
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// There are no sources.
    #[error("there are no sources to combine")]
    NoSources,
    /// A source's length, or one of its distances, variances, weights or site counts, cannot be
    /// used.
    #[error("source '{name}': {problem}")]
    #[non_exhaustive]
    InvalidSource {
        /// The source.
        name: String,
        /// What is wrong, with the pair of taxa.
        problem: String,
    },
    /// Some sources share no pair of taxa with the rest, or only pairs at distance zero. Holds the
    /// groups, largest first.
    #[error(
        "the sources have no common scale, as these groups share no pair of taxa at a distance \
         above zero: {}",
        list(.0)
    )]
    NoCommonScale(Vec<Vec<String>>),
    /// One source took nearly all the scale, which leaves the others as noise. Holds its name.
    #[error(
        "the fit collapsed: source '{0}' costs almost nothing to stretch, and took the scale from \
         the others"
    )]
    Collapsed(String),
    /// Several different results fit equally well. Holds the source that is least determined.
    #[error("the fit has no unique answer: source '{0}' shares too little with the others")]
    NotUnique(String),
    /// The solver did not reach the minimum. Holds the number of iterations.
    #[error("the fit did not converge in {0} iterations")]
    NotConverged(usize),
    /// A name is that of no [`Method`](crate::Method).
    #[error("'{0}' is not one of auto, SDM, SDM*, ACS97 and weighted")]
    UnknownMethod(String),
    /// The work was cancelled, or would not fit in memory.
    #[error(transparent)]
    Core(#[from] phylo_core::Error),
}

pub(crate) fn list(groups: &[Vec<String>]) -> String {
    groups.iter().map(|group| format!("({})", group.join(", "))).collect::<Vec<_>>().join(" ")
}

impl Error {
    /// Whether the [`Progress`](phylo_core::Progress) observer stopped the work.
    ///
    /// ```
    /// assert!(!phylo_sdm::combine(&[]).unwrap_err().is_cancelled());
    /// ```
    pub fn is_cancelled(&self) -> bool {
        matches!(self, Self::Core(cause) if cause.is_cancelled())
    }
}
