//! Files that give the species of each sample.

use std::{
    borrow::Cow,
    collections::{HashMap, HashSet},
    io::Read,
};

use crate::{
    error::{Error, ErrorKind, Result, excerpt},
    text::{Lines, cells::unquoted, split_outside, words},
};

#[derive(Debug)]
pub(super) struct Map {
    by_sample: HashMap<String, String>,
    species: HashSet<String>,
}

impl Map {
    pub(super) fn new(pairs: impl IntoIterator<Item = (String, String)>) -> Self {
        let by_sample: HashMap<_, _> =
            pairs.into_iter().filter(|(_, species)| !species.is_empty()).collect();
        Self { species: by_sample.values().cloned().collect(), by_sample }
    }

    /// A species' own name matches too.
    pub(super) fn species_of(&self, name: &str) -> Option<&str> {
        self.by_sample.get(name).or_else(|| self.species.get(name)).map(String::as_str)
    }

    pub(super) fn read(input: impl Read) -> Result<Self> {
        let (mut lines, mut by_sample) = (Lines::new(input)?, HashMap::<String, String>::new());
        let (mut columns, mut unread) = ([0, 1], None);
        while let Some(line) = lines.next()? {
            let text = line.text.trim();
            if text.starts_with('#') || text.chars().all(|c| ",;\" \t".contains(c)) {
                continue;
            } else if let Some(titled) = header(text).filter(|_| by_sample.is_empty()) {
                columns = titled;
                continue;
            }
            let fail = |problem: String| Error::syntax(line.number, problem);
            let Some((species, samples)) = entry(text, columns) else {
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
            // R writes NA for a species that is not known. Such a sample keeps its name.
            for sample in samples.into_iter().filter(|_| species != "NA") {
                let known =
                    by_sample.entry(sample.to_string()).or_insert_with(|| species.to_string());
                if *known != species {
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
            Ok(Self::new(by_sample))
        }
    }
}

/// A line's species and its samples.
fn entry(text: &str, columns: [usize; 2]) -> Option<(Cow<'_, str>, Vec<Cow<'_, str>>)> {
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
        [sample, species] if !species.is_empty() && columns == [0, 1] => {
            Some((species.clone(), vec![sample.clone()]))
        }
        [species, count, samples @ ..]
            if count.parse() == Ok(samples.len()) && !species.is_empty() && columns == [0, 1] =>
        {
            Some((species.clone(), samples.into()))
        }
        _ => {
            let row = row(text)?;
            let [sample, species] =
                columns.map(|at| row.get(at).filter(|cell| !cell.is_empty()).cloned());
            Some((species?, vec![sample?]))
        }
    }
}

fn separator(text: &str) -> Option<char> {
    ['\t', ',', ';'].into_iter().find(|&separator| text.contains(separator))
}

/// The cells of a table's row, from the first that has something in it.
fn row(text: &str) -> Option<Vec<Cow<'_, str>>> {
    let cells = split_outside(text, separator(text)?).into_iter().map(unquoted);
    Some(cells.skip_while(|cell| cell.is_empty()).collect())
}

/// The columns of the sample and of the species, if this row has titles for both.
fn header(text: &str) -> Option<[usize; 2]> {
    let row = row(text)?;
    let find =
        |titles: &[&str]| row.iter().position(|cell| titles.contains(&&*cell.to_ascii_lowercase()));
    let sample =
        find(&["sample", "sample_id", "sample id", "individual"]).or_else(|| find(&["id", "name"]));
    Some([sample?, find(&["species", "taxon"])?])
}
