//! Reading a run's tree back from its JSON, to draw it.

use std::collections::HashMap;

use phylo_core::Tree;
use serde_json::Value;

use crate::{Drawing, picture::marks::by_node, words::verdict};

/// Why some JSON is not a stored run.
///
/// ```
/// use phylo_report::{StoredError, StoredRun};
///
/// assert_eq!(StoredRun::parse(b"{}").unwrap_err(), StoredError::Format);
/// ```
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum StoredError {
    /// It is of another format or version, or has no tree.
    #[error("this JSON is not an output of --json that this version can read")]
    Format,
    /// Its tree is damaged.
    #[error("its tree cannot be read")]
    Tree(#[source] phylo_core::Error),
}

/// The tree of a [`Record`](crate::Record) that was written, with its undetermined branches.
///
/// ```
/// use phylo_report::{Record, StoredRun};
///
/// let json = Record::new(&"((a,b),c,d);".parse()?).to_string();
/// let stored = StoredRun::parse(json.as_bytes())?.unwrap();
/// assert!(stored.drawing(stored.tree()).text(20).contains("─ d"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct StoredRun {
    tree: Tree,
    determination: Value,
    /// Those of `tied_branches` in a file that has no `open_branches`.
    open: Value,
    genes: Value,
    quartets: Value,
    ages: Value,
}

impl StoredRun {
    /// `None` if the bytes are not a JSON object.
    ///
    /// # Errors
    /// If they are one, but not a run.
    pub fn parse(bytes: &[u8]) -> Result<Option<Self>, StoredError> {
        let Ok(mut run @ Value::Object(_)) = serde_json::from_slice(bytes) else { return Ok(None) };
        let is_run = run["format"] == "phylo-run" && run["format_version"] == super::VERSION;
        let tree = run["tree"]
            .as_str()
            .filter(|_| is_run)
            .ok_or(StoredError::Format)?
            .parse()
            .map_err(StoredError::Tree)?;
        Ok(Some(Self {
            tree,
            determination: run["determination"].take(),
            genes: run["genes"].take(),
            quartets: run["quartet_support"].take(),
            ages: run["ages"].take(),
            open: match run["evidence"].as_str() {
                Some("distances") => Value::Null,
                Some(_) => run["open_branches"].take(),
                None => run["tied_branches"].take(),
            },
        }))
    }

    /// The tree.
    pub fn tree(&self) -> &Tree {
        &self.tree
    }

    /// A drawing of `tree`, which is the stored one with any root, with the run's marks.
    pub fn drawing<'a>(&self, tree: &'a Tree) -> Drawing<'a> {
        let (mut drawing, found) = (Drawing::new(tree), &self.determination);
        if let Some(branches) = found["undetermined_branches"].as_array() {
            drawing.marks.add(
                among(tree, branches),
                verdict(found["certified"] == true, found["triplet_cover"] == true, branches.len()),
            );
        }
        if let Some(branches) = self.open.as_array() {
            drawing.marks.add_open(among(tree, branches), branches.len());
        }
        let (genes, mut counts) =
            (self.genes.as_array().map_or(&[][..], Vec::as_slice), HashMap::new());
        for name in genes.iter().flat_map(taxa_of) {
            *counts.entry(name).or_default() += 1;
        }
        drawing.marks.cover(tree, &counts, genes.len());
        let shares = |branch: &Value| serde_json::from_value(branch["shares"].clone()).ok();
        let quartets = self.quartets.as_array().into_iter().flatten();
        drawing.marks.shares =
            by_node(tree, quartets.filter_map(|own| Some((taxa_of(own), shares(own)?))));
        drawing.marks.is_dated = !self.ages.is_null();
        drawing.marks.intervals = vec![None; tree.node_count()];
        for age in self.ages.as_array().into_iter().flatten() {
            let ends =
                age["ancestor_of"].as_array().into_iter().flatten().filter_map(Value::as_str);
            if let Ok(node) = tree.common_ancestor_of(ends) {
                drawing.marks.intervals[node.index()] =
                    serde_json::from_value(age["interval"].clone()).ok();
            }
        }
        drawing
    }
}

/// For each node, whether its branch is one of `branches`.
fn among(tree: &Tree, branches: &[Value]) -> Vec<bool> {
    by_node(tree, branches.iter().map(|branch| (taxa_of(branch), ())))
        .iter()
        .map(Option::is_some)
        .collect()
}

fn taxa_of(entry: &Value) -> Vec<&str> {
    entry["taxa"].as_array().into_iter().flatten().filter_map(Value::as_str).collect()
}
