//! Delimited tables and pair lists.

use std::borrow::Cow;

use phylo_core::Float;

use super::{
    cells::{Cells, Names},
    numbers::{Numbers, is_number, is_value},
    records::{Record, Splitter, as_r_column, filled, is_comment, unguarded},
    shape::{self, RowLabels, Shape},
};
use crate::{
    Document, Error, Note, Reader,
    error::{Result, excerpt},
    reader::PREAMBLE,
    text::{Line, Lines},
};

const SEPARATORS: [char; 5] = ['\t', ';', ',', '|', ' '];
/// Lines looked at to tell the shape; fewer, once they hold this many bytes.
const WINDOW: usize = PREAMBLE + 20;
const WINDOW_BYTES: usize = 1 << 20;

/// Reads tables to the end of the input. Returns `false`, having consumed nothing, if none starts here.
pub(crate) fn read<T: Float>(
    reader: &Reader,
    lines: &mut Lines<'_>,
    document: &mut Document<T>,
) -> Result<bool> {
    while let Some((splitter, shape, preamble)) = detect(lines)? {
        let mut table =
            Table { cells: Cells::new(reader), splitter, lines, notes: &mut document.notes };
        table.cells.numbers = Numbers::new(reader.decimal_mark, table.splitter.separator == ';');
        table.skip_remarks(preamble)?;
        match shape {
            Shape::Grid { corner, labels, upper_from } => {
                table.read_grid(corner, labels, upper_from)?
            }
            Shape::Rows { header } => table.read_rows(header)?,
            Shape::Pairs { header, first, value } => table.read_pairs(header, first, value)?,
        }
        let Table { cells, splitter, .. } = table;
        cells.finish(None, document)?;
        // Only a new header can start another table; other rows here are left over from this one.
        if !matches!(detect(lines)?, Some((_, Shape::Grid { labels: RowLabels::Names, .. }, _))) {
            Table::<T> { cells: Cells::new(reader), splitter, lines, notes: &mut document.notes }
                .skip_remarks(usize::MAX)?;
        }
    }
    Ok(!document.matrices.is_empty())
}

/// The separator, the shape, and the number of lines above the table.
fn detect(lines: &mut Lines<'_>) -> Result<Option<(Splitter, Shape, usize)>> {
    let (mut window, mut bytes) = (Vec::new(), 0);
    while window.len() < WINDOW && (bytes < WINDOW_BYTES || window.len() < 4) {
        let Some(line) = lines.peek(window.len())? else { break };
        // Sequences and trees are no tables, and their lines can be very long.
        if line.text.starts_with('>') && !line.text.contains(['\t', ','])
            || line.text.starts_with('(') && line.text.trim_end().ends_with(';')
        {
            return Ok(None);
        }
        bytes += line.text.len();
        window.push(line.text.clone());
    }
    // An empty corner cell shows the separator at once.
    let leading = window
        .first()
        .and_then(|text| text.chars().next())
        .filter(|first| SEPARATORS[..3].contains(first));
    for separator in leading.into_iter().chain(SEPARATORS) {
        let mut splitter = Splitter::new(separator);
        let records: Vec<Record<'_>> = window.iter().map(|text| splitter.split(text)).collect();
        let wide = records
            .iter()
            .filter(|record| filled(record).iter().filter(|cell| !cell.is_empty()).count() > 1);
        splitter.margin = wide
            .filter_map(|record| record.iter().position(|cell| !cell.is_empty()))
            .min()
            .unwrap_or(0);
        let records: Vec<Record<'_>> = window.iter().map(|text| splitter.split(text)).collect();
        let (places, records): (Vec<usize>, Vec<&Record<'_>>) =
            records.iter().enumerate().filter(|(_, record)| !filled(record).is_empty()).unzip();
        for start in 0..records.len().min(PREAMBLE) {
            if let Some(shape) = shape::detect(&records[start..], separator == ' ') {
                return Ok(Some((splitter, shape, places[start])));
            }
            if !is_remark(records[start]) {
                break;
            }
        }
    }
    Ok(None)
}

/// A title, comment or footnote: anything but a row of data.
fn is_remark(record: &Record<'_>) -> bool {
    let numbers = record.iter().filter(|cell| is_number(cell)).count();
    is_comment(record) || numbers < 2 || 2 * numbers < filled(record).len()
}

struct Table<'t, 'a, 'r, T> {
    cells: Cells<'r, T>,
    splitter: Splitter,
    lines: &'t mut Lines<'a>,
    notes: &'t mut Vec<Note>,
}

impl<T: Float> Table<'_, '_, '_, T> {
    /// The next line that has a cell with something in it.
    fn next(&mut self) -> Result<Option<Line>> {
        while let Some(line) = self.lines.next()? {
            let has_text = line
                .text
                .contains(|c: char| c != self.splitter.separator && c != '"' && !c.is_whitespace());
            if has_text || !filled(&self.splitter.split(&line.text)).is_empty() {
                return Ok(Some(line));
            }
        }
        Ok(None)
    }

    fn skip_remarks(&mut self, count: usize) -> Result<()> {
        for _ in 0..count {
            let Some(line) = self.lines.next()? else { break };
            let record = self.splitter.split(&line.text);
            if !is_remark(&record) {
                return Err(Error::syntax(
                    line.number,
                    format!(
                        "the row '{}' follows the last that the header names",
                        excerpt(&line.text)
                    ),
                ));
            }
            let is_plain =
                filled(&record).is_empty() || is_comment(&record) || line.text.starts_with("sep=");
            self.notes.extend((!is_plain).then_some(Note::SkippedLine(line.number)));
        }
        Ok(())
    }

    fn put_row(
        &mut self,
        i: usize,
        from: usize,
        values: &[Cow<'_, str>],
        line: usize,
    ) -> Result<()> {
        values.iter().zip(from..).try_for_each(|(text, j)| self.cells.put_text(i, j, text, line))
    }

    fn read_grid(
        &mut self,
        corner: bool,
        labels: RowLabels,
        upper_from: Option<usize>,
    ) -> Result<()> {
        let Some(header) = self.next()? else { return Ok(()) };
        self.cells.is_mash = header.text.starts_with("#query");
        for name in &filled(&self.splitter.split(&header.text))[usize::from(corner)..] {
            self.cells.names.add(unguarded(name), header.number)?;
        }
        let (taxa, mut rows, mut widths) =
            (self.cells.names.list.len(), Names::default(), Widths::default());
        // R prints a triangle without its first row or last column, so the last row is a new taxon.
        let mut is_r_triangle = false;
        let mut has_row = vec![false; taxa + 1];
        while rows.list.len() < taxa {
            let count = rows.list.len();
            let Some(line) = self.next()? else {
                let lacking =
                    has_row.iter().position(|has| !has).filter(|_| labels == RowLabels::Names);
                let lacking = lacking
                    .map(|i| format!("; '{}' has none", self.cells.names.list[i]))
                    .unwrap_or_default();
                return Err(Error::syntax(
                    self.lines.last_number(),
                    format!(
                        "the header has {taxa} names, but there are only {count} rows{lacking}"
                    ),
                ));
            };
            let record = self.splitter.split(&line.text);
            let (label, values) =
                (unguarded(&record[0]), &record[usize::from(labels != RowLabels::None)..]);
            let i = match (labels == RowLabels::Names).then(|| self.column_of(label)) {
                Some(Some(i)) => i,
                _ if is_comment(&record)
                    && !is_value(label)
                    && !record.get(1).is_some_and(|cell| is_number(cell)) =>
                {
                    continue;
                }
                Some(None) if is_r_triangle && count + 1 == taxa => {
                    self.cells.names.add(label, line.number)?
                }
                Some(None) => {
                    return Err(Error::syntax(
                        line.number,
                        format!("the row '{}' has no column of that name", excerpt(label)),
                    ));
                }
                None => count,
            };
            is_r_triangle =
                (count == 0 || is_r_triangle) && i == count + 1 && filled(values).len() <= i;
            rows.add(&self.cells.names.list[i], line.number)?;
            if std::mem::replace(&mut has_row[i], true) {
                return Err(Error::syntax(
                    line.number,
                    format!("the column '{label}' has a second row"),
                ));
            }
            let from = upper_from.map_or(0, |from| i + from);
            let fits = if upper_from.is_some() {
                from + values.len() == taxa
            } else {
                filled(values).len() <= taxa && widths.accept(i, values.len(), taxa)
            };
            // Without labels, a lost row shifts all later ones, and that is the fault to report.
            let outcome = match fits {
                true => self.put_row(i, from, filled(values), line.number),
                false => Err(Error::syntax(
                    line.number,
                    format!(
                        "the row of '{}' has {} values, which does not fit the header's {taxa} names",
                        self.cells.names.list[i],
                        values.len()
                    ),
                )),
            };
            outcome
                .or_else(|error| Err(self.blame_lost_rows(error, labels, count + 1, taxa)?))?;
        }
        Ok(())
    }

    fn blame_lost_rows(
        &mut self,
        error: Error,
        labels: RowLabels,
        mut rows: usize,
        taxa: usize,
    ) -> Result<Error> {
        while labels != RowLabels::Names && rows < taxa {
            if self.next()?.is_none() {
                return Ok(Error::syntax(
                    self.lines.last_number(),
                    format!("the header has {taxa} names, but there are only {rows} rows"),
                ));
            }
            rows += 1;
        }
        Ok(error)
    }

    /// The column of a row's name. If R has rewritten the column's, the row's is put back.
    fn column_of(&mut self, label: &str) -> Option<usize> {
        let names = &mut self.cells.names;
        names.find(label).or_else(|| {
            let column = names.find(&as_r_column(label))?;
            names.list[column] = label.into();
            if !self.notes.contains(&Note::RewrittenNames) {
                self.notes.push(Note::RewrittenNames);
            }
            Some(column)
        })
    }

    fn read_rows(&mut self, header: bool) -> Result<()> {
        if header {
            self.next()?;
        }
        let mut widths = Vec::<(usize, usize, usize)>::new();
        while let Some(line) = self.next()? {
            let record = self.splitter.split(&line.text);
            if filled(&record).len() == 1
                && widths.last().is_some_and(|&(width, ..)| (1..=widths.len()).contains(&width))
            {
                self.notes.push(Note::SkippedLine(line.number));
                continue;
            }
            let i = self.cells.names.add(unguarded(&record[0]), line.number)?;
            self.put_row(i, 0, filled(&record[1..]), line.number)?;
            widths.push((record.len() - 1, filled(&record[1..]).len(), line.number));
        }
        let (taxa, mut seen) = (widths.len(), Widths::default());
        match widths
            .into_iter()
            .enumerate()
            .find(|&(i, (width, used, _))| used > taxa || !seen.accept(i, width, taxa))
        {
            Some((_, (width, _, line))) => Err(Error::syntax(
                line,
                format!("this row has {width} values, which does not fit a table of {taxa} rows"),
            )),
            None => Ok(()),
        }
    }

    fn read_pairs(&mut self, header: bool, first: usize, value: usize) -> Result<()> {
        let titles = if header { self.next()? } else { None };
        let mut width = None;
        while let Some(line) = self.next()? {
            let record = self.splitter.split(&line.text);
            if line.text.trim_start().starts_with(['#', '%']) {
                self.notes.extend(
                    record
                        .get(value)
                        .is_some_and(|cell| is_value(cell))
                        .then_some(Note::SkippedLine(line.number)),
                );
                continue;
            }
            let is_whole = |cell: &Cow<'_, str>| cell.parse::<u64>().is_ok();
            if !header
                && self.splitter.separator == ','
                && record.len() == 4
                && record[2..].iter().all(is_whole)
            {
                return Err(Error::syntax(
                    line.number,
                    "the comma may be a separator or a decimal mark; use semicolons or tabs, or add a header",
                ));
            }
            let used = filled(&record).len();
            let usual = *width.get_or_insert_with(|| {
                self.cells.is_mash = used == 5 && record[4].contains('/');
                self.notes.extend(
                    (used > first + 3 && !self.cells.is_mash)
                        .then_some(Note::ValueColumn(value + 1)),
                );
                record.len()
            });
            if record.len() <= value.max(first + 1) || used > usual {
                return Err(Error::syntax(
                    line.number,
                    format!(
                        "expected {usual} cells, with two names and a value, but found {}",
                        record.len()
                    ),
                ));
            }
            let [i, j] = [first, first + 1]
                .map(|at| self.cells.names.find_or_add(unguarded(&record[at]), line.number));
            self.cells.put_text(i?, j?, &record[value], line.number)?;
        }
        let Some(line) = titles else { return Ok(()) };
        let titles = self.splitter.split(&line.text);
        let title = titles.get(value).or(titles.last()).map_or("", Cow::as_ref);
        self.cells.is_titled_identity =
            ["ani", "identity"].iter().any(|word| word.eq_ignore_ascii_case(title));
        let is_data =
            titles.iter().skip(first).take(2).all(|name| self.cells.names.find(name).is_some())
                && !shape::is_value_title(title);
        if is_data {
            Err(Error::syntax(line.number, format!("'{}' is not a number", excerpt(title))))
        } else {
            Ok(())
        }
    }
}

/// Short rows must form a lower triangle, so that a lost cell cannot shift the others unseen.
#[derive(Default)]
struct Widths {
    past_own_index: Option<usize>,
}

impl Widths {
    fn accept(&mut self, row: usize, width: usize, taxa: usize) -> bool {
        width >= taxa
            || width
                .checked_sub(row)
                .is_some_and(|past| past < 2 && *self.past_own_index.get_or_insert(past) == past)
    }
}
