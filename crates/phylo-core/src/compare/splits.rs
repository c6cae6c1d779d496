use std::collections::HashSet;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Difference, on_shared_taxa};
use crate::{NodeId, Taxa, Tree};

/// Names each set of taxa by the XOR of its members' random 128-bit keys, so that a tree's splits
/// take O(n) space. Two given sets collide with probability 2⁻¹²⁸.
pub(crate) struct Fingerprints<'a> {
    taxa: &'a Taxa,
    keys: Vec<u128>,
    all: u128,
    rooted: bool,
}

impl<'a> Fingerprints<'a> {
    pub(crate) fn new(taxa: &'a Taxa, rooted: bool) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(0);
        let mut keys = vec![0; taxa.len()];
        for &i in taxa.name_order().iter() {
            keys[i] = rng.random();
        }
        Self { taxa, all: keys.iter().fold(0, |all, key| all ^ key), keys, rooted }
    }

    /// Each taxon's own fingerprint.
    pub(crate) fn keys(&self) -> &[u128] {
        &self.keys
    }

    /// The same for a set and for the other taxa.
    pub(crate) fn of_split(&self, side: u128) -> u128 {
        side.min(side ^ self.all)
    }

    /// Each node with the fingerprint of its split, or its cluster if rooted, and whether every
    /// tree has it. Leaves that are not among the taxa are passed over.
    pub(crate) fn of(&self, tree: &Tree) -> Vec<(NodeId, u128, bool)> {
        let mut prefix = vec![(0_u128, 0)];
        for name in tree.taxa().iter() {
            let (print, count) = prefix[prefix.len() - 1];
            let known = self.taxa.index_of(name);
            prefix.push(known.map_or((print, count), |i| (print ^ self.keys[i], count + 1)));
        }
        let describe = |node| {
            let start = prefix[tree.leaves(node).start];
            let end = prefix[tree.leaves(node).end];
            let (print, size) = (start.0 ^ end.0, end.1 - start.1);
            if self.rooted {
                (node, print, size < 2 || size == self.taxa.len())
            } else {
                (node, self.of_split(print), size < 2 || size + 2 > self.taxa.len())
            }
        };
        tree.nodes().map(describe).collect()
    }

    pub(crate) fn informative(&self, tree: &Tree) -> HashSet<u128> {
        self.of(tree)
            .into_iter()
            .filter(|&(.., trivial)| !trivial)
            .map(|(_, print, _)| print)
            .collect()
    }
}

/// The splits found in one tree only (Robinson and Foulds 1981), ignoring roots. O(n log n).
///
/// [`Difference::normalized`] divides their number by 2(n − 3).
///
/// ```
/// use phylo_core::{Tree, compare};
///
/// let [one, two]: [Tree; 2] = ["((a,b),c,(d,e));".parse()?, "((a,c),b,(d,e));".parse()?];
/// assert_eq!(compare::robinson_foulds(&one, &two).count(), 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn robinson_foulds(a: &Tree, b: &Tree) -> Difference {
    difference(a, b, false)
}

/// The clusters found in one rooted tree only. O(n log n).
///
/// [`Difference::normalized`] divides their number by 2(n − 2).
///
/// ```
/// use phylo_core::compare;
///
/// assert_eq!(
///     compare::rooted_robinson_foulds(&"((a,b),c);".parse()?, &"((a,c),b);".parse()?).count(),
///     2
/// );
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn rooted_robinson_foulds(a: &Tree, b: &Tree) -> Difference {
    difference(a, b, true)
}

fn difference(a: &Tree, b: &Tree, rooted: bool) -> Difference {
    let Some((a, b)) = on_shared_taxa(a, b) else { return Difference::default() };
    let prints = Fingerprints::new(a.taxa(), rooted);
    let (first, second) = (prints.informative(&a), prints.informative(&b));
    Difference {
        shared_taxa: a.taxa().len(),
        only_first: first.difference(&second).count() as u128,
        only_second: second.difference(&first).count() as u128,
        per_tree: a.taxa().len().saturating_sub(if rooted { 2 } else { 3 }) as u128,
    }
}
