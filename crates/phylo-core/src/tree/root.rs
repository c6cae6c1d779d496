//! Moving and removing the root. Inner labels and comments stay with their branches.

use super::reshape::{Branch, add, finish};
use super::{NodeId, Text, Tree, TreeBuilder};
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
        let mut tree = self.restrict(|_| true).expect("a tree has a leaf");
        tree.has_true_root = false;
        let &[left, right] = tree.children(tree.root()) else { return tree };
        let (removed, kept) =
            if tree.taxon(left).is_none() { (left, right) } else { (right, left) };
        if tree.taxon(removed).is_some() {
            return tree;
        }
        tree.nodes[kept.0].length = add(tree.length(left), tree.length(right));
        let gone = tree.nodes[removed.0].clone();
        for kind in [Text::Label, Text::Comment] {
            if !tree.is_leaf(kept) && tree.nodes[kept.0].text(kind).is_none() {
                tree.nodes[kept.0].set_text(kind, gone.text(kind));
            }
        }
        tree.collapse(|node| node == removed)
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
        let tree = self.unrooted();
        let names: Vec<String> = outgroup.into_iter().map(|name| name.as_ref().into()).collect();
        let (n, before) = (tree.taxa.len(), tree.count_before(&names)?);
        let separates = |&node: &NodeId| {
            let leaves = tree.leaves(node);
            let inside = before[leaves.end] - before[leaves.start];
            (inside == leaves.len() && inside == before[n])
                || (inside == 0 && n - leaves.len() == before[n])
        };
        let node = tree.branches().find(separates).ok_or(Error::InvalidOutgroup(names))?;
        Ok(if n == 2 { tree } else { tree.rooted_above(node, tree.length(node).map(|x| x / 2.0)) })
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
        let tree = self.unrooted();
        let depths = tree.depths()?;
        let mut deepest: Vec<NodeId> = tree.nodes().collect();
        let mut longest: Option<(f64, NodeId, NodeId)> = None;
        for node in tree.nodes() {
            let mut tips = tree.children(node).iter().map(|child| deepest[child.0]);
            let Some(mut best) = tips.next() else { continue };
            for tip in tips {
                let span = depths[best.0] + depths[tip.0] - 2.0 * depths[node.0];
                if depths[tip.0] > depths[best.0] {
                    best = tip;
                }
                if longest.is_none_or(|(known, ..)| span > known) {
                    longest = Some((span, best, node));
                }
            }
            deepest[node.0] = best;
        }
        let Some((span, mut node, top)) = longest else { return Ok(tree) };
        let midpoint = depths[node.0] - span / 2.0;
        while let Some(parent) = tree.parent(node).filter(|&p| p != top && depths[p.0] > midpoint) {
            node = parent;
        }
        let below = Some(depths[node.0] - midpoint).filter(|length| length.is_finite());
        Ok(tree.rooted_above(node, below))
    }

    /// Puts the root on the branch above `target`, at the distance `below` from it.
    fn rooted_above(&self, target: NodeId, below: Option<f64>) -> Self {
        let path: Vec<NodeId> =
            std::iter::successors(Some(target), |&node| self.parent(node)).collect();
        let mut builder = TreeBuilder::new();
        let mut copies: Vec<Branch> = Vec::with_capacity(self.node_count());
        for node in self.nodes() {
            copies.push(match self.taxon(node) {
                Some(_) => self.copy_leaf(node, &mut builder),
                // The target's ancestors are turned upside down below, and this entry is not read.
                None if path[1..].binary_search(&node).is_ok() => copies[0],
                None => self.copy_inner(
                    node,
                    self.children(node).iter().map(|c| copies[c.0]),
                    &mut builder,
                ),
            });
        }
        let mut rest: Option<Branch> = None;
        for (&child, &node) in path.iter().zip(path.iter().skip(1)).rev() {
            let others = self.children(node).iter().filter(|&&other| other != child);
            let branches: Vec<Branch> = others.map(|other| copies[other.0]).chain(rest).collect();
            rest = Some(match branches[..] {
                [(only, length)] => (only, add(length, self.length(child))),
                _ => {
                    let copy = builder.join(branches);
                    builder.label(copy, self.nodes[child.0].text(Text::Label));
                    builder.comment(copy, self.comment(child).filter(|_| !self.is_leaf(child)));
                    (copy, self.length(child))
                }
            });
        }
        let rest = rest.map(|(node, length)| (node, add(length, below.map(|x| -x))));
        let root = builder.join([(copies[target.0].0, below)].into_iter().chain(rest));
        finish(&builder, root, true)
    }
}
