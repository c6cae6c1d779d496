//! Checking a certificate. It shares no logic with the code that builds one.

use phylo_core::{DistanceMatrix, Float, NodeId, Tree};

/// Why a set of cords is not a strong lasso for a tree.
///
/// ```
/// use phylo_lasso::{
///     Flaw,
///     phylo_core::{DistanceMatrix, Taxa},
///     verify,
/// };
///
/// let matrix =
///     DistanceMatrix::from_lower_triangle(Taxa::new(["a", "b", "c"])?, vec![2.0, 6.0, f64::NAN])?;
/// assert!(matches!(
///     verify(&"((a:1,b:1):3,c:4);".parse()?, &matrix, 0.0),
///     Err(Flaw::NotDisplayed(_))
/// ));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Flaw {
    /// A branch has no length, or a negative one, or an inner branch has length zero.
    #[error("a branch leading to '{0}' lacks a positive length")]
    InvalidLength(String),
    /// This leaf is not as far from the root as the first.
    #[error("the tree is not clock-like: '{0}' is at another distance from the root")]
    NotClockLike(String),
    /// The tree does not have these two taxa at their cord's distance.
    #[error("the tree does not display the cord between '{}' and '{}'", .0[0], .0[1])]
    NotDisplayed([String; 2]),
    /// No cord links two children of one node. Holds a taxon from each.
    #[error("no cord links the subtree of '{}' to its sibling with '{}'", .0[0], .0[1])]
    Unlinked([String; 2]),
}

/// Checks that the known distances of `cords` are a strong lasso for `tree`, within `tolerance`.
///
/// They are if the tree is clock-like and displays them all, and every two children of every node
/// are linked by one (Huber and Popescu 2013). No other clock tree then displays them. O(n²).
///
/// ```
/// use phylo_lasso::{
///     phylo_core::{DistanceMatrix, Taxa},
///     verify,
/// };
///
/// let matrix =
///     DistanceMatrix::from_lower_triangle(Taxa::new(["a", "b", "c"])?, vec![2.0, 6.0, f64::NAN])?;
/// assert_eq!(verify(&"((a:1,b:1):2,c:3);".parse()?, &matrix, 0.0), Ok(()));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// The first [`Flaw`] found.
pub fn verify<T: Float>(
    tree: &Tree,
    cords: &DistanceMatrix<T>,
    tolerance: f64,
) -> Result<(), Flaw> {
    let name = |node: NodeId| tree.taxa()[tree.leaves(node).start].to_owned();
    let is_valid = |&node: &NodeId| {
        tree.length(node)
            .is_some_and(|x| x > 0.0 || (x == 0.0 && tree.leaf_position(node).is_some()))
    };
    if let Some(node) = tree.branches().find(|node| !is_valid(node)) {
        return Err(Flaw::InvalidLength(name(node)));
    }
    let depths = tree.depths().map_err(|_| Flaw::InvalidLength(name(tree.root())))?;
    let height = depths[0];
    let rounding = height * (32.0 * T::epsilon().widen()).max(1e-9) + 2.0 * f64::MIN_POSITIVE;
    if let Some(leaf) = tree.nodes().find(|&node| {
        tree.leaf_position(node).is_some() && (depths[node.index()] - height).abs() > rounding
    }) {
        return Err(Flaw::NotClockLike(name(leaf)));
    }
    let in_tree: Vec<bool> = cords.taxa().iter().map(|name| tree.taxa().contains(name)).collect();
    let not_displayed =
        |i: usize, j: usize| Flaw::NotDisplayed([i, j].map(|at| cords.taxa()[at].into()));
    if let Some((i, j, _)) = cords.known().find(|&(i, j, _)| !(in_tree[i] && in_tree[j])) {
        return Err(not_displayed(j, i));
    }
    let rows: Vec<Option<usize>> =
        tree.taxa().iter().map(|name| cords.taxa().index_of(name)).collect();
    let below = |node: NodeId| rows[tree.leaves(node)].iter().flatten().copied();
    for node in tree.nodes() {
        let children = tree.children(node);
        let path = 2.0 * (height - depths[node.index()]);
        for (a, b) in
            (0..children.len()).flat_map(|b| (0..b).map(move |a| (children[a], children[b])))
        {
            let mut linked = false;
            for (i, j) in below(a).flat_map(|i| below(b).map(move |j| (i, j))) {
                match cords.get(i, j) {
                    Some(d) if (d.widen() - path).abs() <= tolerance + rounding => linked = true,
                    Some(_) => return Err(not_displayed(i, j)),
                    None => {}
                }
            }
            if !linked {
                return Err(Flaw::Unlinked([name(a), name(b)]));
            }
        }
    }
    Ok(())
}
