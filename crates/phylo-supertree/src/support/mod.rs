//! The bootstrap: its replicates, their files, and their tally.

mod bootstrap;
mod replicates;
mod tally;

pub use bootstrap::Bootstrap;
pub(crate) use replicates::{Resampled, check_replicates, resample};
pub use tally::{SupportKind, Tally};
