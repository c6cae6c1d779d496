//! NEXUS: taxa, characters, distances, sets and trees. Other blocks and commands are passed over.

mod characters;
mod distances;
mod sets;

use std::collections::HashMap;

use phylo_core::Float;

use crate::{
    Document, Error, Note, Reader,
    error::{Result, excerpt},
    matrix::cells::check_taxon_count,
    reader::parse_newick,
    text::{Line, Lines, Statements, split_outside, split_word, words},
};

/// The `key` and `key=value` settings of a block's `dimensions` and `format`.
#[derive(Default)]
struct Settings {
    values: HashMap<String, String>,
    line: usize,
}

impl Settings {
    fn add(&mut self, text: &str, line: usize) {
        self.line = line;
        // A list in parentheses, as in `mixed(DNA:1-9, protein:10-20)`, is one value.
        let mut depth = 0;
        let joined: String = text
            .chars()
            .filter(|&c| {
                depth += i32::from(c == '(') - i32::from(c == ')');
                depth <= 0 || !c.is_whitespace()
            })
            .collect();
        let spaced = joined.replace('=', " = ");
        let mut words = words(&spaced).peekable();
        while let Some(key) = words.next() {
            let value = words.next_if(|word| word == "=").and_then(|_| words.next());
            self.values.insert(
                key.to_ascii_lowercase(),
                value.map_or("yes".into(), |value| value.to_ascii_lowercase()),
            );
        }
    }

    fn get(&self, key: &str) -> Option<&str> {
        self.values.get(key).map(String::as_str)
    }

    fn is_on(&self, key: &str) -> bool {
        self.get(key).is_some_and(|value| value != "no")
    }

    /// Whether a setting that is on by default, like `labels`, has not been turned off.
    fn is_kept(&self, key: &str) -> bool {
        self.get(key) != Some("no") && !self.is_on(&format!("no{key}"))
    }

    fn count(&self, key: &str) -> Result<Option<usize>> {
        let parse = |value: &str| {
            value.parse().map_err(|_| {
                Error::syntax(
                    self.line,
                    format!("{key} is '{}', which is not a count", excerpt(value)),
                )
            })
        };
        self.get(key).map(parse).transpose()
    }

    fn refuse(&self, key: &str) -> Result<()> {
        if self.is_on(key) {
            Err(Error::syntax(
                self.line,
                format!("the setting '{key}' is not supported in this block"),
            ))
        } else {
            Ok(())
        }
    }
}

/// `sites` is the length of the alignment, if it is in another file.
pub(crate) fn read<T: Float>(
    reader: &Reader,
    lines: &mut Lines<'_>,
    sites: Option<usize>,
    document: &mut Document<T>,
) -> Result<()> {
    let mut statements = Statements::new(lines);
    let (mut block, mut settings, mut sets) =
        (String::new(), Settings::default(), sets::Sets::default());
    let (mut taxa, mut translation) = (Vec::<String>::new(), HashMap::new());
    while let Some(mut first) = statements.start()? {
        if split_word(&first.text).is_some_and(|(word, _)| word.eq_ignore_ascii_case("#nexus")) {
            first.text = first.text.trim_start().get(6..).unwrap_or_default().into();
            if first.text.trim().is_empty() {
                first = statements.piece()?.unwrap_or(first);
            }
        }
        let (command, start) = split_word(&first.text).unwrap_or_default();
        let (command, line) = (command.to_ascii_lowercase(), first.number);
        if command == "matrix" {
            let count = settings.count("ntax")?.or((!taxa.is_empty()).then_some(taxa.len()));
            check_taxon_count(count.unwrap_or(0), settings.line)?;
            let body = Body {
                first: Some(Line { number: line, text: start.into() }),
                statements: &mut statements,
            };
            match block.as_str() {
                "data" | "characters" => {
                    characters::read(reader, body, &settings, count, document)?
                }
                "distances" => distances::read(reader, body, &settings, count, &taxa, document)?,
                _ => {}
            }
            continue;
        }
        let text = statements.rest(start)?;
        match command.as_str() {
            "begin" => {
                (block, settings, translation) =
                    (text.trim().to_ascii_lowercase(), Settings::default(), HashMap::new())
            }
            "dimensions" | "format" => settings.add(&text, line),
            "taxlabels" => taxa = words(&text).map(Into::into).collect(),
            "charset" | "charpartition" | "partition" => sets.add(&command, &text, line)?,
            "exset" | "exclude" => document.notes.extend(
                text.contains(|c: char| {
                    c.is_ascii_digit() || command == "exclude" && c.is_alphabetic()
                })
                .then_some(Note::IgnoredExclusion(line)),
            ),
            "translate" => {
                for entry in split_outside(&text, ',') {
                    match &words(entry).collect::<Vec<_>>()[..] {
                        [] => {}
                        [key, name] => _ = translation.insert(key.to_string(), name.to_string()),
                        _ => {
                            return Err(Error::syntax(
                                line,
                                format!(
                                    "'{}' in the translate table is not one key and one name",
                                    excerpt(entry.trim())
                                ),
                            ));
                        }
                    }
                }
            }
            "tree" | "utree" if block == "trees" => {
                let name = split_outside(&text, '=')[0];
                let newick = text
                    .get(name.len() + 1..)
                    .ok_or_else(|| Error::syntax(line, "expected 'tree name = (…);'"))?;
                for tree in parse_newick(newick, line)? {
                    // With no table, a number that is not itself a name stands for a taxon of the taxa block.
                    let numbered = |label: &str| {
                        taxa.get(label.parse::<usize>().ok()?.checked_sub(1)?)
                            .filter(|_| !taxa.iter().any(|name| name == label))
                    };
                    let is_stray = |label: &&str| {
                        !translation.is_empty()
                            && label.parse::<usize>().is_ok()
                            && !translation.contains_key(*label)
                            && numbered(label).is_none()
                            && !translation.values().any(|name| name == label)
                    };
                    if let Some(label) = tree.taxa().iter().find(is_stray) {
                        return Err(Error::syntax(
                            line,
                            format!("the translate table has no entry for {label}"),
                        ));
                    }
                    let renamed = tree.renamed(|label| {
                        translation
                            .get(label)
                            .or_else(|| numbered(label))
                            .map_or(label, String::as_str)
                            .into()
                    });
                    document.trees.push(renamed.map_err(|error| Error::at(line, error))?);
                }
            }
            _ => {}
        }
    }
    if let Some(sites) =
        sites.or(document.alignments.first().map(|alignment| alignment.site_count()))
    {
        document.partition = sets.resolve(sites, &mut document.notes)?;
    }
    Ok(())
}

/// The lines of a `matrix` command.
struct Body<'s, 'l, 'a> {
    first: Option<Line>,
    statements: &'s mut Statements<'l, 'a>,
}

impl Body<'_, '_, '_> {
    fn next(&mut self) -> Result<Option<Line>> {
        self.first.take().map_or_else(|| self.statements.piece(), |line| Ok(Some(line)))
    }

    fn ran_out(&self, found: usize, taxa: usize) -> Error {
        Error::syntax(
            self.statements.last_number(),
            format!("the matrix ends here, with {found} of its {taxa} rows complete"),
        )
    }
}
