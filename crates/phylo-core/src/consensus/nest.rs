//! Groups of taxa that nest within each other, kept as each one's parent.

use crate::{Error, NodeId, Taxa, Tree, TreeBuilder};

#[derive(Clone, Copy)]
struct Cluster {
    parent: usize,
    size: usize,
    /// How many trees have it.
    count: Option<usize>,
    /// How many of its taxa the group being tried has in whole children.
    covered: usize,
}

/// The taxa in name order, then the root, then the groups.
pub(super) struct Nest {
    clusters: Vec<Cluster>,
    root: usize,
}

impl Nest {
    pub(super) fn star(taxa: usize) -> Self {
        let cluster = |size| Cluster { parent: taxa, size, count: None, covered: 0 };
        Self {
            clusters: (0..taxa).map(|_| cluster(1)).chain([cluster(taxa)]).collect(),
            root: taxa,
        }
    }

    pub(super) fn root(&self) -> usize {
        self.root
    }

    pub(super) fn group_count(&self) -> usize {
        self.clusters.len() - self.root - 1
    }

    pub(super) fn add(&mut self, size: usize, count: usize) -> usize {
        self.clusters.push(Cluster { parent: self.root, size, count: Some(count), covered: 0 });
        self.clusters.len() - 1
    }

    /// Two groups that are each in most trees are in one tree together. So a group's parent is the
    /// smallest that some tree has above it (Amenta, Clarke and St. John 2003).
    pub(super) fn offer_parent(&mut self, child: usize, parent: usize) {
        let size = |at: usize| self.clusters[at].size;
        if size(child) < size(parent) && size(parent) < size(self.clusters[child].parent) {
            self.clusters[child].parent = parent;
        }
    }

    /// The largest clusters within `members`, if they are siblings: only then does it fit.
    fn children_of(&mut self, members: &[usize]) -> Option<Vec<usize>> {
        let (mut whole, mut next) = (members.to_vec(), 0);
        while let Some(&at) = whole.get(next) {
            let Cluster { parent, size, .. } = self.clusters[at];
            let cluster = &mut self.clusters[parent];
            cluster.covered += size;
            if cluster.covered == cluster.size {
                whole.push(parent);
            }
            next += 1;
        }
        let parent = |at: usize| &self.clusters[self.clusters[at].parent];
        let largest: Vec<usize> =
            whole.iter().copied().filter(|&at| parent(at).covered < parent(at).size).collect();
        for at in whole {
            let parent = self.clusters[at].parent;
            self.clusters[parent].covered = 0;
        }
        largest
            .iter()
            .all(|&at| self.clusters[at].parent == self.clusters[largest[0]].parent)
            .then_some(largest)
    }

    /// `members` are not all the taxa.
    pub(super) fn fits(&mut self, members: &[usize]) -> bool {
        self.children_of(members).is_some()
    }

    /// Adds a new group, if it fits.
    pub(super) fn insert(&mut self, members: &[usize], count: usize) {
        if let Some(children) = self.children_of(members) {
            let group = self.add(members.len(), count);
            self.clusters[group].parent = self.clusters[children[0]].parent;
            for child in children {
                self.clusters[child].parent = group;
            }
        }
    }

    /// The sorted tree, and the count of each of its nodes.
    pub(super) fn into_tree(self, taxa: &Taxa) -> Result<(Tree, Vec<Option<usize>>), Error> {
        let mut order: Vec<usize> = (0..self.clusters.len()).collect();
        order.sort_by_key(|&at| self.clusters[at].size);
        let mut builder = TreeBuilder::new();
        let mut children = vec![Vec::<NodeId>::new(); order.len()];
        for at in order {
            let node = match children[at][..] {
                [] => builder.leaf(&taxa[at]),
                [only] => only,
                _ => builder.join(children[at].iter().map(|&child| (child, None))),
            };
            children[self.clusters[at].parent].push(node);
        }
        let tree = builder.build(children[self.root][children[self.root].len() - 1])?.sorted();
        let mut clusters = Vec::<usize>::new();
        for node in tree.nodes() {
            let leaf = tree.leaf_position(node).and_then(|i| taxa.index_of(&tree.taxa()[i]));
            clusters.push(
                leaf.unwrap_or_else(|| {
                    self.clusters[clusters[tree.children(node)[0].index()]].parent
                }),
            );
        }
        Ok((tree, clusters.into_iter().map(|at| self.clusters[at].count).collect()))
    }
}
