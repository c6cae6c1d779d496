//! Named sets of sites, and the lists that refer to them.

use std::collections::HashMap;

use super::taxa::key;
use crate::{
    Error, Note,
    error::{Result, excerpt},
    partition::{parse_range, range_words},
    text::{Budget, split_outside, words},
};

/// A set's name, what follows its `=`, and its line.
pub(super) struct Definition {
    pub(super) name: String,
    pub(super) body: String,
    pub(super) line: usize,
}

impl Definition {
    pub(super) fn unnamed(body: &str, line: usize) -> Self {
        Self { name: String::new(), body: body.into(), line }
    }

    /// Reads `[*] name [(options)] = body`, and says whether it has the star.
    pub(super) fn parse(command: &str, text: &str, line: usize) -> Result<(Self, bool)> {
        // Mesquite qualifies a name with a setting in parentheses, which has an `=` of its own.
        let parts = split_outside(text, '=');
        let qualified = parts.len() > 2 && parts[0].contains('(') && parts[1].contains(')');
        let head = &text[..parts[0].len() + if qualified { parts[1].len() + 1 } else { 0 }];
        let name = words(head.trim_start().trim_start_matches('*')).next();
        let (Some(name), Some(body)) = (name, text.get(head.len() + 1..)) else {
            return Err(Error::syntax(line, format!("expected '{command} name = …'")));
        };
        let options = head.rsplit_once('(').map(|(_, options)| options.to_ascii_lowercase());
        let body = if options.is_some_and(|options| options.contains("vector")) {
            from_vector(body, matches!(command, "charset" | "exset"))
        } else {
            body.into()
        };
        Ok((Self { name: name.into(), body, line }, head.trim_start().starts_with('*')))
    }
}

/// A vector has a label for each site. This lists each label's sites, or for a set those of `1`.
fn from_vector(body: &str, is_set: bool) -> String {
    let mut labels: Vec<String> = body.split_whitespace().map(Into::into).collect();
    if is_set || labels.len() == 1 {
        labels = labels.concat().chars().map(Into::into).collect();
    }
    let mut lists = Vec::<(&str, String)>::new();
    let mut places = HashMap::new();
    for (site, label) in (1..).zip(&labels) {
        let at = *places.entry(label).or_insert(lists.len());
        if at == lists.len() {
            lists.push((label, String::new()));
        }
        lists[at].1 += &format!(" {site}");
    }
    if is_set {
        return lists
            .into_iter()
            .filter(|(label, _)| *label == "1")
            .map(|(_, sites)| sites)
            .collect();
    }
    Vec::from_iter(lists.iter().map(|(label, sites)| format!("{label}:{sites}"))).join(",")
}

/// The sets defined so far.
pub(super) struct Charsets {
    pub(super) sites: usize,
    /// Each set's name and sites, by its key.
    sets: HashMap<String, (String, Vec<usize>)>,
    budget: Budget,
}

impl Charsets {
    pub(super) fn new(sites: usize) -> Self {
        Self { sites, sets: HashMap::new(), budget: Budget::default() }
    }

    pub(super) fn get(&self, name: &str) -> Option<&(String, Vec<usize>)> {
        self.sets.get(&key(name))
    }

    pub(super) fn define(&mut self, set: &Definition, notes: &mut Vec<Note>) -> Result<&[usize]> {
        let members = self.expand(&set.body, false, set.line, notes)?;
        self.budget.spend(2 * size_of_val(&members[..]))?;
        Ok(&self.sets.entry(key(&set.name)).insert_entry((set.name.clone(), members)).into_mut().1)
    }

    /// The distinct sites of a list of ranges and of names of sets, ascending. A number is a site
    /// if it can be, unless `numbers_are_names`.
    pub(super) fn expand(
        &self,
        text: &str,
        numbers_are_names: bool,
        line: usize,
        notes: &mut Vec<Note>,
    ) -> Result<Vec<usize>> {
        let mut members = Vec::new();
        for word in range_words(text) {
            let is_site =
                !numbers_are_names && word.parse().is_ok_and(|site: usize| site <= self.sites);
            match self.get(&word).filter(|_| !is_site) {
                Some((_, set)) => members.extend(set),
                None if word.eq_ignore_ascii_case("all") => members.extend(0..self.sites),
                None if word.contains(':') => {
                    let problem = "this charset is in another file; give each gene's alignment as \
                                   an input instead";
                    return Err(Error::syntax(line, problem));
                }
                None if word.starts_with(char::is_alphabetic) => {
                    return Err(Error::syntax(
                        line,
                        format!("there is no charset named '{}'", excerpt(&word)),
                    ));
                }
                None => members.extend(parse_range(&word, self.sites, line, notes)?),
            }
            // Ranges that repeat must not fill the memory.
            if members.len() > 2 * self.sites {
                members.sort();
                members.dedup();
            }
        }
        members.sort();
        members.dedup();
        Ok(members)
    }
}
