//! PHYLIP: a count of taxa, and then a matrix or an alignment.

mod layout;
mod probe;
mod row;

use phylo_core::Float;

use self::{
    layout::Layout,
    probe::{PROBED_ROWS, holds_values, probe},
    row::Row,
};
use super::{
    bulk::{Bulk, plain_values},
    cells::Cells,
    numbers::Value,
};
use crate::{
    Document, Error, Note, Reader, alignment,
    error::{Result, excerpt},
    names::list::check_taxon_count,
    text::{
        Lines,
        phylip::{Header, next_line},
        split_word,
    },
};

/// Reads matrices or alignments to the end of the input.
pub(crate) fn read<T: Float>(
    reader: &Reader,
    lines: &mut Lines<'_>,
    document: &mut Document<T>,
) -> Result<()> {
    let (mut announced, mut is_first) = (None, true);
    while let Some((offset, header)) = next_line(lines, 0)? {
        lines.skip(offset);
        let Some(line) = lines.next()? else { break };
        let Some(header) = header else {
            return Err(Error::syntax(
                line.number,
                format!("'{}' follows the last row that the header announced", excerpt(&line.text)),
            ));
        };
        check_taxon_count(header.taxa, line.number)?;
        if line.text.contains('G')
            && lines.peek(0)?.is_some_and(|next| crate::foreign::is_paml_genes(&next.text))
        {
            let problem = "PAML's option G is not read; take the G and its lines out, and give the genes \
                 as partitions";
            return Err(Error::syntax(line.number, problem));
        }
        if let Some(sites) =
            header.length.filter(|_| document.matrices.is_empty() && announced.is_none())
            && !holds_values(lines)?
        {
            let (alignment, notes) = alignment::read_phylip(reader, lines, header.taxa, sites)?;
            document.alignments.push(alignment);
            document.notes.extend(notes);
            continue;
        }
        let best = probe(reader, lines, header.taxa)?;
        let could_count = std::mem::take(&mut is_first)
            && header.length.is_none()
            && matches!(next_line(lines, 0)?, Some((_, Some(_))));
        if could_count && !(best.fits && best.oddity == 0) {
            announced = Some(header.taxa);
        } else {
            // Mash alone puts a tab before the count.
            read_rows(reader, lines, header, best.layout, line.text.starts_with('\t'), document)?;
        }
    }
    match announced.filter(|&count| count != document.matrices.len()) {
        Some(count) => Err(Error::syntax(
            lines.last_number(),
            format!("the input announces {count} matrices, and has {}", document.matrices.len()),
        )),
        None => Ok(()),
    }
}

fn read_rows<T: Float>(
    reader: &Reader,
    lines: &mut Lines<'_>,
    header: Header,
    layout: Layout,
    is_mash: bool,
    document: &mut Document<T>,
) -> Result<()> {
    let (mut cells, mut row) = (Cells::new(reader), Row::default());
    cells.is_mash = is_mash;
    let (mut usual_count, mut counts_differ) = (None, false);
    let mut bulk = Bulk::default();
    while cells.names.list.len() < header.taxa {
        let i = cells.names.list.len();
        let has_points = cells.numbers.has_points();
        let plain = |at: usize, text: &str| {
            let (name, rest) = split_word(text).filter(|_| !text.trim_start().starts_with('%'))?;
            Some((
                name.into(),
                plain_values(
                    rest,
                    b' ',
                    layout.part.columns(i + at, header.taxa).len(),
                    has_points,
                )?,
            ))
        };
        // The first rows show the decimal mark, and whether names may fill ten columns.
        let rows = if layout.counted || i < PROBED_ROWS {
            Vec::new()
        } else {
            bulk.take(lines, header.taxa - i, plain)?
        };
        if !rows.is_empty() {
            rows.iter().try_for_each(|row| cells.names.add(&row.name, row.line).map(drop))?;
            cells.put_rows(i, &rows, layout.part, header.taxa)?;
            continue;
        }
        let columns = layout.part.columns(i, header.taxa);
        row.read_as(lines, 0, layout, columns.len(), &mut cells.numbers)?;
        lines.skip(row.end);
        cells.names.add(&row.name, row.line)?;

        for (j, entry) in columns.zip(row.values.chunks_exact(1 + usize::from(layout.counted))) {
            if let Some(&(Value::Number(count), _)) = entry.get(1).filter(|_| i != j) {
                if count == 0.0 && !matches!(entry[0].0, Value::Marker(_)) {
                    continue;
                }
                counts_differ |= count > 0.0 && *usual_count.get_or_insert(count) != count;
            }
            cells.put(i, j, entry[0].0, entry[0].1)?;
        }
    }
    document.notes.extend(counts_differ.then_some(Note::UnusedCounts));
    cells.finish(header.length, document)
}
