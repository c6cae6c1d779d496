mod builder;
mod display;
mod labels;
mod newick;
mod paths;
mod reshape;
mod root;
mod walk;

use std::{num::NonZero, ops::Range};

pub use builder::TreeBuilder;
pub use newick::Newick;
use smallvec::SmallVec;
pub use walk::Split;

use self::labels::Notes;

use crate::{Error, Taxa};

/// A handle to a node of one tree.
///
/// It also suits copies of that tree that have other lengths, labels or supports. A tree that was
/// rerooted, pruned or collapsed has other nodes, and panics if it is given one of the old.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct NodeId {
    index: u32,
    /// A hash of the tree's shape.
    stamp: u32,
}

impl NodeId {
    #[inline]
    fn new(index: usize, stamp: u32) -> Self {
        Self { index: index as u32, stamp }
    }

    /// A number below [`Tree::node_count`], for tables with one entry a node.
    #[inline]
    pub fn index(self) -> usize {
        self.index as usize
    }
}

/// Kept small, since a study's gene trees may have millions.
#[derive(Clone, Debug, Default, PartialEq)]
struct Node {
    /// Its index, which is never zero: a parent comes after its children.
    parent: Option<NonZero<usize>>,
    children: SmallVec<[NodeId; 2]>,
    length: Option<f64>,
    notes: Option<Box<Notes>>,
    leaves: Range<usize>,
}

impl Node {
    fn edit_notes(&mut self, edit: impl FnOnce(&mut Notes)) {
        let mut notes = self.notes.take().map(|notes| *notes).unwrap_or_default();
        edit(&mut notes);
        if notes != Notes::default() {
            self.notes = Some(notes.into());
        }
    }
}

/// A tree whose leaves have distinct names, with optional branch lengths and inner labels.
///
/// Every tree is stored with a root. An unrooted tree has three or more children there, and
/// methods say whether they look at the root. A node stands for the branch above it too: that
/// branch has a length and [supports](Self::supports). When the root moves, a support stays with its
/// branch, and a [name](Self::label) with its clade.
///
/// Parse Newick with [`str::parse`] and write it with [`Display`](std::fmt::Display), which keeps
/// every digit. The alternate form, `{:#}`, uses no exponents, and `{:.3}` rounds to three
/// decimals.
///
/// ```
/// let tree: phylo_core::Tree = "((ant:1,'bee (x)':2)95:1,cow:3);".parse()?;
/// let cherry = tree.children(tree.root())[0];
/// assert_eq!(tree.support(cherry), Some(95.0));
/// assert_eq!(tree.leaf_names(cherry).collect::<Vec<_>>(), ["ant", "bee (x)"]);
/// assert_eq!(tree.to_string(), "((ant:1,'bee (x)':2)95:1,cow:3);");
/// assert!(format!("{:.2}", tree.scaled(0.5)?).ends_with("cow:1.50);"));
/// # Ok::<(), phylo_core::Error>(())
/// ```
///
/// `==` compares trees as written. To compare their shapes, see [`compare`](crate::compare).
///
/// # Two orders of the leaves
///
/// A leaf's *position* counts from left to right, as the tree is written: [`taxa`](Self::taxa),
/// [`leaves`](Self::leaves) and [`leaf_position`](Self::leaf_position) use it. Its *rank* counts in
/// name order: the rows of [`path_lengths`](Self::path_lengths), the leaves of a
/// [`Topology`](crate::Topology) and [`name_rank`](Self::name_rank) use that.
#[derive(Clone, Debug)]
pub struct Tree {
    /// In post-order, so the root is last and each subtree's leaves are consecutive.
    nodes: Vec<Node>,
    taxa: Taxa,
    stamp: u32,
    /// Whether the root is known to be real, which its degree cannot show at a polytomy.
    has_true_root: bool,
}

impl PartialEq for Tree {
    fn eq(&self, other: &Self) -> bool {
        let is_alike = |(a, b): (&Node, &Node)| {
            (a.parent, a.length, &a.notes) == (b.parent, b.length, &b.notes)
        };
        self.taxa == other.taxa
            && self.nodes.len() == other.nodes.len()
            && self.nodes.iter().zip(&other.nodes).all(is_alike)
    }
}

impl Tree {
    #[inline]
    fn id(&self, index: usize) -> NodeId {
        NodeId::new(index, self.stamp)
    }

    #[inline]
    fn node(&self, node: NodeId) -> &Node {
        assert!(node.stamp == self.stamp, "this node belongs to another tree");
        &self.nodes[node.index()]
    }

    fn node_mut(&mut self, node: NodeId) -> &mut Node {
        self.node(node);
        &mut self.nodes[node.index()]
    }

    fn ids(
        &self,
        indices: Range<usize>,
    ) -> impl DoubleEndedIterator<Item = NodeId> + ExactSizeIterator + Clone + use<> {
        let stamp = self.stamp;
        indices.map(move |index| NodeId::new(index, stamp))
    }

    /// The names of the leaves, from left to right.
    pub fn taxa(&self) -> &Taxa {
        &self.taxa
    }

    /// The number of nodes, leaves included.
    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    /// Every node, children before parents. Reverse it for parents before children.
    ///
    /// ```
    /// let tree: phylo_core::Tree = "((a:1,b:2):3,c:4,d:5);".parse()?;
    /// // Children come before their parents.
    /// assert_eq!(tree.nodes().last(), Some(tree.root()));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn nodes(
        &self,
    ) -> impl DoubleEndedIterator<Item = NodeId> + ExactSizeIterator + Clone + use<> {
        self.ids(0..self.nodes.len())
    }

    /// The node with no parent.
    ///
    /// ```
    /// let tree: phylo_core::Tree = "((a:1,b:2):3,c:4,d:5);".parse()?;
    /// assert_eq!(tree.children(tree.root()).len(), 3);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub fn root(&self) -> NodeId {
        self.id(self.nodes.len() - 1)
    }

    /// The node above `node`.
    ///
    /// ```
    /// let tree: phylo_core::Tree = "((a:1,b:2):3,c:4,d:5);".parse()?;
    /// let [a, b] = ["a", "b"].map(|name| tree.leaf(name).unwrap());
    /// assert_eq!((tree.parent(a), tree.parent(tree.root())), (tree.parent(b), None));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub fn parent(&self, node: NodeId) -> Option<NodeId> {
        self.node(node).parent.map(|index| self.id(index.get()))
    }

    /// The nodes directly below `node`.
    #[inline]
    pub fn children(&self, node: NodeId) -> &[NodeId] {
        &self.node(node).children
    }

    /// A leaf's position from the left, which is its index in [`taxa`](Self::taxa); `None` for an
    /// inner node.
    #[inline]
    pub fn leaf_position(&self, node: NodeId) -> Option<usize> {
        let node = self.node(node);
        if node.children.is_empty() { Some(node.leaves.start) } else { None }
    }

    /// The positions in [`taxa`](Self::taxa) of the leaves below `node`.
    ///
    /// ```
    /// let tree: phylo_core::Tree = "((a:1,b:2):3,c:4,d:5);".parse()?;
    /// assert_eq!(tree.leaves(tree.children(tree.root())[0]), 0..2);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub fn leaves(&self, node: NodeId) -> Range<usize> {
        self.node(node).leaves.clone()
    }

    /// The names of the leaves below `node`.
    ///
    /// ```
    /// let tree: phylo_core::Tree = "((a:1,b:2):3,c:4,d:5);".parse()?;
    /// assert!(tree.leaf_names(tree.children(tree.root())[0]).eq(["a", "b"]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn leaf_names(&self, node: NodeId) -> impl ExactSizeIterator<Item = &str> {
        self.leaves(node).map(|i| &self.taxa[i])
    }

    /// The length of the branch above `node`.
    ///
    /// ```
    /// let tree: phylo_core::Tree = "((a:1,b:2):3,c:4,d:5);".parse()?;
    /// assert_eq!(tree.length(tree.leaf("b").unwrap()), Some(2.0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub fn length(&self, node: NodeId) -> Option<f64> {
        self.node(node).length
    }

    /// Sets or removes the length of the branch above `node`.
    ///
    /// ```
    /// use phylo_core::Tree;
    ///
    /// let mut tree: Tree = "(a:1,b:1);".parse()?;
    /// tree.set_length(tree.leaf("a").unwrap(), None)?;
    /// assert_eq!(tree.to_string(), "(a,b:1);");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If the length is not finite.
    pub fn set_length(&mut self, node: NodeId, length: Option<f64>) -> Result<(), Error> {
        self.node_mut(node).length = checked_length(length)?;
        Ok(())
    }

    /// The same tree with each branch's length taken from `length`.
    ///
    /// ```
    /// let tree: phylo_core::Tree = "(a:-1,b:2,c);".parse()?;
    /// let clamped = tree.with_lengths(|node| Some(tree.length(node)?.max(0.0)))?;
    /// assert_eq!(clamped.to_string(), "(a:0,b:2,c);");
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a length is not finite.
    pub fn with_lengths(
        &self,
        mut length: impl FnMut(NodeId) -> Option<f64>,
    ) -> Result<Self, Error> {
        let mut tree = self.clone();
        self.branches().try_for_each(|node| tree.set_length(node, length(node)))?;
        Ok(tree)
    }

    /// Whether every branch has a length.
    pub fn has_lengths(&self) -> bool {
        self.branches().all(|node| self.length(node).is_some())
    }

    /// Every node but the root, children before parents: one for each branch.
    ///
    /// ```
    /// use phylo_core::Tree;
    ///
    /// let tree: Tree = "((a:1,b:2):1,c:1,d:3);".parse()?;
    /// assert_eq!(tree.branches().filter_map(|node| tree.length(node)).sum::<f64>(), 8.0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn branches(
        &self,
    ) -> impl DoubleEndedIterator<Item = NodeId> + ExactSizeIterator + Clone + use<> {
        self.ids(0..self.nodes.len() - 1)
    }

    /// The length of the branch above `node`.
    ///
    /// # Errors
    /// [`Error::MissingLength`], which describes the branch, if it has none.
    pub fn required_length(&self, node: NodeId) -> Result<f64, Error> {
        self.length(node).ok_or_else(|| {
            let leaves = self.leaves(node);
            let first = &self.taxa[leaves.start];
            let last = &self.taxa[leaves.end - 1];
            Error::MissingLength(match leaves.len() {
                1 => format!("'{first}'"),
                _ => format!("the ancestor of '{first}' and '{last}'"),
            })
        })
    }
}

fn checked_length(length: Option<f64>) -> Result<Option<f64>, Error> {
    match length {
        Some(length) if !length.is_finite() => {
            Err(Error::InvalidTree("a branch length is not finite"))
        }
        // Adding zero turns -0 into 0.
        _ => Ok(length.map(|length| length + 0.0)),
    }
}
