//! Reading Newick.

use std::{borrow::Cow, collections::HashMap, str::FromStr};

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
        Newick::new().parse_all(text)
    }
}

impl FromStr for Tree {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Newick::new().parse(text)
    }
}

/// A reader of Newick, with options. [`str::parse`] and [`Tree::parse_all`] use the default ones.
///
/// ```
/// let numbered = phylo_core::Newick::new().repeats(|name, copy| format!("{name}.{copy}"));
/// assert_eq!(numbered.parse("(ant,bee,ant);")?.to_string(), "(ant,bee,ant.2);");
/// # Ok::<(), phylo_core::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Newick {
    repeats: Option<fn(&str, usize) -> String>,
    strict: bool,
    comments: bool,
}

impl Newick {
    /// The rules of [`Tree::parse_all`].
    pub fn new() -> Self {
        Self::default()
    }

    /// Refuses what the default lets pass: a lone name, no final `;`, a `:` with no length, double
    /// quotes, and a space, quote or `]` inside a label that is not quoted.
    ///
    /// ```
    /// let strict = phylo_core::Newick::new().strict(true);
    /// assert!(strict.parse("(ant,bee);").is_ok());
    /// assert!(strict.parse("any old text").is_err());
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    #[must_use]
    pub fn strict(mut self, strict: bool) -> Self {
        self.strict = strict;
        self
    }

    /// Keeps each `[comment]`, such as NHX, with its node. See [`Tree::comment`] and
    /// [`Tree::attribute`].
    ///
    /// ```
    /// let tree = phylo_core::Newick::new().comments(true).parse("(a:1[&&NHX:S=ant],b:2);")?;
    /// assert_eq!(tree.attribute(tree.leaf_at(0), "S"), Some("ant"));
    /// assert_eq!(tree.to_string(), "(a:1[&&NHX:S=ant],b:2);");
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    #[must_use]
    pub fn comments(mut self, keep: bool) -> Self {
        self.comments = keep;
        self
    }

    /// Accepts a name that a tree has more than once, as gene families do. `rename` is given the
    /// name and which use of it this is, from 2.
    #[must_use]
    pub fn repeats(mut self, rename: fn(&str, usize) -> String) -> Self {
        self.repeats = Some(rename);
        self
    }

    /// Parses one tree.
    ///
    /// # Errors
    /// [`Error::Newick`], with the line and column.
    pub fn parse(&self, text: &str) -> Result<Tree, Error> {
        let mut parser = Parser::new(self, text);
        let tree = parser.tree()?;
        match parser.peek()? {
            None => Ok(tree),
            Some(_) => Err(parser.error("expected one tree, but more text follows it")),
        }
    }

    /// Parses every tree in `text`.
    ///
    /// # Errors
    /// As [`parse`](Self::parse).
    pub fn parse_all(&self, text: &str) -> Result<Vec<Tree>, Error> {
        let mut parser = Parser::new(self, text);
        let mut trees = Vec::new();
        while parser.peek()?.is_some() {
            trees.push(parser.tree()?);
        }
        Ok(trees)
    }
}

struct Parser<'a> {
    options: &'a Newick,
    text: &'a str,
    at: usize,
    /// The comments that were passed, and are not yet with a node.
    comments: String,
    /// Whether `[&R]` was passed.
    is_rooted: bool,
}

impl<'a> Parser<'a> {
    fn new(options: &'a Newick, text: &'a str) -> Self {
        Self { options, text, at: 0, comments: String::new(), is_rooted: false }
    }

    fn refuse_if_strict(&self, is_lax: bool, problem: &str) -> Result<(), Error> {
        if is_lax && self.options.strict { Err(self.error(problem)) } else { Ok(()) }
    }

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
            let length = close.ok_or_else(|| self.error("this comment is never closed"))? + 1;
            match &self.text[self.at..][..length] {
                "[&R]" | "[&r]" => self.is_rooted = true,
                "[&U]" | "[&u]" => self.is_rooted = false,
                comment if self.options.comments => self.comments.push_str(comment),
                _ => {}
            }
            self.at += length;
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
            _ => {
                let word = self.word();
                let is_lax = self.options.strict
                    && word.contains(|c: char| c.is_whitespace() || "'\"]".contains(c));
                self.refuse_if_strict(
                    is_lax,
                    "a label with a space, quote or bracket must be in single quotes",
                )?;
                return Ok(word.into());
            }
        };
        self.refuse_if_strict(quote == '"', "labels take single quotes")?;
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
        if self.text[self.at..].starts_with(':') {
            return Err(self.error(
                "this branch has a second ':', as in ':support:length' or extended Newick, and \
                 plain Newick has one length",
            ));
        }
        match word.parse::<f64>() {
            Ok(length) if length.is_finite() => Ok(Some(length)),
            // What C prints for a length that could not be computed.
            Ok(length) if length.is_nan() => self
                .refuse_if_strict(true, &format!("'{word}' is not a branch length"))
                .map(|()| None),
            _ if word.is_empty() => {
                self.refuse_if_strict(true, "expected a length after ':'").map(|()| None)
            }
            _ => {
                self.at = start;
                Err(self.error(format!("'{word}' is not a branch length")))
            }
        }
    }

    /// Reads what follows a node's label. `before` are the comments that came ahead of its `(`.
    fn branch(
        &mut self,
        builder: &mut TreeBuilder,
        node: NodeId,
        before: &str,
    ) -> Result<(NodeId, Option<f64>), Error> {
        let length = self.length()?;
        if self.options.comments {
            self.peek()?;
            self.comments.insert_str(0, before);
            builder.comment(node, Some(&self.comments));
            self.comments.clear();
        }
        Ok((node, length))
    }

    fn tree(&mut self) -> Result<Tree, Error> {
        let is_lone = self.peek()? != Some(b'(');
        self.refuse_if_strict(is_lone, "a tree starts with '('")?;
        let mut builder = TreeBuilder::new();
        let (mut siblings, mut open) = (Vec::<(NodeId, Option<f64>)>::new(), Vec::new());
        let (mut leaf_starts, mut uses) = (Vec::new(), HashMap::new());
        loop {
            while self.accept(b'(')? {
                if open.len() == DEEPEST {
                    return Err(self.error("the tree is nested past the limit of 2,000,000 levels"));
                }
                open.push((siblings.len(), std::mem::take(&mut self.comments)));
            }
            leaf_starts.push(self.at);
            let mut name = self.label()?;
            if name.is_empty() {
                return Err(self.error("expected a taxon's name or '('"));
            }
            if let Some(rename) = self.options.repeats {
                let copy = *uses.entry(name.clone()).and_modify(|copy| *copy += 1).or_insert(1);
                name = if copy > 1 { rename(&name, copy).into() } else { name };
            }
            let leaf = builder.leaf(name);
            let mut last = self.branch(&mut builder, leaf, "")?;
            while !open.is_empty() && self.accept(b')')? {
                let (first, before) = open.pop().unwrap_or_default();
                let node = builder.join(siblings.drain(first..).chain([last]));
                let label = self.label()?;
                builder.edit_notes(node, |notes| notes.read_label(&label));
                last = self.branch(&mut builder, node, &before)?;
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
        if !self.accept(b';')? && (self.options.strict || self.peek()?.is_some()) {
            return Err(self.error("expected ';' at the end of the tree"));
        }
        let mut tree = builder.build(root).map_err(|error| {
            if let Error::DuplicateName { second, .. } = error {
                self.at = leaf_starts[second];
            }
            self.error(error.to_string())
        })?;
        tree.set_length(tree.root(), length)?;
        tree.has_true_root = std::mem::take(&mut self.is_rooted);
        Ok(tree)
    }
}
