//! Telling an input's format from its first lines.

use phylo_core::Float;

use crate::{
    Document, Error, ErrorKind, Note, Reader, alignment,
    error::{Result, excerpt},
    matrix::{mega, phylip, table},
    newick, nexus,
    text::Lines,
};

/// The data must start within this many lines, which leaves fifty for titles and comments.
pub(crate) const PREAMBLE: usize = 51;

/// How some formats that are not read begin.
const OTHER_FORMATS: [(&str, &str); 3] =
    [("CLUSTAL ", "Clustal"), ("# STOCKHOLM", "Stockholm"), ("LOCUS  ", "GenBank")];

/// Passes over titles until some format starts, and hands the input to its parser.
pub(crate) fn read<T: Float>(
    reader: &Reader,
    lines: &mut Lines<'_>,
    document: &mut Document<T>,
) -> Result<()> {
    let first = lines.peek(0)?.ok_or_else(|| Error::whole(ErrorKind::Empty))?;
    if let Some((_, format)) = OTHER_FORMATS.iter().find(|(start, _)| first.text.starts_with(start))
    {
        let problem = format!(
            "the {format} format is not read; save the alignment as FASTA, PHYLIP or NEXUS"
        );
        return Err(Error::syntax(first.number, problem));
    }
    let unknown = Error::syntax(
        first.number,
        format!(
            "'{}' does not start a matrix with its taxa's names, an alignment or a tree in \
             any known format",
            excerpt(&first.text)
        ),
    );
    for skipped in 0..PREAMBLE {
        let next = lines.peek(1)?.map(|next| next.text.as_str());
        // A FASTA header may hold anything, so only the line after it tells it from a row of a
        // table.
        let sequence_follows = next
            .is_some_and(|next| !next.contains(|c: char| c.is_ascii_digit() || ",;".contains(c)));
        let tree_follows = next.is_some_and(newick::opens_tree);
        let Some(line) = lines.peek(0)? else { break };
        let (number, text) = (line.number, line.text.trim());
        let starts_with = |prefix: &str| {
            text.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix))
        };
        let is_comment = text.starts_with(['#', '%']);
        let is_fasta = text.starts_with('>');
        let is_newick = text.starts_with(['(', '[']) || skipped == 0 && newick::is_lone_leaf(text);
        // Looking for a table passes over titles itself, so once is enough.
        let may_be_table = skipped == 0
            && !(is_fasta && sequence_follows)
            && !newick::leaves_tree_open(&line.text);
        if starts_with("#nexus") {
            return nexus::read(reader, lines, None, document);
        } else if starts_with("#mega") && !text[5..].starts_with(char::is_alphanumeric) {
            return mega::read(reader, lines, document);
        } else if let Some(header) = phylip::Header::parse(text) {
            if !tree_follows {
                return phylip::read(reader, lines, document);
            }
            let count = header.length.unwrap_or(header.taxa);
            return newick::read_counted(lines, count).map(|trees| document.trees = trees);
        } else if may_be_table
            && !phylip::follows_comments(lines)?
            && table::read(reader, lines, document)?
        {
            return Ok(());
        } else if is_fasta {
            return alignment::read_fasta(reader, lines).map(|rows| document.alignments.push(rows));
        } else if is_newick {
            return newick::read(lines).map(|trees| document.trees = trees);
        }
        document.notes.extend((!is_comment).then_some(Note::SkippedLine(number)));
        lines.skip(1);
    }
    Err(unknown)
}
