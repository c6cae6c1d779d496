//! PHYLIP matrices. The layout is the one under which the first rows have the right numbers of fields.

use phylo_core::Float;

use super::{
    Part,
    cells::{Cells, check_taxon_count},
    numbers::{Numbers, Value, is_number, is_value},
};
use crate::{
    Document, Error, Note, Reader, alignment,
    error::{Result, excerpt},
    reader::PREAMBLE,
    text::{Lines, split_word},
};

/// Rows read under every layout before one is chosen.
const PROBED_ROWS: usize = 8;
pub(crate) const NAME_WIDTH: usize = 10;

/// A line `n` or `n length`.
#[derive(Clone, Copy)]
pub(crate) struct Header {
    pub(crate) taxa: usize,
    pub(crate) length: Option<usize>,
}

impl Header {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let mut fields = text.split('%').next()?.split_whitespace();
        let count = |field: &str| {
            field
                .bytes()
                .all(|byte| byte.is_ascii_digit())
                .then(|| field.parse().unwrap_or(usize::MAX))
        };
        let taxa = count(fields.next()?)?;
        let length = match fields.next() {
            Some(field) => Some(count(field)?),
            None => None,
        };
        // Alignments may add a letter for interleaved or sequential.
        fields.all(|flag| ["I", "S", "i", "s"].contains(&flag)).then_some(Self { taxa, length })
    }
}

/// The offset of the first line from `offset` on that is not a comment, and whether it is a header.
fn next_line(lines: &mut Lines<'_>, mut offset: usize) -> Result<Option<(usize, Option<Header>)>> {
    while let Some(line) = lines.peek(offset)? {
        if !line.text.trim_start().starts_with('%') {
            return Ok(Some((offset, Header::parse(&line.text))));
        }
        offset += 1;
    }
    Ok(None)
}

/// Whether a header comes next, after at most some lines of comment or title with no numbers.
pub(crate) fn follows_comments(lines: &mut Lines<'_>) -> Result<bool> {
    for offset in 0..PREAMBLE {
        let Some(text) = lines.peek(offset)?.map(|line| line.text.trim()) else { break };
        if Header::parse(text).is_some() {
            return Ok(true);
        }
        if !text.starts_with(['#', '%']) && (offset > 0 || text.contains([',', ';', '\t'])) {
            break;
        }
    }
    Ok(false)
}

#[derive(Clone, Copy)]
struct Layout {
    part: Part,
    /// Whether each distance is followed by its number of subreplicates.
    counted: bool,
}

impl Layout {
    fn all() -> impl Iterator<Item = Self> {
        let parts = [false, true]
            .map(|diagonal| [Part::Lower { diagonal }, Part::Upper { diagonal }])
            .concat();
        let parts = [vec![Part::Square], parts].concat();
        [false, true].into_iter().flat_map(move |counted| {
            parts.clone().into_iter().map(move |part| Self { part, counted })
        })
    }
}

/// One row, with its values and their lines.
#[derive(Default)]
struct Row {
    name: String,
    line: usize,
    values: Vec<(Value, usize)>,
    /// The offset of the line after it.
    end: usize,
    /// How unusual its reading was: wrapped, or with a name that is not simply the first word.
    oddity: usize,
    /// Whether some row so far had values within the first ten columns, so that names cannot fill them.
    is_relaxed: bool,
}

/// The ways to tell a row's name from its first values, likeliest first.
fn name_splits(
    text: &str,
    fields: usize,
    is_relaxed: bool,
) -> impl Iterator<Item = (String, &str)> {
    let first_word = split_word(text).map(|(name, rest)| (name.into_owned(), rest));
    let is_plausible = |name: &str| {
        !name.is_empty()
            && !name.contains("  ")
            && !name
                .split_whitespace()
                .skip(1)
                .any(|word| is_value(word) && word.parse::<u32>().is_err())
    };
    let at_column = move || {
        let (name, rest) =
            text.split_at(text.char_indices().nth(NAME_WIDTH).map_or(text.len(), |(at, _)| at));
        let cuts_a_number = !rest.starts_with(char::is_whitespace)
            && !rest.is_empty()
            && name.split(' ').next_back().is_some_and(is_number);
        (!is_relaxed && !name.contains('\t') && !cuts_a_number && !rest.starts_with(['.', ',']))
            .then(|| (name.trim(), rest))
    };
    let at_tab = move || text.trim_start().split_once('\t').map(|(name, rest)| (name.trim(), rest));
    let by_count = move || {
        let mut name = text.trim();
        for _ in 0..fields {
            name = name.rsplit_once(char::is_whitespace)?.0.trim_end();
        }
        let rest = text.trim().strip_prefix(name)?;
        // A last word that starts like a number is more likely a mistyped value than part of a name.
        name.split_whitespace()
            .next_back()
            .filter(|word| !word.starts_with(|c: char| c.is_ascii_digit()))
            .map(|_| (name, rest))
    };
    let others = std::iter::once_with(at_tab)
        .chain(std::iter::once_with(at_column))
        .chain(std::iter::once_with(by_count));
    first_word.into_iter().chain(
        others
            .flatten()
            .filter(move |(name, _)| is_plausible(name))
            .map(|(name, rest)| (name.into(), rest)),
    )
}

impl Row {
    /// Reads the row that starts at `offset` and has `fields` values, without consuming it.
    fn read(
        &mut self,
        lines: &mut Lines<'_>,
        offset: usize,
        fields: usize,
        numbers: &mut Numbers,
    ) -> Result<()> {
        let ran_out = |lines: &Lines<'_>| {
            Error::syntax(
                lines.last_number(),
                "the data run out here, before the last row is complete",
            )
        };
        let Some((offset, _)) = next_line(lines, offset)? else { return Err(ran_out(lines)) };
        let first = lines.peek(offset)?.cloned().ok_or_else(|| ran_out(lines))?;
        let mut first_error = None;
        for (attempt, (name, rest)) in name_splits(&first.text, fields, self.is_relaxed).enumerate()
        {
            (self.name, self.line, self.end, self.oddity) =
                (name, first.number, offset + 1, attempt.min(1));
            self.values.clear();
            let mut trial = numbers.clone();
            let mut outcome = self.take(rest, first.number, fields, &mut trial);
            while outcome.is_ok() && self.values.len() < fields {
                let Some((at, _)) = next_line(lines, self.end)? else {
                    outcome = Err(ran_out(lines));
                    break;
                };
                (self.end, self.oddity) = (at + 1, self.oddity | 2);
                outcome = match lines.peek(at)? {
                    Some(line) if line.text.split_whitespace().next().is_some_and(is_value) => {
                        self.take(&line.text, line.number, fields, &mut trial)
                    }
                    _ => Err(Error::syntax(
                        self.line,
                        format!(
                            "the row of '{}' has {} values, and should have {fields}",
                            excerpt(&self.name),
                            self.values.len()
                        ),
                    )),
                };
            }
            match outcome {
                Ok(()) => {
                    self.is_relaxed |= !rest.trim().is_empty()
                        && first.text.len() - rest.trim_start().len() < NAME_WIDTH;
                    *numbers = trial;
                    return Ok(());
                }
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
        Err(first_error.unwrap_or_else(|| ran_out(lines)))
    }

    fn take(
        &mut self,
        text: &str,
        line: usize,
        fields: usize,
        numbers: &mut Numbers,
    ) -> Result<()> {
        let mut at = 0;
        while self.values.len() < fields {
            let rest = text.as_bytes()[at..].trim_ascii_start();
            let Some((number, length)) = numbers.parse_plain(rest) else { break };
            self.values.push((Value::Number(number), line));
            at = text.len() - rest.len() + length;
        }
        let text = &text[at..];
        let spaced = (!text.is_ascii()).then(|| text.replace(char::is_whitespace, " "));
        for word in spaced
            .as_deref()
            .unwrap_or(text)
            .split_ascii_whitespace()
            .take_while(|word| !word.starts_with('%'))
        {
            self.values.push((numbers.parse(word, line)?, line));
            if self.values.len() > fields {
                return Err(Error::syntax(
                    line,
                    format!(
                        "the row of '{}' should have {fields} values, and has more",
                        excerpt(&self.name)
                    ),
                ));
            }
        }
        Ok(())
    }

    fn read_as(
        &mut self,
        lines: &mut Lines<'_>,
        offset: usize,
        layout: Layout,
        columns: usize,
        numbers: &mut Numbers,
    ) -> Result<()> {
        self.read(lines, offset, columns << usize::from(layout.counted), numbers)?;
        let is_count = |value: &Value| matches!(value, Value::Number(count) if *count >= 0.0 && count.fract() == 0.0);
        match self
            .values
            .iter()
            .skip(1)
            .step_by(2)
            .take_while(|_| layout.counted)
            .find(|(value, _)| !is_count(value))
        {
            Some(&(_, line)) => {
                Err(Error::syntax(line, "a count of subreplicates is not a whole number"))
            }
            None => Ok(()),
        }
    }
}

/// How one layout fared on the first rows.
struct Probe {
    layout: Layout,
    rows: usize,
    oddity: usize,
    /// Whether it read them all, and stopped where a matrix can.
    fits: bool,
}

/// The likeliest layout of the matrix whose rows start at `offset`.
fn probe(reader: &Reader, lines: &mut Lines<'_>, offset: usize, taxa: usize) -> Result<Probe> {
    let mut best: Option<Probe> = None;
    for layout in Layout::all() {
        let (mut row, mut numbers) =
            (Row { end: offset, ..Row::default() }, Numbers::new(reader.decimal_mark, false));
        let mut probe = Probe { layout, rows: 0, oddity: 0, fits: false };
        while probe.rows < taxa.min(PROBED_ROWS) {
            match row.read_as(
                lines,
                row.end,
                layout,
                layout.part.columns(probe.rows, taxa).len(),
                &mut numbers,
            ) {
                Ok(()) => {
                    let own = layout
                        .part
                        .columns(probe.rows, taxa)
                        .position(|column| column == probe.rows);
                    let diagonal = own.map(|at| row.values[at << usize::from(layout.counted)].0);
                    let is_off = matches!(diagonal, Some(Value::Number(value)) if value != 0.0 && value != 100.0);
                    (probe.rows, probe.oddity) =
                        (probe.rows + 1, probe.oddity + row.oddity + 2 * usize::from(is_off));
                }
                Err(error) if error.is_of_the_input() => return Err(error),
                Err(_) => break,
            }
        }
        probe.fits = probe.rows == taxa.min(PROBED_ROWS)
            && (probe.rows < taxa
                || next_line(lines, row.end)?.is_none_or(|(_, header)| header.is_some()));
        let merit = |probe: &Probe| (probe.fits, probe.rows, std::cmp::Reverse(probe.oddity));
        best = best.filter(|best| merit(best) >= merit(&probe)).or(Some(probe));
    }
    Ok(best.expect("there are layouts to try"))
}

/// Whether the lines after a header `n length` end in values rather than in sequence.
fn holds_values(lines: &mut Lines<'_>) -> Result<bool> {
    let mut balance = 0;
    for offset in 0..PROBED_ROWS {
        let last = lines
            .peek(offset)?
            .and_then(|line| line.text.split('%').next()?.trim().rsplit_once(char::is_whitespace));
        balance += last.map_or(0, |(_, word)| if is_value(word) { 1 } else { -1 });
    }
    Ok(balance > 0)
}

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
        if let Some(sites) =
            header.length.filter(|_| document.matrices.is_empty() && announced.is_none())
            && !holds_values(lines)?
        {
            document.alignments.push(alignment::read_phylip(reader, lines, header.taxa, sites)?);
            continue;
        }
        let best = probe(reader, lines, 0, header.taxa)?;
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
    for i in 0..header.taxa {
        let columns = layout.part.columns(i, header.taxa);
        row.read_as(lines, 0, layout, columns.len(), &mut cells.numbers)?;
        lines.skip(row.end);
        cells.names.add(&row.name, row.line)?;
        if !layout.counted && columns == (0..i) && cells.append_row(&row.values)? {
            continue;
        }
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
