/// Why no tree could be built.
///
/// ```
/// use phylo_agglom::{Error, build, phylo_core::{DistanceMatrix, Taxa}};
///
/// let unknown = DistanceMatrix::<f64>::new(Taxa::new(["a", "b"])?)?;
/// assert!(matches!(build(unknown), Err(Error::Disconnected(groups)) if groups.len() == 2));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The matrix has no taxa.
    #[error("there are no taxa to build a tree from")]
    NoTaxa,
    /// No chain of known distances links some taxa to the others. Holds the groups, largest first.
    #[error("the taxa fall into {} groups with no distance between them:{}", .0.len(), list(.0))]
    Disconnected(Vec<Vec<String>>),
    /// The variances lack a taxon of the distance matrix.
    #[error("the variances have no row for '{0}'")]
    NoVarianceRow(String),
    /// A known distance has a missing or negative variance.
    #[error("the variance for '{}' and '{}' is missing or negative", .0[0], .0[1])]
    InvalidVariance([String; 2]),
    /// A distance is so large that sums of them would overflow: over 10³⁰.
    #[error("the distance between '{}' and '{}' is too large to compute with: {value:e}", pair[0], pair[1])]
    #[non_exhaustive]
    DistanceTooLarge {
        /// The two taxa.
        pair: [String; 2],
        /// The distance.
        value: f64,
    },
    /// A matrix with holes has more than 65,535 taxa. Holds their number.
    #[error("a matrix with holes may have at most 65,535 taxa, and this one has {0}")]
    TooManyTaxa(usize),
    /// A join gave an infinite distance, or a branch length that is not finite.
    #[error("joining the subtrees of '{}' and '{}' gave a number that is not finite", .0[0], .0[1])]
    NotFinite([String; 2]),
    /// Weighbor was not told how many sites the distances are from, or there are under two states.
    #[error(
        "Weighbor needs the number of sites that the distances are from, and two states or more"
    )]
    NoSites,

    /// Weighbor was given a matrix with holes.
    #[error("Weighbor needs every distance, and some are missing")]
    HasHoles,

    /// A strategy [selected](crate::Strategy::select) these positions, which are no pair with a
    /// known distance.
    #[error("the subtrees at {0:?} cannot be joined, as they have no distance")]
    InvalidPair([usize; 2]),

    /// A [`Strategy`](crate::Strategy) gave up, for this reason.
    #[error("{0}")]
    Strategy(String),
    /// A name is that of no [`Method`](crate::Method).
    #[error("'{0}' is not one of NJ, BIONJ, MVR, UNJ and Weighbor")]
    UnknownMethod(String),
    /// The work was cancelled, or would not fit in memory.
    #[error(transparent)]
    Core(#[from] phylo_core::Error),
}

fn list(groups: &[Vec<String>]) -> String {
    groups.iter().map(|group| format!("\n  {}: {}", group.len(), group.join(", "))).collect()
}

impl Error {
    /// Whether the [`Progress`](phylo_core::Progress) observer stopped the work.
    ///
    /// ```
    /// use phylo_agglom::{
    ///     Agglomerator,
    ///     phylo_core::{Progress, Tree},
    /// };
    ///
    /// let tree: Tree = "((a:1,b:2):1,c:1,(d:3,e:1):2);".parse()?;
    /// let stop = Progress::new(|_| std::ops::ControlFlow::Break(()));
    /// let error = Agglomerator::new().progress(stop).build(tree.path_lengths()?).unwrap_err();
    /// assert!(error.is_cancelled());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn is_cancelled(&self) -> bool {
        matches!(self, Self::Core(cause) if cause.is_cancelled())
    }
}
