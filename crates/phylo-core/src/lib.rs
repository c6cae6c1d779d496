#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]

mod alignment;
mod alphabet;
pub mod compare;
mod consensus;
mod constraint;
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
mod topology;
mod tree;
pub mod triangle;

pub use alignment::Alignment;
pub use alphabet::Alphabet;
pub use consensus::{Consensus, ConsensusRule};
pub use constraint::{Constraint, Locks};
pub use error::Error;
pub use float::Float;
pub use matrix::{DistanceMatrix, Mask};
pub use memory::{available_memory, ensure_memory};
/// The version of `ndarray` that matrices convert to and from.
pub use ndarray;
pub use partition::Partition;
pub use progress::Progress;
pub use species::Species;
pub use taxa::Taxa;
pub use topology::{Topology, Undo};
pub use tree::{Newick, NodeId, Tree, TreeBuilder};
