use std::{
    fs::File,
    io::Read,
    path::{Path, PathBuf},
};

use phylo_core::{Alphabet, Float, Partition, Tree, ensure_memory};

use crate::{
    Document, Error, ErrorKind, Note, alignment,
    error::{Result, excerpt},
    matrix::{mega, phylip, table},
    nexus, partition,
    text::{Lines, reserve},
};

/// Lines of title that may stand above the data.
pub(crate) const PREAMBLE: usize = 20;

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
    /// Percent identities. The distance is `1 − identity/100`, 0 is missing, and the two directions are averaged.
    Ani,
    /// Mash distances, where 1 is missing.
    Mash,
}

/// The mark before a number's decimals. The other may then group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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

    /// Says what a matrix's numbers are. Otherwise they are distances, unless they look like identities.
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

    /// As [`read`](Self::read), with matrices in the precision `T`. In `f32` they take half the memory.
    ///
    /// # Errors
    /// As [`read_path`](Self::read_path).
    pub fn read_as<T: Float>(&self, name: &str, input: impl Read) -> Result<Document<T>, Error> {
        let mut document = Document { name: name.into(), ..Document::default() };
        let read = Lines::new(input).and_then(|mut lines| {
            self.recognize(&mut lines, &mut document)?;
            document.notes.extend(lines.first_windows_line().map(Note::Windows1252));
            Ok(())
        });
        read.map(|()| document).map_err(|error| error.within(name))
    }

    /// Reads a RAxML or NEXUS partition file for an alignment of `sites` columns. Models named in it are not used.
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

    fn recognize<T: Float>(&self, lines: &mut Lines<'_>, document: &mut Document<T>) -> Result<()> {
        let Some(first) = lines.peek(0)? else {
            return Err(Error::whole(ErrorKind::Empty));
        };
        let unknown = Error::syntax(
            first.number,
            format!(
                "'{}' does not start a matrix with its taxa's names, an alignment or a tree in any known format",
                excerpt(&first.text)
            ),
        );
        let mut tables_tried = false;
        for _ in 0..PREAMBLE {
            // A FASTA header may hold anything, so only the line after it tells it from a row of a table.
            let sequence_follows = lines.peek(1)?.is_some_and(|next| {
                !next.text.contains(|c: char| c.is_ascii_digit() || ",;".contains(c))
            });
            let Some(line) = lines.peek(0)? else { break };
            let (number, text) = (line.number, line.text.trim());
            let starts_with = |prefix: &str| {
                text.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix))
            };
            let (is_comment, is_fasta) = (text.starts_with(['#', '%']), text.starts_with('>'));
            let is_newick = text.starts_with(['(', '[']) || (!tables_tried && is_lone_leaf(text));
            // Looking for a table passes over titles itself, so once is enough.
            let is_ruled_out =
                std::mem::replace(&mut tables_tried, true) || is_fasta && sequence_follows;
            if starts_with("#nexus") {
                return nexus::read(self, lines, None, document);
            } else if starts_with("#mega") && !text[5..].starts_with(char::is_alphanumeric) {
                return mega::read(self, lines, document);
            } else if phylip::Header::parse(text).is_some() {
                return phylip::read(self, lines, document);
            } else if !is_ruled_out
                && !phylip::follows_comments(lines)?
                && table::read(self, lines, document)?
            {
                return Ok(());
            } else if is_fasta {
                return alignment::read_fasta(self, lines)
                    .map(|alignment| document.alignments.push(alignment));
            } else if is_newick {
                return read_newick(lines).map(|trees| document.trees = trees);
            }
            document.notes.extend((!is_comment).then_some(Note::SkippedLine(number)));
            lines.skip(1);
        }
        Err(unknown)
    }
}

/// The Newick of a single taxon, like `ant;`.
fn is_lone_leaf(text: &str) -> bool {
    text.strip_suffix(';').is_some_and(|name| {
        !name.is_empty() && (name.starts_with('\'') || !name.contains([';', ',', ' ', '\t']))
    })
}

fn read_newick(lines: &mut Lines<'_>) -> Result<Vec<Tree>> {
    let (mut text, mut number) = (Vec::new(), 1);
    while let Some(line) = lines.next()? {
        reserve(&mut text, line.number - number + line.text.len())?;
        text.resize(text.len() + line.number - number, b'\n');
        text.extend_from_slice(line.text.as_bytes());
        number = line.number;
    }
    parse_newick(&String::from_utf8_lossy(&text), 1)
}

/// The trees of `text`, which starts on `first_line`.
pub(crate) fn parse_newick(text: &str, first_line: usize) -> Result<Vec<Tree>> {
    let nodes = text.bytes().filter(|byte| b",)".contains(byte)).count();
    ensure_memory(300 * nodes as u128).map_err(Error::whole)?;
    Tree::parse_all(text).map_err(|error| match error {
        phylo_core::Error::Newick { line, column, problem } => {
            Error::syntax(first_line + line - 1, format!("column {column}: {problem}"))
        }
        other => Error::whole(other),
    })
}

/// The files in a folder, in name order, without hidden files or subfolders. A file stands for itself.
///
/// # Errors
/// If the folder cannot be listed, or has no such file.
pub fn files_in(path: impl AsRef<Path>) -> Result<Vec<PathBuf>, Error> {
    let path = path.as_ref();
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let fail = |kind: ErrorKind| Error::whole(kind).within(&path.display().to_string());
    let entries =
        path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut files: Vec<PathBuf> = entries.map_err(|error| fail(error.into()))?;
    files.retain(|file| {
        !file.is_dir()
            && file.file_name().is_some_and(|name| !name.as_encoded_bytes().starts_with(b"."))
    });
    files.sort();
    if files.is_empty() {
        Err(fail(ErrorKind::Syntax("the folder has no files".into())))
    } else {
        Ok(files)
    }
}
