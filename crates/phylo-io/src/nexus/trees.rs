//! The `translate` and `tree` commands.

use std::collections::HashMap;

use phylo_core::Tree;

use crate::{
    Error,
    error::{Result, excerpt},
    newick,
    text::{split_outside, words},
};

/// The names that a block's trees abbreviate, by their keys.
#[derive(Default)]
pub(super) struct Translation(HashMap<String, String>);

impl Translation {
    pub(super) fn add(&mut self, text: &str, line: usize) -> Result<()> {
        for entry in split_outside(text, ',') {
            match &words(entry).collect::<Vec<_>>()[..] {
                [] => {}
                [key, name] => _ = self.0.insert(key.to_string(), name.to_string()),
                _ => {
                    let entry = excerpt(entry.trim());
                    let problem =
                        format!("'{entry}' in the translate table is not one key and one name");
                    return Err(Error::syntax(line, problem));
                }
            }
        }
        Ok(())
    }

    /// Reads `name = (…)`. `taxa` are those of the taxa block.
    pub(super) fn trees(&self, text: &str, taxa: &[String], line: usize) -> Result<Vec<Tree>> {
        let name = split_outside(text, '=')[0];
        let text = text
            .get(name.len() + 1..)
            .ok_or_else(|| Error::syntax(line, "expected 'tree name = (…);'"))?;
        newick::parse(text, line)?.iter().map(|tree| self.apply(tree, taxa, line)).collect()
    }

    fn apply(&self, tree: &Tree, taxa: &[String], line: usize) -> Result<Tree> {
        // With no entry, a number that is not itself a name stands for a taxon of the taxa block.
        let numbered = |label: &str| {
            let taxon = taxa.get(label.parse::<usize>().ok()?.checked_sub(1)?);
            taxon.filter(|_| !taxa.iter().any(|name| name == label))
        };
        let name_of = |label: &str| self.0.get(label).or_else(|| numbered(label));
        let is_stray = |&label: &&str| {
            !self.0.is_empty()
                && label.parse::<usize>().is_ok()
                && name_of(label).is_none()
                && !self.0.values().any(|name| name == label)
        };
        if let Some(label) = tree.taxa().iter().find(is_stray) {
            return Err(Error::syntax(
                line,
                format!("the translate table has no entry for {label}"),
            ));
        }
        let renamed = tree.renamed(|label| name_of(label).map_or(label, String::as_str).into());
        renamed.map_err(|error| Error::at(line, error))
    }
}
