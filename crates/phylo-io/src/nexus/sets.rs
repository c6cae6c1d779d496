//! From character sets and partitions, which may overlap, to genes that do not.

use std::collections::HashMap;

use phylo_core::Partition;

use super::{settings::Settings, taxa::key};
use crate::{
    Error, ErrorKind, Note,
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
    /// The sets that a `codonposset` implies, which others may refer to.
    positions: Vec<Definition>,
    /// The partition that the file makes current.
    chosen: Option<String>,
    has_codons: bool,
}

/// Whether a `wtset` gives every site the weight 1, as Mesquite and MacClade write by default.
pub(super) fn are_equal_weights(text: &str) -> bool {
    let body = text.rsplit('=').next().unwrap_or(text);
    let is_one = |weight: &str| weight.trim().parse() == Ok(1.0);
    body.split(',').all(|part| {
        part.split_once(':')
            .map_or_else(|| part.split_whitespace().all(is_one), |(weight, _)| is_one(weight))
    })
}

impl Sets {
    pub(super) fn defines(command: &str) -> bool {
        ["charset", "charpartition", "partition", "codonposset"].contains(&command)
    }

    /// MrBayes' `set partition = name`.
    pub(super) fn choose(&mut self, text: &str, line: usize) {
        let mut settings = Settings::default();
        settings.add(text, line);
        self.chosen = settings.get("partition").map(Into::into).or(self.chosen.take());
    }

    pub(super) fn add(&mut self, command: &str, text: &str, line: usize) -> Result<()> {
        // Mesquite qualifies a name with a setting in parentheses, which has an `=` of its own.
        let parts = split_outside(text, '=');
        let qualified = parts.len() > 2 && parts[0].contains('(') && parts[1].contains(')');
        let head = &text[..parts[0].len() + if qualified { parts[1].len() + 1 } else { 0 }];
        let (Some(name), Some(body)) =
            (words(head.trim_start().trim_start_matches('*')).next(), text.get(head.len() + 1..))
        else {
            return Err(Error::syntax(line, format!("expected '{command} name = …'")));
        };
        match command {
            "charset" => {
                // IQ-TREE may put the kind of sequence first.
                let is_among = |kind: &str, kinds: &[&str]| {
                    // A number names the genetic code.
                    let kind = kind.trim().trim_end_matches(|c: char| c.is_ascii_digit());
                    kinds.iter().any(|own| own.eq_ignore_ascii_case(kind))
                };
                let typed = body
                    .split_once(',')
                    .filter(|(kind, _)| is_among(kind, &["DNA", "NT", "AA", "CODON", "NT2AA"]));
                self.has_codons |=
                    typed.is_some_and(|(kind, _)| is_among(kind, &["CODON", "NT2AA"]));
                self.charsets.push((
                    name.into(),
                    typed.map_or(body, |(_, ranges)| ranges).into(),
                    line,
                ));
            }
            "codonposset" => {
                for (position, ranges) in body.split(',').filter_map(|part| part.split_once(':')) {
                    let name = if position.trim().eq_ignore_ascii_case("n") {
                        "noncoding".into()
                    } else {
                        format!("pos{}", position.trim())
                    };
                    self.positions.push((name, ranges.into(), line));
                }
            }
            "charpartition" => {
                if head.trim_start().starts_with('*') {
                    self.chosen = Some(name.to_string());
                }
                self.partitions.push((name.into(), body.into(), line));
            }
            // MrBayes puts the number of parts first.
            _ => self.partitions.push((
                name.into(),
                body.split_once(':').map_or(body, |(_, parts)| parts).into(),
                line,
            )),
        }
        Ok(())
    }

    /// The partition that was `asked` for, or else the finest.
    fn partition(&self, asked: Option<&str>, notes: &mut Vec<Note>) -> Result<Option<&Definition>> {
        let named =
            |name: &str| self.partitions.iter().rfind(|(own, ..)| own.eq_ignore_ascii_case(name));
        if let Some(asked) = asked.filter(|_| !self.partitions.is_empty()) {
            let names: Vec<&str> = self.partitions.iter().map(|(name, ..)| name.as_str()).collect();
            let problem =
                format!("there is no partition '{asked}', but there are: {}", names.join(", "));
            return named(asked).map(Some).ok_or_else(|| Error::whole(ErrorKind::Syntax(problem)));
        }
        let finest =
            self.partitions.iter().rev().max_by_key(|(_, body, _)| split_outside(body, ',').len());
        notes.extend(finest.map(|(name, ..)| Note::Charpartition(name.clone())));
        let chosen =
            self.chosen.as_deref().and_then(named).filter(|&chosen| Some(chosen) != finest);
        notes.extend(chosen.map(|(name, ..)| Note::ChosenPartition(name.clone())));
        Ok(finest)
    }

    pub(super) fn resolve(
        self,
        sites: usize,
        asked: Option<&str>,
        notes: &mut Vec<Note>,
    ) -> Result<Option<Partition>> {
        notes.extend(self.has_codons.then_some(Note::CodonsAsDna));
        let mut known = Charsets {
            sites,
            sets: Genes::new(),
            index: HashMap::new(),
            budget: Budget::default(),
        };
        for (name, body, line) in &self.positions {
            // They may be of another matrix, and matter only if a set refers to them.
            _ = known.define(name, body, *line, &mut Vec::new());
        }
        let implied = known.sets.len();
        self.charsets
            .iter()
            .try_for_each(|(name, body, line)| known.define(name, body, *line, notes))?;
        let Some((_, body, line)) = self.partition(asked, notes)? else {
            let charsets = known.sets.split_off(implied);
            return (!charsets.is_empty())
                .then(|| Partition::new(smallest_first(charsets, sites, notes)))
                .transpose()
                .map_err(Error::whole);
        };
        let (mut genes, mut total) = (Genes::new(), 0);
        for part in split_outside(body, ',').into_iter().filter(|part| !part.trim().is_empty()) {
            let (label, members) = part.rsplit_once(':').unwrap_or((part, part));
            // IQ-TREE may put a rate in braces after the name.
            let members = members.split('{').next().unwrap_or(members);
            let named: Option<Vec<_>> = words(members).map(|word| known.get(&word)).collect();
            let label = if let Some([(name, _)]) = named.as_deref() {
                name.clone()
            } else {
                words(label).collect::<Vec<_>>().join(" ")
            };
            // A part is of charsets if it can be, even where their names are numbers.
            let members = known.expand(members, named.is_some(), *line, notes)?;
            total += members.len();
            genes.push((label, members));
            if total > sites {
                break;
            }
        }
        Partition::new(genes).map(Some).map_err(|error| Error::at(*line, error))
    }
}

/// The sets defined so far.
struct Charsets {
    sites: usize,
    sets: Genes,
    index: HashMap<String, usize>,
    budget: Budget,
}

impl Charsets {
    fn get(&self, name: &str) -> Option<&(String, Vec<usize>)> {
        self.index.get(&key(name)).map(|&at| &self.sets[at])
    }

    fn define(&mut self, name: &str, body: &str, line: usize, notes: &mut Vec<Note>) -> Result<()> {
        let members = self.expand(body, false, line, notes)?;
        self.budget.spend(size_of_val(&members[..]))?;
        self.index.insert(key(name), self.sets.len());
        self.sets.push((name.into(), members));
        Ok(())
    }

    /// The distinct sites of a list of ranges and of names of sets, ascending. A number is a site
    /// if it can be, unless `numbers_are_names`.
    fn expand(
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
            members.sort();
            members.dedup();
        }
        Ok(members)
    }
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
