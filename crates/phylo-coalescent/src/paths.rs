//! The paths of a gene tree, made as they are needed.

use std::borrow::Cow;

use phylo_core::{NodeId, Tree};

/// A branch shorter than this share of its tree's mean is no branch.
const EMPTY_BRANCH: f64 = 1e-4;

/// `tree` without the inner branches that are under 10⁻⁴ of its mean length.
///
/// Tree programs resolve ties arbitrarily, with branches of their least length. Counting those
/// would count the program's habits as evidence. The result may keep its root.
///
/// ```
/// let tree = "(((a:1,b:1):1e-6,c:1):1,d:1,e:1);".parse()?;
/// assert_eq!(
///     phylo_coalescent::without_empty_branches(&tree).to_string(),
///     "((a:1,b:1,c:1):1,d:1,e:1);"
/// );
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn without_empty_branches(tree: &Tree) -> Cow<'_, Tree> {
    let least = |tree: &Tree| {
        EMPTY_BRANCH
            * tree.branches().filter_map(|node| tree.length(node)).map(f64::abs).sum::<f64>()
            / tree.node_count() as f64
    };
    // Most trees have none, and need no copy. Taking a root off raises the mean, but not twofold.
    let doubtful = 2.0 * least(tree);
    let is_plain = |node| {
        tree.is_leaf(node)
            || tree.children(node).len() > 1
                && tree.length(node).is_none_or(|length| length > doubtful)
    };
    // Some programs write zeros where there were no lengths.
    if doubtful == 0.0 && tree.nodes().all(|node| tree.children(node).len() != 1)
        || tree.nodes().all(is_plain)
    {
        return Cow::Borrowed(tree);
    }
    let tree = tree.unrooted();
    let least = least(&tree);
    Cow::Owned(tree.collapse(|node| tree.length(node).is_some_and(|length| length.abs() <= least)))
}

#[derive(Clone, Copy, Debug)]
struct Node {
    parent: u32,
    /// The leaves below it, in the tree's order.
    first: u32,
    end: u32,
    depth: f64,
}

/// The paths of a tree, made as they are needed, in O(n) memory. Leaves are in name order.
///
/// A path is its two leaves' depths, less twice that of the node where they meet.
///
/// ```
/// use phylo_coalescent::{Paths, phylo_core::Tree};
///
/// let tree: Tree = "(c:3,b:2,a:1);".parse()?;
/// let paths = Paths::new(&tree, |node| tree.length(node).unwrap_or(0.0));
/// assert_eq!(paths.between(0, 1), 3.0);
/// assert!(paths.row(2, &mut Vec::new()).eq([4.0, 5.0]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Paths {
    nodes: Vec<Node>,
    /// The leaves' nodes, in name order.
    leaves: Vec<Node>,
}

impl Paths {
    /// With each branch as long as `length` says.
    pub fn new(tree: &Tree, length: impl Fn(NodeId) -> f64) -> Self {
        let (mut nodes, mut leaves) = (Vec::<Node>::new(), Vec::new());
        let mut numbers = vec![0; tree.node_count()];
        for id in tree.nodes().rev() {
            let parent = tree.parent(id).map(|parent| numbers[parent.index()]);
            let depth = parent.map_or(0.0, |parent| nodes[parent].depth + length(id));
            let (first, end) = (tree.leaves(id).start as u32, tree.leaves(id).end as u32);
            numbers[id.index()] = nodes.len();
            if tree.leaf_position(id).is_some() { &mut leaves } else { &mut nodes }.push(Node {
                parent: parent.unwrap_or(0) as u32,
                first,
                end,
                depth,
            });
        }
        nodes.shrink_to_fit();
        Self {
            nodes,
            leaves: tree
                .taxa()
                .name_order()
                .iter()
                .map(|&leaf| leaves[leaves.len() - 1 - leaf])
                .collect(),
        }
    }

    /// Of the edges that are not empty. The two at a root are one.
    pub(crate) fn counting(tree: &Tree) -> Self {
        let tree = without_empty_branches(tree);
        let at_root = tree.children(tree.root());
        Self::new(
            &tree,
            |node| if at_root.len() == 2 && at_root.contains(&node) { 0.5 } else { 1.0 },
        )
    }

    /// Between two leaves, by name order. O(the tree's height).
    pub fn between(&self, i: usize, j: usize) -> f64 {
        let (from, to) = (self.leaves[i], self.leaves[j]);
        let mut meeting = from;
        while !(meeting.first..meeting.end).contains(&to.first) {
            meeting = self.nodes[meeting.parent as usize];
        }
        (from.depth - meeting.depth) + (to.depth - meeting.depth)
    }

    /// From leaf `i` to those before it, in O(n). `meetings` is scratch space.
    pub fn row<'a>(
        &'a self,
        i: usize,
        meetings: &'a mut Vec<f64>,
    ) -> impl Iterator<Item = f64> + 'a {
        meetings.resize(self.leaves.len(), 0.0);
        let (from, mut below) = (self.leaves[i], self.leaves[i]);
        while ((below.end - below.first) as usize) < self.leaves.len() {
            let above = self.nodes[below.parent as usize];
            meetings[above.first as usize..below.first as usize].fill(above.depth);
            meetings[below.end as usize..above.end as usize].fill(above.depth);
            below = above;
        }
        self.leaves[..i].iter().map(move |to| {
            (from.depth - meetings[to.first as usize]) + (to.depth - meetings[to.first as usize])
        })
    }
}
