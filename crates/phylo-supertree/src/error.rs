use std::fmt;

/// Why the genes gave no result.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No gene has a taxon with data.
    #[error("there are no taxa with any data")]
    NoData,
    /// No site differs between two taxa.
    #[error("the sequences do not differ at any site that two of them share, so they give no tree")]
    NoVariation,
    /// A gene does not suit its model, or its distances could not be estimated.
    #[error("gene '{gene}': {cause}")]
    #[non_exhaustive]
    Gene {
        /// The gene.
        gene: String,
        /// Why.
        cause: Box<phylo_ml::Error>,
    },
    /// The lengths of a gene tree are needed, and it lacks one. Holds its name.
    #[error("the gene tree '{0}' has a branch with no length")]
    NoLengths(String),
    /// The step needs an alignment for every gene.
    #[error("{step} needs sequences, and '{gene}' is a tree or a matrix")]
    #[non_exhaustive]
    NeedsSequences {
        /// What was asked for.
        step: &'static str,
        /// A gene that has none.
        gene: String,
    },
    /// The step needs every gene to be a tree.
    #[error("{step} needs trees, and '{gene}' is an alignment or a matrix")]
    #[non_exhaustive]
    NeedsTrees {
        /// What was asked for.
        step: &'static str,
        /// A gene that is not one.
        gene: String,
    },
    /// The alignments have paralogs, and the options ask for a method that would mix them.
    #[error(
        "the copies of a species in these alignments look like paralogs, and the method that was \
         asked for would mix them"
    )]
    Paralogs,
    /// A source of a dated supertree is plainly not dated. Holds its name.
    #[error("the tips of '{0}' are far from level, so it is not a dated tree")]
    NotDated(String),
    /// Sources of a dated supertree are in different units. Holds one, and how many times as large
    /// its ages are as the others'.
    #[error(
        "the ages in '{tree}' are about {ratio} times those in the other trees, so it seems to be \
         in another unit of time; put all trees in one unit",
        tree = .0,
        ratio = format!("{:.1e}", .1).parse::<f64>().unwrap_or(*.1)
    )]
    OtherUnit(String, f64),
    /// Genes are to be resampled, and there is only one.
    #[error("a single gene cannot be resampled by genes")]
    NothingToResample,
    /// Files of replicates could not be merged. Holds why.
    #[error("{0}")]
    Replicates(String),
    /// A checkpoint cannot be used. Holds which, and why.
    #[error("{0}")]
    Checkpoint(String),
    /// Two options do not go together.
    #[error("{0}")]
    Options(Conflict),
    /// The run would not fit in memory.
    #[error(
        "this run needs {} MB of memory, and {} MB {}",
        needed.div_ceil(1 << 20), allowed >> 20, if *is_limit { "is its limit" } else { "is free" }
    )]
    #[non_exhaustive]
    Memory {
        /// The least bytes that it would fit in.
        needed: u64,
        /// Those that it may use.
        allowed: u64,
        /// Whether that is the user's limit, rather than what is free.
        is_limit: bool,
    },
    /// The run was cancelled once it had work to show.
    #[error("interrupted")]
    #[non_exhaustive]
    Interrupted {
        /// The best tree so far, of each group that was reached.
        trees: Vec<phylo_core::Tree>,
        /// Whether a checkpoint has the work.
        is_saved: bool,
    },
    /// Anything else, in words. See [`Error::other`].
    #[error("{0}")]
    Other(String),
    /// The genes could not be merged.
    #[error(transparent)]
    Combine(#[from] phylo_sdm::Error),
    /// No tree could be joined.
    #[error(transparent)]
    Agglomeration(#[from] phylo_agglom::Error),
    /// Likelihood could not be computed.
    #[error(transparent)]
    Likelihood(#[from] phylo_ml::Error),
    /// Least squares failed.
    #[error(transparent)]
    Fit(#[from] phylo_fit::Error),
    /// The tree could not be dated.
    #[error(transparent)]
    Dating(#[from] phylo_dating::Error),
    /// A taxon is unknown, or the work was cancelled or would not fit in memory.
    #[error(transparent)]
    Core(#[from] phylo_core::Error),
}

/// Two [options](crate::Options) that do not go together. Each is its field's name, and perhaps a
/// value after a space.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Conflict {
    /// The option that was given.
    pub option: &'static str,
    /// The one that it needs, or excludes.
    pub other: &'static str,
    /// Which of the two it does.
    pub needs_other: bool,
}

impl Conflict {
    /// The conflict in a sentence, with each option as `spell` writes it.
    pub fn describe(&self, spell: impl Fn(&str) -> String) -> String {
        let relation = if self.needs_other { "needs" } else { "cannot go with" };
        format!("{} {relation} {}", spell(self.option), spell(self.other))
    }
}

impl fmt::Display for Conflict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.describe(|option| format!("the option '{option}'")))
    }
}

impl Error {
    /// The failure of a method of your own, for use with [`Bootstrap`](crate::Bootstrap).
    pub fn other(cause: impl fmt::Display) -> Self {
        Self::Other(cause.to_string())
    }

    pub(crate) fn needs(option: &'static str, other: &'static str) -> Self {
        Self::Options(Conflict { option, other, needs_other: true })
    }

    pub(crate) fn excludes(option: &'static str, other: &'static str) -> Self {
        Self::Options(Conflict { option, other, needs_other: false })
    }

    /// Whether the [`Progress`](phylo_core::Progress) observer stopped the work.
    pub fn is_cancelled(&self) -> bool {
        match self {
            Self::Gene { cause, .. } => cause.is_cancelled(),
            Self::Combine(cause) => cause.is_cancelled(),
            Self::Agglomeration(cause) => cause.is_cancelled(),
            Self::Likelihood(cause) => cause.is_cancelled(),
            Self::Fit(cause) => cause.is_cancelled(),
            Self::Core(cause) | Self::Dating(phylo_dating::Error::Core(cause)) => {
                cause.is_cancelled()
            }
            Self::Interrupted { .. } => true,
            _ => false,
        }
    }
}
