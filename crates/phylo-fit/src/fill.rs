use phylo_core::{DistanceMatrix, Mask, Tree};

use crate::{Error, pairs::find_all};

/// A matrix with no holes, and which of its entries are real.
///
/// ```
/// use phylo_fit::{Filled, fill_holes, phylo_core::Tree};
///
/// let tree: Tree = "((a:1,b:2):1,c:1,(d:3,e:1):2);".parse()?;
/// let mut distances = tree.path_lengths()?;
/// distances.set(0, 1, None)?; // The sisters a and b were never compared.
/// let Filled { distances, observed, .. } = fill_holes(&distances, &tree)?;
/// assert_eq!((distances.get(0, 1), observed.is_known(0, 1)), (Some(3.0), false));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Filled {
    /// The known distances unchanged, and the tree's path lengths in place of the missing ones.
    pub distances: DistanceMatrix,
    /// Which distances were known. The others are estimates, and no evidence for the tree that
    /// they came from.
    pub observed: Mask,
}

/// Fills a matrix's holes from a tree, for tools that need a complete one. O(n²).
///
/// ```
/// let tree: phylo_fit::phylo_core::Tree = "(a:1,b:2,c:4);".parse()?;
/// let mut distances = tree.path_lengths()?;
/// distances.set(0, 2, None)?;
/// assert_eq!(phylo_fit::fill_holes(&distances, &tree)?.distances.get(0, 2), Some(5.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If a taxon is not in the tree, or a branch has no length.
pub fn fill_holes(distances: &DistanceMatrix, tree: &Tree) -> Result<Filled, Error> {
    let paths = tree.path_lengths()?;
    let rows = find_all(distances.taxa(), paths.taxa())?;
    let filled = DistanceMatrix::from_fn(distances.taxa().clone(), |i, j| {
        distances.get(i, j).or_else(|| paths.get(rows[i], rows[j]))
    })?;
    Ok(Filled { distances: filled, observed: distances.mask() })
}
