#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]

mod combiner;
mod error;
mod layout;
mod noise;
mod objective;
mod on_demand;
mod options;
mod published;
mod solve;
mod source;
mod supermatrix;
mod temper;
mod weighted;

pub use combiner::{Combiner, combine};
pub use error::Error;
pub use on_demand::{Measurement, OnDemand};
pub use options::{Method, Solver, Weighting};
pub use phylo_core;
pub use source::Source;
pub use supermatrix::{SourceFit, Supermatrix, Warning};
pub use weighted::TEMPERED_ABOVE;
