//! Files that give the species of each sample.

use std::{
    borrow::Cow,
    collections::{HashMap, HashSet},
    io::Read,
};

use super::titles::{self, ANY, SAMPLE, SPECIES};
use crate::{
    error::{Error, ErrorKind, Result, excerpt},
    text::{Lines, cells::unquoted, split_outside, words},
};

#[derive(Debug)]
pub(super) struct Map {
    by_sample: HashMap<String, String>,
    species: HashSet<String>,
    /// The title of the column of species, in a table that has others to choose from.
    pub(super) column: Option<String>,
}

impl Map {
    pub(super) fn new(pairs: impl IntoIterator<Item = (String, String)>) -> Self {
        let by_sample: HashMap<_, _> =
            pairs.into_iter().filter(|(_, species)| !species.is_empty()).collect();
        Self { species: by_sample.values().cloned().collect(), by_sample, column: None }
    }

    pub(super) fn has_sample(&self, name: &str) -> bool {
        self.by_sample.contains_key(name)
    }

    /// A species' own name matches too.
    pub(super) fn species_of(&self, name: &str) -> Option<&str> {
        self.by_sample.get(name).or_else(|| self.species.get(name)).map(String::as_str)
    }

    pub(super) fn read(input: impl Read) -> Result<Self> {
        let (mut lines, mut by_sample) = (Lines::new(input)?, HashMap::<String, String>::new());
        let (mut columns, mut unread, mut column) = (None, None, None);
        let mut genus = String::new();
        while let Some(line) = lines.next()? {
            let text = line.text.trim();
            if text.starts_with('#') || text.chars().all(|c| ",;\" \t".contains(c)) {
                continue;
            } else if let Some(titled) = Columns::of(&line.text).filter(|_| by_sample.is_empty()) {
                if titled.titles > 2 {
                    column = Some(row(&line.text, titled.separator)[titled.species].to_string());
                }
                columns = Some(titled);
                continue;
            } else if by_sample.is_empty() && columns.is_none() {
                refuse_untitled(text, line.number)?;
            }
            let fail = |problem: String| Error::syntax(line.number, problem);
            let found =
                columns.map_or_else(|| entry(text), |own| own.entry(&line.text, &mut genus));
            let Some((species, samples)) = found else {
                let error = fail(format!(
                    "expected 'sample species' or 'species:sample,sample', but found '{}'",
                    excerpt(text)
                ));
                // Above the first entry it is a title.
                if by_sample.is_empty() {
                    unread.get_or_insert(error);
                    continue;
                }
                return Err(error);
            };
            let species = Cow::from(species.replace('\u{a0}', " "));
            for sample in samples {
                // Two samples of `Formica sp.` need not be of one species, so each keeps its name.
                let species = if titles::is_placeholder(&species) { &sample } else { &species };
                let known =
                    by_sample.entry(sample.to_string()).or_insert_with(|| species.to_string());
                if known != species {
                    return Err(fail(format!(
                        "the sample '{sample}' is given both '{known}' and '{species}' as its \
                         species; the sample comes first on each line"
                    )));
                }
            }
        }
        if by_sample.is_empty() {
            Err(unread.unwrap_or(Error::whole(ErrorKind::Empty)))
        } else {
            Ok(Self { column, ..Self::new(by_sample) })
        }
    }
}

/// A header with several columns, none of them titled as species, leaves it open which to use.
fn refuse_untitled(text: &str, line: usize) -> Result<()> {
    let mut cells = row(text, separator(text));
    cells.retain(|cell| !cell.is_empty());
    let is_header =
        separator(text).is_some() && titles::find(&cells, &[&SAMPLE[..], &ANY].concat()).is_some();
    if is_header && cells.len() > 2 {
        let problem = format!(
            "none of the columns {} is titled 'species'; give that title to the one to use",
            cells.join(", ")
        );
        return Err(Error::syntax(line, problem));
    }
    let is_word = |cell: &str, starts: fn(char) -> bool| {
        cell.starts_with(starts) && cell.chars().skip(1).all(char::is_lowercase)
    };
    if let [_, genus, epithet, ..] = &cells[..]
        && separator(text).is_some()
        && is_word(genus, char::is_uppercase)
        && is_word(epithet, char::is_lowercase)
    {
        let problem = format!(
            "'{genus}' and '{epithet}' may be one species; add a line of titles such as 'sample,genus,species'"
        );
        return Err(Error::syntax(line, problem));
    }
    Ok(())
}

/// A line's species and its samples.
type Entry<'a> = (Cow<'a, str>, Vec<Cow<'a, str>>);

/// In a file with no header.
fn entry(text: &str) -> Option<Entry<'_>> {
    let cells = |text, separator| -> Vec<Cow<'_, str>> {
        split_outside(text, separator)
            .into_iter()
            .map(unquoted)
            .filter(|cell| !cell.is_empty())
            .collect()
    };
    let spaced: Vec<_> = words(text).collect();
    let is_listed = |(species, samples): &(&str, &str)| {
        let is_one_list = spaced.len() == 1
            || samples.contains(',')
            || samples.starts_with(char::is_whitespace)
            || species.ends_with(' ');
        is_one_list && !species.contains(['\t', ','])
    };
    if let Some((species, samples)) = text.split_once(':').filter(is_listed) {
        return Some((unquoted(species), cells(samples, ',')))
            .filter(|(species, samples)| !species.is_empty() && !samples.is_empty());
    }
    let separator = separator(text);
    match &separator.map_or(spaced, |separator| cells(text, separator))[..] {
        [sample, species] if !species.is_empty() => Some((species.clone(), vec![sample.clone()])),
        [species, count, samples @ ..]
            if count.parse() == Ok(samples.len()) && !species.is_empty() =>
        {
            Some((species.clone(), samples.into()))
        }
        _ => {
            let mut row =
                row(text, Some(separator?)).into_iter().skip_while(|cell| cell.is_empty());
            let (sample, species) = (row.next()?, row.next().filter(|cell| !cell.is_empty())?);
            Some((species, vec![sample]))
        }
    }
}

fn separator(text: &str) -> Option<char> {
    ['\t', ',', ';'].into_iter().find(|&separator| text.contains(separator))
}

fn row(text: &str, separator: Option<char>) -> Vec<Cow<'_, str>> {
    match separator {
        Some(separator) => split_outside(text, separator).into_iter().map(unquoted).collect(),
        None => words(text).collect(),
    }
}

/// Where a header puts the sample and the species.
#[derive(Clone, Copy)]
struct Columns {
    sample: usize,
    species: usize,
    genus: Option<usize>,
    titles: usize,
    separator: Option<char>,
}

impl Columns {
    /// If this row has a title for the species. Unless it has one for the sample too, that is the
    /// first other column with a title.
    fn of(text: &str) -> Option<Self> {
        let separator = separator(text.trim());
        let mut cells = row(text, separator);
        let species = titles::find(&cells, &SPECIES)?;
        cells[species] = "".into();
        let genus = titles::find(&cells, &["genus"]);
        let titled = titles::find(&cells, &[&SAMPLE[..], &ANY, &SPECIES].concat());
        // With no separator, any remark could pass for a header.
        let first =
            || cells.iter().position(|cell| !cell.is_empty()).filter(|_| separator.is_some());
        let is_remark = separator.is_none() && !matches!(titled, Some(at) if at.max(species) < 2);
        let sample = titled.or_else(first).filter(|_| !is_remark)?;
        Some(Self { sample, species, genus, titles: cells.len(), separator })
    }

    /// `genus` is the last that was named, which a person leaves out in the rows below it.
    fn entry<'a>(self, text: &'a str, genus: &mut String) -> Option<Entry<'a>> {
        let cells = row(text, self.separator);
        if cells.len() < 2 {
            return entry(text.trim());
        }
        // R gives row numbers a column, but no title.
        let shift = usize::from(
            cells.len() == self.titles + 1
                && cells[0].parse::<u32>().is_ok()
                && !cells[self.titles].is_empty(),
        );
        let cell = |at: usize| cells.get(at + shift).filter(|cell| !cell.is_empty()).cloned();
        let mut species = cell(self.species).unwrap_or_default();
        if let Some(own) = self.genus.filter(|&at| at != self.sample).and_then(cell) {
            *genus = own.into();
        }
        // An epithet is a species only with its genus.
        let is_epithet = species.starts_with(char::is_lowercase)
            || species.chars().all(char::is_alphabetic) && species != *genus;
        if is_epithet && !genus.is_empty() && !titles::is_placeholder(&species) {
            species = format!("{genus}_{species}").into();
        }
        Some((species, vec![cell(self.sample)?]))
    }
}
