//! Trees that a result must agree with.

use std::{collections::HashSet, sync::Arc};

use crate::{NodeId, Taxa, Topology, Tree, TreeBuilder, compare::splits::Fingerprints};

/// A backbone or a taxonomy, which may have polytomies and lack taxa.
///
/// A tree agrees with it if, cut down to the taxa that both have, it has each of the constraint's
/// splits. Other taxa may go anywhere. Roots and lengths do not count.
///
/// ```
/// use phylo_core::{Constraint, Tree};
///
/// let family = Constraint::new(&"((ant,bee),cow,doe);".parse()?);
/// let free: Tree = "((ant,cow),(bee,wasp),doe);".parse()?;
/// assert!(!family.is_met_by(&free) && family.is_met_by(&family.conform(&free)));
/// # Ok::<(), phylo_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Constraint(Tree);

impl Constraint {
    /// The splits of `tree`.
    ///
    /// ```
    /// let constraint = phylo_core::Constraint::new(&"((b:1,a:1)90:1,(c,d));".parse()?);
    /// assert_eq!(constraint.tree().taxa().len(), 4);
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn new(tree: &Tree) -> Self {
        Self(tree.unrooted().sorted())
    }

    /// The constraint as an unrooted tree.
    pub fn tree(&self) -> &Tree {
        &self.0
    }

    /// Whether `tree` agrees with it. O(n log n).
    ///
    /// ```
    /// let constraint = phylo_core::Constraint::new(&"((a,b),c,d);".parse()?);
    /// assert!(constraint.is_met_by(&"(((a,x),b),c,d);".parse()?));
    /// assert!(!constraint.is_met_by(&"(a,b,c,d);".parse()?));
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn is_met_by(&self, tree: &Tree) -> bool {
        let shared = self.shared_with(tree.taxa());
        let prints = Fingerprints::new(&shared, false);
        prints.informative(&self.0).is_subset(&prints.informative(tree))
    }

    /// For each node of `tree`, by [`NodeId::index`], whether its branch divides the constraint's
    /// taxa as one of the constraint's own does. The data had no say in such a branch.
    ///
    /// ```
    /// use phylo_core::{Constraint, Tree};
    ///
    /// let tree: Tree = "((a,b),c,(d,e));".parse()?;
    /// let imposed = Constraint::new(&"((a,b),c,d,e);".parse()?).imposed_on(&tree);
    /// let cherry = tree.common_ancestor_of(["a", "b"])?;
    /// assert!(tree.nodes().all(|node| imposed[node.index()] == (node == cherry)));
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn imposed_on(&self, tree: &Tree) -> Vec<bool> {
        let shared = self.shared_with(tree.taxa());
        let prints = Fingerprints::new(&shared, false);
        let required = prints.informative(&self.0);
        prints.of(tree).iter().map(|(_, print, _)| required.contains(print)).collect()
    }

    /// What a search on a [`Topology`] of `taxa` asks before each move.
    ///
    /// ```
    /// use phylo_core::{Constraint, Topology, Tree};
    ///
    /// let tree: Tree = "((a,c),b,d);".parse()?;
    /// let locks = Constraint::new(&"((a,b),c,d);".parse()?).locks(tree.taxa());
    /// assert!(!locks.hold_in(&Topology::from_tree(&tree, 0.0)));
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn locks(&self, taxa: &Taxa) -> Locks {
        let shared = self.shared_with(taxa);
        let prints = Fingerprints::new(&shared, false);
        let key = |name: &str| shared.index_of(name).map_or(0, |at| prints.keys()[at]);
        let keys: Vec<u128> = taxa.sorted().iter().map(key).collect();
        let all = keys.iter().fold(0, |all, key| all ^ key);
        Locks { keys, all, splits: prints.informative(&self.0).into() }
    }

    /// `tree` if it agrees, and otherwise a tree of the same taxa that does: the constraint, with
    /// its polytomies resolved and the other taxa placed as `tree` has them. Its lengths are then
    /// only rough.
    ///
    /// ```
    /// use phylo_core::{Constraint, Tree, compare};
    ///
    /// let constraint = Constraint::new(&"(a,(b,c,d),e,f);".parse()?);
    /// let mended = constraint.conform(&"(a,((b,c),(e,x)),(d,f));".parse()?);
    /// let expected: Tree = "(a,(((b,c),d),(e,x)),f);".parse()?;
    /// assert_eq!(compare::robinson_foulds(&mended, &expected).count(), 0);
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn conform(&self, tree: &Tree) -> Tree {
        if self.is_met_by(tree) {
            return tree.clone();
        }
        let own = self.0.restrict(|name| tree.taxa().contains(name));
        let own = own.expect("a split that is not met has taxa in the tree").sorted();
        // With one root for both, splits become clades.
        let [own, guide] = [&own, tree].map(|each| {
            each.rooted_at_outgroup([&own.taxa()[0]]).expect("one leaf is always a clade")
        });
        resolve(&own, &guide).unrooted()
    }

    fn shared_with(&self, taxa: &Taxa) -> Taxa {
        let names = self.0.taxa().iter().filter(|name| taxa.contains(name));
        Taxa::new(names).expect("some of a tree's names are distinct too")
    }
}

/// A finished part of a conformed tree.
#[derive(Clone, Copy)]
struct Piece {
    node: NodeId,
    /// The position of the guide's leaf that stands for it.
    position: usize,
    size: usize,
    /// How far its top is from the guide's root.
    depth: f64,
}

/// Joins the children of each node of `constraint`, and the free taxa there, as `guide` does.
fn resolve(constraint: &Tree, guide: &Tree) -> Tree {
    let mut depths = vec![0.0; guide.node_count()];
    for node in guide.branches().rev() {
        let above = guide.parent(node).map_or(0.0, |parent| depths[parent.index()]);
        depths[node.index()] = above + guide.length(node).unwrap_or(0.0).max(0.0);
    }

    let (mut builder, mut waiting) =
        (TreeBuilder::new(), vec![Vec::new(); constraint.node_count()]);
    for (leaf, home) in homes(constraint, guide) {
        let position = guide.leaves(leaf).start;
        let node = builder.leaf(&guide.taxa()[position]);
        waiting[home.index()].push(Piece { node, position, size: 1, depth: depths[leaf.index()] });
    }
    for node in constraint.nodes().filter(|&node| !constraint.is_leaf(node)) {
        let pieces = std::mem::take(&mut waiting[node.index()]);
        let joined = join_as(guide, &depths, pieces, &mut builder);
        match constraint.parent(node) {
            Some(parent) => waiting[parent.index()].push(joined),
            None => return builder.build(joined.node).expect("each leaf was joined once"),
        }
    }
    unreachable!("the root is an inner node")
}

/// Each leaf of `guide` with the inner node of `constraint` that it is to hang from. A free taxon
/// goes to the common ancestor of the constrained taxa nearest to it.
fn homes(constraint: &Tree, guide: &Tree) -> Vec<(NodeId, NodeId)> {
    let mut homes: Vec<Option<NodeId>> = Vec::with_capacity(guide.node_count());
    for node in guide.nodes() {
        homes.push(match guide.leaf_position(node) {
            Some(at) => constraint.leaf(&guide.taxa()[at]).and_then(|leaf| constraint.parent(leaf)),
            None => {
                let below = guide.children(node).iter().filter_map(|child| homes[child.index()]);
                constraint.common_ancestor(below)
            }
        });
    }
    for node in guide.branches().rev() {
        let above = guide.parent(node).and_then(|parent| homes[parent.index()]);
        homes[node.index()] = homes[node.index()].or(above);
    }
    let leaves = guide.nodes().filter(|&node| guide.is_leaf(node));
    leaves.filter_map(|leaf| Some((leaf, homes[leaf.index()]?))).collect()
}

/// One piece from several, in the shape that `guide` gives their leaves.
fn join_as(
    guide: &Tree,
    depths: &[f64],
    mut pieces: Vec<Piece>,
    builder: &mut TreeBuilder,
) -> Piece {
    pieces.sort_by_key(|piece| piece.position);
    // The median lies within the main cluster, however far a few members have strayed.
    let (size, mut passed) = (pieces.iter().map(|piece| piece.size).sum::<usize>(), 0);
    let median = pieces.iter().find(|piece| {
        passed += piece.size;
        2 * passed >= size
    });
    let position = median.map_or(0, |piece| piece.position);

    // Each piece waits with the node at which it meets the next. A parent's number is higher than
    // its children's, so the lower of two such meetings comes first.
    let mut open: Vec<(Piece, NodeId)> = Vec::new();
    for (at, &piece) in pieces.iter().enumerate() {
        let leaves = |next: &Piece| [piece.position, next.position].map(|at| guide.leaf_at(at));
        let meeting = pieces.get(at + 1).and_then(|next| guide.common_ancestor(leaves(next)));
        let mut right = piece;
        while let Some((left, below)) = open.pop_if(|(_, met)| meeting.is_none_or(|m| *met <= m)) {
            let depth = depths[below.index()];
            let branches =
                [left, right].map(|each| (each.node, Some((each.depth - depth).max(0.0))));
            right = Piece { node: builder.join(branches), depth, ..right };
        }
        match meeting {
            Some(meeting) => open.push((right, meeting)),
            None => return Piece { position, size, ..right },
        }
    }
    unreachable!("an inner node has children")
}

/// A [`Constraint`] as a search on a [`Topology`] needs it.
///
/// A set of leaves is known by the XOR of their [keys](Self::key), which is zero if it has no
/// constrained taxon.
///
/// ```
/// use phylo_core::{Constraint, Tree};
///
/// let tree: Tree = "((a,b),c,d);".parse()?;
/// let locks = Constraint::new(&tree).locks(tree.taxa());
/// let [a, c, d] = [0, 2, 3].map(|leaf| locks.key(leaf));
/// assert!(!locks.may_pass(a, [c, d])); // a would leave b
///     
/// # Ok::<(), phylo_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Locks {
    keys: Vec<u128>,
    all: u128,
    splits: Arc<HashSet<u128>>,
}

impl Locks {
    /// A leaf's key.
    pub fn key(&self, leaf: usize) -> u128 {
        self.keys[leaf]
    }

    /// Whether, in a tree that agrees, a subtree may be moved past a node to either of the two
    /// sides that lie `ahead`. A regraft is allowed if each of its steps is. O(1).
    ///
    /// The step undoes the split between those two sides and the rest, unless one of the four sets
    /// around it has no constrained taxon.
    pub fn may_pass(&self, subtree: u128, [first, second]: [u128; 2]) -> bool {
        let (ahead, behind) = (first ^ second, self.all ^ subtree ^ first ^ second);
        [subtree, behind, first, second].contains(&0) || !self.splits.contains(&self.split(ahead))
    }

    /// Whether `topology` agrees with the constraint. O(n).
    pub fn hold_in(&self, topology: &Topology) -> bool {
        let mut below = self.keys.clone();
        below.resize(topology.node_count(), 0);
        let mut found = HashSet::new();
        for (edge, node) in topology.tour().into_iter().rev() {
            found.insert(self.split(below[node]));
            below[topology.across(edge, node)] ^= below[node];
        }
        self.splits.is_subset(&found)
    }

    fn split(&self, side: u128) -> u128 {
        side.min(side ^ self.all)
    }
}
