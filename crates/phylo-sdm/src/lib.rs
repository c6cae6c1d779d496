#![doc = include_str!("../README.md")]

mod combiner;
mod error;
mod layout;
mod noise;
mod objective;
mod published;
mod solve;
mod source;
mod supermatrix;
mod weighted;

pub use combiner::{Combiner, Method, Solver, Weighting, combine};
pub use error::Error;
pub use phylo_core;
pub use source::Source;
pub use supermatrix::{SourceFit, Supermatrix, Warning};
