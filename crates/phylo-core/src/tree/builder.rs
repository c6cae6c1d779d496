use std::num::NonZero;

use super::{Node, NodeId, Text, Tree, checked_length};
use crate::{Error, Taxa};

/// Builds a [`Tree`] from the leaves up.
///
/// ```
/// let mut builder = phylo_core::TreeBuilder::new();
/// let (ant, bee) = (builder.leaf("ant"), builder.leaf("bee"));
/// let root = builder.join([(ant, Some(0.1)), (bee, Some(0.2))]);
/// assert_eq!(builder.build(root)?.to_string(), "(ant:0.1,bee:0.2);");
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
        let texts = Some(Box::new([Some(name.into().into()), None]));
        self.nodes.push(Node { texts, ..Node::default() });
        NodeId(self.nodes.len() - 1)
    }

    /// Adds a node above `children`, each given with the length of its branch.
    ///
    /// # Panics
    /// If a child is not a node of this builder.
    pub fn join(&mut self, children: impl IntoIterator<Item = (NodeId, Option<f64>)>) -> NodeId {
        let id = NodeId(self.nodes.len());
        let mut node = Node::default();
        for (child, length) in children {
            self.reused |=
                std::mem::replace(&mut self.nodes[child.0].parent, NonZero::new(id.0)).is_some();
            self.nodes[child.0].length = length;
            node.children.push(child);
        }
        self.nodes.push(node);
        id
    }

    pub(crate) fn label(&mut self, node: NodeId, label: Option<&str>) {
        self.nodes[node.0].set_text(Text::Label, label);
    }

    pub(super) fn comment(&mut self, node: NodeId, comment: Option<&str>) {
        self.nodes[node.0].set_text(Text::Comment, comment);
    }

    /// The tree below `root`. Handles from the builder do not carry over to it.
    ///
    /// ```
    /// use phylo_core::TreeBuilder;
    ///
    /// let mut builder = TreeBuilder::new();
    /// let leaves = ["a", "b"].map(|name| (builder.leaf(name), Some(0.5)));
    /// let root = builder.join(leaves);
    /// assert_eq!(builder.build(root)?.to_string(), "(a:0.5,b:0.5);");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a node was joined twice, a length is not finite, or a leaf's name is empty or repeated.
    pub fn build(&self, root: NodeId) -> Result<Tree, Error> {
        if self.reused {
            return Err(Error::InvalidTree("a node has two parents"));
        }
        let (mut nodes, mut names) = (Vec::<Node>::new(), Vec::new());
        let mut finished = Vec::<NodeId>::new();
        let mut path = vec![(root, 0, 0)];
        while let Some((old, visited, first_leaf)) = path.pop() {
            let source = &self.nodes[old.0];
            if let Some(&child) = source.children.get(visited) {
                path.extend([(old, visited + 1, first_leaf), (child, 0, names.len())]);
                continue;
            }
            let id = NodeId(nodes.len());
            let mut node = Node::default();
            node.set_text(Text::Comment, source.text(Text::Comment));
            if visited == 0 {
                names.push(source.text(Text::Label).unwrap_or_default());
            } else {
                node.set_text(Text::Label, source.text(Text::Label));
            }
            node.length = checked_length(source.length.filter(|_| old != root))?;
            node.leaves = first_leaf..names.len();
            node.children.extend(finished.drain(finished.len() - visited..));
            for child in node.children.iter() {
                nodes[child.0].parent = NonZero::new(id.0);
            }
            nodes.push(node);
            finished.push(id);
        }
        nodes.shrink_to_fit();
        Ok(Tree {
            nodes,
            taxa: Taxa::of_shared(names.into_iter().map(Into::into).collect())?,
            has_true_root: false,
        })
    }
}
