mod convert;
mod moves;

pub use moves::Undo;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{Error, UnionFind};

#[derive(Clone, Copy, Debug, PartialEq)]
struct Edge {
    ends: [usize; 2],
    length: f64,
}

/// An unrooted binary tree that a search can rearrange in place.
///
/// Nodes and edges are numbered from 0, and keep their numbers through every move, so tables can be
/// kept beside them. The leaves are the first nodes. There are no names: in a topology made from a
/// [`Tree`](crate::Tree), leaf i is the i-th taxon in name order.
///
/// Methods panic if a node or edge is out of range, as slices do.
///
/// ```
/// use phylo_core::{Taxa, Topology, Tree};
///
/// let tree: Tree = "((a:1,b:1):2,c:1,d:1);".parse()?;
/// let taxa = Taxa::union([tree.taxa()]);
/// let mut topology = Topology::from_tree(&tree, 0.0);
///
/// let middle = topology.edges().find(|&edge| topology.is_inner(edge)).unwrap();
/// let [b, c] = [1, 2].map(|leaf| topology.stem(leaf));
/// let undo = topology.interchange(middle, [b, c]);
/// assert_eq!(topology.to_tree(&taxa)?.to_string(), "(a:1,(b:1,d:1):2,c:1);");
/// topology.undo(undo);
/// assert_eq!(topology.to_tree(&taxa)?.to_string(), "(a:1,b:1,(c:1,d:1):2);");
/// # Ok::<(), phylo_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Topology {
    leaves: usize,
    edges: Vec<Edge>,
    /// The edges at each node; a leaf has one, three times over.
    incident: Vec<[usize; 3]>,
}

impl Topology {
    /// Takes each edge's two ends and length. Nodes below `leaves` are the leaves.
    ///
    /// ```
    /// let star = phylo_core::Topology::from_edges(3, (0..3).map(|leaf| ([leaf, 3], 0.5)))?;
    /// assert_eq!(star.others(3, 0), [1, 2]);
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the edges are not one tree in which every other node has three of them.
    pub fn from_edges(
        leaves: usize,
        edges: impl IntoIterator<Item = ([usize; 2], f64)>,
    ) -> Result<Self, Error> {
        let edges: Vec<Edge> =
            edges.into_iter().map(|(ends, length)| Edge { ends, length }).collect();
        let mut degrees = vec![0; edges.len() + 1];
        for &end in edges.iter().flat_map(|edge| &edge.ends) {
            *degrees.get_mut(end).ok_or(Error::InvalidTree("a node's number is too high"))? += 1;
        }
        let expected = |node: usize| if node < leaves { edges.len().min(1) } else { 3 };
        if leaves > degrees.len() || (0..degrees.len()).any(|node| degrees[node] != expected(node))
        {
            return Err(Error::InvalidTree("a leaf must have one edge, and any other node three"));
        }
        // With one edge fewer than nodes, it is a tree if no edge closes a cycle.
        let mut links = UnionFind::new(degrees.len());
        if !edges.iter().all(|edge| links.link(edge.ends[0], edge.ends[1])) {
            return Err(Error::InvalidTree("the edges have a cycle"));
        }
        Ok(Self::linked(leaves, edges))
    }

    fn linked(leaves: usize, edges: Vec<Edge>) -> Self {
        let nodes = edges.len() + 1;
        let (mut incident, mut degree) = (vec![[0; 3]; nodes], vec![0; nodes]);
        for (at, edge) in edges.iter().enumerate() {
            for end in edge.ends {
                incident[end][degree[end]..].fill(at);
                degree[end] += 1;
            }
        }
        Self { leaves, edges, incident }
    }

    /// The number of leaves.
    pub fn leaf_count(&self) -> usize {
        self.leaves
    }

    /// The number of nodes, leaves included.
    pub fn node_count(&self) -> usize {
        self.incident.len()
    }

    /// Every edge's number.
    pub fn edges(&self) -> std::ops::Range<usize> {
        0..self.edges.len()
    }

    /// Whether `node` is a leaf.
    #[inline]
    pub fn is_leaf(&self, node: usize) -> bool {
        node < self.leaves
    }

    /// Whether neither end of `edge` is a leaf.
    #[inline]
    pub fn is_inner(&self, edge: usize) -> bool {
        !self.ends(edge).iter().any(|&end| self.is_leaf(end))
    }

    /// The two nodes of `edge`.
    #[inline]
    pub fn ends(&self, edge: usize) -> [usize; 2] {
        self.edges[edge].ends
    }

    /// The length of `edge`.
    #[inline]
    pub fn length(&self, edge: usize) -> f64 {
        self.edges[edge].length
    }

    /// Sets the length of `edge`.
    #[inline]
    pub fn set_length(&mut self, edge: usize, length: f64) {
        self.edges[edge].length = length;
    }

    /// The one edge of a leaf, in a topology of two leaves or more.
    #[inline]
    pub fn stem(&self, leaf: usize) -> usize {
        self.incident[..self.leaves][leaf][0]
    }

    /// The end of `edge` that is not `node`.
    #[inline]
    pub fn across(&self, edge: usize, node: usize) -> usize {
        let [a, b] = self.ends(edge);
        if a == node { b } else { a }
    }

    /// The two other edges at `node`, which is an end of `edge` and no leaf.
    #[inline]
    pub fn others(&self, node: usize, edge: usize) -> [usize; 2] {
        match self.incident[node] {
            [a, b, c] if a == edge => [b, c],
            [a, b, c] if b == edge => [a, c],
            [a, b, _] => [a, b],
        }
    }

    /// The other edges at either end of `edge`: none if `node` is a leaf.
    #[inline]
    pub fn onward(&self, node: usize, edge: usize) -> impl Iterator<Item = usize> + use<> {
        self.incident[node].into_iter().filter(move |&other| other != edge)
    }

    /// `edge` and all that lies beyond its end `node`, as each edge with its farther end. Parents
    /// come first, and each subtree's edges are consecutive. O(size of the subtree).
    ///
    /// ```
    /// let star = phylo_core::Topology::from_edges(3, (0..3).map(|leaf| ([leaf, 3], 0.5)))?;
    /// assert_eq!(star.subtree(0, 3), [(0, 3), (2, 2), (1, 1)]);
    /// assert_eq!(star.subtree(0, 0), [(0, 0)]);
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn subtree(&self, edge: usize, node: usize) -> Vec<(usize, usize)> {
        let mut visited = Vec::with_capacity(self.edges.len().min(64));
        let mut open = smallvec::SmallVec::<[_; 32]>::from_elem((edge, node), 1);
        while let Some((edge, node)) = open.pop() {
            visited.push((edge, node));
            if !self.is_leaf(node) {
                for next in self.others(node, edge) {
                    open.push((next, self.across(next, node)));
                }
            }
        }
        visited
    }

    /// Each edge's ends and length, as [`from_edges`](Self::from_edges) takes them.
    pub fn edge_list(&self) -> Vec<([usize; 2], f64)> {
        self.edges.iter().map(|edge| (edge.ends, edge.length)).collect()
    }

    /// For each edge, a number that stands for its split: the XOR of random keys for the leaves on
    /// the side away from leaf 0. Two topologies of the same leaves share the edges whose numbers
    /// are equal, but for a chance of 2⁻⁶⁴ for each pair. O(n).
    pub fn split_keys(&self) -> Vec<u64> {
        let mut rng = ChaCha8Rng::seed_from_u64(0);
        let mut below: Vec<u64> = (0..self.leaves).map(|_| rng.random()).collect();
        below.resize(self.node_count(), 0);
        let mut keys = vec![0; self.edges.len()];
        for (edge, node) in self.tour().into_iter().rev() {
            keys[edge] = below[node];
            below[self.across(edge, node)] ^= below[node];
        }
        keys
    }

    /// The whole tree as the [`subtree`](Self::subtree) that hangs from leaf 0.
    ///
    /// ```
    /// use phylo_core::Topology;
    ///
    /// let topology = Topology::from_tree(&"((a:1,b:1):2,c:1,d:1);".parse()?, 0.0);
    /// assert_eq!((topology.tour().len(), topology.tour()[0].0), (5, topology.stem(0)));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn tour(&self) -> Vec<(usize, usize)> {
        if self.edges.is_empty() {
            return Vec::new();
        }
        self.subtree(self.stem(0), self.across(self.stem(0), 0))
    }
}
