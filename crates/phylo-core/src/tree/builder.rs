use std::{
    hash::{DefaultHasher, Hash, Hasher},
    num::NonZero,
};

use super::{Node, NodeId, Notes, Tree, checked_length, labels::text};
use crate::{Error, Taxa};

/// Builds a [`Tree`] from the leaves up.
///
/// ```
/// let mut builder = phylo_core::TreeBuilder::new();
/// let [ant, bee] = ["ant", "bee"].map(|name| builder.leaf(name));
/// let root = builder.join([(ant, Some(1.0)), (bee, Some(2.0))]);
/// assert_eq!(builder.build(root)?.to_string(), "(ant:1,bee:2);");
/// # Ok::<(), phylo_core::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct TreeBuilder {
    nodes: Vec<Node>,
    reused: bool,
}

impl TreeBuilder {
    /// A builder with no nodes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a leaf.
    pub fn leaf(&mut self, name: impl Into<String>) -> NodeId {
        let notes = Notes { name: Some(name.into().into()), ..Notes::default() };
        self.add(Node { notes: Some(notes.into()), ..Node::default() })
    }

    /// Adds a node above `children`, each given with the length of its branch.
    ///
    /// # Panics
    /// If a child is not a node of this builder.
    pub fn join(&mut self, children: impl IntoIterator<Item = (NodeId, Option<f64>)>) -> NodeId {
        let parent = NonZero::new(self.nodes.len());
        let mut node = Node::default();
        for (id, length) in children {
            let child = &mut self.nodes[id.index()];
            self.reused |= child.parent.is_some();
            child.parent = parent;
            child.length = length;
            node.children.push(id);
        }
        self.add(node)
    }

    fn add(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        NodeId::new(self.nodes.len() - 1, 0)
    }

    pub(super) fn edit_notes(&mut self, node: NodeId, edit: impl FnOnce(&mut Notes)) {
        self.nodes[node.index()].edit_notes(edit);
    }

    pub(super) fn comment(&mut self, node: NodeId, comment: Option<&str>) {
        if comment.is_some_and(|comment| !comment.is_empty()) {
            self.edit_notes(node, |notes| notes.comment = text(comment));
        }
    }

    /// The tree below `root`. Handles from the builder do not carry over to it.
    ///
    /// # Errors
    /// If a node was joined twice, a length is not finite, or a leaf's name is empty or repeated.
    pub fn build(&self, root: NodeId) -> Result<Tree, Error> {
        if self.reused {
            return Err(Error::InvalidTree("a node has two parents"));
        }
        let (mut nodes, mut names) = (Vec::<Node>::new(), Vec::new());
        let mut finished = Vec::<NodeId>::new();
        let mut shape = DefaultHasher::new();
        let mut path = vec![(root, 0, 0)];
        while let Some((old, visited, first_leaf)) = path.pop() {
            let source = &self.nodes[old.index()];
            if let Some(&child) = source.children.get(visited) {
                path.extend([(old, visited + 1, first_leaf), (child, 0, names.len())]);
                continue;
            }
            let mut node = Node::default();
            if visited == 0 {
                let notes = source.notes.as_deref();
                let name = notes.and_then(|notes| notes.name.as_deref()).unwrap_or_default();
                name.hash(&mut shape);
                names.push(name);
                if let Some(comment) = notes.and_then(|notes| notes.comment.clone()) {
                    node.edit_notes(|notes| notes.comment = Some(comment));
                }
            } else {
                visited.hash(&mut shape);
                node.notes.clone_from(&source.notes);
            }
            node.length = checked_length(source.length.filter(|_| old != root))?;
            node.leaves = first_leaf..names.len();
            node.children.extend(finished.drain(finished.len() - visited..));
            for child in &node.children {
                nodes[child.index()].parent = NonZero::new(nodes.len());
            }
            finished.push(NodeId::new(nodes.len(), 0));
            nodes.push(node);
        }

        let stamp = shape.finish() as u32;
        for child in nodes.iter_mut().flat_map(|node| &mut node.children) {
            child.stamp = stamp;
        }
        nodes.shrink_to_fit();
        let taxa = Taxa::of_shared(names.into_iter().map(Into::into).collect())?;
        Ok(Tree { nodes, taxa, stamp, has_true_root: false })
    }
}
