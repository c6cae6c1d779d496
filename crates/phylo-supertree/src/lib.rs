#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]

mod diagnostics;
mod error;
#[cfg(feature = "files")]
mod files;
mod fingerprint;
mod gene;
mod least_squares;
mod matrix;
mod measure;
mod options;
mod pipeline;
mod plan;
mod result;
mod rooting;
mod run;
mod screen;
mod select;
mod support;
mod terrace;
mod triplet;
mod verdict;
mod warning;
mod weak;

pub use diagnostics::{Diagnostics, GeneReport, Holes, TaxonReport};
pub use error::Error;
#[cfg(feature = "files")]
pub use files::{GeneFiles, ReadError, Study, read_genes};
pub use gene::Gene;
pub use least_squares::{fill_holes, fit_lengths, quartet_support};
pub use matrix::{MatrixGroup, MatrixOptions, MatrixOutcome, MatrixPipeline, MatrixTree};
pub use measure::distance_model;
pub use options::{Copies, Edges, Exclusion, Groups, Options, Refine};
pub use phylo_agglom::{self, Method};
pub use phylo_coalescent::{self, BranchConcordance, GeneTreeSearch};
pub use phylo_core;
pub use phylo_fit::{self, Filled, LengthFit, QuartetSupport};
#[cfg(feature = "files")]
pub use phylo_io;
pub use phylo_ml::{self, ConstantSites, Gamma, ModelChoice, ModelName};
pub use phylo_sdm::{self, Method as Combine, Weighting};
pub use pipeline::{Pipeline, build};
pub use plan::{Plan, Step};
pub use result::{Combined, Methods, Supertree};
pub use rooting::{Rooted, Rooting};
pub use run::{DIGITS, Group, Outcome, combine, run};
pub use screen::{Reason, Suspect, screen};
pub use select::{LeftOut, Selection, select};
pub use support::{
    Bootstrap, Concordance, Provenance, Replicates, Replicating, Resample, Support, SupportKind,
    concordance,
};
pub use triplet::TripletRun;
pub use verdict::{Evidence, Verdict, Wanderer};
pub use warning::Warning;
pub use weak::{SupportScale, collapse_weak};
