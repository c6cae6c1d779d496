use super::splits::Fingerprints;
use crate::{NodeId, Tree};

/// For each node of `tree`, by [`NodeId::index`], whether `other` has the split of its branch.
///
/// The answer is `None` for a branch that has fewer than two shared taxa on one side, about
/// which `other` says nothing. Roots are ignored. O(n log n).
///
/// ```
/// use phylo_core::{Tree, compare};
///
/// let [one, two]: [Tree; 2] = ["((a,b),c,(d,e));".parse()?, "((a,c),b,(d,e));".parse()?];
/// let found = compare::shared_splits(&one, &two);
/// assert!(one.children(one.root()).iter().map(|node| found[node.index()]).eq([
///     Some(false),
///     None,
///     Some(true)
/// ]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn shared_splits(tree: &Tree, other: &Tree) -> Vec<Option<bool>> {
    let Some(other) = other.restrict(|name| tree.taxa().contains(name)) else {
        return vec![None; tree.node_count()];
    };
    let prints = Fingerprints::new(other.taxa(), false);
    let found = prints.informative(&other);
    prints
        .of(tree)
        .iter()
        .map(|(_, print, trivial)| (!trivial).then(|| found.contains(print)))
        .collect()
}

/// For each node of `tree`, by [`NodeId::index`], how nearly `other` has the split of its branch.
///
/// The score is 1 − δ/(p − 1), where δ is the fewest taxa that must change sides to give a split
/// of `other` and p is the size of the smaller side (Lemoine et al. 2018). It is `None` where
/// [`shared_splits`] is. O(n²) time, O(n) memory.
///
/// ```
/// use phylo_core::{Tree, compare};
///
/// let tree: Tree = "(((a,b),c),d,(e,f));".parse()?;
/// let scores = compare::transfer_scores(&tree, &"(((a,b),d),c,(e,f));".parse()?);
/// assert_eq!(scores[tree.children(tree.root())[0].index()], Some(0.5));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn transfer_scores(tree: &Tree, other: &Tree) -> Vec<Option<f64>> {
    let position: Vec<_> = other.taxa().iter().map(|name| tree.taxa().index_of(name)).collect();
    let count_before = |counts: &mut Vec<usize>, member: &dyn Fn(usize) -> bool| {
        counts.truncate(1);
        for at in position.iter() {
            counts.push(counts[counts.len() - 1] + usize::from(at.is_some_and(member)))
        }
    };
    let (mut shared, mut inside) = (vec![0], vec![0]);
    count_before(&mut shared, &|_| true);
    let n = shared[position.len()];
    let score = |node: NodeId| {
        let leaves = tree.leaves(node);
        count_before(&mut inside, &|taxon| leaves.contains(&taxon));
        let size = inside[position.len()];
        let most = size.min(n - size).checked_sub(1).filter(|&most| most > 0)?;
        let moves = other.nodes().map(|rival| other.leaves(rival)).map(|span| {
            let differing = size + shared[span.end]
                - shared[span.start]
                - 2 * (inside[span.end] - inside[span.start]);
            differing.min(n - differing)
        });
        Some(1.0 - moves.fold(most, usize::min) as f64 / most as f64)
    };
    tree.nodes().map(score).collect()
}

/// `tree`, with its root and labels, and with the length that `other` has for each of its splits.
/// Branches that have one split share its length as they did. O(n log n).
///
/// ```
/// use phylo_core::compare::with_lengths_of;
///
/// let (tree, fitted) = ("((a,b)90:1,(c,d):3);".parse()?, "(a:1,b:2,(c:3,d:4):8);".parse()?);
/// assert_eq!(with_lengths_of(&tree, &fitted).to_string(), "((a:1,b:2)90:2,(c:3,d:4):6);");
/// # Ok::<(), phylo_core::Error>(())
/// ```
pub fn with_lengths_of(tree: &Tree, other: &Tree) -> Tree {
    let prints = Fingerprints::new(tree.taxa(), false);
    // For each split: the length of its branches, and their number.
    let totals = |of: &Tree| {
        let mut totals = std::collections::HashMap::<u128, (f64, f64)>::new();
        for (node, print, _) in prints.of(of).into_iter().filter(|&(node, ..)| node != of.root()) {
            let total = totals.entry(print).or_default();
            *total = (total.0 + of.length(node).unwrap_or(0.0).max(0.0), total.1 + 1.0);
        }
        totals
    };
    let (own, wanted, mut fitted) = (totals(tree), totals(other), tree.clone());
    for (node, print, _) in prints.of(tree).into_iter().filter(|&(node, ..)| node != tree.root()) {
        let (length, branches) = own[&print];
        let share = if length > 0.0 {
            tree.length(node).unwrap_or(0.0).max(0.0) / length
        } else {
            1.0 / branches
        };
        if let Some((length, _)) = wanted.get(&print) {
            // Only a sum that overflows is refused, and that branch then keeps its length.
            _ = fitted.set_length(node, Some(share * length));
        }
    }
    fitted
}
