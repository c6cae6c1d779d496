//! What a picture says of a tree beyond its shape and its labels.

use std::collections::HashMap;

use phylo_core::{NodeId, Tree};

#[derive(Clone, Debug, Default)]
pub(crate) struct Marks {
    /// By node, whether its branch is open; empty if that is not known.
    open: Vec<bool>,
    verdicts: Vec<String>,
    /// By node, the shares of the gene trees' quartets; or empty.
    pub(crate) shares: Vec<Option<[f64; 3]>>,
    /// By leaf, the share of the genes that have it; or empty.
    pub(crate) coverage: Vec<f64>,
    pub(crate) is_dated: bool,
    /// That of the axis of time.
    pub(crate) unit: Option<String>,
    /// By node, the interval of its age; or empty.
    pub(crate) intervals: Vec<Option<[f64; 2]>>,
}

impl Marks {
    pub(crate) fn add(&mut self, open: Vec<bool>, verdict: String) {
        self.open.resize(open.len(), false);
        for (own, other) in self.open.iter_mut().zip(open) {
            *own |= other;
        }
        self.verdicts.push(verdict);
    }

    pub(crate) fn add_open(&mut self, open: Vec<bool>, count: usize) {
        if count > 0 {
            self.add(open, format!("open branches: {count}"));
        }
    }

    /// From how many of all the `genes` each taxon is in. One gene says nothing.
    pub(crate) fn cover(&mut self, tree: &Tree, counts: &HashMap<&str, usize>, genes: usize) {
        let share =
            |name| counts.get(name).map_or(0.0, |&count| (count as f64 / genes as f64).min(1.0));
        self.coverage = tree.taxa().iter().filter(|_| genes > 1).map(share).collect();
    }

    pub(super) fn is_open(&self, node: NodeId) -> bool {
        self.open.get(node.index()) == Some(&true)
    }

    /// The run's, or those that ASTRAL wrote in the tree.
    pub(super) fn shares(&self, tree: &Tree, node: NodeId) -> Option<[f64; 3]> {
        let written =
            |key| tree.attribute(node, key)?.parse().ok().filter(|own| (0.0..=1.0).contains(own));
        match self.shares.get(node.index()) {
            Some(&shares) => shares,
            None => Some([written("q1")?, written("q2")?, written("q3")?]),
        }
    }

    pub(super) fn verdict(&self) -> Option<String> {
        (!self.verdicts.is_empty()).then(|| self.verdicts.join("; "))
    }

    /// For a drawing in text.
    pub(super) fn caption(&self) -> Option<String> {
        let key = if self.open.contains(&true) { " (dashed, and marked ?)" } else { "" };
        self.verdict().map(|verdict| verdict + key)
    }
}

/// For each node, the value that goes with its branch. A branch is given by the taxa on one side.
pub(crate) fn by_node<'a, T: Copy>(
    tree: &Tree,
    branches: impl IntoIterator<Item = (Vec<&'a str>, T)>,
) -> Vec<Option<T>> {
    // The leaves below a node are a range, so a branch's side or the other side is one.
    let mut ranges = HashMap::new();
    for (names, value) in branches {
        let mut is_named = vec![false; tree.taxa().len()];
        for at in names.into_iter().filter_map(|name| tree.taxa().index_of(name)) {
            is_named[at] = true;
        }
        for side in [true, false] {
            let is_on_side = |&own: &bool| own == side;
            let ends =
                is_named.iter().position(is_on_side).zip(is_named.iter().rposition(is_on_side));
            if let Some((first, last)) =
                ends.filter(|&(first, last)| !is_named[first..last].contains(&!side))
            {
                ranges.insert(first..last + 1, value);
            }
        }
    }
    tree.nodes()
        .map(|node| tree.parent(node).and(ranges.get(&tree.leaves(node)).copied()))
        .collect()
}
