#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]

mod distance;
mod error;
mod fitting;
mod kernel;
mod likelihood;
mod model;
mod newton;
mod search;
mod support;
#[cfg(test)]
mod tests;
mod tree_tests;
mod triple_ml;
mod triplet;

pub use distance::{Distances, Estimator, PairEstimate, Pairwise, distances};
pub use error::Error;
pub use likelihood::{Clv, Likelihood, Pruner, SitePatterns};
pub use model::{Gamma, Model, ModelChoice, ModelName};
pub use phylo_agglom;
pub use phylo_core;
pub use search::{ConstantSites, Effort, GeneSize, Placement, Refinement, Refiner, SearchState};
pub use support::Alrt;
pub use tree_tests::TreeTest;
pub use triple_ml::{TripleMl, TripleMlTree, triple_ml};
