//! Tables whose names are down the side only.

use std::collections::HashSet;

use phylo_core::Float;

use super::{
    Table, Widths,
    records::{Record, filled, hold_values, is_decimal, is_zero, most, unguarded},
};
use crate::{
    Error, Note,
    error::Result,
    matrix::numbers::{is_number, is_value},
};

/// Whether `records` are each a name and its values.
pub(super) fn fit(records: &[&Record<'_>]) -> bool {
    let [first, second, ..] = records else { return false };
    let names: HashSet<&str> = records.iter().map(|row| row[0].as_ref()).collect();
    // Names that are numbers, or `NA`, can be told from values only by the diagonal.
    let has_diagonal = |(i, row): (usize, &&Record<'_>)| {
        !row[0].is_empty()
            && !is_decimal(&row[0])
            && row.get(i + 1).is_some_and(|cell| is_zero(cell))
    };
    let are_named = names.iter().all(|name| !is_value(name))
        || names.len() > 2 && records.iter().enumerate().all(has_diagonal);
    // In a pair list, the first names repeat.
    let are_distinct = 2 * names.len() > records.len();
    let has_numbers = records.iter().any(|row| row.iter().any(|cell| is_number(cell)));
    let starts_right = first.iter().skip(1).all(|cell| is_value(cell)) && second.len() > 1;
    // A lone name starts a triangle only if the next row has just its distance to it, and the rows
    // do not end in a diagonal of their own.
    let ends_in_zero = |row: &&Record<'_>| filled(row).last().is_some_and(|cell| is_zero(cell));
    let starts_with_title = filled(first).len() == 1
        && (filled(second).len() != 2 || most(&records[1..], ends_in_zero));
    let are_spaced_pairs = records.iter().all(|row| row.len() == 2 && row[0].contains(' '));
    are_named
        && are_distinct
        && has_numbers
        && starts_right
        && !starts_with_title
        && !are_spaced_pairs
        && hold_values(records)
}

/// The same below 1, 2, 3… or R's V1, V2, V3…, or 0, 1, 2… after an empty corner.
pub(super) fn fit_under_numbers(records: &[&Record<'_>]) -> bool {
    let header = filled(records[0]);
    let counts_from = |start: usize| {
        let mut cells = header[1..].iter().zip(start..);
        cells.all(|(cell, number)| cell.trim_start_matches('V') == number.to_string())
    };
    header.len() > 2
        && (counts_from(0) && header[0].is_empty() || counts_from(1) && !is_number(&header[0]))
        && fit(&records[1..])
        && !header.contains(&records[1][0])
}

impl<T: Float> Table<'_, '_, '_, T> {
    pub(super) fn read_rows(&mut self, header: bool) -> Result<()> {
        if header {
            self.next()?;
        }
        let mut widths = Vec::<(usize, usize, usize)>::new();
        while let Some(line) = self.next()? {
            let record = self.splitter.split(&line.text);
            let may_be_name = record.len() > 1 && !record[0].contains(' ');
            if filled(&record).len() == 1
                && !may_be_name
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
        // MEGA leaves out the last column of a lower triangle, which is empty.
        let lacks_last = |(i, &(width, used, _)): (usize, &(usize, usize, usize))| {
            width + 1 == taxa && used <= i
        };
        if widths.iter().enumerate().all(lacks_last) {
            return Ok(());
        }
        for (i, (width, used, line)) in widths.into_iter().enumerate() {
            if used > taxa || !seen.accept(i, width, taxa) {
                let problem = format!(
                    "this row has {width} values, which does not fit a table of {taxa} rows"
                );
                return Err(Error::syntax(line, problem));
            }
        }
        Ok(())
    }
}
