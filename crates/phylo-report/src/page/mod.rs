mod command;
mod contents;

use std::fmt;

use phylo_supertree::{Options, Supertree};

/// One self-contained HTML page on a supertree: the tree, its open branches and support, coverage,
/// holes, rates, fit and what to cite. Write it with [`Display`](fmt::Display).
///
/// It has no script and fetches nothing. The folders of absolute paths are left out, since pages
/// get passed around.
#[derive(Clone, Copy, Debug)]
pub struct Page<'a> {
    title: &'a str,
    result: &'a Supertree,
    options: &'a Options,
    notes: &'a [String],
    command: Option<&'a [String]>,
}

impl<'a> Page<'a> {
    /// Of a tree that a run with these `options` made. `title` says what it is a tree of.
    pub fn new(title: &'a str, result: &'a Supertree, options: &'a Options) -> Self {
        Self { title, result, options, notes: &[], command: None }
    }

    /// Adds what was said while the inputs were read.
    pub fn notes(mut self, notes: &'a [String]) -> Self {
        self.notes = notes;
        self
    }

    /// Shows the command that reproduces the result, word by word.
    pub fn command(mut self, words: &'a [String]) -> Self {
        self.command = Some(words);
        self
    }
}

impl fmt::Display for Page<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", contents::Report::new(self))
    }
}
