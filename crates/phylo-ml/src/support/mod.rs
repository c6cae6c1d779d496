//! What the likelihood says of each branch of a finished tree.

mod alrt;
mod answers;
mod judge;
pub(crate) mod resampling;
mod rivals;
mod ties;

pub use alrt::Alrt;
pub(crate) use answers::{Answers, Questions};

/// The most bytes that so many bootstrap replicates take, on so many taxa.
pub(crate) fn memory_for(replicates: usize, taxa: usize) -> u64 {
    resampling::Noise::bytes(replicates) + rivals::bytes(replicates, taxa)
}
