//! Tables whose names are down the side only.

use std::collections::HashSet;

use phylo_core::Float;

use super::{
    Table, Widths,
    records::{Record, filled, hold_values, unguarded},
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
    let are_named = names.iter().all(|name| !is_value(name));
    // In a pair list, the first names repeat.
    let are_distinct = 2 * names.len() > records.len();
    let has_numbers = records.iter().any(|row| row.iter().any(|cell| is_number(cell)));
    let starts_right = first.iter().skip(1).all(|cell| is_value(cell)) && second.len() > 1;
    // A lone name starts a triangle only if the next row has just its distance to it.
    let starts_with_title = filled(first).len() == 1
        && (filled(second).len() != 2 || second[1].trim_matches(['0', '.', ',']).is_empty());
    let are_spaced_pairs = records.iter().all(|row| row.len() == 2 && row[0].contains(' '));
    are_named
        && are_distinct
        && has_numbers
        && starts_right
        && !starts_with_title
        && !are_spaced_pairs
        && hold_values(records)
}

/// The same below an empty corner and then 0, 1, 2…, or 1, 2, 3…, or R's V1, V2, V3…
pub(super) fn fit_under_numbers(records: &[&Record<'_>]) -> bool {
    let header = filled(records[0]);
    let counts_from = |start: usize| {
        let mut cells = header[1..].iter().zip(start..);
        cells.all(|(cell, number)| cell.trim_start_matches('V') == number.to_string())
    };
    header.len() > 2
        && header[0].is_empty()
        && (counts_from(0) || counts_from(1))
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
}
