//! Lists of two names and a value.

use std::{borrow::Cow, collections::HashSet};

use phylo_core::Float;

use super::{
    Table,
    records::{Record, filled, is_comment, is_decimal, is_zero, row_number, unguarded},
    titles::{self, Title, is_value_title, is_word},
};
use crate::{
    Error, ErrorKind, Note,
    error::{Result, excerpt},
    matrix::numbers::{is_number, is_value},
    text::Line,
};

/// Where a list has its two names and its value.
#[derive(Clone, Copy)]
pub(super) struct Columns {
    header: bool,
    first: usize,
    second: usize,
    value: usize,
}

impl Columns {
    /// The columns of a list of three, whose title leaves no doubt that it is one.
    pub(super) fn titled(records: &[&Record<'_>]) -> Option<Self> {
        let title = match filled(records[0]) {
            [first, _, title] if !first.is_empty() => title,
            [corner, _, _, title] if corner.is_empty() => title,
            _ => return None,
        };
        // A taxon may have such a name too, and then it also has a row, or a zero in the last one.
        let has_row = records[1..].iter().any(|row| row[0] == *title);
        let is_diagonal =
            |(i, row): (usize, &&Record<'_>)| row.get(i).is_some_and(|cell| is_zero(cell));
        let is_square = records.len() == 4 && records[1..].iter().enumerate().all(is_diagonal);
        let is_taxon = title.len() == 1 || has_row || is_square;
        (is_value_title(title) && !is_taxon).then(|| Self::of(records))?
    }

    /// The columns of a list whose names are not side by side.
    pub(super) fn paired_titles(records: &[&Record<'_>]) -> Option<Self> {
        let (top, row) = (filled(records[0]), records.get(1)?);
        let [first, second] = titles::individuals(top).or_else(|| titles::named(top))?;
        let mut numeric =
            (second + 1..top.len()).filter(|&at| row.get(at).is_some_and(|cell| is_number(cell)));
        let value = numeric.clone().find(|&at| is_value_title(&top[at])).or(numeric.next())?;
        Some(Self { header: true, first, second, value })
    }

    pub(super) fn of(records: &[&Record<'_>]) -> Option<Self> {
        Self::value_first(records)
            .or_else(|| Self::names_first(records).filter(|columns| columns.suit(records)))
    }

    fn value_first(records: &[&Record<'_>]) -> Option<Self> {
        let [title, _, _] = filled(records[0]) else { return None };
        let leads = |row: &&Record<'_>| row.len() == 3 && is_value(&row[0]) && !is_value(&row[1]);
        (is_value_title(title) && records.len() > 1 && records[1..].iter().all(leads))
            .then_some(Self { header: true, first: 1, second: 2, value: 0 })
    }

    fn names_first(records: &[&Record<'_>]) -> Option<Self> {
        let top = filled(records[0]);
        let numbered = usize::from(top.len() > 3 && top[0].is_empty());
        let titles = top.get(numbered + 2..).filter(|titles| !titles.is_empty())?;
        // pandas gives the title 0 to the values of a stacked table.
        let is_stacked = titles == ["0"] && ["", "level_0"].contains(&&*top[0]);
        if !is_stacked && !titles.iter().all(|title| is_word(title)) {
            // Only a header can tell a wide table of whole numbers from a list with numbered taxa.
            let is_bare_grid = top.len() > 3 && top.iter().all(|cell| is_value(cell));
            return (!is_bare_grid).then_some(Self {
                header: false,
                first: numbered,
                second: numbered + 1,
                value: numbered + 2,
            });
        }
        // R gives row numbers a column, but no title.
        let is_numbered =
            |row: &&Record<'_>| row.len() == top.len() + 1 && row_number(&row[0]).is_some();
        let shift = usize::from(records.len() > 1 && records[1..].iter().all(is_numbered));
        let titled = (2..top.len()).filter_map(|at| Some((Title::of(&top[at])?, at + shift))).min();
        let titled = titled.map(|(_, at)| at);
        // The two columns of names are the first that have a name in common.
        let column = |at: usize| records[1..].iter().filter_map(move |row| row.get(at));
        let share_names =
            |&at: &usize| column(at).any(|name| column(at + 1).any(|next| next == name));
        let start = numbered + shift;
        let end = titled.unwrap_or(top.len() + shift - 1) - 1;
        let first = (start..end).find(share_names).unwrap_or(start);
        let value = titled.filter(|&value| value > first + 1).unwrap_or(first + 2);
        Some(Self { header: true, first, second: first + 1, value })
    }

    /// Whether half of the rows or more have names and a value there.
    fn suit(self, records: &[&Record<'_>]) -> bool {
        let Self { header, first, value, .. } = self;
        let has_value = |row: &Record<'_>| row.get(value).is_some_and(|cell| is_value(cell));
        let is_titled = header
            && records[0].iter().skip(2).any(|title| title.len() > 1 && is_value_title(title));
        let is_name = |name: &Cow<'_, str>| !name.is_empty() && (is_titled || !is_decimal(name));
        let is_pair =
            |row: &Record<'_>| has_value(row) && row[first..first + 2].iter().all(is_name);
        let body = records[usize::from(header)..].iter();
        let body: Vec<_> = body.filter(|row| !is_comment(row) || has_value(row)).collect();
        body.first().is_some_and(|row| !header || is_pair(row))
            && body.iter().any(|row| row.get(value).is_some_and(|cell| is_number(cell)))
            && 2 * body.iter().filter(|row| is_pair(row)).count() >= body.len()
    }
}

impl<T: Float> Table<'_, '_, '_, T> {
    /// The column that was asked for, or else the one that was found if it is beyond doubt.
    fn choose_value(
        &mut self,
        titles: Option<&Line>,
        columns: Columns,
        asked: Option<&str>,
    ) -> Result<usize> {
        let Some(line) = self.lines.peek(0)? else { return Ok(columns.value) };
        let (number, row) =
            (titles.map_or(line.number, |titles| titles.number), self.splitter.split(&line.text));
        let mut names = titles.map(|line| self.splitter.split(&line.text)).unwrap_or_default();
        if titles.is_some() && names.len() + 1 == row.len() {
            names.insert(0, "".into());
        }
        let title = |at: usize| names.get(at).map_or("", Cow::as_ref);
        let candidates = || {
            (0..row.len())
                .filter(|&at| (at > columns.second || at == columns.value) && is_value(&row[at]))
        };
        let chosen = match asked {
            Some(asked) => {
                let titled = candidates().find(|&at| title(at).eq_ignore_ascii_case(asked));
                titled.or_else(|| candidates().find(|&at| asked.parse() == Ok(at + 1)))
            }
            None => {
                let others = || {
                    candidates().filter(|&at| at != columns.value && is_number(&row[at])).map(title)
                };
                let is_plain = titles.is_none()
                    || others().next().is_none()
                    || titles::is_plain_choice(title(columns.value), others());
                is_plain.then_some(columns.value)
            }
        };
        let describe =
            |at: usize| if title(at).is_empty() { (at + 1).to_string() } else { title(at).into() };
        chosen.ok_or_else(|| {
            Error::at(number, ErrorKind::AmbiguousColumn(candidates().map(describe).collect()))
        })
    }

    pub(super) fn read_pairs(&mut self, mut columns: Columns, asked: Option<&str>) -> Result<()> {
        let titles = if columns.header { self.next()? } else { None };
        columns.value = self.choose_value(titles.as_ref(), columns, asked)?;
        let Columns { header, first, second, value } = columns;
        let has_families = titles.as_ref().is_some_and(|line| {
            first > 0
                && titles::individuals(&self.splitter.split(&line.text)) == Some([first, second])
        });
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
                    "the comma may be a separator or a decimal mark; use semicolons or tabs, or \
                     add a header",
                ));
            }
            let used = filled(&record).len();
            let usual = *width.get_or_insert_with(|| {
                self.cells.is_mash = used == 5 && record[4].contains('/');
                self.notes.extend(
                    (used > first + 3 && !self.cells.is_mash && asked.is_none())
                        .then_some(Note::ValueColumn(value + 1)),
                );
                record.len()
            });
            if record.len() <= value.max(second) || used > usual {
                return Err(Error::syntax(
                    line.number,
                    format!(
                        "expected {usual} cells, with two names and a value, but found {}",
                        record.len()
                    ),
                ));
            }
            let [i, j] = [first, second].map(|at| match has_families {
                true => self
                    .cells
                    .names
                    .find_or_add(&format!("{}\t{}", record[at - 1], record[at]), line.number),
                false => self.cells.names.find_or_add(unguarded(&record[at]), line.number),
            });
            self.cells.put_text(i?, j?, &record[value], line.number)?;
        }
        if has_families {
            name_families_if_needed(&mut self.cells.names.list);
        }
        titles.map_or(Ok(()), |line| {
            self.check_titles(&line, columns, width.unwrap_or(0), asked.is_some())
        })
    }

    /// Notes a title of identities. A header that says nothing known may be a pair with a mistyped
    /// value: it is refused if it names a taxon, and otherwise reported.
    fn check_titles(
        &mut self,
        line: &Line,
        Columns { first, value, .. }: Columns,
        width: usize,
        is_chosen: bool,
    ) -> Result<()> {
        let mut titles = self.splitter.split(&line.text);
        if titles.len() + 1 == width {
            titles.insert(0, "".into());
        }
        let title = titles.get(value).map_or("", Cow::as_ref);
        let is_taxon = |name: &Cow<'_, str>| self.cells.names.find(name).is_some();
        self.cells.is_titled_identity = titles::is_similarity(title);
        self.cells.is_titled_distance = titles::is_distance(title);
        match Title::of(title) {
            Some(_) => {}
            None if titles.iter().skip(first).take(2).any(is_taxon) => {
                return Err(Error::syntax(
                    line.number,
                    format!("'{}' is not a number", excerpt(title)),
                ));
            }
            None if is_chosen || self.cells.is_titled_identity => {}
            None => self.notes.push(Note::SkippedLine(line.number)),
        }
        Ok(())
    }
}

/// Each name is a family, a tab and an individual. PLINK needs only the two together to be unique.
fn name_families_if_needed(names: &mut [String]) {
    let individual = |name: &String| name.rsplit('\t').next().unwrap_or_default().to_owned();
    let are_distinct =
        HashSet::<String>::from_iter(names.iter().map(individual)).len() == names.len();
    for name in names {
        *name = if are_distinct { individual(name) } else { name.replace('\t', "_") };
    }
}
