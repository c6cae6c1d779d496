#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]

mod bits;
mod clades;

mod error;
mod farthest;
mod fill;
mod lengths;
mod normal;
mod open;
mod outline;
mod pairs;
mod placement;
mod quartets;
mod rank;
mod residual;
mod search;
mod walk;
mod window;

pub use error::Error;
pub use fill::{Filled, fill_holes};
pub use lengths::{LengthFit, fit_lengths};
pub use open::{Cause, Determination, OpenBranch, RIVALS_UP_TO, determination};
pub use phylo_core;
pub use quartets::{QuartetSupport, quartet_support};
pub use search::{Refinement, Refiner, Score, Start, refine};
