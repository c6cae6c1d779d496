use std::fmt;

use phylo_core::{Alignment, DistanceMatrix, Partition, Tree};

use crate::{Error, ErrorKind};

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

/// Something that the reader assumed or set aside.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Note {
    /// This line was not UTF-8, and was read as Windows-1252.
    Windows1252(usize),
    /// This line held no data.
    SkippedLine(usize),
    /// This many distances were exactly −1 or −99, and were read as missing.
    MissingMarkers(usize),
    /// This many pairs had two different values, which were averaged.
    Averaged(usize),
    /// In what looks like Mash output, this many entries are 1, and were kept as distances.
    MashOnes(usize),
    /// The diagonal is zero, but the other values are in the range of percent identities.
    PerhapsIdentity,
    /// Subreplicate counts differ from pair to pair; only whether they are zero was used.
    UnusedCounts,
    /// Of several columns in a pair list, this one, from 1, was taken as the value.
    ValueColumn(usize),
    /// The column names were matched to the row names as R rewrites them.
    RewrittenNames,
    /// The genes come from this character partition, the finest of several or the only one.
    Charpartition(String),
    /// Character sets overlap, so each site went to the smallest set that has it.
    OverlappingCharsets,
    /// One half of the square was all zeros, and was read as empty.
    ZeroHalf,
    /// The alignment has both DNA and protein parts.
    MixedAlphabets,
    /// This line excludes sites, and was not applied.
    IgnoredExclusion(usize),
    /// This many sets of amino acids, like `{AG}`, were read as unknown.
    StateSets(usize),
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Windows1252(line) => {
                write!(f, "line {line} is not UTF-8, and was read as Windows-1252")
            }
            Self::SkippedLine(line) => write!(f, "line {line} was skipped as a title or remark"),
            Self::MissingMarkers(count) => {
                write!(f, "distances of exactly -1 or -99 were read as missing: {count}")
            }
            Self::Averaged(count) => {
                write!(f, "pairs with two different values were averaged: {count}")
            }
            Self::MashOnes(count) => write!(
                f,
                "this looks like Mash output, where 1 means that nothing is shared; entries \
                 of 1 kept as distances: {count}"
            ),
            Self::PerhapsIdentity => f.write_str(
                "the values are in the range of percent identities; they were read as \
                 distances since the diagonal is 0",
            ),
            Self::ZeroHalf => {
                f.write_str("one half of the square is all zeros, and was read as empty")
            }
            Self::MixedAlphabets => f.write_str(
                "DNA and protein are mixed: the whole counts as protein, and only genes of 50 \
                 sites or more are recognised as DNA",
            ),
            Self::IgnoredExclusion(line) => write!(
                f,
                "line {line} excludes sites, and was not applied; to leave sites out, put \
                 them in no gene"
            ),
            Self::UnusedCounts => f.write_str(
                "subreplicate counts mark missing distances, but are not used as weights",
            ),
            Self::ValueColumn(column) => {
                write!(f, "column {column} was read as the value of each pair")
            }
            Self::RewrittenNames => {
                f.write_str("the column names were matched to the row names as R rewrites them")
            }
            Self::Charpartition(name) => {
                write!(f, "genes are those of the finest charpartition, '{name}'")
            }
            Self::OverlappingCharsets => {
                f.write_str("charsets overlap, so each site went to the smallest one that has it")
            }
            Self::StateSets(count) => {
                write!(f, "sets of amino acids, like {{AG}}, were read as unknown: {count}")
            }
        }
    }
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
