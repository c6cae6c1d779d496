//! The taxa that PAUP's and MrBayes' `delete` takes out.

use std::collections::{HashMap, HashSet};

use super::{charsets::Definition, taxa::key};
use crate::{
    Error,
    error::{Result, excerpt},
    partition::{parse_range, range_words},
};

#[derive(Default)]
pub(super) struct Deletions {
    /// Each `taxset`, `delete` and `restore`, in the file's order.
    commands: Vec<(String, Definition)>,
}

impl Deletions {
    pub(super) fn add(&mut self, command: &str, text: &str, line: usize) {
        let set = match Definition::parse(command, text, line) {
            Ok((set, _)) if command == "taxset" => set,
            _ => Definition::unnamed(text, line),
        };
        self.commands.push((command.into(), set));
    }

    pub(super) fn is_empty(&self) -> bool {
        self.commands.iter().all(|(command, _)| command != "delete")
    }

    /// The names among `taxa` that end up deleted.
    pub(super) fn among(&self, taxa: &[&str]) -> Result<HashSet<String>> {
        let mut known: HashMap<String, Vec<usize>> =
            taxa.iter().enumerate().map(|(at, name)| (key(name), vec![at])).collect();
        known.entry("all".into()).or_insert_with(|| (0..taxa.len()).collect());
        let mut deleted = HashSet::new();
        for (command, set) in &self.commands {
            let members = members(set, &known, taxa.len());
            if command == "taxset" {
                // It may be of other taxa, and matters only if a command refers to it.
                known.extend(members.ok().map(|members| (key(&set.name), members)));
                continue;
            }
            for member in members? {
                if command == "delete" {
                    deleted.insert(taxa[member].to_owned());
                } else {
                    deleted.remove(taxa[member]);
                }
            }
        }
        Ok(deleted)
    }
}

fn members(
    set: &Definition,
    known: &HashMap<String, Vec<usize>>,
    taxa: usize,
) -> Result<Vec<usize>> {
    let mut members = HashSet::new();
    // PAUP's options, such as `/prune`, are about trees in its memory.
    for word in range_words(set.body.split('/').next().unwrap_or_default()) {
        if let Some(named) = known.get(&key(&word)) {
            members.extend(named);
        } else if let Ok(range) = parse_range(&word, taxa, set.line, &mut Vec::new()) {
            members.extend(range);
        } else {
            return Err(Error::syntax(
                set.line,
                format!("there is no taxon or taxset '{}'", excerpt(&word)),
            ));
        }
    }
    Ok(members.into_iter().collect())
}
