//! The settings of a reader.

use phylo_core::Alphabet;

use crate::names::Naming;

/// What the numbers in a matrix are.
///
/// ```
/// use phylo_io::{Reader, Values};
///
/// let matrix =
///     Reader::new().values(Values::Ani).read("ani", "ant bee 75".as_bytes())?.into_matrix()?;
/// assert_eq!(matrix.get(0, 1), Some(0.25));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Values {
    /// Distances, even if they look like identities.
    Distance,
    /// Percent identities. The distance is `1 − identity/100`, 0 is missing, and the two directions
    /// are averaged.
    Ani,
    /// Mash distances, where 1 is missing.
    Mash,
    /// Similarities of at most 1, such as sourmash's, or identities as fractions. The distance is
    /// `1 − value`.
    Similarity,
}

/// One side of a square's diagonal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Half {
    /// Below it.
    Lower,
    /// Above it.
    Upper,
}

/// The mark before a number's decimals. The other may then group thousands.
///
/// ```
/// use phylo_io::{DecimalMark, Reader};
///
/// let reader = Reader::new().decimal_mark(DecimalMark::Comma);
/// assert_eq!(
///     reader.read("pairs", "ant;bee;1,250".as_bytes())?.into_matrix()?.get(0, 1),
///     Some(1.25)
/// );
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DecimalMark {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

/// Reads any supported input. The settings are only for inputs that cannot speak for themselves.
///
/// Inputs may be [packed](crate::unpack); in UTF-8, UTF-16 or Windows-1252; and have any line
/// ending.
///
/// ```
/// use phylo_io::{Reader, Values};
///
/// let reader = Reader::new().values(Values::Similarity).saturated_at(1.0);
/// let matrix =
///     reader.read("list", "ant bee 0.75\nant cow 0\nbee cow 0.5".as_bytes())?.into_matrix()?;
/// assert_eq!((matrix.between("ant", "bee"), matrix.between("ant", "cow")), (Some(0.25), None));
/// # Ok::<(), phylo_io::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Reader {
    pub(crate) values: Option<Values>,
    pub(crate) average_asymmetric: bool,
    pub(crate) half: Option<Half>,
    pub(crate) keep_markers: bool,
    pub(crate) decimal_mark: Option<DecimalMark>,
    pub(crate) alphabet: Option<Alphabet>,
    pub(crate) interleaved: Option<bool>,
    pub(crate) saturated_at: Option<f64>,
    pub(crate) column: Option<String>,
    pub(crate) charpartition: Option<String>,
    pub(crate) naming: Naming,
    pub(crate) recursive: bool,
    pub(crate) tree_comments: bool,
}

impl Reader {
    /// A reader that tells everything from the content.
    pub fn new() -> Self {
        Self::default()
    }

    /// Keeps the comments in trees. See [`Newick::comments`](phylo_core::Newick::comments). In
    /// NEXUS, only those that start with `&` and end on their line are kept.
    ///
    /// ```
    /// let trees = phylo_io::Reader::new()
    ///     .tree_comments(true)
    ///     .read("trees", "(a[&x=1],b,c);".as_bytes())?
    ///     .into_trees()?;
    /// assert_eq!(trees[0].attribute(trees[0].leaf_at(0), "x"), Some("1"));
    /// # Ok::<(), phylo_io::Error>(())
    /// ```
    #[must_use]
    pub fn tree_comments(mut self, keep: bool) -> Self {
        self.tree_comments = keep;
        self
    }

    /// Says what a matrix's numbers are. Otherwise they are distances, unless they look like
    /// identities.
    #[must_use]
    pub fn values(mut self, values: Values) -> Self {
        self.values = Some(values);
        self
    }

    /// Averages a pair's two values rather than refusing them.
    #[must_use]
    pub fn average_asymmetric(mut self, average: bool) -> Self {
        self.average_asymmetric = average;
        self
    }

    /// Reads only one half of a square, whose other half holds something else.
    #[must_use]
    pub fn half(mut self, half: Half) -> Self {
        self.half = Some(half);
        self
    }

    /// Reads −1 and −99 as distances rather than as missing.
    #[must_use]
    pub fn keep_markers(mut self, keep: bool) -> Self {
        self.keep_markers = keep;
        self
    }

    /// Says which mark is the decimal one.
    #[must_use]
    pub fn decimal_mark(mut self, mark: DecimalMark) -> Self {
        self.decimal_mark = Some(mark);
        self
    }

    /// Says whether sequences are DNA or protein.
    #[must_use]
    pub fn alphabet(mut self, alphabet: Alphabet) -> Self {
        self.alphabet = Some(alphabet);
        self
    }

    /// Says whether a PHYLIP alignment is interleaved.
    #[must_use]
    pub fn interleaved(mut self, interleaved: bool) -> Self {
        self.interleaved = Some(interleaved);
        self
    }

    /// Takes a distance of `ceiling` or more to be missing, for programs that write a large number
    /// where they could not measure: IQ-TREE writes 9, and skani 100. With identities or
    /// similarities it applies to the distance that they become.
    #[must_use]
    pub fn saturated_at(mut self, ceiling: f64) -> Self {
        self.saturated_at = Some(ceiling);
        self
    }

    /// Says which column of a pair list has the value: its title, or its number from 1.
    #[must_use]
    pub fn column(mut self, column: impl Into<String>) -> Self {
        self.column = Some(column.into());
        self
    }

    /// Says which NEXUS partition names the genes. Otherwise it is the one that the file
    /// chooses, or else the one with the most parts.
    #[must_use]
    pub fn charpartition(mut self, name: impl Into<String>) -> Self {
        self.charpartition = Some(name.into());
        self
    }

    /// Says how the names in an input become those of species.
    #[must_use]
    pub fn naming(mut self, naming: Naming) -> Self {
        self.naming = naming;
        self
    }

    /// Makes [`read_all`](Self::read_all) go into subfolders.
    #[must_use]
    pub fn recursive(mut self, recursive: bool) -> Self {
        self.recursive = recursive;
        self
    }
}

impl Values {
    /// The distance beyond which the tools that write such values usually give none. skani stops at
    /// an identity of about 82%, and FastANI a little lower.
    ///
    /// ```
    /// assert_eq!(phylo_io::Values::Ani.usual_cutoff(), Some(0.18));
    /// ```
    pub fn usual_cutoff(self) -> Option<f64> {
        (self == Self::Ani).then_some(0.18)
    }
}
