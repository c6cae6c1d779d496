//! Reading one input.

use std::{fs::File, io::Read, path::Path};

use phylo_core::{Float, Partition};

use crate::{
    Document, Error, ErrorKind, Note, Reader, matrix::plink, nexus, partition, recognize,
    text::Lines,
};

/// Reads the file at `path`, telling everything from its content. See [`Reader`].
///
/// ```
/// use phylo_io::read_path;
///
/// let folder = std::env::temp_dir().join(format!("phylo-example-{}", std::process::id()));
/// std::fs::create_dir_all(&folder)?;
/// std::fs::write(folder.join("any name"), "ant bee 0.25")?;
/// assert_eq!(read_path(folder.join("any name"))?.into_matrix()?.get(0, 1), Some(0.25));
/// # std::fs::remove_dir_all(&folder)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// As [`Reader::read_path`].
pub fn read_path(path: impl AsRef<Path>) -> Result<Document, Error> {
    Reader::new().read_path(path)
}

impl Reader {
    /// Reads the file at `path`. A matrix of bare numbers takes its names from `path.id`, as PLINK
    /// writes them.
    ///
    /// # Errors
    /// If it cannot be read, is in no known format, breaks its format, or is ambiguous.
    pub fn read_path(&self, path: impl AsRef<Path>) -> Result<Document, Error> {
        self.read_path_as(path)
    }

    /// As [`read_path`](Self::read_path), with matrices in the precision `T`.
    ///
    /// # Errors
    /// As [`read_path`](Self::read_path).
    pub fn read_path_as<T: Float>(&self, path: impl AsRef<Path>) -> Result<Document<T>, Error> {
        let name = path.as_ref().display().to_string();
        let lines = File::open(&path).map_err(Error::whole).and_then(Lines::new);
        self.read_lines(&name, Some(path.as_ref()), lines.map_err(|error| error.within(&name))?)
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
    /// ```
    /// use phylo_io::Reader;
    ///
    /// let matrix = Reader::new().read_as::<f32>("pairs", "ant bee 0.25".as_bytes())?.into_matrix()?;
    /// assert_eq!(matrix.get(0, 1), Some(0.25_f32));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`read_path`](Self::read_path).
    pub fn read_as<T: Float>(&self, name: &str, input: impl Read) -> Result<Document<T>, Error> {
        self.read_lines(name, None, Lines::new(input).map_err(|error| error.within(name))?)
    }

    pub(crate) fn read_lines<T: Float>(
        &self,
        name: &str,
        path: Option<&Path>,
        mut lines: Lines<'_>,
    ) -> Result<Document<T>, Error> {
        let mut document = Document { name: name.into(), ..Document::default() };
        let mut read = || {
            if !plink::read(self, path, &mut lines, &mut document)? {
                recognize::read(self, &mut lines, &mut document)?;
            }
            document.notes.extend(lines.first_windows_line().map(Note::Windows1252));
            document.name_species(&self.naming).map_err(Error::whole)
        };
        read().map(|()| document).map_err(|error| error.within(name))
    }

    /// Reads a RAxML or NEXUS partition file for an alignment of `sites` columns.
    ///
    /// ```
    /// use phylo_io::Reader;
    ///
    /// let (partition, _) =
    ///     Reader::new().read_partition("genes", "DNA, one = 1-4\nDNA, two = 5-9".as_bytes(), 9)?;
    /// assert_eq!(partition.genes().next(), Some(("one", &[0, 1, 2, 3][..])));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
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
                return partition::read_raxml(&mut lines, sites);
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
