//! What an input cannot say for itself.

use clap::Args;
use phylo_core::Alphabet;
use phylo_io::Reader;

use super::choices;

choices!(Values => phylo_io::Values {
    /// Distances, even if they look like identities
    Distance => Self::Distance,
    /// Percent identities, as from FastANI or skani; 0 is missing
    Ani => Self::Ani,
    /// Mash distances; 1 is missing
    Mash => Self::Mash,
});

choices!(Decimal => phylo_io::DecimalMark {
    Point => Self::Point,
    Comma => Self::Comma,
});

choices!(Kind => Alphabet {
    Dna => Self::Dna,
    Protein => Self::Protein,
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
    /// Read -1 and -99 as distances rather than as missing
    #[arg(long)]
    keep_markers: bool,
    /// The decimal mark, where numbers like 1,234 leave it open
    #[arg(long, value_enum)]
    decimal: Option<Decimal>,
}

impl MatrixReading {
    pub(crate) fn configure(&self, reader: Reader) -> Reader {
        let reader = reader.average_asymmetric(self.average).keep_markers(self.keep_markers);
        let reader =
            self.values.into_iter().fold(reader, |reader, values| reader.values(values.into()));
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
