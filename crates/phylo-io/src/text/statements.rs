use super::{Budget, Line, Lines, closing_quote, opens_quote};
use crate::{Error, error::Result};

/// Text in which `[comments]` nest and `;` ends a statement, as in NEXUS and MEGA.
pub(crate) struct Statements<'l, 'a> {
    lines: &'l mut Lines<'a>,
    /// The line being read, and how far.
    current: Option<(Line, usize)>,
    depth: usize,
    comment_line: usize,
    ended: bool,
    /// The text of the last weight that a comment gave to a tree.
    pub(crate) weight: Option<String>,
    /// Whether the statement is a tree past its `=`, where `[&…]` has a meaning and is kept.
    is_in_tree: bool,
    /// Whether a block of trees is being read.
    pub(crate) has_trees: bool,
}

impl<'l, 'a> Statements<'l, 'a> {
    pub(crate) fn new(lines: &'l mut Lines<'a>) -> Self {
        Self {
            lines,
            current: None,
            depth: 0,
            comment_line: 0,
            ended: true,
            weight: None,
            is_in_tree: false,
            has_trees: false,
        }
    }

    /// The first piece of the next statement, after skipping what is left of this one.
    pub(crate) fn start(&mut self) -> Result<Option<Line>> {
        while self.piece()?.is_some() {}
        loop {
            (self.ended, self.is_in_tree) = (false, false);
            match self.piece()? {
                None if self.ended => {}
                first => return Ok(first),
            }
        }
    }

    /// The statement's text on its next line that has any, without comments.
    pub(crate) fn piece(&mut self) -> Result<Option<Line>> {
        while !self.ended {
            let (line, from) = match self.current.take() {
                Some(current) => current,
                None => match self.lines.next()? {
                    Some(line) => (line, 0),
                    None if self.depth > 0 => {
                        return Err(Error::syntax(
                            self.comment_line,
                            "this comment is never closed",
                        ));
                    }
                    None => break,
                },
            };
            let (number, text) = (line.number, self.scan(line, from));
            if !text.trim_start().is_empty() {
                return Ok(Some(Line { number, text }));
            }
        }
        Ok(None)
    }

    /// The next piece of this statement, or else the first of the next.
    pub(crate) fn next_piece(&mut self) -> Result<Option<Line>> {
        self.piece()?.map_or_else(|| self.start(), |piece| Ok(Some(piece)))
    }

    /// `start` followed by the rest of the statement.
    pub(crate) fn rest(&mut self, start: &str) -> Result<String> {
        let (mut text, mut budget) = (start.to_owned(), Budget::default());
        while let Some(piece) = self.piece()? {
            budget.spend(piece.text.len())?;
            text.push('\n');
            text.push_str(&piece.text);
        }
        Ok(text)
    }

    pub(crate) fn last_number(&self) -> usize {
        self.lines.last_number()
    }

    fn scan(&mut self, line: Line, mut at: usize) -> String {
        let mut kept = String::new();
        while let Some(found) = line.text.as_bytes()[at..]
            .iter()
            .position(|byte| matches!(byte, b'[' | b']' | b';' | b'\'' | b'"'))
        {
            let (start, mark) = (at, char::from(line.text.as_bytes()[at + found]));
            at += found + 1;
            if self.depth > 0 {
                self.depth = self.depth + usize::from(mark == '[') - usize::from(mark == ']');
                continue;
            }
            kept.push_str(&line.text[start..at - 1]);
            self.is_in_tree |= self.has_trees && line.text[start..at - 1].contains('=');
            match mark {
                '[' => {
                    (self.depth, self.comment_line) = (1, line.number);
                    if ["&W ", "&w "].iter().any(|start| line.text[at..].starts_with(start)) {
                        self.weight = line.text[at + 3..].split(']').next().map(Into::into);
                    } else if self.is_in_tree
                        && line.text[at..].starts_with('&')
                        && let Some(end) = line.text[at..].find(['[', ']'])
                        && line.text[at + end..].starts_with(']')
                    {
                        kept.push_str(&line.text[at - 1..=at + end]);
                    }
                }
                ';' => {
                    (self.current, self.ended) = (Some((line, at)), true);
                    return kept;
                }
                _ => {
                    let quoted = mark != ']' && opens_quote(&line.text, at - 1);
                    let length = quoted
                        .then(|| closing_quote(&line.text[at - 1..], mark))
                        .flatten()
                        .unwrap_or(0);
                    kept.push_str(&line.text[at - 1..at + length]);
                    at += length;
                }
            }
        }
        if self.depth == 0 {
            kept.push_str(&line.text[at..]);
            self.is_in_tree |= self.has_trees && line.text[at..].contains('=');
        }
        kept
    }
}
