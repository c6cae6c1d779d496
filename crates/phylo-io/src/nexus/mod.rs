//! NEXUS: taxa, characters, distances, sets and trees. Other blocks and commands are passed over.

mod characters;
mod distances;
mod sets;
mod settings;
mod trees;

use phylo_core::Float;

use self::{settings::Settings, trees::Translation};
use crate::{
    Document, Error, Note, Reader,
    error::Result,
    matrix::cells::check_taxon_count,
    text::{Line, Lines, Statements, split_word, words},
};

/// `sites` is the length of the alignment, if it is in another file.
pub(crate) fn read<T: Float>(
    reader: &Reader,
    lines: &mut Lines<'_>,
    sites: Option<usize>,
    document: &mut Document<T>,
) -> Result<()> {
    let mut statements = Statements::new(lines);
    let mut block = String::new();
    let mut settings = Settings::default();
    let mut sets = sets::Sets::default();
    let (mut taxa, mut translation) = (Vec::<String>::new(), Translation::default());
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
                    (text.trim().to_ascii_lowercase(), Settings::default(), Translation::default())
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
            "translate" => translation.add(&text, line)?,
            "tree" | "utree" if block == "trees" => {
                document.trees.extend(translation.trees(&text, &taxa, line)?)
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
