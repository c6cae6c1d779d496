use std::fmt;

/// Why an input could not be read, and where.
///
/// ```
/// use phylo_io::Reader;
///
/// let error = Reader::new().read("pairs", "ant bee 0.1\nant cow far".as_bytes()).unwrap_err();
/// assert_eq!((error.input(), error.line()), ("pairs", Some(2)));
/// ```
#[derive(Debug)]
pub struct Error {
    input: String,
    line: Option<usize>,
    kind: Box<ErrorKind>,
    pub(crate) origin: Origin,
}

/// What the input that failed seems to be, which decides whether it may be skipped in a folder.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Origin {
    /// It starts as a matrix, an alignment or a tree does.
    Data,
    /// Some table, which may hold anything.
    Table,
    Unknown,
}

/// The cause of an [`Error`].
///
/// ```
/// use phylo_io::{ErrorKind, Reader};
///
/// assert!(matches!(
///     Reader::new().read("nothing", "".as_bytes()).unwrap_err().kind(),
///     ErrorKind::Empty
/// ));
/// ```
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input could not be opened, read or unpacked.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// The input has nothing but white space.
    #[error("the input is empty")]
    Empty,
    /// The text breaks the rules of its format, or is in no known format.
    #[error("{0}")]
    Syntax(String),
    /// The input does not hold what was asked for.
    #[error("expected {expected}, but found {found}")]
    #[non_exhaustive]
    WrongContent {
        /// What was asked for.
        expected: &'static str,
        /// What is there.
        found: String,
    },
    /// A name is used twice.
    #[error("the name '{name}' is used twice, on lines {} and {}", lines[0], lines[1])]
    #[non_exhaustive]
    DuplicateName {
        /// The name.
        name: String,
        /// Where it is used.
        lines: [usize; 2],
    },
    /// A pair has two values. [`Reader::average_asymmetric`](crate::Reader::average_asymmetric)
    /// accepts that.
    #[error("the distance between '{}' and '{}' is given as both {} and {}", pair[0], pair[1], values[0], values[1])]
    #[non_exhaustive]
    Asymmetric {
        /// The two taxa.
        pair: [String; 2],
        /// The two values.
        values: [f64; 2],
    },
    /// The two halves of a square hold different things. [`Reader::half`](crate::Reader::half)
    /// takes one.
    #[error(
        "the two halves of the table seem to hold different things, such as distances and \
         their errors: the mean is {lower:.4} below the diagonal, and {upper:.4} above"
    )]
    #[non_exhaustive]
    UnlikeHalves {
        /// The mean below the diagonal.
        lower: f64,
        /// The mean above it.
        upper: f64,
    },
    /// The values may be identities. [`Reader::values`](crate::Reader::values) settles it.
    #[error("the values look like percent identities rather than distances: {0}")]
    LooksLikeIdentity(String),
    /// A mark may be decimal or may group thousands.
    /// [`Reader::decimal_mark`](crate::Reader::decimal_mark) settles it.
    #[error("in '{0}', it is unclear which mark is the decimal one and which groups thousands")]
    AmbiguousNumber(String),
    /// A PHYLIP alignment reads in two ways. [`Reader::interleaved`](crate::Reader::interleaved)
    /// settles it.
    #[error(
        "the alignment can be read both as sequential and as interleaved, with different results"
    )]
    AmbiguousLayout,
    /// The input is past a stated limit.
    #[error("the limit is {limit} {what}, and this input has more")]
    #[non_exhaustive]
    Limit {
        /// What is limited.
        what: &'static str,
        /// The limit.
        limit: usize,
    },
    /// What was read is not valid, or would not fit in memory.
    #[error(transparent)]
    Core(#[from] phylo_core::Error),
    /// The values seem to be similarities. [`Reader::values`](crate::Reader::values) settles it.
    #[error("the values look like similarities rather than distances: {0}")]
    LooksLikeSimilarity(String),
    /// No column of a pair list is plainly its distance, or the one asked for is not there. Holds
    /// their titles. [`Reader::column`](crate::Reader::column) settles it.
    #[error("it is unclear which of these columns has the distances: {}", .0.join(", "))]
    AmbiguousColumn(Vec<String>),
    /// A tree has a name twice. [`Naming::allow_copies`](crate::Naming::allow_copies) accepts that.
    #[error("{0}")]
    RepeatedLeaf(String),
    /// The format is known, and is not read.
    #[error("the {format} format is not read; {remedy}")]
    #[non_exhaustive]
    UnreadFormat {
        /// Its name.
        format: &'static str,
        /// How to convert it.
        remedy: &'static str,
    },
    /// A folder's data can only be in its subfolders.
    /// [`Reader::recursive`](crate::Reader::recursive) reads those.
    #[error("the folder has no data of its own, but has subfolders")]
    OnlySubfolders,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// The name of the input.
    pub fn input(&self) -> &str {
        &self.input
    }

    /// The line, from 1, if the fault has one.
    pub fn line(&self) -> Option<usize> {
        self.line
    }

    /// The cause.
    pub fn kind(&self) -> &ErrorKind {
        &self.kind
    }

    pub(crate) fn whole(kind: impl Into<ErrorKind>) -> Self {
        Self { input: String::new(), line: None, kind: Box::new(kind.into()), origin: Origin::Data }
    }

    pub(crate) fn at(line: usize, kind: impl Into<ErrorKind>) -> Self {
        Self { line: Some(line), ..Self::whole(kind) }
    }

    pub(crate) fn syntax(line: usize, problem: impl Into<String>) -> Self {
        Self::at(line, ErrorKind::Syntax(problem.into()))
    }

    /// Whether reading itself failed, rather than one way of understanding the text.
    pub(crate) fn is_of_the_input(&self) -> bool {
        matches!(*self.kind, ErrorKind::Io(_) | ErrorKind::Limit { .. } | ErrorKind::Core(_))
    }

    /// Whether it says nothing of what the input is: the disk, the unpacking or the memory failed.
    pub(crate) fn is_of_the_system(&self) -> bool {
        matches!(*self.kind, ErrorKind::Io(_) | ErrorKind::Core(phylo_core::Error::OutOfMemory(_)))
    }

    pub(crate) fn of(self, origin: Origin) -> Self {
        Self { origin, ..self }
    }

    pub(crate) fn within(self, input: &str) -> Self {
        Self { input: input.into(), ..self }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "{}, line {line}: {}", self.input, self.kind),
            None => write!(f, "{}: {}", self.input, self.kind),
        }
    }
}

impl std::error::Error for Error {
    // The message has the kind's own words, so the chain goes on from what lies behind those.
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.kind.source()
    }
}

/// The start of `text`, short enough for a message.
pub(crate) fn excerpt(text: &str) -> String {
    text.char_indices().nth(40).map_or_else(|| text.into(), |(at, _)| format!("{}…", &text[..at]))
}
