//! Telling an input's format from its first lines.

use phylo_core::Float;

use crate::{
    alignment,
    document::Document,
    error::{Error, ErrorKind, Origin, Result, excerpt},
    foreign, loci,
    matrix::{mega, phylip, table},
    newick, nexus,
    note::Note,
    reader::Reader,
    text::{
        Lines, PREAMBLE,
        phylip::{Header, follows_comments},
    },
    vcf,
};

#[derive(Clone, Copy)]
enum Format {
    Nexus,
    Mega,
    Vcf,
    Phylip,
    Fasta,
    Ipyrad,
    Stacks,
    Newick,
    /// Trees under their number.
    Counted(usize),
}

/// Passes over titles until some format starts, and hands the input to its parser.
pub(crate) fn read<T: Float>(
    reader: &Reader,
    lines: &mut Lines<'_>,
    document: &mut Document<T>,
) -> Result<()> {
    let Some((format, origin)) = find_start(reader, lines, document)? else { return Ok(()) };
    match format {
        Format::Nexus => nexus::read(reader, lines, None, document),
        Format::Mega => mega::read(reader, lines, document),
        Format::Vcf => vcf::read(reader, lines, document),
        Format::Phylip => phylip::read(reader, lines, document),
        Format::Fasta => alignment::read_fasta(reader, lines, document),
        Format::Ipyrad => loci::read_ipyrad(reader, lines, document),
        Format::Stacks => loci::read_stacks(reader, lines, document),
        Format::Newick => newick::read(reader, lines, document),
        Format::Counted(count) => newick::read_counted(reader, lines, count, document),
    }
    .map_err(|error| if error.is_of_the_system() { error } else { error.of(origin) })
}

/// The format that starts at the next line, and how sure a sign that start is. A table is known
/// only by being read, and then there is none.
fn find_start<T: Float>(
    reader: &Reader,
    lines: &mut Lines<'_>,
    document: &mut Document<T>,
) -> Result<Option<(Format, Origin)>> {
    let first =
        lines.peek(0)?.ok_or_else(|| Error::whole(ErrorKind::Empty).of(Origin::Unknown))?.clone();
    // A fault further on is for the format's own parser to find.
    let third = if first.text.starts_with('@') { lines.peek(2)? } else { None };
    foreign::refuse_text(&first.text, third.map(|line| line.text.as_str()))?;
    if loci::is_ipyrad(lines)? {
        return Ok(Some((Format::Ipyrad, Origin::Data)));
    }
    // A NEXUS comment may come before the word that names the format.
    for offset in 0..if first.text.starts_with('[') { PREAMBLE } else { 0 } {
        if lines
            .peek(offset)?
            .is_some_and(|line| line.text.trim_end().to_ascii_lowercase().ends_with("#nexus"))
        {
            return Ok(Some((Format::Nexus, Origin::Data)));
        }
    }
    let mut failures = 0;
    while lines.peek(failures)?.is_some_and(|line| newick::is_failure(&line.text)) {
        failures += 1;
    }
    if failures > 0 && lines.peek(failures)?.is_some_and(|line| newick::opens_tree(&line.text)) {
        return Ok(Some((Format::Newick, Origin::Data)));
    }
    let mut origin = Origin::Data;
    for skipped in 0..PREAMBLE {
        let next = lines.peek(1)?.map(|next| next.text.as_str());
        // A FASTA header may hold anything, so only the line after it tells it from a row of a
        // table.
        let sequence_follows = next
            .is_some_and(|next| !next.contains(|c: char| c.is_ascii_digit() || ",;".contains(c)));
        let (is_last, tree_follows) = (next.is_none(), next.is_some_and(newick::opens_tree));
        let Some(line) = lines.peek(0)? else { break };
        let (number, text) = (line.number, line.text.trim());
        let starts_with = |prefix: &str| {
            text.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix))
        };
        let is_comment = text.starts_with(['#', '%']);
        let is_fasta = text.starts_with('>');
        let is_newick = text.starts_with(['(', '['])
            || skipped == 0 && newick::is_lone_leaf(text)
            || !is_comment && newick::find_tree(text).is_some();
        // Logs put the time or the level in brackets, and then words.
        let is_like_a_log = newick::after_comments(text)
            .is_some_and(|rest| !rest.is_empty() && !rest.starts_with('('))
            && newick::find_tree(text).is_none();
        // Looking for a table passes over titles itself, so once is enough.
        let is_something_else = is_fasta && sequence_follows
            || starts_with("# Stacks version")
            || newick::leaves_tree_open(&line.text);
        let may_be_table = skipped == 0 && !is_something_else;
        foreign::refuse_consensus_loci(text)?;
        if loci::stacks_header(text).is_some() {
            return Ok(Some((Format::Stacks, Origin::Data)));
        } else if starts_with("#nexus") {
            return Ok(Some((Format::Nexus, Origin::Data)));
        } else if starts_with("#mega") && !text[5..].starts_with(char::is_alphanumeric) {
            return Ok(Some((Format::Mega, Origin::Data)));
        } else if starts_with("##fileformat=vcf") || starts_with("#chrom\tpos\t") {
            return Ok(Some((Format::Vcf, Origin::Data)));
        } else if let Some(header) = Header::parse(text) {
            let format = if tree_follows {
                Format::Counted(header.length.unwrap_or(header.taxa))
            } else {
                Format::Phylip
            };
            return Ok(Some((
                format,
                if is_last && header.length.is_none() { Origin::Unknown } else { origin },
            )));
        } else if may_be_table && !follows_comments(lines)? && read_table(reader, lines, document)?
        {
            return Ok(None);
        } else if is_fasta {
            return Ok(Some((Format::Fasta, if sequence_follows { Origin::Data } else { origin })));
        } else if is_newick {
            return Ok(Some((
                Format::Newick,
                if is_like_a_log { Origin::Unknown } else { origin },
            )));
        }
        if !is_comment {
            document.notes.push(Note::SkippedLine(number));
            origin = Origin::Unknown;
        }
        lines.skip(1);
    }
    let problem = format!(
        "'{}' does not start a matrix with its taxa's names, an alignment or a tree in any known \
         format",
        excerpt(&first.text)
    );
    Err(Error::syntax(first.number, problem).of(Origin::Unknown))
}

fn read_table<T: Float>(
    reader: &Reader,
    lines: &mut Lines<'_>,
    document: &mut Document<T>,
) -> Result<bool> {
    let read = table::read(reader, lines, document);
    document.is_table = read
        .map_err(|error| if error.is_of_the_system() { error } else { error.of(Origin::Table) })?;
    Ok(document.is_table)
}
