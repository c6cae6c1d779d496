//! Groups of options that several commands share.

mod bootstrap;
mod matrix;
mod model;
mod names;
mod reading;
mod search;
mod tree;

use std::num::NonZeroUsize;

pub(crate) use bootstrap::BootstrapOptions;
use clap::{Args, ValueEnum};
pub(crate) use matrix::{Format, MatrixOutput, write_pairs};
pub(crate) use model::{Constant, ModelOptions, Overlap};
pub(crate) use names::TableNames;
pub(crate) use reading::{Folders, MatrixReading, NameReading, SequenceReading, parse_positive};
pub(crate) use search::Searching;
pub(crate) use tree::{Rooting, TreeOutput};

pub(crate) use crate::usage::Usage;

/// Declares an option's spellings beside the library values that they stand for.
macro_rules! choices {
    ($name:ident => $target:ty { $($(#[$meta:meta])* $variant:ident => $value:expr,)+ }) => {
        #[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
        pub(crate) enum $name {
            $($(#[$meta])* $variant,)+
        }

        impl From<$name> for $target {
            fn from(choice: $name) -> Self {
                match choice {
                    $($name::$variant => $value,)+
                }
            }
        }
    };
}
pub(crate) use choices;

/// How a value is spelled on the command line.
pub(crate) fn spelling(choice: impl ValueEnum) -> String {
    choice.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

choices!(Method => phylo_agglom::Method {
    Nj => Self::Nj,
    Bionj => Self::Bionj,
    Mvr => Self::Mvr,
    Unj => Self::Unj,
    Weighbor => Self::Weighbor,
});

#[derive(Args)]
#[command(next_help_heading = "Joining")]
pub(crate) struct Joining {
    /// Pairs compared by their quartets at each join, while there are holes
    #[arg(long, value_name = "N|all", default_value = "15", value_parser = parse_candidates)]
    pub(crate) candidates: usize,
    /// With holes, take near-quadratic time rather than cubic, by filling them from quartets
    #[arg(long, conflicts_with = "candidates")]
    pub(crate) approximate: bool,
    /// Write negative branch lengths as zero
    #[arg(long)]
    pub(crate) zero_negative: bool,
    /// If no distance links some groups of taxa, use the largest
    #[arg(long)]
    pub(crate) largest_group: bool,
}

fn parse_candidates(text: &str) -> Result<usize, &'static str> {
    if text == "all" {
        Ok(usize::MAX)
    } else {
        text.parse().map(NonZeroUsize::get).map_err(|_| "expected a positive number, or 'all'")
    }
}
