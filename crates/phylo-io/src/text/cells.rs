//! The rows of a small table that a person made, as of names and what goes with them.

use std::{borrow::Cow, io::Read};

use super::{Lines, split_outside, split_word, words};
use crate::error::{Error, ErrorKind, Result};

/// A line's number and its cells, of which there is at least one.
pub(crate) struct Row {
    pub(crate) line: usize,
    pub(crate) cells: Vec<String>,
}

/// The rows that are neither empty nor comments. Cells are separated by whichever of a tab, a comma
/// and a semicolon the most lines have; or else by spaces, if `by_spaces`.
pub(crate) fn rows(input: impl Read, by_spaces: bool) -> Result<Vec<Row>> {
    let (mut source, mut lines) = (Lines::new(input)?, Vec::new());
    while let Some(line) = source.next()? {
        // A spreadsheet may name its separator first.
        let is_remark = line.text.trim_start_matches(['"', ' ']).starts_with('#')
            || line.number == 1 && line.text.starts_with("sep=");
        lines.extend((!is_remark).then_some(line));
    }
    let uses = |&separator: &char| {
        lines.iter().filter(|line| split_outside(&line.text, separator).len() > 1).count()
    };
    let separator = [';', ',', '\t']
        .into_iter()
        .max_by_key(uses)
        .filter(|separator| 2 * uses(separator) >= lines.len());
    let mut rows = Vec::new();
    for line in &lines {
        let cells: Vec<String> = match separator {
            Some(separator) => split_outside(&line.text, separator)
                .into_iter()
                .map(|cell| unquoted(cell).into())
                .collect(),
            None if by_spaces => words(&line.text).map(Into::into).collect(),
            None => vec![unquoted(&line.text).into()],
        };
        rows.extend(
            cells.iter().any(|cell| !cell.is_empty()).then_some(Row { line: line.number, cells }),
        );
    }
    // A table need not start in the first column.
    let margin =
        rows.iter().filter_map(|row| row.cells.iter().position(|cell| !cell.is_empty())).min();
    let margin = margin.ok_or(Error::whole(ErrorKind::Empty))?;
    for row in &mut rows {
        row.cells.drain(..margin);
    }
    Ok(rows)
}

pub(crate) fn unquoted(cell: &str) -> Cow<'_, str> {
    split_word(cell)
        .filter(|(_, rest)| rest.trim().is_empty())
        .map_or(cell.trim().into(), |(word, _)| word)
}
