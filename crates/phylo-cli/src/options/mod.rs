//! Groups of options that several commands share.

mod bootstrap;
mod dates;
mod matrix;
mod model;
mod names;
mod reading;
mod search;
mod tree;

pub(crate) use bootstrap::BootstrapOptions;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
pub(crate) use dates::DateOptions;
pub(crate) use matrix::{Format, MatrixOutput, write_pairs};
pub(crate) use model::{LikelihoodOptions, ModelOptions, SiteOptions};
pub(crate) use names::TableNames;
use phylo_supertree::Spelled;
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

/// The parser of an option whose words the library has, with their help.
pub(crate) fn words<T: Spelled>() -> impl TypedValueParser<Value = T> {
    let value = |&(word, _, help): &(&'static str, T, &'static str)| {
        PossibleValue::new(word).help(help.trim().trim_end_matches('.'))
    };
    PossibleValuesParser::new(T::WORDS.iter().map(value)).try_map(|word| T::from_word(&word))
}
