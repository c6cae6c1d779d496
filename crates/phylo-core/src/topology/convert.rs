//! Between a topology and a tree with names.

use std::collections::HashMap;

use super::{Edge, Topology};
use crate::{Error, NodeId, Taxa, Tree, TreeBuilder, compare::splits::Fingerprints};

impl Topology {
    /// The shape and lengths of `tree`, without its root and labels. A branch that has no length
    /// gets `unknown_length`. Polytomies are resolved by name, with edges of length zero.
    ///
    /// ```
    /// use phylo_core::Topology;
    ///
    /// assert_eq!(Topology::from_tree(&"(a,b,c,d,e);".parse()?, 1.0).edges().len(), 7);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn from_tree(tree: &Tree, unknown_length: f64) -> Self {
        let (tree, taxa) = (tree.sorted(), tree.taxa().sorted());
        let (mut edges, mut nodes) = (Vec::new(), taxa.len());
        // For each node of the tree: its node here, and the length still to go above that.
        let mut tops: Vec<(usize, f64)> = Vec::new();
        for node in tree.nodes() {
            let mut below: Vec<(usize, f64)> =
                tree.children(node).iter().map(|child| tops[child.index()]).collect();
            let leaf = tree.leaf_position(node).and_then(|i| taxa.index_of(&tree.taxa()[i]));
            below.extend(leaf.map(|leaf| (leaf, 0.0)));
            let is_top = tree.leaves(node).len() == taxa.len();
            while let [.., (a, to_a), (b, to_b)] = below[..] {
                below.truncate(below.len() - 2);
                if is_top && below.is_empty() {
                    edges.push(Edge { ends: [a, b], length: to_a + to_b });
                    below.push((a, 0.0));
                } else {
                    edges.push(Edge { ends: [a, nodes], length: to_a });
                    edges.push(Edge { ends: [b, nodes], length: to_b });
                    below.push((nodes, 0.0));
                    nodes += 1;
                }
            }
            tops.push((below[0].0, below[0].1 + tree.length(node).unwrap_or(unknown_length)));
        }
        Self::linked(taxa.len(), edges)
    }

    /// The unrooted, [sorted](Tree::sorted) tree in which leaf i is named `taxa[i]`.
    ///
    /// ```
    /// use phylo_core::{Taxa, Topology};
    ///
    /// let topology = Topology::from_tree(&"((a:1,b:1):2,c:1,d:1);".parse()?, 0.0);
    /// assert_eq!(
    ///     topology.to_tree(&Taxa::new(["w", "x", "y", "z"])?)?.to_string(),
    ///     "(w:1,x:1,(y:1,z:1):2);"
    /// );
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If there is not one name for each leaf, or a length is not finite.
    pub fn to_tree(&self, taxa: &Taxa) -> Result<Tree, Error> {
        if taxa.len() != self.leaves {
            let (expected, found) = (self.leaves, taxa.len());
            return Err(Error::WrongSize { what: "names", expected, found });
        }
        let mut builder = TreeBuilder::new();
        let first = builder.leaf(&taxa[0]);
        let (mut root, mut built) = (first, Vec::<(NodeId, Option<f64>)>::new());
        for (position, (edge, node)) in self.tour().into_iter().enumerate().rev() {
            let length = Some(self.length(edge));
            let mut children =
                if self.is_leaf(node) { Vec::new() } else { built.split_off(built.len() - 2) };
            if position == 0 && self.is_leaf(node) {
                let half = Some(self.length(edge) / 2.0);
                children.extend([(first, half), (builder.leaf(&taxa[node]), half)]);
            } else if position == 0 {
                children.push((first, length));
            }
            root = if children.is_empty() {
                builder.leaf(&taxa[node])
            } else {
                builder.join(children)
            };
            built.push((root, length));
        }
        Ok(builder.build(root)?.sorted())
    }

    /// For each node of `tree`, by [`NodeId::index`], the edge that splits the taxa as its branch
    /// does, if there is one. Leaf i is the tree's i-th taxon in name order. O(n log n).
    ///
    /// ```
    /// let tree: phylo_core::Tree = "((a:1,b:1):2,(c:1,d:1):3);".parse()?;
    /// let topology = phylo_core::Topology::from_tree(&tree, 0.0);
    /// let edge = topology.edges_above(&tree)[tree.children(tree.root())[0].index()];
    /// assert_eq!(topology.length(edge.unwrap()), 5.0);
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn edges_above(&self, tree: &Tree) -> Vec<Option<usize>> {
        let taxa = tree.taxa().sorted();
        if taxa.len() != self.leaves {
            return vec![None; tree.node_count()];
        }
        let prints = Fingerprints::new(&taxa, false);
        let mut below = prints.keys().to_vec();
        below.resize(self.node_count(), 0);
        let mut edges = HashMap::new();
        for (edge, node) in self.tour().into_iter().rev() {
            edges.insert(prints.of_split(below[node]), edge);
            below[self.across(edge, node)] ^= below[node];
        }
        prints.of(tree).iter().map(|(_, print, _)| edges.get(print).copied()).collect()
    }
}
