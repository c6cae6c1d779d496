mod command;
mod contents;

use std::fmt;

use phylo_core::Tree;
use phylo_supertree::{Concordance, Group, Options, Supertree, Support, SupportKind};

use crate::Summary;

/// One self-contained HTML page on a supertree: the tree, its open branches and support, coverage,
/// holes, rates, fit and what to cite. Write it with [`Display`](fmt::Display).
///
/// It has no script and fetches nothing. The folders of absolute paths are left out, since pages
/// get passed around.
///
/// ```
/// use phylo_report::{
///     Page, Summary,
///     phylo_supertree::{self, Gene},
/// };
///
/// let genes =
///     [Gene::tree("one", "((a,b),c,d);".parse()?), Gene::tree("two", "((a,c),b,d);".parse()?)];
/// let result = phylo_supertree::build(&genes)?;
/// let found = phylo_supertree::concordance(&result.tree, &genes)?;
///
/// let (tree, summary) = (found.labelled_tree(), Summary::of_supertree(&result, &genes));
/// let html =
///     Page::new("<Four taxa>", &result, &summary).tree(&tree).concordance(&found).to_string();
/// assert!(html.contains("Gene-tree quartets") && !html.contains("<Four"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Page<'a> {
    title: &'a str,
    tree: &'a Tree,
    result: &'a Supertree,
    summary: &'a Summary,
    notes: &'a [String],
    command: Option<(&'a [String], u64)>,
    bootstrap: Option<SupportKind>,
    concordance: Option<&'a Concordance>,
    run: Option<(&'a Group, &'a Options)>,
}

// A page only reads, and never calls the observer of progress in the options.
impl std::panic::UnwindSafe for Page<'_> {}
impl std::panic::RefUnwindSafe for Page<'_> {}

impl<'a> Page<'a> {
    /// `title` says what it is a supertree of.
    pub fn new(title: &'a str, result: &'a Supertree, summary: &'a Summary) -> Self {
        Self {
            title,
            tree: &result.tree,
            result,
            summary,
            notes: &[],
            command: None,
            bootstrap: None,
            concordance: None,
            run: None,
        }
    }

    /// The page of one group of a [`run`](phylo_supertree::run) with these `options`, which also
    /// has the [methods](crate::methods) as a paragraph.
    pub fn of_group(
        title: &'a str,
        group: &'a Group,
        options: &'a Options,
        summary: &'a Summary,
    ) -> Self {
        Self {
            tree: &group.tree,
            bootstrap: group.bootstrap.as_ref().map(|(support, _)| support.kind()),
            concordance: group.concordance.as_ref(),
            run: Some((group, options)),
            ..Self::new(title, &group.result, summary)
        }
    }

    /// Shows this form of the result's tree: rooted, labelled or collapsed.
    #[must_use]
    pub fn tree(mut self, tree: &'a Tree) -> Self {
        self.tree = tree;
        self
    }

    /// Adds what was said while the inputs were read.
    #[must_use]
    pub fn notes(mut self, notes: &'a [String]) -> Self {
        self.notes = notes;
        self
    }

    /// Shows the command that reproduces the result, word by word, and its seed.
    #[must_use]
    pub fn command(mut self, words: &'a [String], seed: u64) -> Self {
        self.command = Some((words, seed));
        self
    }

    /// Says that the tree's labels are from this bootstrap.
    #[must_use]
    pub fn bootstrap(mut self, bootstrap: &Support) -> Self {
        self.bootstrap = Some(bootstrap.kind());
        self
    }

    /// Says that the tree's labels are from these quartets, and adds a table of their shares.
    #[must_use]
    pub fn concordance(mut self, concordance: &'a Concordance) -> Self {
        self.concordance = Some(concordance);
        self
    }
}

impl fmt::Display for Page<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", contents::Report::new(self))
    }
}
