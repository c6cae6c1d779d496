#![doc = include_str!("../README.md")]

mod bootstrap;
mod diagnostics;
mod error;
mod gene;
mod least_squares;
mod measure;
mod pipeline;
mod quartets;
mod run;
mod support;
mod terrace;
mod warning;

pub use bootstrap::{Bootstrap, Resample};
pub use diagnostics::{Diagnostics, GeneReport, Holes, TaxonReport};
pub use error::Error;
pub use gene::Gene;
pub use least_squares::{Filled, LengthFit, fill_holes, fit_lengths};
pub use phylo_agglom::{self, Method};
pub use phylo_core;
pub use phylo_ml::{self, Gamma, ModelChoice, ModelName};
pub use phylo_sdm::{self, Method as Combine, Weighting};
pub use pipeline::{Combined, Edges, Pipeline, Refine, Supertree, build};
pub use quartets::{QuartetSupport, quartet_support};
pub use support::{Support, SupportKind};
pub use warning::Warning;
