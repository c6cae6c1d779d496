//! Support from replicates, and from gene trees.

mod bootstrap;
mod concordance;
mod replicates;
mod resampling;
mod tally;

pub use bootstrap::{Bootstrap, Resample};
pub use concordance::{Concordance, concordance};
pub use replicates::{Provenance, Replicates};
pub use resampling::Replicating;
pub(crate) use resampling::{Identity, Resampled};
pub use tally::{Support, SupportKind};
