use phylo_core::{Alignment, DistanceMatrix, Partition, Tree};

use crate::{Error, ErrorKind, Note};

/// Everything that one input holds. Only NEXUS can hold more than one kind of thing.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Document<T = f64> {
    /// The name of the input.
    pub name: String,
    /// The distance matrices.
    pub matrices: Vec<MatrixRecord<T>>,
    /// The alignments.
    pub alignments: Vec<Alignment>,
    /// The genes of the alignment, if the input names them.
    pub partition: Option<Partition>,
    /// The trees.
    pub trees: Vec<Tree>,
    /// What the reader assumed or set aside. Show these to the user.
    pub notes: Vec<Note>,
}

/// A matrix, with what its header said.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MatrixRecord<T = f64> {
    /// The distances, in the order of the input.
    pub distances: DistanceMatrix<T>,
    /// The sequence length, from a header of the form `n length`.
    pub length: Option<usize>,
}

impl<T> Document<T> {
    /// The one matrix.
    ///
    /// # Errors
    /// If there is none, or several.
    pub fn into_matrix(mut self) -> Result<DistanceMatrix<T>, Error> {
        self.expect(self.matrices.len() == 1, "one distance matrix")?;
        Ok(self.matrices.remove(0).distances)
    }

    /// The matrices.
    ///
    /// # Errors
    /// If there are none.
    pub fn into_matrices(self) -> Result<Vec<DistanceMatrix<T>>, Error> {
        self.expect(!self.matrices.is_empty(), "distance matrices")?;
        Ok(self.matrices.into_iter().map(|record| record.distances).collect())
    }

    /// The one alignment, whole.
    ///
    /// # Errors
    /// If there is none, or several.
    pub fn into_alignment(mut self) -> Result<Alignment, Error> {
        self.expect(self.alignments.len() == 1, "one alignment")?;
        Ok(self.alignments.remove(0))
    }

    /// The trees.
    ///
    /// # Errors
    /// If there are none.
    pub fn into_trees(self) -> Result<Vec<Tree>, Error> {
        self.expect(!self.trees.is_empty(), "trees")?;
        Ok(self.trees)
    }

    fn expect(&self, holds: bool, expected: &'static str) -> Result<(), Error> {
        let kinds = [
            (self.matrices.len(), "matrix", "matrices"),
            (self.alignments.len(), "alignment", "alignments"),
            (self.trees.len(), "tree", "trees"),
        ];
        let found: Vec<String> = kinds
            .iter()
            .filter(|kind| kind.0 > 0)
            .map(|&(count, one, many)| format!("{count} {}", if count == 1 { one } else { many }))
            .collect();
        let found = if found.is_empty() { "no data".into() } else { found.join(" and ") };
        if holds {
            Ok(())
        } else {
            Err(Error::whole(ErrorKind::WrongContent { expected, found }).within(&self.name))
        }
    }
}
