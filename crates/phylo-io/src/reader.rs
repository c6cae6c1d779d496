use std::{fs::File, io::Read, path::Path};

use phylo_core::{Alphabet, Float, Partition};

use crate::{Document, Error, ErrorKind, Note, nexus, partition, recognize, text::Lines};

/// Reads the file at `path`, telling everything from its content. See [`Reader`].
///
/// # Errors
/// As [`Reader::read_path`].
pub fn read_path(path: impl AsRef<Path>) -> Result<Document, Error> {
    Reader::new().read_path(path)
}

/// What the numbers in a matrix are.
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
}

/// The mark before a number's decimals. The other may then group thousands.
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
/// Inputs may be gzipped; in UTF-8, UTF-16 or Windows-1252; and have any line ending.
#[derive(Clone, Debug, Default)]
pub struct Reader {
    pub(crate) values: Option<Values>,
    pub(crate) average_asymmetric: bool,
    pub(crate) keep_markers: bool,
    pub(crate) decimal_mark: Option<DecimalMark>,
    pub(crate) alphabet: Option<Alphabet>,
    pub(crate) interleaved: Option<bool>,
}

impl Reader {
    /// A reader that tells everything from the content.
    pub fn new() -> Self {
        Self::default()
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

    /// Reads the file at `path`.
    ///
    /// # Errors
    /// If it cannot be read, is in no known format, breaks its format, or is ambiguous.
    pub fn read_path(&self, path: impl AsRef<Path>) -> Result<Document, Error> {
        let name = path.as_ref().display().to_string();
        self.read(&name, File::open(path).map_err(|error| Error::whole(error).within(&name))?)
    }

    /// Reads `input`, which needs no buffering. `name` is for messages.
    ///
    /// # Errors
    /// As [`read_path`](Self::read_path).
    pub fn read(&self, name: &str, input: impl Read) -> Result<Document, Error> {
        self.read_as(name, input)
    }

    /// As [`read`](Self::read), with matrices in the precision `T`. In `f32` they take half the
    /// memory.
    ///
    /// # Errors
    /// As [`read_path`](Self::read_path).
    pub fn read_as<T: Float>(&self, name: &str, input: impl Read) -> Result<Document<T>, Error> {
        let mut document = Document { name: name.into(), ..Document::default() };
        let read = Lines::new(input).and_then(|mut lines| {
            recognize::read(self, &mut lines, &mut document)?;
            document.notes.extend(lines.first_windows_line().map(Note::Windows1252));
            Ok(())
        });
        read.map(|()| document).map_err(|error| error.within(name))
    }

    /// Reads a RAxML or NEXUS partition file for an alignment of `sites` columns. Models named in
    /// it are not used.
    ///
    /// # Errors
    /// If it cannot be read, a range is malformed or too long, or RAxML genes overlap.
    pub fn read_partition(
        &self,
        name: &str,
        input: impl Read,
        sites: usize,
    ) -> Result<(Partition, Vec<Note>), Error> {
        let read = Lines::new(input).and_then(|mut lines| {
            let first = lines
                .peek(0)?
                .map(|line| line.text.trim().to_ascii_lowercase())
                .unwrap_or_default();
            if !["#nexus", "begin ", "charset "].iter().any(|start| first.starts_with(start)) {
                return Ok((partition::read_raxml(&mut lines, sites)?, Vec::new()));
            }
            let mut document = Document::<f64>::default();
            nexus::read(self, &mut lines, Some(sites), &mut document)?;
            let partition = document
                .partition
                .ok_or_else(|| Error::whole(ErrorKind::Syntax("there is no charset".into())))?;
            Ok((partition, document.notes))
        });
        read.map_err(|error| error.within(name))
    }
}
