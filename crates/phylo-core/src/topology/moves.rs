//! Interchanges (NNI), regrafts (SPR), and taking them back.

use super::Topology;

/// What takes back one move. See [`Topology::undo`].
///
/// ```
/// use phylo_core::{Taxa, Topology, Undo};
///
/// let mut topology = Topology::from_tree(&"((a,b),c,(d,e));".parse()?, 1.0);
/// let (taxa, [b, e]) =
///     (Taxa::new(["a", "b", "c", "d", "e"])?, [1, 4].map(|leaf| topology.stem(leaf)));
/// let before = topology.to_tree(&taxa)?;
/// let undo: Undo = topology.regraft(b, topology.across(b, 1), e);
/// topology.undo(undo);
/// assert_eq!(topology.to_tree(&taxa)?, before);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Undo(Inverse);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Inverse {
    Interchange { middle: usize, moved: [usize; 2] },
    Regraft { stem: usize, joint: usize, origin: usize, lengths: [(usize, f64); 3] },
}

impl Topology {
    /// Exchanges the subtrees on the edges `moved`, one at each end of the inner edge `middle`.
    /// No length changes. O(1).
    ///
    /// ```
    /// use phylo_core::Topology;
    ///
    /// let mut topology = Topology::from_tree(&"((a,b),c,d);".parse()?, 1.0);
    /// let middle = topology.edges().find(|&edge| topology.is_inner(edge)).unwrap();
    /// let [a, b, c] = [0, 1, 2].map(|leaf| topology.stem(leaf));
    /// topology.interchange(middle, [b, c]);
    /// assert_eq!(topology.across(a, 0), topology.across(c, 2));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Panics
    /// If the edges do not lie so.
    pub fn interchange(&mut self, middle: usize, moved: [usize; 2]) -> Undo {
        let ends = self.ends(middle);
        for node in ends {
            let here = self.onward(node, middle).filter(|edge| moved.contains(edge)).count();
            assert_eq!(here, 1, "an interchange moves one edge from each end");
        }
        for node in ends {
            for edge in self.incident[node].iter_mut() {
                exchange(edge, moved);
            }
        }
        for edge in moved {
            for end in self.edges[edge].ends.iter_mut() {
                exchange(end, ends);
            }
        }
        Undo(Inverse::Interchange { middle, moved })
    }

    /// Prunes the subtree that hangs from the node `joint` by the edge `stem`, and regrafts it
    /// halfway along `target`. The joint moves with it. The cost is that of [`path`](Self::path).
    ///
    /// Of the joint's two other edges, the one away from the target takes both their lengths. The
    /// other becomes the nearer half of the target, and `target` is then the farther half.
    ///
    /// ```
    /// use phylo_core::{Taxa, Topology, Tree};
    ///
    /// let tree: Tree = "((a:1,b:1):1,c:1,(d:1,e:4):1);".parse()?;
    /// let mut topology = Topology::from_tree(&tree, 0.0);
    /// let [b, e] = [1, 4].map(|leaf| topology.stem(leaf));
    /// topology.regraft(b, topology.across(b, 1), e);
    /// let moved = topology.to_tree(&Taxa::union([tree.taxa()]))?;
    /// assert_eq!(moved.to_string(), "(a:2,((b:1,e:2):2,d:1):1,c:1);");
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    ///
    /// # Panics
    /// If `target` is in the subtree or at the joint.
    pub fn regraft(&mut self, stem: usize, joint: usize, target: usize) -> Undo {
        let path = self.path(stem, joint, target).expect("the target is outside the subtree");
        self.regraft_along(stem, joint, target, &path)
    }

    /// [`regraft`](Self::regraft) in O(1), for a search that has the [`path`](Self::path) already.
    ///
    /// ```
    /// use phylo_core::Topology;
    ///
    /// let mut tree = Topology::from_tree(&"((a,b),c,(d,e));".parse()?, 1.0);
    /// let (stem, target) = (tree.stem(0), tree.stem(4));
    /// let joint = tree.across(stem, 0);
    /// let path = tree.path(stem, joint, target).unwrap();
    /// tree.regraft_along(stem, joint, target, &path);
    /// assert_eq!(tree.across(target, 4), joint); // a and e are now sisters
    ///     
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    ///
    /// # Panics
    /// If the path is empty. It may, if it is not the one to `target`.
    pub fn regraft_along(
        &mut self,
        stem: usize,
        joint: usize,
        target: usize,
        path: &[(usize, usize)],
    ) -> Undo {
        let [(freed, neighbor), ..] = path[..] else { panic!("the target is at the joint") };
        let near = path[path.len() - 1].1;
        let [a, b] = self.others(joint, stem);
        let left = if a == freed { b } else { a };
        let lengths = [left, freed, target].map(|edge| (edge, self.length(edge)));
        for (node, edges) in
            [(neighbor, [freed, left]), (near, [target, freed]), (joint, [left, target])]
        {
            for edge in self.incident[node].iter_mut() {
                exchange(edge, edges);
            }
        }
        for (edge, nodes) in [(left, [joint, neighbor]), (target, [near, joint])] {
            for end in self.edges[edge].ends.iter_mut() {
                exchange(end, nodes);
            }
        }
        self.edges[freed].ends = [near, joint];
        self.edges[left].length += self.length(freed);
        self.edges[target].length /= 2.0;
        self.edges[freed].length = self.length(target);
        Undo(Inverse::Regraft { stem, joint, origin: left, lengths })
    }

    /// The edges that lie between `node` and the edge `target`, each with its farther end, not
    /// setting out along `behind`. `None` if that is the only way. It searches outward, so the cost
    /// is the number of edges as near as the target.
    ///
    /// ```
    /// let tree = "((a,b),c,(d,e));".parse()?;
    /// let topology = phylo_core::Topology::from_tree(&tree, 1.0);
    /// let [a, e] = [0, 4].map(|leaf| topology.stem(leaf));
    /// assert_eq!(topology.path(a, topology.across(a, 0), e).unwrap().len(), 2);
    /// assert_eq!(topology.path(a, 0, e), None);
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn path(&self, behind: usize, node: usize, target: usize) -> Option<Vec<(usize, usize)>> {
        // Each edge reached, its farther end, and the entry that it was reached from.
        let mut reached = vec![(behind, node, 0)];
        let mut at = 0;
        loop {
            let &(edge, node, _) = reached.get(at)?;
            if self.onward(node, edge).any(|next| next == target) {
                break;
            }
            reached.extend(self.onward(node, edge).map(|next| (next, self.across(next, node), at)));
            at += 1;
        }
        let back = std::iter::successors(Some(at), |&at| Some(reached[at].2));
        let mut path: Vec<_> =
            back.take_while(|&at| at > 0).map(|at| (reached[at].0, reached[at].1)).collect();
        path.reverse();
        Some(path)
    }

    /// Takes back the last move that has not been taken back, with the lengths that it changed.
    ///
    /// # Panics
    /// It may, if `undo` is from another move.
    pub fn undo(&mut self, undo: Undo) {
        match undo.0 {
            Inverse::Interchange { middle, moved } => _ = self.interchange(middle, moved),
            Inverse::Regraft { stem, joint, origin, lengths } => {
                self.regraft(stem, joint, origin);
                for (edge, length) in lengths {
                    self.set_length(edge, length);
                }
            }
        }
    }
}

/// Turns either of two values into the other.
fn exchange(value: &mut usize, [x, y]: [usize; 2]) {
    if [x, y].contains(value) {
        *value = x + y - *value;
    }
}
