//! Trees with fewer leaves or fewer branches.

use super::{NodeId, Tree, TreeBuilder};
use crate::Error;

/// A node of a tree being built, with the length of the branch above it.
pub(super) type Branch = (NodeId, Option<f64>);

/// The length of two branches end to end; unknown if either is.
pub(super) fn add(a: Option<f64>, b: Option<f64>) -> Option<f64> {
    Some((a? + b?).clamp(f64::MIN, f64::MAX))
}

impl Tree {
    /// The tree of the leaves whose names `keep` accepts, or `None` if it accepts none.
    ///
    /// Nodes left with one child are removed, and path lengths stay as they were. O(n log n).
    ///
    /// ```
    /// let tree: phylo_core::Tree = "((a:1,b:2):3,c:4);".parse()?;
    /// assert_eq!(tree.restrict(|name| name != "b").unwrap().to_string(), "(a:4,c:4);");
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn restrict(&self, mut keep: impl FnMut(&str) -> bool) -> Option<Self> {
        let mut builder = TreeBuilder::new();
        let mut copies: Vec<Option<Branch>> = Vec::with_capacity(self.node_count());
        for node in self.nodes() {
            let mut kept = self.children(node).iter().filter_map(|child| copies[child.0]);
            let copy = match (self.taxon(node), kept.clone().count()) {
                (Some(i), _) => {
                    keep(&self.taxa[i]).then(|| (builder.leaf(&self.taxa[i]), self.length(node)))
                }
                (None, 0 | 1) => {
                    kept.next().map(|(only, below)| (only, add(below, self.length(node))))
                }
                (None, _) => Some(self.copy_inner(node, kept, &mut builder)),
            };
            copies.push(copy);
        }
        copies[self.root().0].map(|(root, _)| finish(&builder, root))
    }

    /// The tree without the inner branches that `remove` accepts; their children move up.
    ///
    /// ```
    /// let tree: phylo_core::Tree = "((a:1,b:1):0,c:1,d:1);".parse()?;
    /// let collapsed = tree.collapse(|node| tree.length(node) == Some(0.0));
    /// assert_eq!(collapsed.to_string(), "(a:1,b:1,c:1,d:1);");
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    #[must_use]
    pub fn collapse(&self, mut remove: impl FnMut(NodeId) -> bool) -> Self {
        let mut builder = TreeBuilder::new();
        let mut waiting: Vec<(usize, Branch)> = Vec::new();
        for node in self.nodes() {
            let first_leaf = self.leaves(node).start;
            let copy = match self.taxon(node) {
                Some(i) => (builder.leaf(&self.taxa[i]), self.length(node)),
                None if node != self.root() && remove(node) => continue,
                None => {
                    let first = waiting.partition_point(|&(leaf, _)| leaf < first_leaf);
                    self.copy_inner(node, waiting.drain(first..).map(|(_, b)| b), &mut builder)
                }
            };
            waiting.push((first_leaf, copy));
        }
        finish(&builder, waiting[0].1.0)
    }

    /// The same tree with each node's children in order of their first name.
    #[must_use]
    pub fn sorted(&self) -> Self {
        let mut builder = TreeBuilder::new();
        let mut copies: Vec<(&str, Branch)> = Vec::with_capacity(self.node_count());
        for node in self.nodes() {
            let mut children: Vec<_> =
                self.children(node).iter().map(|child| copies[child.0]).collect();
            children.sort_by_key(|&(name, _)| name);
            copies.push(match self.taxon(node) {
                Some(i) => (&self.taxa[i], (builder.leaf(&self.taxa[i]), self.length(node))),
                None => (
                    children[0].0,
                    self.copy_inner(node, children.iter().map(|c| c.1), &mut builder),
                ),
            });
        }
        finish(&builder, copies[self.root().0].1.0)
    }

    /// The same tree with each leaf's name passed through `rename`.
    ///
    /// # Errors
    /// If a new name is empty or repeated.
    pub fn renamed(&self, rename: impl FnMut(&str) -> String) -> Result<Self, Error> {
        Ok(Self {
            nodes: self.nodes.clone(),
            taxa: crate::Taxa::new(self.taxa.iter().map(rename))?,
        })
    }

    /// The same tree with every length multiplied by `factor`, such as a gene's rate.
    ///
    /// # Errors
    /// If a product is not finite.
    pub fn scaled(&self, factor: f64) -> Result<Self, Error> {
        let mut tree = self.clone();
        for node in self.nodes() {
            tree.set_length(node, self.length(node).map(|length| length * factor))?;
        }
        Ok(tree)
    }

    pub(super) fn copy_inner(
        &self,
        node: NodeId,
        children: impl IntoIterator<Item = Branch>,
        builder: &mut TreeBuilder,
    ) -> Branch {
        let copy = builder.join(children);
        builder.label(copy, self.label(node));
        (copy, self.length(node))
    }
}

pub(super) fn finish(builder: &TreeBuilder, root: NodeId) -> Tree {
    builder.build(root).expect("a rearranged tree keeps valid names and finite lengths")
}
