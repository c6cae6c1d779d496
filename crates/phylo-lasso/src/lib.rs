#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]

mod clock_tree;
mod consensus;
mod cords;
mod error;
mod lasso;
mod merge;
mod rule;
mod run;
mod ties;
mod tolerance;
mod verify;

pub use clock_tree::{ClockTree, Guarantee, LeftOut};
pub use consensus::DeletionConsensus;
pub use error::Error;
pub use lasso::{Lasso, build, upgma};
pub use merge::{Merged, merge};
pub use phylo_core;
pub use rule::{Link, Links, Reduction, Rule};
pub use verify::{Flaw, verify};
