use phylo_core::Alphabet;

use crate::ModelName;

/// Why a model, a distance or a likelihood could not be computed.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No model has this name.
    #[error(
        "there is no model named '{0}'. DNA models are {dna}. Protein models are {protein}. \
         Two-state models are GTR2 and JC2. There are no mixture or codon models",
        dna = names(Alphabet::Dna),
        protein = names(Alphabet::Protein)
    )]
    UnknownModel(String),
    /// A model string has a `+` term that is not supported.
    #[error(
        "the model '{model}' has the term '+{term}', which is not supported. The terms are +F, \
         +FO, +FQ, +I, +G, +R and +ASC. There are no mixture models"
    )]
    UnknownTerm {
        /// The term, without its `+`.
        term: String,
        /// The whole string.
        model: String,
    },
    /// A string leaves parameters to be estimated, where a fixed model is needed.
    #[error(
        "the model '{0}' leaves some numbers open; give them in braces, as in HKY{{4}}+G4{{0.5}}"
    )]
    OpenModel(String),
    /// The name stands for a distance formula or an automatic choice, where a model is needed.
    #[error(
        "'{0}' is not a substitution model, and a likelihood or gamma rates need one, such as HKY \
         or LG"
    )]
    NotAModel(ModelName),
    /// The model is for another kind of sequence.
    #[error("the model {model} does not apply to {alphabet} sequences")]
    WrongAlphabet {
        /// The model.
        model: ModelName,
        /// What the sequences are.
        alphabet: Alphabet,
    },
    /// A parameter has an impossible value, or there are too many or too few.
    #[error("{parameter}: {problem}")]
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
    /// A [`SearchState`](crate::SearchState) is from another search.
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

fn names(alphabet: Alphabet) -> String {
    Vec::from_iter(ModelName::all_for(alphabet).map(|name| name.to_string())).join(", ")
}

pub(crate) fn invalid(parameter: &'static str, problem: String) -> Error {
    Error::InvalidParameter { parameter, problem }
}

pub(crate) fn check_range(
    parameter: &'static str,
    value: f64,
    low: f64,
    high: f64,
) -> Result<f64, Error> {
    if !(low..=high).contains(&value) {
        return Err(invalid(parameter, format!("{value} is not between {low} and {high}")));
    }
    Ok(value)
}

pub(crate) fn check_alphabet(model: ModelName, alphabet: Alphabet) -> Result<(), Error> {
    if model.alphabet().is_some_and(|needed| needed != alphabet) {
        return Err(Error::WrongAlphabet { model, alphabet });
    }
    Ok(())
}
