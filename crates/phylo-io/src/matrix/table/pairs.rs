//! Lists of two names and a value.

use std::borrow::Cow;

use phylo_core::Float;

use super::{
    Table,
    records::{Record, filled, is_comment, is_decimal, unguarded},
};
use crate::{
    Error, Note,
    error::{Result, excerpt},
    matrix::numbers::{is_number, is_value},
    text::Line,
};

/// Column titles that mark the value in a list with more than three columns.
const VALUE_TITLES: [&str; 10] =
    ["freq", "distance", "dist", "d", "ani", "value", "snps", "identity", "mash", "mash-distance"];

fn is_value_title(cell: &str) -> bool {
    VALUE_TITLES.iter().any(|title| title.eq_ignore_ascii_case(cell))
}

fn is_word(cell: &str) -> bool {
    !cell.starts_with(|c: char| c.is_ascii_digit() || "-.".contains(c)) && !is_value(cell)
}

/// Where a list has its two names, from `first`, and its value.
#[derive(Clone, Copy)]
pub(super) struct Columns {
    header: bool,
    first: usize,
    value: usize,
}

impl Columns {
    /// The columns of a list of three, whose title leaves no doubt that it is one.
    pub(super) fn titled(records: &[&Record<'_>]) -> Option<Self> {
        let [first, _, title] = filled(records[0]) else { return None };
        // A lone `d` may as well be a taxon.
        (!first.is_empty() && title.len() > 1 && is_value_title(title))
            .then(|| Self::of(records))?
    }

    pub(super) fn of(records: &[&Record<'_>]) -> Option<Self> {
        Self::value_first(records)
            .or_else(|| Self::names_first(records).filter(|columns| columns.suit(records)))
    }

    fn value_first(records: &[&Record<'_>]) -> Option<Self> {
        let [title, _, _] = filled(records[0]) else { return None };
        let leads = |row: &&Record<'_>| row.len() == 3 && is_value(&row[0]) && !is_value(&row[1]);
        (is_value_title(title) && records.len() > 1 && records[1..].iter().all(leads))
            .then_some(Self { header: true, first: 1, value: 0 })
    }

    fn names_first(records: &[&Record<'_>]) -> Option<Self> {
        let top = filled(records[0]);
        let numbered = usize::from(top.len() > 3 && top[0].is_empty());
        let titles = top.get(numbered + 2..).filter(|titles| !titles.is_empty())?;
        if !titles.iter().all(|title| is_word(title)) {
            // Only a header can tell a wide table of whole numbers from a list with numbered taxa.
            let is_bare_grid = top.len() > 3 && top.iter().all(|cell| is_value(cell));
            return (!is_bare_grid).then_some(Self {
                header: false,
                first: numbered,
                value: numbered + 2,
            });
        }
        // R gives row numbers a column, but no title.
        let shift = records.get(1).is_some_and(|row| row.len() == top.len() + 1 && row[0] == "1");
        let shift = usize::from(shift);
        let titled = (2..top.len()).find(|&at| is_value_title(&top[at])).map(|at| at + shift);
        // The two columns of names are the first that have a name in common.
        let column = |at: usize| records[1..].iter().filter_map(move |row| row.get(at));
        let share_names =
            |&at: &usize| column(at).any(|name| column(at + 1).any(|next| next == name));
        let start = numbered + shift;
        let end = titled.unwrap_or(top.len() + shift - 1) - 1;
        let first = (start..end).find(share_names).unwrap_or(start);
        let value = titled.filter(|&value| value > first + 1).unwrap_or(first + 2);
        Some(Self { header: true, first, value })
    }

    /// Whether half of the rows or more have names and a value there.
    fn suit(self, records: &[&Record<'_>]) -> bool {
        let Self { header, first, value } = self;
        let has_value = |row: &Record<'_>| row.get(value).is_some_and(|cell| is_value(cell));
        let is_pair = |row: &Record<'_>| {
            has_value(row)
                && row[first..first + 2].iter().all(|name| !name.is_empty() && !is_decimal(name))
        };
        let body = records[usize::from(header)..].iter();
        let body: Vec<_> = body.filter(|row| !is_comment(row) || has_value(row)).collect();
        body.first().is_some_and(|row| !header || is_pair(row))
            && body.iter().any(|row| row.get(value).is_some_and(|cell| is_number(cell)))
            && 2 * body.iter().filter(|row| is_pair(row)).count() >= body.len()
    }
}

impl<T: Float> Table<'_, '_, '_, T> {
    pub(super) fn read_pairs(&mut self, columns: Columns) -> Result<()> {
        let Columns { header, first, value } = columns;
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
                    "the comma may be a separator or a decimal mark; use semicolons or tabs, \
                     or add a header",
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
        titles.map_or(Ok(()), |line| self.check_titles(&line, columns))
    }

    /// Notes a title of identities, and refuses a header that was only a pair with a mistyped
    /// value.
    fn check_titles(&mut self, line: &Line, Columns { first, value, .. }: Columns) -> Result<()> {
        let titles = self.splitter.split(&line.text);
        let title = titles.get(value).or(titles.last()).map_or("", Cow::as_ref);
        self.cells.is_titled_identity =
            ["ani", "identity"].iter().any(|word| word.eq_ignore_ascii_case(title));
        let is_data =
            titles.iter().skip(first).take(2).all(|name| self.cells.names.find(name).is_some())
                && !is_value_title(title);
        if is_data {
            Err(Error::syntax(line.number, format!("'{}' is not a number", excerpt(title))))
        } else {
            Ok(())
        }
    }
}
