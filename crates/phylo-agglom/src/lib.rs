#![doc = include_str!("../README.md")]

mod agglomerator;
mod complete;
mod error;
mod forest;
mod holes;
mod kernels;
mod method;
mod run;
mod strategy;
#[cfg(test)]
mod tests;
mod triangle;
mod variances;

pub use agglomerator::{Agglomeration, Agglomerator, UndeterminedJoin, build};
pub use error::Error;
pub use method::Method;
pub use phylo_core;
pub use strategy::{Pair, Strategy, VarianceModel};
