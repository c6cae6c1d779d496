//! Moving and removing the root.
//!
//! Supports and comments stay with their branches. A name stays with its clade, and is dropped if
//! the new root is inside that clade.

use super::reshape::{Branch, add, finish};
use super::{NodeId, Notes, Tree, TreeBuilder};
use crate::Error;

impl Tree {
    /// Whether the root stands for the common ancestor. It does if it has two children, or was
    /// [marked](Self::into_rooted), as by rooting, by a method that gives rooted trees, or by
    /// `[&R]` in Newick.
    ///
    /// ```
    /// let tree: phylo_core::Tree = "(a,b,c);".parse()?;
    /// assert!(!tree.is_rooted() && tree.rooted_at_outgroup(["a"])?.is_rooted());
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn is_rooted(&self) -> bool {
        self.has_true_root || self.children(self.root()).len() == 2
    }

    /// Marks the root as real, though it may have more than two children. Plain Newick cannot say
    /// so, and `==` ignores it; NEXUS keeps it.
    ///
    /// ```
    /// let tree: phylo_core::Tree = "(a,b,c);".parse()?;
    /// assert!(tree.into_rooted().is_rooted());
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    #[must_use]
    pub fn into_rooted(self) -> Self {
        Self { has_true_root: true, ..self }
    }

    /// The same tree with no node of degree two: the root has three or more children, if the
    /// tree has three or more leaves.
    ///
    /// ```
    /// use phylo_core::Tree;
    ///
    /// let tree = "((a:1,b:1):1,(c:1,d:1):2);".parse::<Tree>()?.unrooted();
    /// assert_eq!(
    ///     (tree.children(tree.root()).len(), tree.path_lengths()?.between("a", "c")),
    ///     (3, Some(5.0))
    /// );
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn unrooted(&self) -> Self {
        let mut tree = self.without_knuckles();
        tree.has_true_root = false;
        let &[left, right] = tree.children(tree.root()) else { return tree };
        // A named clade is spared, if the other side can go instead.
        let spares_left = tree.is_leaf(left) || tree.label(left).is_some() && !tree.is_leaf(right);
        let (removed, kept) = if spares_left { (right, left) } else { (left, right) };
        if tree.is_leaf(removed) {
            return tree;
        }
        tree.node_mut(kept).length = add(tree.length(left), tree.length(right));
        if !tree.is_leaf(kept) {
            let of_branch = tree.branch_notes(removed);
            tree.node_mut(kept).edit_notes(|notes| fill_in(notes, of_branch));
        }
        tree.collapse(|node| node == removed)
    }

    /// Makes an inner node the root. The nodes get new ids.
    ///
    /// # Errors
    /// If `node` is a leaf. To root on its branch, use [`reroot_on_branch`](Self::reroot_on_branch).
    pub fn reroot(&mut self, node: NodeId) -> Result<(), Error> {
        if self.is_leaf(node) {
            return Err(Error::InvalidTree("a leaf cannot be the root, though its branch can"));
        }
        if node != self.root() {
            let rooted = self.rooted_above(node, Some(0.0));
            let old = rooted.children(rooted.root())[0];
            *self = rooted.collapse(|other| other == old);
        }
        self.has_true_root = true;
        Ok(())
    }

    /// Puts the root on the branch above `node`, this `share` of the way up from it. The nodes get
    /// new ids.
    ///
    /// ```
    /// let mut tree: phylo_core::Tree = "((ant:1,bee:1)insects:2,cow:1,worm:4);".parse()?;
    /// tree.reroot_on_branch(tree.leaf("worm").unwrap(), 0.75)?;
    /// assert_eq!(tree.to_string(), "(worm:3,((ant:1,bee:1)insects:2,cow:1):1);");
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// If `node` is the root, which has no branch, or the share is not from 0 to 1.
    pub fn reroot_on_branch(&mut self, node: NodeId, share: f64) -> Result<(), Error> {
        if self.parent(node).is_none() || !(0.0..=1.0).contains(&share) {
            return Err(Error::InvalidTree("a root must lie on a branch"));
        }
        *self = self.rooted_above(node, self.length(node).map(|length| share * length));
        Ok(())
    }

    /// The same tree with no node that has one child.
    fn without_knuckles(&self) -> Self {
        self.restrict(|_| true).expect("a tree has a leaf")
    }

    /// What is written of the branch above `node`. ASTRAL writes its supports as a name.
    fn branch_notes(&self, node: NodeId) -> Notes {
        let notes = self.node(node).notes.as_deref().filter(|_| !self.is_leaf(node));
        let mut notes = notes.cloned().unwrap_or_default();
        notes.name.take_if(|name| !name.starts_with('['));
        notes
    }

    /// Roots the tree halfway along the branch that separates `outgroup` from the other taxa.
    ///
    /// ```
    /// let tree: phylo_core::Tree = "((a:1,b:1)90:2,c:1,d:4);".parse()?;
    /// assert_eq!(tree.rooted_at_outgroup(["d"])?.to_string(), "(d:2,((a:1,b:1)90:2,c:1):2);");
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a name is unknown, or there is no such branch.
    pub fn rooted_at_outgroup(
        &self,
        outgroup: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Self, Error> {
        let tree = self.without_knuckles();
        let names: Vec<String> = outgroup.into_iter().map(|name| name.as_ref().into()).collect();
        let (n, before) = (tree.taxa.len(), tree.count_before(&names)?);
        let separates = |&node: &NodeId| {
            let leaves = tree.leaves(node);
            let inside = before[leaves.end] - before[leaves.start];
            (inside == leaves.len() && inside == before[n])
                || (inside == 0 && n - leaves.len() == before[n])
        };
        let node = tree.branches().find(separates).ok_or(Error::InvalidOutgroup(names))?;
        if n == 2 {
            return Ok(tree);
        }
        // The two branches at an old root are one.
        let length = match *tree.children(tree.root()) {
            [a, b] if node == a || node == b => add(tree.length(a), tree.length(b)),
            _ => tree.length(node),
        };
        Ok(tree.rooted_above(node, length.map(|length| length / 2.0)))
    }

    /// The taxa that keep `outgroup` from being a clade, in name order: the others on the smallest
    /// side of a branch that has all of it. The root is ignored.
    ///
    /// ```
    /// let tree: phylo_core::Tree = "(((a,x),b),c,(d,e));".parse()?;
    /// assert_eq!(tree.intruders(["a", "b"])?, ["x"]);
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a name is unknown.
    pub fn intruders(
        &self,
        outgroup: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Vec<&str>, Error> {
        let (n, before) = (self.taxa.len(), self.count_before(outgroup)?);
        let side = |node: NodeId| {
            let leaves = self.leaves(node);
            match before[leaves.end] - before[leaves.start] {
                0 => Some((n - leaves.len(), false, node)),
                inside => (inside == before[n]).then_some((leaves.len(), true, node)),
            }
        };
        let (_, is_below, node) =
            self.nodes().filter_map(side).min().unwrap_or((n, true, self.root()));
        let intrudes =
            |&&i: &&usize| self.leaves(node).contains(&i) == is_below && before[i] == before[i + 1];
        Ok(self.taxa.name_order().iter().filter(intrudes).map(|&i| &self.taxa[i]).collect())
    }

    /// How many of the first i leaves are among `names`, for i from 0 to n.
    fn count_before(
        &self,
        names: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Vec<usize>, Error> {
        let mut before = vec![0; self.taxa.len() + 1];
        for name in names {
            let name = name.as_ref();
            before[self.taxa.index_of(name).ok_or_else(|| Error::UnknownTaxon(name.into()))? + 1] =
                1;
        }
        for i in 0..self.taxa.len() {
            before[i + 1] += before[i];
        }
        Ok(before)
    }

    /// Roots the tree halfway along its longest path between two leaves. O(n log n).
    ///
    /// ```
    /// use phylo_core::Tree;
    ///
    /// let tree = "(a:1,b:1,c:5);".parse::<Tree>()?.rooted_at_midpoint()?;
    /// assert_eq!(tree.length(tree.leaf("c").unwrap()), Some(3.0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a branch has no length.
    pub fn rooted_at_midpoint(&self) -> Result<Self, Error> {
        let tree = self.without_knuckles();
        let depths = tree.depths()?;
        let mut deepest: Vec<NodeId> = tree.nodes().collect();
        let mut longest: Option<(f64, NodeId, NodeId)> = None;
        for node in tree.nodes() {
            let mut tips = tree.children(node).iter().map(|child| deepest[child.index()]);
            let Some(mut best) = tips.next() else { continue };
            for tip in tips {
                let span = depths[best.index()] + depths[tip.index()] - 2.0 * depths[node.index()];
                if depths[tip.index()] > depths[best.index()] {
                    best = tip;
                }
                if longest.is_none_or(|(known, ..)| span > known) {
                    longest = Some((span, best, node));
                }
            }
            deepest[node.index()] = best;
        }
        let Some((span, mut node, top)) = longest else { return Ok(tree) };
        let midpoint = depths[node.index()] - span / 2.0;
        while let Some(parent) =
            tree.parent(node).filter(|&p| p != top && depths[p.index()] > midpoint)
        {
            node = parent;
        }
        let below = Some(depths[node.index()] - midpoint).filter(|length| length.is_finite());
        Ok(tree.rooted_above(node, below))
    }

    /// Puts the root on the branch above `target`, at the distance `below` from it.
    fn rooted_above(&self, target: NodeId, below: Option<f64>) -> Self {
        let path: Vec<NodeId> =
            std::iter::successors(Some(target), |&node| self.parent(node)).collect();
        let mut builder = TreeBuilder::new();
        let mut copies: Vec<Branch> = Vec::with_capacity(self.node_count());
        for node in self.nodes() {
            copies.push(match self.leaf_position(node) {
                Some(_) => self.copy_leaf(node, &mut builder),
                // The target's ancestors are turned upside down below, and this entry is not read.
                None if path[1..].binary_search(&node).is_ok() => copies[0],
                None => self.copy_inner(
                    node,
                    self.children(node).iter().map(|c| copies[c.index()]),
                    &mut builder,
                ),
            });
        }
        let mut rest: Option<Branch> = None;
        for (&child, &node) in path.iter().zip(path.iter().skip(1)).rev() {
            let others = self.children(node).iter().filter(|&&other| other != child);
            let branches: Vec<Branch> =
                others.clone().map(|other| copies[other.index()]).chain(rest).collect();
            rest = Some(match branches[..] {
                [(only, length)] => {
                    if others.clone().all(|&other| !self.is_leaf(other)) {
                        builder.edit_notes(only, |notes| fill_in(notes, self.branch_notes(child)));
                    }
                    (only, add(length, self.length(child)))
                }
                _ => {
                    let copy = builder.join(branches);
                    builder.edit_notes(copy, |notes| *notes = self.branch_notes(child));
                    (copy, self.length(child))
                }
            });
        }
        let rest = rest.map(|(node, length)| (node, add(length, below.map(|x| -x))));
        let root = builder.join([(copies[target.index()].0, below)].into_iter().chain(rest));
        finish(&builder, root, true)
    }
}

/// Gives a branch what the other part of it had, where it has nothing of its own.
fn fill_in(notes: &mut Notes, other: Notes) {
    if notes.supports.is_empty() {
        notes.supports = other.supports;
    }
    notes.comment = notes.comment.take().or(other.comment);
    notes.name = notes.name.take().or(other.name);
}
