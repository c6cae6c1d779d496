/// Why the genes gave no result.
///
/// ```
/// use phylo_supertree::{Error, build};
///
/// assert_eq!(build(&[]), Err(Error::NoData));
/// ```
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No gene has a taxon with data.
    #[error("no gene has any data")]
    NoData,
    /// Distances could not be estimated for a gene.
    #[error("gene '{gene}': {cause}")]
    #[non_exhaustive]
    Distances {
        /// The gene.
        gene: String,
        /// Why.
        cause: Box<phylo_ml::Error>,
    },
    /// Path lengths were asked of a gene tree that lacks a length. Holds its name.
    #[error("the gene tree '{0}' has a branch with no length")]
    NoLengths(String),
    /// Edges can only be counted on trees, and this gene is not one.
    #[error("edges can only be counted on gene trees, and '{0}' is not one")]
    NotATree(String),
    /// The step needs an alignment for every gene.
    #[error("{step} needs sequences, and '{gene}' is a tree or a matrix")]
    #[non_exhaustive]
    NeedsSequences {
        /// What was asked for.
        step: &'static str,
        /// A gene that has none.
        gene: String,
    },
    /// Genes are to be resampled, and there is only one.
    #[error("a single gene cannot be resampled by genes")]
    NothingToResample,
    /// A known distance has a missing or negative variance.
    #[error("the variance for '{}' and '{}' is missing or negative", .0[0], .0[1])]
    InvalidVariance([String; 2]),
    /// The least-squares system could not be solved.
    #[error("the distances or their variances span too wide a range to fit branch lengths")]
    IllConditioned,
    /// A caller's own method failed. See [`Error::other`].
    #[error("{0}")]
    Other(String),
    /// The genes could not be merged.
    #[error(transparent)]
    Combine(#[from] phylo_sdm::Error),
    /// No tree could be built.
    #[error(transparent)]
    Agglomeration(#[from] phylo_agglom::Error),
    /// Likelihood could not be computed.
    #[error(transparent)]
    Likelihood(#[from] phylo_ml::Error),
    /// A taxon is unknown, or the work was cancelled or would not fit in memory.
    #[error(transparent)]
    Core(#[from] phylo_core::Error),
    /// The least-squares search could not start.
    #[error(transparent)]
    Fit(phylo_fit::Error),
    /// Files of [replicates](crate::Replicates) could not be merged. Holds why.
    #[error("{0}")]
    Replicates(String),
    /// The step needs every gene to be a tree.
    #[error("{step} needs gene trees, and '{gene}' is an alignment or a matrix")]
    #[non_exhaustive]
    NeedsTrees {
        /// What was asked for.
        step: &'static str,
        /// A gene that is not one.
        gene: String,
    },
    /// The options do not go together. Holds why, with the options spelled as the command has them.
    #[error("{0}")]
    Options(String),
    /// The run would not fit in memory.
    #[error("{}", no_room(*needed, (*allowed, *is_limit), advice))]
    #[non_exhaustive]
    Memory {
        /// The least bytes that it would fit in.
        needed: u64,
        /// Those that it may use.
        allowed: u64,
        /// Whether that is the user's limit, rather than what is free.
        is_limit: bool,
        /// What would make it smaller, if anything.
        advice: String,
    },
    /// A checkpoint cannot be used. Holds which, and why.
    #[error("{0}")]
    Checkpoint(String),
    /// A [`run`](crate::run) was cancelled during or after its likelihood search.
    #[error("interrupted")]
    #[non_exhaustive]
    Interrupted {
        /// The best tree so far, of each group that was reached.
        trees: Vec<phylo_core::Tree>,
        /// Whether a checkpoint has the search.
        is_saved: bool,
    },
}

fn no_room(needed: u64, (allowed, is_limit): (u64, bool), advice: &str) -> String {
    let [needed, allowed] = [needed, allowed].map(crate::plan::size);
    let room = if is_limit {
        format!("more than --memory {allowed}")
    } else if allowed == needed {
        "and a little less is free".into()
    } else {
        format!("and only {allowed} is free")
    };
    let advice = if advice.is_empty() { String::new() } else { format!("; {advice}") };
    format!("this run needs {needed} of memory, {room}{advice}")
}

impl From<phylo_fit::Error> for Error {
    fn from(error: phylo_fit::Error) -> Self {
        match error {
            phylo_fit::Error::InvalidVariance(pair) => Self::InvalidVariance(pair),
            phylo_fit::Error::IllConditioned => Self::IllConditioned,
            phylo_fit::Error::Core(cause) => Self::Core(cause),
            other => Self::Fit(other),
        }
    }
}

impl Error {
    /// The failure of a method of your own, for use with [`Bootstrap`](crate::Bootstrap).
    pub fn other(cause: impl std::fmt::Display) -> Self {
        Self::Other(cause.to_string())
    }

    /// Whether the [`Progress`](phylo_core::Progress) observer stopped the work.
    pub fn is_cancelled(&self) -> bool {
        match self {
            Self::Distances { cause, .. } => cause.is_cancelled(),
            Self::Combine(cause) => cause.is_cancelled(),
            Self::Agglomeration(cause) => cause.is_cancelled(),
            Self::Likelihood(cause) => cause.is_cancelled(),
            Self::Core(cause) => cause.is_cancelled(),
            Self::Interrupted { .. } => true,
            _ => false,
        }
    }
}
