use phylo_core::Alphabet;

use crate::ModelName;

/// Why a model, a distance or a likelihood could not be computed.
///
/// ```
/// use phylo_ml::{Error, Estimator, ModelName, phylo_core::Alignment};
///
/// let rows = [("a", "AAAAAAAAAC"), ("b", "AAAAAAAAAA"), ("c", "GGGAAAAAAA"), ("d", "GGGAAAAATA")];
/// let gene = Alignment::new(rows)?;
/// assert!(matches!(
///     Estimator::new().model(ModelName::Lg).estimate(&gene),
///     Err(Error::WrongAlphabet { .. })
/// ));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No model has this name.
    #[error("there is no model named '{0}'; the names are {names}", names = ModelName::list())]
    UnknownModel(String),
    /// The name stands for a distance formula or an automatic choice, where a model is needed.
    #[error(
        "'{0}' is not a substitution model, and a likelihood or gamma rates need one, such as hky \
         or lg"
    )]
    NotAModel(ModelName),
    /// The model is for the other kind of sequence.
    #[error("the model {model} does not apply to {alphabet} sequences")]
    #[non_exhaustive]
    WrongAlphabet {
        /// The model.
        model: ModelName,
        /// What the sequences are.
        alphabet: Alphabet,
    },
    /// A parameter has an impossible value, or there are too many or too few.
    #[error("{parameter}: {problem}")]
    #[non_exhaustive]
    InvalidParameter {
        /// The parameter.
        parameter: &'static str,
        /// What is wrong with it.
        problem: String,
    },
    /// A sequence has no leaf in the tree.
    #[error("the sequence '{0}' is not in the tree")]
    NotInTree(String),
    /// A branch has a negative length. Holds a taxon below it.
    #[error("a branch leading to '{0}' has a negative length, which has no likelihood")]
    NegativeLength(String),
    /// A [`SearchState`](crate::SearchState) is damaged, or is from another search.
    #[error("the saved search is damaged, or is of other data")]
    InvalidState,
    /// There are no sequences to work on.
    #[error("there are no sequences")]
    NoSequences,
    /// No tree could be built from the distances.
    #[error(transparent)]
    Agglomeration(#[from] phylo_agglom::Error),
    /// The tree lacks a length, or the work was cancelled or would not fit in memory.
    #[error(transparent)]
    Core(#[from] phylo_core::Error),
}

impl Error {
    /// Whether the [`Progress`](phylo_core::Progress) observer stopped the work.
    pub fn is_cancelled(&self) -> bool {
        match self {
            Self::Agglomeration(cause) => cause.is_cancelled(),
            Self::Core(cause) => cause.is_cancelled(),
            _ => false,
        }
    }
}
