#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]

mod bounds;
mod dater;
mod error;
mod model;
mod problem;
mod root;
mod solve;
mod sources;
#[cfg(test)]
mod tests;
mod time_tree;

pub use dater::Dater;
pub use error::Error;
pub use phylo_core;
pub use sources::{DatedSupertree, SourceAge, date_from_sources, dated_supertree};
pub use time_tree::{Age, CalibrationFit, TimeTree};
