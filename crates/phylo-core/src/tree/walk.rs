//! Finding nodes, and going from one to another.

use super::{NodeId, Tree};
use crate::Error;

/// An inner branch, as the two sets of taxa that it separates. See [`Tree::splits`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias = "bipartition")]
pub struct Split<'a> {
    /// The node below the branch.
    pub node: NodeId,
    /// The taxa on its smaller side, in name order.
    pub taxa: Vec<&'a str>,
}

impl Tree {
    /// Each inner branch that has two taxa or more on either side. The two branches at a root are
    /// one split.
    ///
    /// ```
    /// let tree: phylo_core::Tree = "(((ant,bee),cow),(doe,elk));".parse()?;
    /// let sides: Vec<_> = tree.splits().map(|split| split.taxa).collect();
    /// assert_eq!(sides, [["ant", "bee"], ["doe", "elk"]]);
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    #[doc(alias = "bipartitions")]
    pub fn splits(&self) -> impl Iterator<Item = Split<'_>> {
        self.inner_branches().map(|node| Split { node, taxa: self.smaller_side(node) })
    }

    /// One node for each of the [`splits`](Self::splits).
    pub fn inner_branches(&self) -> impl Iterator<Item = NodeId> + Clone {
        let (n, top) = (self.taxa.len(), self.children(self.root()));
        self.branches().filter(move |&node| {
            let repeats_sister = top.len() == 2 && node == top[1];
            let size = self.leaves(node).len();
            size >= 2 && size + 2 <= n && self.children(node).len() > 1 && !repeats_sister
        })
    }

    /// The most recent common ancestor of the taxa with these names.
    ///
    /// # Errors
    /// If a name is unknown, or there is none.
    #[doc(alias = "mrca")]
    pub fn common_ancestor_of(
        &self,
        names: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<NodeId, Error> {
        let leaf = |name: &str| self.leaf(name).ok_or_else(|| Error::UnknownTaxon(name.into()));
        let leaves: Result<Vec<NodeId>, Error> =
            names.into_iter().map(|name| leaf(name.as_ref())).collect();
        self.common_ancestor(leaves?).ok_or(Error::TooFew("a common ancestor needs a taxon"))
    }

    /// Whether `node` has no children.
    #[inline]
    pub fn is_leaf(&self, node: NodeId) -> bool {
        self.children(node).is_empty()
    }

    /// The leaf of this name. O(log n).
    ///
    /// ```
    /// let tree: phylo_core::Tree = "(ant:1,bee:2);".parse()?;
    /// assert_eq!(tree.length(tree.leaf("bee").unwrap()), Some(2.0));
    /// assert_eq!(tree.leaf("cow"), None);
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn leaf(&self, name: &str) -> Option<NodeId> {
        self.taxa.index_of(name).map(|position| self.leaf_at(position))
    }

    /// The leaf at a position from the left. O(log n).
    ///
    /// ```
    /// let tree: phylo_core::Tree = "(bee,ant);".parse()?;
    /// assert_eq!(tree.label(tree.leaf_at(0)), Some("bee"));
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    ///
    /// # Panics
    /// If there are not so many leaves.
    pub fn leaf_at(&self, position: usize) -> NodeId {
        assert!(position < self.taxa.len(), "no leaf {position} among {}", self.taxa.len());
        // In post-order, a leaf comes before every other node that has it.
        self.id(self.nodes.partition_point(|node| node.leaves.end <= position))
    }

    /// A leaf's rank in name order, which is its row in [`path_lengths`](Self::path_lengths);
    /// `None` for an inner node. O(log n).
    ///
    /// ```
    /// let tree: phylo_core::Tree = "(bee,ant);".parse()?;
    /// let bee = tree.leaf("bee").unwrap();
    /// assert_eq!((tree.leaf_position(bee), tree.name_rank(bee)), (Some(0), Some(1)));
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn name_rank(&self, node: NodeId) -> Option<usize> {
        let name = &self.taxa[self.leaf_position(node)?];
        Some(self.taxa.name_order().partition_point(|&other| &self.taxa[other] < name))
    }

    /// `top` and all below it, from left to right, with children before their parent.
    ///
    /// ```
    /// let tree: phylo_core::Tree = "((a,b)X,c)Y;".parse()?;
    /// let labels: String = tree.postorder(tree.root()).filter_map(|node| tree.label(node)).collect();
    /// assert_eq!(labels, "abXcY");
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn postorder(
        &self,
        top: NodeId,
    ) -> impl DoubleEndedIterator<Item = NodeId> + Clone + use<> {
        self.ids(self.leaf_at(self.leaves(top).start).index()..top.index() + 1)
    }

    /// `top` and all below it, from left to right, with a parent before its children.
    ///
    /// ```
    /// let tree: phylo_core::Tree = "((a,b)X,c)Y;".parse()?;
    /// let labels: String = tree.preorder(tree.root()).filter_map(|node| tree.label(node)).collect();
    /// assert_eq!(labels, "YXabc");
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn preorder(&self, top: NodeId) -> impl Iterator<Item = NodeId> + Clone {
        let mut open = vec![top];
        std::iter::from_fn(move || {
            open.pop().inspect(|&node| open.extend(self.children(node).iter().rev()))
        })
    }

    /// The nodes above `node`, from its parent to the root.
    ///
    /// ```
    /// let tree: phylo_core::Tree = "((a,b)X,c)Y;".parse()?;
    /// let labels: String =
    ///     tree.ancestors(tree.leaf_at(0)).filter_map(|node| tree.label(node)).collect();
    /// assert_eq!(labels, "XY");
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn ancestors(&self, node: NodeId) -> impl Iterator<Item = NodeId> + Clone {
        std::iter::successors(self.parent(node), |&node| self.parent(node))
    }

    /// The lowest node that is, or is above, each of `nodes`; `None` if there are none. O(height).
    ///
    /// ```
    /// let tree: phylo_core::Tree = "(((a,b)X,c)Y,d);".parse()?;
    /// let ancestor = tree.common_ancestor(["a", "c"].into_iter().filter_map(|name| tree.leaf(name)));
    /// assert_eq!(tree.label(ancestor.unwrap()), Some("Y"));
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn common_ancestor(&self, nodes: impl IntoIterator<Item = NodeId>) -> Option<NodeId> {
        nodes.into_iter().reduce(|mut a, mut b| {
            // A parent comes after its children, so the earlier of two is not the ancestor.
            while a != b {
                let lower = if a < b { &mut a } else { &mut b };
                *lower = self.parent(*lower).unwrap_or(self.root());
            }
            a
        })
    }

    /// The names on the smaller side of the branch above `node`, in name order; those below it, if
    /// the sides are equal. They name the branch wherever the root is.
    ///
    /// ```
    /// let tree: phylo_core::Tree = "((a,b,c),e,d);".parse()?;
    /// assert_eq!(tree.smaller_side(tree.children(tree.root())[0]), ["d", "e"]);
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn smaller_side(&self, node: NodeId) -> Vec<&str> {
        let (below, n) = (self.leaves(node), self.taxa.len());
        let mut side: Vec<&str> = if 2 * below.len() <= n {
            self.leaf_names(node).collect()
        } else {
            (0..below.start).chain(below.end..n).map(|i| &self.taxa[i]).collect()
        };
        side.sort_unstable();
        side
    }

    /// The length of the path between two nodes. O(height).
    ///
    /// ```
    /// let tree: phylo_core::Tree = "((a:1,b:2):3,c:4);".parse()?;
    /// assert_eq!(tree.distance(tree.leaf_at(0), tree.leaf_at(2))?, 8.0);
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a branch on the way has no length.
    pub fn distance(&self, a: NodeId, b: NodeId) -> Result<f64, Error> {
        let top = self.common_ancestor([a, b]);
        let way_up = |end| {
            std::iter::once(end)
                .chain(self.ancestors(end))
                .take_while(move |&node| Some(node) != top)
        };
        way_up(a).chain(way_up(b)).try_fold(0.0, |sum, node| Ok(sum + self.required_length(node)?))
    }
}
