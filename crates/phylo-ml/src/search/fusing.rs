//! The parts in which two trees differ, so that one tree can take a part from the other (tree
//! fusing: Goloboff 1999).

use std::collections::HashMap;

use phylo_core::{Topology, UnionFind};

use super::score::Scorer;

/// One polytomy of two trees' strict consensus, and how the second tree resolves it.
pub(crate) struct Difference {
    /// The first tree's edges that the second lacks there.
    pub(crate) edges: Vec<usize>,
    /// It is the same whenever the second tree resolves this polytomy in this way.
    pub(crate) key: u64,
    /// What takes the place of those edges, and how the edges around them are joined instead.
    inner: Vec<([usize; 2], f64)>,
    outer: Vec<Rejoined>,
}

/// An edge that both trees have, at the rim of a [`Difference`].
struct Rejoined {
    edge: usize,
    /// The end that is within the difference, before and after.
    old: usize,
    new: usize,
    length: f64,
}

/// A connected set of edges that the other tree lacks.
#[derive(Default)]
struct Part {
    nodes: Vec<usize>,
    edges: Vec<usize>,
    /// The edges around it, each with its end that is within. The first leads toward leaf 0.
    rim: Vec<(usize, usize)>,
}

/// The parts of `tree`, by the key of the edge above each.
fn parts(tree: &Topology, keys: &[u64], is_shared: impl Fn(u64) -> bool) -> Vec<(u64, Part)> {
    let mut links = UnionFind::new(tree.node_count());
    let mut is_within = vec![false; tree.node_count()];
    for edge in tree.edges().filter(|&edge| !is_shared(keys[edge])) {
        let [a, b] = tree.ends(edge);
        links.link(a, b);
        (is_within[a], is_within[b]) = (true, true);
    }
    let (mut parts, mut number_of) = (Vec::<(u64, Part)>::new(), HashMap::new());
    for (edge, node) in tree.tour() {
        for end in tree.ends(edge).into_iter().filter(|&end| is_within[end]) {
            let number = *number_of.entry(links.find(end)).or_insert_with(|| {
                parts.push((keys[edge], Part::default()));
                parts.len() - 1
            });
            let part = &mut parts[number].1;
            if is_shared(keys[edge]) {
                part.rim.push((edge, end));
            } else if end == node {
                part.edges.push(edge);
            }
            if end == node {
                part.nodes.push(node);
            }
        }
    }
    parts
}

/// The parts in which `other`, a tree of the same leaves, differs from `tree`.
pub(crate) fn differences(tree: &Topology, other: &Topology) -> Vec<Difference> {
    let (keys, other_keys) = (tree.split_keys(), other.split_keys());
    let edge_of: HashMap<u64, usize> = keys.iter().copied().zip(0..).collect();
    let other_edge_of: HashMap<u64, usize> = other_keys.iter().copied().zip(0..).collect();
    let theirs: HashMap<u64, Part> =
        parts(other, &other_keys, |key| edge_of.contains_key(&key)).into_iter().collect();

    let difference = |(top, ours): (u64, Part)| {
        let theirs = &theirs[&top];
        // Both resolve the polytomy with as many nodes, so ours can stand for theirs.
        let node: HashMap<usize, usize> = theirs.nodes.iter().copied().zip(ours.nodes).collect();
        let ends: HashMap<usize, usize> = ours.rim.into_iter().collect();
        let inner = |&edge: &usize| (other.ends(edge).map(|end| node[&end]), other.length(edge));
        let rejoined = |&(their_edge, end): &(usize, usize)| {
            let edge = edge_of[&other_keys[their_edge]];
            Rejoined { edge, old: ends[&edge], new: node[&end], length: other.length(their_edge) }
        };
        Difference {
            edges: ours.edges,
            key: theirs.edges.iter().fold(0, |sum, &edge| sum.wrapping_add(other_keys[edge])),
            inner: theirs.edges.iter().map(inner).collect(),
            outer: theirs.rim.iter().map(rejoined).collect(),
        }
    };
    parts(tree, &keys, |key| other_edge_of.contains_key(&key)).into_iter().map(difference).collect()
}

impl Difference {
    /// `tree` with this part as the second tree has it. It may have taken other parts already.
    fn applied_to(&self, tree: &Topology) -> Topology {
        let mut edges = tree.edge_list();
        for (&edge, &replacement) in self.edges.iter().zip(&self.inner) {
            edges[edge] = replacement;
        }
        for &Rejoined { edge, old, new, length } in &self.outer {
            edges[edge] = (edges[edge].0.map(|end| if end == old { new } else { end }), length);
        }
        Topology::from_edges(tree.leaf_count(), edges).expect("a polytomy resolved anew is a tree")
    }

    /// The edges whose lengths it changes.
    pub(crate) fn touched(&self) -> Vec<usize> {
        self.edges.iter().copied().chain(self.outer.iter().map(|outer| outer.edge)).collect()
    }
}

impl Scorer {
    /// Takes `tree` with one part of another, and fits the lengths there. Returns the
    /// log-likelihood.
    pub(crate) fn take_and_fit(&mut self, tree: &Topology, difference: &Difference) -> f64 {
        self.topology.replace(difference.applied_to(tree));
        let touched = difference.touched();
        let mut value = 0.0;
        for (edge, _) in self.topology.tour() {
            if touched.contains(&edge) {
                value = self.fit_length(edge);
            }
        }
        value
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::search::tests::random_tree;

    #[test]
    fn taking_every_part_of_another_tree_gives_that_tree() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let sorted_keys =
            |tree: &Topology| std::collections::BTreeSet::from_iter(tree.split_keys());
        for moves in 0..30 {
            let tree = Topology::from_tree(&random_tree(40, &mut rng), 1.0);
            let mut other = tree.clone();
            for _ in 0..moves {
                let middle = rng.random_range(tree.edges());
                if other.is_inner(middle) {
                    let moved = other.ends(middle).map(|end| other.others(end, middle)[0]);
                    other.interchange(middle, moved);
                }
            }
            let parts = differences(&tree, &other);
            let fused = parts.iter().fold(tree.clone(), |tree, part| part.applied_to(&tree));
            assert_eq!(sorted_keys(&fused), sorted_keys(&other));
        }
    }
}
