//! Reading and writing Newick.

use std::{borrow::Cow, fmt, str::FromStr};

use super::{NodeId, Tree, TreeBuilder};
use crate::Error;

const DEEPEST: usize = 2_000_000;

impl Tree {
    /// Parses every Newick tree in `text`.
    ///
    /// Labels may be quoted, comments may nest, and the last semicolon is optional. Underscores
    /// stay underscores, and spaces inside an unquoted label are kept. O(length of the text).
    ///
    /// # Errors
    /// [`Error::Newick`], with the line and column.
    pub fn parse_all(text: &str) -> Result<Vec<Self>, Error> {
        let mut parser = Parser { text, at: 0 };
        let mut trees = Vec::new();
        while parser.peek()?.is_some() {
            trees.push(parser.tree()?);
        }
        Ok(trees)
    }
}

impl FromStr for Tree {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let mut parser = Parser { text, at: 0 };
        let tree = parser.tree()?;
        match parser.peek()? {
            None => Ok(tree),
            Some(_) => Err(parser.error("expected one tree, but more text follows it")),
        }
    }
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Parser<'a> {
    fn error(&self, problem: impl Into<String>) -> Error {
        let before = &self.text[..self.at];
        let line = before.matches('\n').count() + 1;
        let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
        Error::Newick { line, column, problem: problem.into() }
    }

    /// The next byte that is not space or comment.
    fn peek(&mut self) -> Result<Option<u8>, Error> {
        loop {
            self.at = self.text.len() - self.text[self.at..].trim_start().len();
            let rest = &self.text.as_bytes()[self.at..];
            if rest.first() != Some(&b'[') {
                return Ok(rest.first().copied());
            }
            let mut depth = 0;
            let close = rest.iter().position(|&byte| {
                depth += i64::from(byte == b'[') - i64::from(byte == b']');
                depth == 0
            });
            self.at += close.ok_or_else(|| self.error("this comment is never closed"))? + 1;
        }
    }

    fn accept(&mut self, byte: u8) -> Result<bool, Error> {
        let found = self.peek()? == Some(byte);
        self.at += usize::from(found);
        Ok(found)
    }

    fn word(&mut self) -> &'a str {
        let rest = &self.text[self.at..];
        let end = rest.bytes().position(|byte| b"(),:;[\n\r".contains(&byte)).unwrap_or(rest.len());
        self.at += end;
        rest[..end].trim_end()
    }

    fn label(&mut self) -> Result<Cow<'a, str>, Error> {
        let quote = match self.peek()? {
            Some(quote @ (b'\'' | b'"')) => char::from(quote),
            _ => return Ok(self.word().into()),
        };
        let mut label = String::new();
        loop {
            let rest = &self.text[self.at + 1..];
            let end = rest.find(quote).ok_or_else(|| self.error("this quote is never closed"))?;
            label.push_str(&rest[..end]);
            self.at += end + 2;
            if !self.text[self.at..].starts_with(quote) {
                return Ok(label.into());
            }
            label.push(quote);
        }
    }

    fn length(&mut self) -> Result<Option<f64>, Error> {
        if !self.accept(b':')? {
            return Ok(None);
        }
        self.peek()?;
        let (start, word) = (self.at, self.word());
        let decimals =
            self.text[self.at..].strip_prefix(',').filter(|_| word.parse::<i64>().is_ok());
        if let Some(rest) = decimals
            && rest.starts_with(|c: char| c.is_ascii_digit())
            && rest.trim_start_matches(|c: char| c.is_ascii_digit()).starts_with([',', ')'])
        {
            return Err(self.error("this looks like a decimal comma, and Newick needs a point"));
        }
        match word.parse::<f64>() {
            Ok(length) if length.is_finite() => Ok(Some(length)),
            _ if word.is_empty() => Ok(None),
            _ => {
                self.at = start;
                Err(self.error(format!("'{word}' is not a branch length")))
            }
        }
    }

    fn tree(&mut self) -> Result<Tree, Error> {
        let mut builder = TreeBuilder::new();
        let (mut siblings, mut open) = (Vec::<(NodeId, Option<f64>)>::new(), Vec::new());
        let mut leaf_starts = Vec::new();
        loop {
            while self.accept(b'(')? {
                if open.len() == DEEPEST {
                    return Err(self.error("the tree is nested past the limit of 2,000,000 levels"));
                }
                open.push(siblings.len());
            }
            leaf_starts.push(self.at);
            let name = self.label()?;
            if name.is_empty() {
                return Err(self.error("expected a taxon's name or '('"));
            }
            let mut last = (builder.leaf(name), self.length()?);
            while let Some(&first) = open.last()
                && self.accept(b')')?
            {
                open.pop();
                let node = builder.join(siblings.drain(first..).chain([last]));
                builder.label(node, Some(&self.label()?));
                last = (node, self.length()?);
            }
            if open.is_empty() {
                return self.finish(&builder, last, &leaf_starts);
            }
            if !self.accept(b',')? {
                return Err(
                    self.error(format!("expected ',' or ')', with {} '(' still open", open.len()))
                );
            }
            siblings.push(last);
        }
    }

    fn finish(
        &mut self,
        builder: &TreeBuilder,
        (root, length): (NodeId, Option<f64>),
        leaf_starts: &[usize],
    ) -> Result<Tree, Error> {
        if !self.accept(b';')? && self.peek()?.is_some() {
            return Err(self.error("expected ';' at the end of the tree"));
        }
        let mut tree = builder.build(root).map_err(|error| {
            if let Error::DuplicateName { second, .. } = error {
                self.at = leaf_starts[second];
            }
            self.error(error.to_string())
        })?;
        tree.set_length(tree.root(), length)?;
        Ok(tree)
    }
}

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
            match self.label(node) {
                Some(label) if label.contains(needs_quotes) || self.could_mislead(node, label) => {
                    write!(f, "'{}'", label.replace('\'', "''"))?
                }
                Some(label) => f.write_str(label)?,
                None => {}
            }
            match self.length(node) {
                Some(x) if let Some(decimals) = f.precision() => write!(f, ":{x:.decimals$}")?,
                Some(x) if f.alternate() || x == 0.0 || (1e-6..1e15).contains(&x.abs()) => {
                    write!(f, ":{x}")?
                }
                Some(x) => write!(f, ":{x:e}")?,
                None => {}
            }
        }
        f.write_str(";")
    }
}

impl Tree {
    /// Whether a name that is sound Newick would be misread where it stands.
    fn could_mislead(&self, node: NodeId, name: &str) -> bool {
        let Some(before) = node.0.checked_sub(1).map(NodeId) else {
            // Alone on its line, it could start a comment or another format.
            return self.node_count() == 1 && name.contains(['#', '%']);
        };
        // After a length, a bare number would read as its decimals.
        self.taxon(node).is_some()
            && self.length(node).is_none()
            && self.length(before).is_some()
            && name.bytes().all(|byte| byte.is_ascii_digit())
    }
}

fn needs_quotes(c: char) -> bool {
    c.is_whitespace() || c.is_control() || "()[]{}'\":;,=<>\\".contains(c)
}
