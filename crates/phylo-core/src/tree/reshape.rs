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
            let mut kept = self.children(node).iter().filter_map(|child| copies[child.index()]);
            let copy = match (self.leaf_position(node), kept.clone().count()) {
                (Some(i), _) => keep(&self.taxa[i]).then(|| self.copy_leaf(node, &mut builder)),
                (None, 0 | 1) => {
                    kept.next().map(|(only, below)| (only, add(below, self.length(node))))
                }
                (None, _) => Some(self.copy_inner(node, kept, &mut builder)),
            };
            copies.push(copy);
        }
        copies[self.root().index()].map(|(root, _)| finish(&builder, root, self.has_true_root))
    }

    /// Removes the leaves with these names, as [`restrict`](Self::restrict) does.
    ///
    /// # Errors
    /// If a name is unknown, or no leaf would be left.
    #[doc(alias = "drop_tip")]
    pub fn prune(&mut self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Result<(), Error> {
        let mut is_kept = vec![true; self.taxa.len()];
        for name in names {
            let position = self.taxa.index_of(name.as_ref());
            is_kept[position.ok_or_else(|| Error::UnknownTaxon(name.as_ref().into()))?] = false;
        }
        let kept = self.restrict(|name| self.taxa.index_of(name).is_some_and(|at| is_kept[at]));
        *self = kept.ok_or(Error::TooFew("a tree needs at least one leaf"))?;
        Ok(())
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
            let copy = match self.leaf_position(node) {
                Some(_) => self.copy_leaf(node, &mut builder),
                None if node != self.root() && remove(node) => continue,
                None => {
                    let first = waiting.partition_point(|&(leaf, _)| leaf < first_leaf);
                    self.copy_inner(node, waiting.drain(first..).map(|(_, b)| b), &mut builder)
                }
            };
            waiting.push((first_leaf, copy));
        }
        finish(&builder, waiting[0].1.0, self.has_true_root)
    }

    /// The tree without the inner branches whose [`support`](Self::support) is under `percent`, or
    /// is `NA`. The threshold is a percentage, whether the tree's supports run to 100 or to 1.
    ///
    /// ```
    /// let tree: phylo_core::Tree = "((a,b)100/1,(c,d)61.2/0.65,(e,f)NA);".parse()?;
    /// assert_eq!(tree.collapse_weak(70.0).to_string(), "((a,b)100/1,c,d,e,f);");
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    #[must_use]
    pub fn collapse_weak(&self, percent: f64) -> Self {
        let full = self.full_support().unwrap_or(100.0);
        self.collapse(|node| match self.support(node) {
            Some(support) => support < percent * full / 100.0,
            None => !self.supports(node).is_empty(),
        })
    }

    /// `top` and all below it, as a rooted tree of its own. O(its size).
    ///
    /// ```
    /// let tree: phylo_core::Tree = "((a:1,b:2)95:3,c:4,d:5);".parse()?;
    /// assert_eq!(tree.subtree(tree.children(tree.root())[0]).to_string(), "(a:1,b:2)95;");
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    #[must_use]
    pub fn subtree(&self, top: NodeId) -> Self {
        let (mut builder, mut waiting) = (TreeBuilder::new(), Vec::<Branch>::new());
        for node in self.postorder(top) {
            let copy = match self.children(node).len() {
                0 => self.copy_leaf(node, &mut builder),
                count => {
                    self.copy_inner(node, waiting.drain(waiting.len() - count..), &mut builder)
                }
            };
            waiting.push(copy);
        }
        finish(&builder, waiting[0].0, true)
    }

    /// The same tree with each node's children in order of their first name.
    ///
    /// ```
    /// use phylo_core::Tree;
    ///
    /// assert_eq!("(d,(c,b),a);".parse::<Tree>()?.sorted().to_string(), "(a,(b,c),d);");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn sorted(&self) -> Self {
        let mut builder = TreeBuilder::new();
        let mut copies: Vec<(&str, Branch)> = Vec::with_capacity(self.node_count());
        for node in self.nodes() {
            let mut children: Vec<_> =
                self.children(node).iter().map(|child| copies[child.index()]).collect();
            children.sort_by_key(|&(name, _)| name);
            copies.push(match self.leaf_position(node) {
                Some(i) => (&self.taxa[i], self.copy_leaf(node, &mut builder)),
                None => (
                    children[0].0,
                    self.copy_inner(node, children.iter().map(|c| c.1), &mut builder),
                ),
            });
        }
        finish(&builder, copies[self.root().index()].1.0, self.has_true_root)
    }

    /// The same tree with each leaf's name passed through `rename`.
    ///
    /// ```
    /// use phylo_core::Tree;
    ///
    /// assert_eq!("(a,b);".parse::<Tree>()?.renamed(str::to_uppercase)?.to_string(), "(A,B);");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a new name is empty or repeated.
    pub fn renamed(&self, rename: impl FnMut(&str) -> String) -> Result<Self, Error> {
        Ok(Self { taxa: crate::Taxa::new(self.taxa.iter().map(rename))?, ..self.clone() })
    }

    /// The same tree with every length multiplied by `factor`, such as a gene's rate.
    ///
    /// ```
    /// use phylo_core::Tree;
    ///
    /// assert_eq!("(a:1,b:2);".parse::<Tree>()?.scaled(0.5)?.to_string(), "(a:0.5,b:1);");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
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

    /// The same tree with its lengths cut to `digits` significant digits, beyond which they are
    /// rounding error. A whole length that is past those digits of the longest becomes zero.
    ///
    /// ```
    /// let tree: phylo_core::Tree = "(a:0.30000000000000004,b:1e-17);".parse()?;
    /// assert_eq!(tree.rounded(13).to_string(), "(a:0.3,b:0);");
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    #[must_use]
    pub fn rounded(mut self, digits: usize) -> Self {
        let digits = digits.clamp(1, 17);
        let longest = self
            .nodes
            .iter()
            .filter_map(|node| node.length)
            .fold(0.0, |most, length| length.abs().max(most));
        let round_off = longest / 10_f64.powi(digits as i32 + 1);
        for length in self.nodes.iter_mut().filter_map(|node| node.length.as_mut()) {
            let short = format!("{length:.0$e}", digits - 1)
                .parse()
                .ok()
                .filter(|short: &f64| short.is_finite());
            *length = if length.abs() < round_off { 0.0 } else { short.unwrap_or(*length) };
        }
        self
    }

    pub(super) fn copy_leaf(&self, node: NodeId, builder: &mut TreeBuilder) -> Branch {
        let copy = builder.leaf(&self.taxa[self.leaves(node).start]);
        builder.comment(copy, self.comment(node));
        (copy, self.length(node))
    }

    pub(super) fn copy_inner(
        &self,
        node: NodeId,
        children: impl IntoIterator<Item = Branch>,
        builder: &mut TreeBuilder,
    ) -> Branch {
        let copy = builder.join(children);
        if let Some(notes) = &self.node(node).notes {
            builder.edit_notes(copy, |copied| copied.clone_from(notes));
        }
        (copy, self.length(node))
    }
}

pub(super) fn finish(builder: &TreeBuilder, root: NodeId, has_true_root: bool) -> Tree {
    let tree = builder.build(root).expect("a rearranged tree keeps valid names and finite lengths");
    Tree { has_true_root, ..tree }
}
