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
    let mut is_outside = false;
    while let Some(first) = next_command(&mut statements)? {
        let (command, start) = split_word(&first.text).unwrap_or_default();
        let (command, line) = (command.to_ascii_lowercase(), first.number);
        let is_set = ["charset", "charpartition", "partition"].contains(&command.as_str());
        if block.is_empty() && !is_set && !["begin", "end", "endblock"].contains(&command.as_str())
        {
            let is_first = !std::mem::replace(&mut is_outside, true);
            document.notes.extend(is_first.then_some(Note::OutsideBlocks(line)));
            continue;
        }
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
            // Without its semicolon, `end` runs on into the next block, which is then read as this one.
            "end" | "endblock" if text.trim().is_empty() => {
                (block, is_outside) = (String::new(), false)
            }
            "dimensions" | "format" => settings.add(&text, line),
            "taxlabels" => taxa = words(&text).map(Into::into).collect(),
            _ if is_set => sets.add(&command, &text, line)?,
            // An `exset` without a number is an empty one.
            "exset" if !text.contains(|c: char| c.is_ascii_digit()) => {}
            "exset" | "exclude" | "eliminate" | "delete" => {
                document.notes.push(Note::IgnoredExclusion(line))
            }
            "translate" => translation.add(&text, line)?,
            "tree" | "utree" if block == "trees" => {
                document.trees.extend(translation.trees(&text, &taxa, line)?)
            }
            _ => {}
        }
    }
    document.notes.extend(statements.weight_line.map(Note::TreeWeights));
    if let Some(sites) =
        sites.or(document.alignments.first().map(|alignment| alignment.site_count()))
    {
        document.partition = sets.resolve(sites, &mut document.notes)?;
    }
    Ok(())
}

/// The first line of the next command. Lines that start with `#` are remarks, which people write
/// though NEXUS has none, and would otherwise swallow the command after them.
fn next_command(statements: &mut Statements<'_, '_>) -> Result<Option<Line>> {
    let mut next = statements.start()?;
    while let Some(line) = next.as_mut().filter(|line| line.text.trim_start().starts_with('#')) {
        match split_word(&line.text) {
            Some((word, rest))
                if word.eq_ignore_ascii_case("#nexus") && !rest.trim().is_empty() =>
            {
                line.text = rest.into()
            }
            _ => next = statements.next_piece()?,
        }
    }
    Ok(next)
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
