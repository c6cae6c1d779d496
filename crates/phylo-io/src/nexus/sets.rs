//! From character sets and partitions, which may overlap, to genes that do not.

use std::collections::HashMap;

use phylo_core::Partition;

use crate::{
    Error, Note,
    error::{Result, excerpt},
    partition::{parse_range, range_words},
    text::{Budget, split_outside, words},
};

/// A name, what follows its `=`, and its line.
type Definition = (String, String, usize);
type Genes = Vec<(String, Vec<usize>)>;

#[derive(Default)]
pub(super) struct Sets {
    charsets: Vec<Definition>,
    partitions: Vec<Definition>,
}

impl Sets {
    pub(super) fn add(&mut self, command: &str, text: &str, line: usize) -> Result<()> {
        // Mesquite qualifies a name with a setting in parentheses, which has an `=` of its own.
        let parts = split_outside(text, '=');
        let qualified = parts.len() > 2 && parts[0].contains('(') && parts[1].contains(')');
        let head = &text[..parts[0].len() + if qualified { parts[1].len() + 1 } else { 0 }];
        let (Some(name), Some(body)) =
            (words(head).find(|word| word != "*"), text.get(head.len() + 1..))
        else {
            return Err(Error::syntax(line, format!("expected '{command} name = …'")));
        };
        match command {
            "charset" => {
                // IQ-TREE may put the kind of sequence first.
                let typed =
                    body.split_once(',').filter(|(kind, _)| ["DNA", "AA"].contains(&kind.trim()));
                self.charsets.push((
                    name.into(),
                    typed.map_or(body, |(_, ranges)| ranges).into(),
                    line,
                ));
            }
            "charpartition" => self.partitions.push((name.into(), body.into(), line)),
            // MrBayes puts the number of parts first.
            _ => self.partitions.push((
                name.into(),
                body.split_once(':').map_or(body, |(_, parts)| parts).into(),
                line,
            )),
        }
        Ok(())
    }

    pub(super) fn resolve(self, sites: usize, notes: &mut Vec<Note>) -> Result<Option<Partition>> {
        let mut charsets = Genes::new();
        let mut index = HashMap::new();
        let mut budget = Budget::default();
        for (name, body, line) in self.charsets {
            let members = expand(&body, sites, line, |name| {
                index.get(name).map(|&at: &usize| &charsets[at].1[..])
            })?;
            budget.spend(size_of_val(&members[..]))?;
            index.insert(name.to_lowercase(), charsets.len());
            charsets.push((name, members));
        }
        let finest =
            self.partitions.iter().rev().max_by_key(|(_, body, _)| split_outside(body, ',').len());
        let Some((name, body, line)) = finest else {
            return (!charsets.is_empty())
                .then(|| Partition::new(smallest_first(charsets, sites, notes)))
                .transpose()
                .map_err(Error::whole);
        };
        let (mut genes, mut total) = (Genes::new(), 0);
        for part in split_outside(body, ',').into_iter().filter(|part| !part.trim().is_empty()) {
            let (label, members) = part.rsplit_once(':').unwrap_or((part, part));
            // It may also put a rate in braces after the name.
            let members = members.split('{').next().unwrap_or(members);
            let only =
                words(members).map(|word| index.get(&word.to_lowercase())).collect::<Vec<_>>();
            let label = if let [Some(&at)] = only[..] {
                charsets[at].0.clone()
            } else {
                words(label).collect::<Vec<_>>().join(" ")
            };
            genes.push((
                label,
                expand(members, sites, *line, |name| {
                    index.get(name).map(|&at| &charsets[at].1[..])
                })?,
            ));
            total += genes[genes.len() - 1].1.len();
            if total > sites {
                break;
            }
        }
        notes.push(Note::Charpartition(name.clone()));
        Partition::new(genes).map(Some).map_err(|error| Error::at(*line, error))
    }
}

/// The distinct sites of a list of ranges and of names of earlier sets, ascending.
fn expand<'a>(
    text: &str,
    sites: usize,
    line: usize,
    named: impl Fn(&str) -> Option<&'a [usize]>,
) -> Result<Vec<usize>> {
    let mut members = Vec::new();
    for word in range_words(text) {
        match named(&word.to_lowercase()).filter(|_| word.parse::<usize>().is_err()) {
            Some(set) => members.extend(set),
            None if word.eq_ignore_ascii_case("all") => members.extend(0..sites),
            None if word.contains(':') => {
                let problem = "this charset is in another file; give each gene's alignment as an input instead";
                return Err(Error::syntax(line, problem));
            }
            None if word.starts_with(char::is_alphabetic) => {
                return Err(Error::syntax(
                    line,
                    format!("there is no charset named '{}'", excerpt(&word)),
                ));
            }
            None => members.extend(parse_range(&word, sites, line)?),
        }
        members.sort();
        members.dedup();
    }
    Ok(members)
}

/// Gives each site to the smallest set that has it, and drops the sets that are left with none.
fn smallest_first(mut genes: Genes, sites: usize, notes: &mut Vec<Note>) -> Genes {
    let (mut taken, mut overlap) = (vec![false; sites], false);
    let mut by_size: Vec<&mut Vec<usize>> = genes.iter_mut().map(|(_, members)| members).collect();
    by_size.sort_by_key(|members| members.len());
    for members in by_size {
        let before = members.len();
        members.retain(|&site| !std::mem::replace(&mut taken[site], true));
        overlap |= members.len() < before;
    }
    notes.extend(overlap.then_some(Note::OverlappingCharsets));
    genes.retain(|(_, members)| !members.is_empty());
    genes
}
