/// Why no clock tree could be built.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The matrix has no taxa.
    #[error("there are no taxa to build a tree from")]
    NoTaxa,
    /// A distance is negative.
    #[error("the distance between '{}' and '{}' is {value}, and a clock tree has no negative \
         distances", pair[0], pair[1])]
    #[non_exhaustive]
    NegativeDistance {
        /// The two taxa.
        pair: [String; 2],
        /// The distance.
        value: f64,
    },
    /// UPGMA was given a matrix with a hole. Holds the pair.
    #[error("UPGMA needs every distance, and that between '{}' and '{}' is missing", .0[0], .0[1])]
    MissingDistance([String; 2]),
    /// The tolerance is negative or not finite.
    #[error("the tolerance must be zero or more, not {0}")]
    InvalidTolerance(f64),
    /// The work was cancelled, or would not fit in memory.
    #[error(transparent)]
    Core(#[from] phylo_core::Error),
}

impl Error {
    /// Whether the [`Progress`](phylo_core::Progress) observer stopped the work.
    pub fn is_cancelled(&self) -> bool {
        matches!(self, Self::Core(cause) if cause.is_cancelled())
    }
}
