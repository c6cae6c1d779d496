#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]

mod agglomeration;
mod agglomerator;
mod approximate;
mod complete;
mod error;
mod forest;
mod holes;
mod join;
mod kernels;
mod method;
mod run;
mod strategy;
#[cfg(test)]
mod tests;
mod triangle;
mod variances;
mod weighbor;

pub use agglomeration::{Agglomeration, UndeterminedJoin};
pub use agglomerator::{APPROXIMATE_FROM, Agglomerator, build};
pub use error::Error;
pub use method::Method;
pub use phylo_core;
pub use strategy::{Pair, Strategy, Subtrees, VarianceModel};
pub use weighbor::Weighbor;
