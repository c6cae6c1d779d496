#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]

// Each module knows only those on the lines above it.
mod error;
mod reason;

mod gene;
mod shape;
mod warning;

#[cfg(feature = "files")]
mod files;
mod options;

mod identity;
mod measure;
mod support;

mod screen;

mod diagnostics;
mod plan;
mod select;

mod branches;
mod result;

mod run;

mod pipeline;

pub use branches::{Branch, Branches, Evidence, Verdict, Wanderer};
pub use diagnostics::{Diagnostics, GeneReport, Holes, Input, TaxonReport};
pub use error::{Conflict, Error};
#[cfg(feature = "files")]
pub use files::{GeneFiles, ReadError, Study, read_genes};
pub use gene::Gene;

pub use options::{
    Copies, Edges, Exclusion, Groups, Options, Refine, Replicating, Resample, Rooted, Rooting,
    Spelled, Supports, format_size, parse_size,
};
pub use phylo_agglom::{self, Method};
pub use phylo_coalescent;
pub use phylo_core;
pub use phylo_dating;
pub use phylo_fit;
#[cfg(feature = "files")]
pub use phylo_io;
pub use phylo_ml::{self, ConstantSites, Effort, Gamma, ModelChoice, ModelName};
pub use phylo_sdm::{self, Method as Combine, Weighting};
pub use pipeline::Pipeline;
pub use plan::{DistanceSearch, Plan, Route, Start, Step, SupportPlan};
pub use reason::{LeftOut, Reason};
pub use result::{Combined, DIGITS, Findings, Joining, Outcome, Supertree};
pub use run::{Planned, PlannedMatrix};
pub use screen::Suspect;
pub use select::{Selection, WeakBranches};
pub use support::{Bootstrap, SupportKind, Tally};
pub use warning::Warning;
