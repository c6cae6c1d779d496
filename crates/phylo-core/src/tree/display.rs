//! Writing Newick.

use std::fmt;

use super::{NodeId, Tree};

impl fmt::Display for Tree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut path = vec![(self.root(), 0)];
        while let Some((node, visited)) = path.pop() {
            if let Some(&child) = self.children(node).get(visited) {
                f.write_str(if visited == 0 { "(" } else { "," })?;
                path.extend([(node, visited + 1), (child, 0)]);
                continue;
            }
            if visited > 0 {
                f.write_str(")")?;
            }
            let written = self.written_label(node);
            let label = self.label(node).filter(|_| visited == 0).unwrap_or(&written);
            if label.contains(needs_quotes) || self.could_mislead(node, label) {
                write!(f, "'{}'", label.replace('\'', "''"))?;
            } else {
                f.write_str(label)?;
            }
            let mut comment = self.comment(node);
            let is_of_node = |text: &mut &str| text.starts_with("[&") && !text.starts_with("[&&");
            f.write_str(comment.take_if(is_of_node).unwrap_or_default())?;
            match (self.length(node), f.precision()) {
                (Some(x), Some(decimals)) => write!(f, ":{x:.decimals$}")?,
                (Some(x), None) if f.alternate() || x == 0.0 || (1e-6..1e15).contains(&x.abs()) => {
                    write!(f, ":{x}")?
                }
                (Some(x), None) => write!(f, ":{x:e}")?,
                (None, _) => {}
            }
            f.write_str(comment.unwrap_or_default())?;
        }
        f.write_str(";")
    }
}

impl Tree {
    /// The tree in Newick, with every digit. It is what [`Display`](fmt::Display) writes.
    pub fn to_newick(&self) -> String {
        self.to_string()
    }

    /// Whether a name that is sound Newick would be misread where it stands.
    fn could_mislead(&self, node: NodeId, name: &str) -> bool {
        let Some(before) = node.index().checked_sub(1).map(|index| self.id(index)) else {
            // Alone on its line, it could start a comment or another format.
            return self.node_count() == 1 && name.contains(['#', '%']);
        };
        // After a length, a bare number would read as its decimals.
        self.leaf_position(node).is_some()
            && self.length(node).is_none()
            && self.length(before).is_some()
            && name.bytes().all(|byte| byte.is_ascii_digit())
    }
}

fn needs_quotes(c: char) -> bool {
    c.is_whitespace() || c.is_control() || "()[]{}'\":;,=<>\\".contains(c)
}
