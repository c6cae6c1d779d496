//! How far apart two trees or two matrices are.
//!
//! Everything here works on the taxa that both sides have, and matches them by name.

mod conflicts;
mod mantel;
mod quartets;
pub(crate) mod splits;
mod support;

pub use conflicts::{Conflict, conflicts};
pub use mantel::{Mantel, mantel};
pub use quartets::{quartet_distance, subset_distance, triplet_distance};
pub use splits::{robinson_foulds, rooted_robinson_foulds};
pub use support::{shared_splits, transfer_scores, with_lengths_of};

use crate::Tree;

/// What two trees do not share: splits, clusters, quartets or triplets.
///
/// ```
/// use phylo_core::compare;
///
/// let found = compare::robinson_foulds(&"((a,b),c,(d,e));".parse()?, &"(a,b,c,(d,e));".parse()?);
/// assert_eq!((found.only_first, found.only_second, found.normalized()), (1, 0, 0.25));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Difference {
    /// The number of taxa that both trees have.
    pub shared_taxa: usize,
    /// How many only the first tree has.
    pub only_first: u128,
    /// How many only the second tree has.
    pub only_second: u128,
    /// How many a fully resolved tree of the shared taxa has.
    pub per_tree: u128,
}

impl Difference {
    /// How many are found in one tree only.
    pub fn count(&self) -> u128 {
        self.only_first + self.only_second
    }

    /// [`count`](Self::count) over twice [`per_tree`](Self::per_tree): from 0 to 1.
    /// It is 0 when too few taxa are shared for trees to differ, and NaN when none is.
    pub fn normalized(&self) -> f64 {
        if self.shared_taxa == 0 {
            return f64::NAN;
        }
        self.count() as f64 / (2 * self.per_tree).max(1) as f64
    }
}

fn on_shared_taxa(a: &Tree, b: &Tree) -> Option<(Tree, Tree)> {
    let within = |tree: &Tree, other: &Tree| tree.restrict(|name| other.taxa().contains(name));
    within(a, b).zip(within(b, a))
}

/// For each leaf of `tree`, its index in `other`, which must have it.
fn positions(tree: &Tree, other: &Tree) -> Vec<usize> {
    tree.taxa().iter().filter_map(|name| other.taxa().index_of(name)).collect()
}
