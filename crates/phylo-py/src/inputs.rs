//! Data from Python, as values that a job can own. The Python part has already told their kinds
//! apart.

use std::{fs::File, num::NonZeroUsize, path::PathBuf};

use anyhow::{Result, bail};
use numpy::{Element, PyReadonlyArray1, PyReadonlyArray2};
use phylo_core::{Alignment, Alphabet, DistanceMatrix, Float, Taxa, Tree};
use phylo_io::{Document, Naming, Reader, read_constraint};
use pyo3::{prelude::*, pybacked::PyBackedBytes};

use crate::{
    arrays,
    reply::Reply,
    work::{pool, raise},
};

pub(crate) enum Input<T = f64> {
    Path(PathBuf),
    Newick(String),
    Sequences(Vec<(String, Vec<u8>)>),
    Matrix(DistanceMatrix<T>),
}

/// Arrays are copied here, under the GIL, so that no other thread can change them meanwhile.
impl<'py, T: Float + Element> FromPyObject<'_, 'py> for Input<T> {
    type Error = PyErr;

    fn extract(given: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Self::on_threads(&given, Some(NonZeroUsize::MIN))
    }
}

impl<T: Float + Element> Input<T> {
    pub(crate) fn on_threads<'py>(
        given: &Bound<'py, PyAny>,
        threads: Option<NonZeroUsize>,
    ) -> PyResult<Self> {
        let (kind, data, names): (String, Bound<'py, PyAny>, Vec<String>) = given.extract()?;
        let taxa = Taxa::new(names).map_err(raise);
        let matrix = match kind.as_str() {
            "path" => return Ok(Self::Path(data.extract()?)),
            "newick" => return Ok(Self::Newick(data.extract()?)),
            "sequences" => {
                let rows: Vec<(String, PyBackedBytes)> = data.extract()?;
                return Ok(Self::Sequences(
                    rows.into_iter().map(|(name, row)| (name, row.to_vec())).collect(),
                ));
            }
            "square" => {
                let array: PyReadonlyArray2<'py, T> = data.extract()?;
                let (array, mut plain) = (array.as_array(), None);
                if array.nrows() >= arrays::PARALLEL_FROM {
                    plain = pool(threads)?.install(|| arrays::plain_triangle(array));
                }
                match plain {
                    Some(values) => DistanceMatrix::from_lower_triangle(taxa?, values),
                    None => DistanceMatrix::from_array(taxa?, array),
                }
            }
            _ => DistanceMatrix::from_condensed(
                taxa?,
                data.extract::<PyReadonlyArray1<'py, T>>()?.as_slice()?,
            ),
        };
        matrix.map(Self::Matrix).map_err(raise)
    }
}

/// How inputs are read.
#[derive(Clone, Default)]
pub(crate) struct Reading {
    pub(crate) reader: Reader,
    pub(crate) naming: Naming,
    pub(crate) alphabet: Option<Alphabet>,
}

impl Reading {
    pub(crate) fn new(naming: Naming) -> Self {
        Self { reader: Reader::new().naming(naming.clone()), naming, alphabet: None }
    }

    /// Its samples keep their names, and the document gives their species. `name` is for messages.
    pub(crate) fn document<T: Float>(
        &self,
        name: &str,
        input: Input<T>,
        reply: &mut Reply,
    ) -> Result<Document<T>> {
        let mut document = match input {
            Input::Path(path) => self.reader.read_path_as(path)?,
            Input::Newick(text) => self.reader.read_as(name, text.as_bytes())?,
            Input::Sequences(rows) => {
                let alignment = match self.alphabet {
                    Some(alphabet) => Alignment::with_alphabet(rows, alphabet),
                    None => Alignment::new(rows),
                };
                Document::of_alignment(
                    name,
                    alignment
                        .map_err(|error| anyhow::Error::new(error).context(name.to_owned()))?,
                )
                .named(&self.naming)?
            }
            Input::Matrix(matrix) => Document::of_matrix(name, matrix).named(&self.naming)?,
        };
        for note in document.notes.drain(..).filter(|note| !note.is_about_partition()) {
            reply.note(Some(&document.name), &note);
        }
        Ok(document)
    }

    /// With one row for each species.
    pub(crate) fn matrix<T: Float>(
        &self,
        name: &str,
        input: Input<T>,
        reply: &mut Reply,
    ) -> Result<DistanceMatrix<T>> {
        Ok(self.document(name, input, reply)?.by_species()?.into_matrix()?)
    }

    pub(crate) fn tree(&self, name: &str, input: Input, reply: &mut Reply) -> Result<Tree> {
        let mut trees = self.document(name, input, reply)?.by_species()?.into_trees()?;
        if trees.len() > 1 {
            bail!("{name} must be one tree, and has {}", trees.len());
        }
        Ok(trees.remove(0))
    }

    /// A user's own trees, if any, for data of these `taxa`.
    pub(crate) fn own_trees(
        &self,
        name: &str,
        input: Option<Input>,
        taxa: &Taxa,
        reply: &mut Reply,
    ) -> Result<Vec<Tree>> {
        let Some(input) = input else { return Ok(Vec::new()) };
        let trees = Self::default().document(name, input, reply)?.into_trees()?;
        Ok(trees.iter().map(|tree| self.naming.of_species(tree, taxa)).collect::<Result<_, _>>()?)
    }

    pub(crate) fn constraint(&self, input: Option<Input>, taxa: &Taxa) -> Result<Option<Tree>> {
        Ok(Some(match input {
            Some(Input::Path(path)) => read_constraint(
                &path.display().to_string(),
                File::open(&path)?,
                &self.naming,
                taxa,
            )?,
            Some(Input::Newick(text)) => {
                read_constraint("constraint", text.as_bytes(), &self.naming, taxa)?
            }
            _ => return Ok(None),
        }))
    }
}
