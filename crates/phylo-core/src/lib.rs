#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]

mod alignment;
mod alphabet;
mod blocks;
pub mod compare;
mod consensus;
mod constraint;
mod dates;
mod error;
mod float;
mod matrix;
mod memory;
mod partition;
mod progress;
mod species;
#[cfg(feature = "serde")]
mod stored;
mod taxa;
pub mod terrace;
mod topology;
mod tree;
pub mod triangle;
mod union_find;

pub use alignment::Alignment;
pub use alphabet::Alphabet;
pub use consensus::{Consensus, ConsensusRule};
pub use constraint::{Constraint, Locks};
pub use dates::{Calibration, Dates, TipDate};
pub use error::Error;
pub use float::Float;
pub use matrix::{DistanceMatrix, Mask};
pub use memory::{available_memory, ensure_memory};
/// The version of `ndarray` that matrices convert to and from.
pub use ndarray;
pub use partition::{Declared, Partition};
pub use progress::{Progress, Reply, Status};
pub use species::Species;
pub use taxa::{IntoTaxa, Taxa};
pub use topology::{Topology, Undo};
pub use tree::{Newick, NodeId, Split, Tree, TreeBuilder};
pub use union_find::UnionFind;
