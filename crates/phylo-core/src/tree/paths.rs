//! Distances along a tree.

use super::Tree;
use crate::{DistanceMatrix, Error};

impl Tree {
    /// The sum of the branch lengths between each two leaves, in name order. O(n²).
    ///
    /// ```
    /// use phylo_core::Tree;
    ///
    /// let tree: Tree = "((a:1,b:2):1,c:1,d:3);".parse()?;
    /// assert_eq!(tree.path_lengths()?.between("b", "d"), Some(6.0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a branch has no length, or the matrix would not fit in memory.
    pub fn path_lengths(&self) -> Result<DistanceMatrix, Error> {
        let lengths = self.branches().map(|node| self.required_length(node));
        self.paths(&lengths.collect::<Result<Vec<_>, _>>()?)
    }

    /// The number of branches between each two leaves of the unrooted tree, in name order. O(n²).
    ///
    /// ```
    /// use phylo_core::Tree;
    ///
    /// assert_eq!("((a,b),(c,d));".parse::<Tree>()?.edge_counts()?.between("a", "c"), Some(3.0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If the matrix would not fit in memory.
    pub fn edge_counts(&self) -> Result<DistanceMatrix, Error> {
        let tree = self.unrooted();
        let each = if tree.taxa.len() == 2 { 0.5 } else { 1.0 };
        tree.paths(&vec![each; tree.node_count()])
    }

    fn paths(&self, lengths: &[f64]) -> Result<DistanceMatrix, Error> {
        let mut matrix = DistanceMatrix::new(self.taxa.sorted())?;
        let mut rank = vec![0; self.taxa.len()];
        for (position, &leaf) in self.taxa.name_order().iter().enumerate() {
            rank[leaf] = position;
        }
        // Summed from the leaves up, so that short paths far from the root keep their digits.
        let mut depth = vec![0.0; self.taxa.len()];
        for node in self.nodes() {
            for &child in self.children(node) {
                let leaves = self.leaves(child);
                for i in leaves.clone() {
                    depth[i] += lengths[child.index()];
                    for j in self.leaves(node).start..leaves.start {
                        matrix.set(rank[i], rank[j], Some(depth[i] + depth[j]))?;
                    }
                }
            }
        }
        Ok(matrix)
    }

    /// Whether the tips are all equally far from the root, as in a dated tree of living taxa. They
    /// may differ by 1% of the tree's height, for the rounding of a file with few digits.
    pub fn is_ultrametric(&self) -> bool {
        let Ok(depths) = self.depths() else { return false };
        let tips =
            || self.nodes().filter(|&node| self.is_leaf(node)).map(|tip| depths[tip.index()]);
        tips().fold(f64::INFINITY, f64::min) >= 0.99 * tips().fold(0.0, f64::max)
    }

    /// Each node's distance from the root, by [`NodeId::index`](super::NodeId::index).
    ///
    /// ```
    /// use phylo_core::Tree;
    ///
    /// let tree: Tree = "((a:1,b:2):1,c:1,d:3);".parse()?;
    /// assert_eq!(tree.depths()?[tree.leaf("a").unwrap().index()], 2.0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a branch has no length.
    pub fn depths(&self) -> Result<Vec<f64>, Error> {
        let mut depths = vec![0.0; self.node_count()];
        for node in self.branches().rev() {
            let above = self.parent(node).map_or(0.0, |parent| depths[parent.index()]);
            depths[node.index()] = above + self.required_length(node)?;
        }
        Ok(depths)
    }
}
