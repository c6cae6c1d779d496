#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]

mod distance;
mod error;
mod fitting;
mod likelihood;
mod model;
mod newton;
mod refine;
mod simd;
#[cfg(test)]
mod tests;
mod triple_ml;
mod triplet;

pub use distance::{Distances, Estimator, PairEstimate, Pairwise, distances};
pub use error::Error;
pub use likelihood::{Conditional, Likelihood, Pruner, SitePatterns};
pub use model::{Gamma, Model, ModelChoice, ModelName};
pub use phylo_agglom;
pub use phylo_core;
pub use refine::{BranchTest, ConstantSites, GeneSize, Refinement, Refiner, SearchState, Tie};
pub use triple_ml::{TripleMl, TripleMlTree, triple_ml};
