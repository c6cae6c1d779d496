//! What the likelihood says of a finished tree: of each branch, and of rival trees.

mod alrt;
mod judge;
mod resampling;
mod rivals;
mod ties;
mod tree_tests;

pub use alrt::Alrt;
pub(crate) use judge::{Answers, Questions};
pub use tree_tests::TreeTest;

/// The most bytes that so many bootstrap replicates take, on so many taxa.
pub(crate) fn memory_for(replicates: usize, taxa: usize) -> u64 {
    resampling::Noise::bytes(replicates) + rivals::bytes(replicates, taxa)
}
