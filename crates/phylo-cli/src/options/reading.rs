//! What an input cannot say for itself.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use phylo_core::{Alphabet, DistanceMatrix, Float};
use phylo_io::{Naming, Reader};

use super::{Usage, choices};
use crate::{console::Console, input::Inputs};

choices!(Values => phylo_io::Values {
    /// Distances, even if they look like identities
    Distance => Self::Distance,
    /// Percent identities, as from FastANI or skani; 0 is missing
    Ani => Self::Ani,
    /// Mash distances; 1 is missing
    Mash => Self::Mash,
    /// Similarities of at most 1, as from sourmash; the distance is 1 minus the value
    Similarity => Self::Similarity,
});

choices!(Half => phylo_io::Half {
    Lower => Self::Lower,
    Upper => Self::Upper,
});

choices!(Decimal => phylo_io::DecimalMark {
    Point => Self::Point,
    Comma => Self::Comma,
});

choices!(Kind => Alphabet {
    Dna => Self::Dna,
    Protein => Self::Protein,
    Binary => Self::Binary,
});

choices!(Layout => bool {
    Sequential => false,
    Interleaved => true,
});

#[derive(Args, Default)]
#[command(next_help_heading = "Reading matrices")]
pub(crate) struct MatrixReading {
    /// What the numbers are
    #[arg(long, value_enum)]
    values: Option<Values>,
    /// Average a pair's two values rather than refusing them
    #[arg(long)]
    average: bool,
    /// Read only the values below or above the diagonal, where the others are something else
    #[arg(long, value_enum)]
    half: Option<Half>,
    /// Read -1 and -99 as distances rather than as missing
    #[arg(long)]
    keep_markers: bool,
    /// The decimal mark, where numbers like 1,234 leave it open
    #[arg(long, value_enum)]
    decimal: Option<Decimal>,
    /// Read distances of X or more as missing, where a program writes X for "too far"
    #[arg(long, value_name = "X", value_parser = parse_positive)]
    saturated_at: Option<f64>,
    /// The column of a pair list that has the values: its title, or its number from 1
    #[arg(long, value_name = "NAME")]
    column: Option<String>,
}

pub(crate) fn parse_positive(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|&ceiling| ceiling > 0.0).ok_or("expected a positive number")
}

impl MatrixReading {
    pub(crate) fn configure(&self, reader: Reader) -> Reader {
        let reader = self.half.into_iter().fold(reader, |reader, half| reader.half(half.into()));
        let reader = self
            .values
            .into_iter()
            .fold(self.spelling(reader), |reader, values| reader.values(values.into()));
        self.column
            .iter()
            .fold(self.saturated_at.into_iter().fold(reader, Reader::saturated_at), Reader::column)
    }

    /// Reads a matrix of variances, for which only the options on how numbers are written hold.
    pub(crate) fn variances<T: Float>(
        &self,
        names: &NameReading,
        path: &Path,
        console: &Console,
    ) -> Result<DistanceMatrix<T>> {
        let reader = self.spelling(names.reader()?).values(phylo_io::Values::Distance);
        Ok(Inputs::new(reader, console).one(path)?.into_matrix()?)
    }

    fn spelling(&self, reader: Reader) -> Reader {
        let reader = reader.average_asymmetric(self.average).keep_markers(self.keep_markers);
        self.decimal.into_iter().fold(reader, |reader, mark| reader.decimal_mark(mark.into()))
    }
}

#[derive(Args)]
#[command(next_help_heading = "Reading sequences")]
pub(crate) struct SequenceReading {
    /// The kind of sequence, if it is not recognised
    #[arg(long, value_enum)]
    alphabet: Option<Kind>,
    /// The layout of a PHYLIP alignment that reads both ways
    #[arg(long, value_enum)]
    layout: Option<Layout>,
}

impl SequenceReading {
    pub(crate) fn configure(&self, reader: Reader) -> Reader {
        let reader =
            self.alphabet.into_iter().fold(reader, |reader, kind| reader.alphabet(kind.into()));
        self.layout.into_iter().fold(reader, |reader, layout| reader.interleaved(layout.into()))
    }
}

#[derive(Args)]
#[command(next_help_heading = "Names")]
pub(crate) struct NameReading {
    /// The species of each name: lines of 'name species', or ASTRAL's 'species:a,b'
    #[arg(long, value_name = "FILE")]
    map: Option<PathBuf>,
    /// Take the first group of this regular expression as the species, as in '^(.*)-[0-9]+$'
    #[arg(long, value_name = "REGEX")]
    name_pattern: Option<String>,
    /// Take all of a FASTA header as the name, rather than its first word
    #[arg(long)]
    whole_names: bool,
    /// Accept a name that is twice in one gene, as copies of that species
    #[arg(long)]
    allow_copies: bool,
}

impl NameReading {
    pub(crate) fn naming(&self) -> Result<Naming> {
        let mut naming =
            Naming::new().whole_names(self.whole_names).allow_copies(self.allow_copies);
        if let Some(pattern) = &self.name_pattern {
            naming = naming
                .pattern(pattern)
                .map_err(|error| Usage(format!("--name-pattern {error}")))?;
        }
        if let Some(path) = &self.map {
            let (name, input) = crate::input::open(path)?;
            naming = naming.read_map(&name, input)?;
        }
        Ok(naming)
    }

    pub(crate) fn reader(&self) -> Result<Reader> {
        Ok(Reader::new().naming(self.naming()?))
    }
}

#[derive(Args)]
pub(crate) struct Folders {
    /// Read the subfolders of a folder too
    #[arg(long, help_heading = "Folders")]
    pub(crate) recursive: bool,
}
