//! Splitting the lines of a delimited table into cells.

use std::borrow::Cow;

use csv_core::{ReadRecordResult, ReaderBuilder};

use crate::{
    matrix::numbers::{is_number, is_value},
    text::words,
};

pub(super) type Record<'a> = Vec<Cow<'a, str>>;

pub(super) struct Splitter {
    /// A space stands for any run of white space.
    pub(super) separator: char,
    /// Empty columns to the left of the table.
    pub(super) margin: usize,
    /// If a column of row numbers comes before the names, the width of the table with it.
    pub(super) numbered_width: Option<usize>,
    quoted: Option<csv_core::Reader>,
}

impl Splitter {
    pub(super) fn new(separator: char) -> Self {
        Self { separator, margin: 0, numbered_width: None, quoted: None }
    }

    pub(super) fn split<'a>(&mut self, text: &'a str) -> Record<'a> {
        let mut cells: Record<'a> = match self.separator {
            ' ' => words(text).collect(),
            _ if text.contains('"') => self.split_quoted(text),
            separator => text.split(separator).map(|cell| cell.trim().into()).collect(),
        };
        let margin = cells.iter().take(self.margin).take_while(|cell| cell.is_empty()).count();
        cells.drain(..margin);
        if let (Some(width), [first, second, ..]) = (self.numbered_width, &cells[..]) {
            let is_header = cells.len() >= width && (!second.is_empty() || cells[2] == "1");
            cells.drain(..usize::from(is_header || row_number(first).is_some()));
        }
        cells
    }

    fn split_quoted(&mut self, text: &str) -> Record<'static> {
        let reader = self
            .quoted
            .get_or_insert_with(|| ReaderBuilder::new().delimiter(self.separator as u8).build());
        reader.reset();
        let mut bytes = vec![0; text.len() + 1];
        let mut ends = vec![0; text.matches(self.separator).count() + 1];
        let (result, _, written, mut count) =
            reader.read_record(text.as_bytes(), &mut bytes, &mut ends);
        if result != ReadRecordResult::Record {
            count += reader.read_record(&[], &mut bytes[written..], &mut ends[count..]).3;
        }
        let starts = std::iter::once(0).chain(ends.iter().copied());
        let cell = |(start, &end): (usize, &usize)| {
            let cell = String::from_utf8_lossy(&bytes[start..end]);
            // People type a space after the separator, which hides the quotes from a strict reader.
            let inner = cell
                .strip_prefix(' ')
                .and_then(|cell| cell.trim().strip_prefix('"')?.strip_suffix('"'));
            inner.unwrap_or(cell.trim()).to_owned().into()
        };
        starts.zip(&ends[..count]).map(cell).collect()
    }
}

/// The number in `3`, `3:`, `3.` or `[3]`.
pub(super) fn row_number(cell: &str) -> Option<usize> {
    cell.trim_start_matches('[').trim_end_matches([']', ':', '.']).parse().ok()
}

pub(super) fn is_zero(cell: &str) -> bool {
    cell.contains('0') && cell.trim_matches(['0', '.', ',', 'e', 'E', '+']).is_empty()
}

/// The record without its trailing empty cells.
pub(super) fn filled<'r, 'a>(record: &'r [Cow<'a, str>]) -> &'r [Cow<'a, str>] {
    &record[..record.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)]
}

pub(super) fn is_comment(record: &[Cow<'_, str>]) -> bool {
    record.first().is_some_and(|cell| cell.starts_with(['#', '%']))
}

/// A title, comment or footnote: anything but a row of data.
pub(super) fn is_remark(record: &Record<'_>) -> bool {
    let numbers = record.iter().filter(|cell| is_number(cell)).count();
    is_comment(record) || numbers < 2 || 2 * numbers < filled(record).len()
}

/// Whether two thirds or more of `items` pass the test.
pub(super) fn most<T>(items: impl IntoIterator<Item = T>, holds: impl Fn(T) -> bool) -> bool {
    let (yes, all) = items
        .into_iter()
        .fold((0, 0), |(yes, all), item| (yes + usize::from(holds(item)), all + 1));
    3 * yes >= 2 * all
}

/// Whether the cells after each row's first are mostly numbers or holes. A few may be mistyped.
pub(super) fn hold_values(rows: &[&Record<'_>]) -> bool {
    most(rows.iter().flat_map(|row| row.iter().skip(1).take(50)), |cell| is_value(cell))
}

/// Unlike a whole number, such a cell is no taxon's name.
pub(super) fn is_decimal(cell: &str) -> bool {
    is_number(cell) && cell.contains(['.', ','])
}

/// A name without the apostrophe that kept a spreadsheet from running it.
pub(super) fn unguarded(name: &str) -> &str {
    name.strip_prefix('\'').filter(|_| crate::write::needs_guard(name)).unwrap_or(name)
}

/// What R's `make.names` turns a name into when it becomes a column.
pub(super) fn as_r_column(name: &str) -> String {
    if ["NA", "NaN", "Inf", "NULL", "TRUE", "FALSE"].contains(&name) {
        return format!("{name}.");
    }
    let prefix = if name.starts_with(|c: char| c.is_alphabetic() || c == '.') { "" } else { "X" };
    format!("{prefix}{}", name.replace(|c: char| !c.is_alphanumeric() && c != '_', "."))
}
