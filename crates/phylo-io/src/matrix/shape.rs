//! Telling what kind of table the first lines are.

use std::{borrow::Cow, collections::HashSet};

use super::{
    numbers::{is_number, is_value},
    records::{Record, as_r_column, filled, is_comment},
};

/// Column titles that mark the value in a pair list with more than three columns.
const VALUE_TITLES: [&str; 9] =
    ["distance", "dist", "d", "ani", "value", "snps", "identity", "mash", "mash-distance"];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum RowLabels {
    /// Names, matched to the header's.
    Names,
    /// Row numbers, as R and pandas write for a table with no names on its rows.
    Numbers,
    None,
}

#[derive(Clone, Copy)]
pub(super) enum Shape {
    /// A header of names, perhaps after a corner cell. `upper_from` is set where each row starts
    /// that many columns after its own: a triangle whose empty half is only white space.
    Grid { corner: bool, labels: RowLabels, upper_from: Option<usize> },
    /// Rows of a name and values, with no header.
    Rows,
    /// Two names from the column `first`, and a value.
    Pairs { header: bool, first: usize, value: usize },
}

fn most<T>(items: impl IntoIterator<Item = T>, holds: impl Fn(T) -> bool) -> bool {
    let (yes, all) = items
        .into_iter()
        .fold((0, 0), |(yes, all), item| (yes + usize::from(holds(item)), all + 1));
    3 * yes >= 2 * all
}

fn are_values<'a>(rows: &[&'a Record<'a>], from: usize) -> bool {
    most(rows.iter().flat_map(|row| row.iter().skip(from).take(50)), |cell| is_value(cell))
}

pub(super) fn is_value_title(cell: &str) -> bool {
    VALUE_TITLES.iter().any(|title| title.eq_ignore_ascii_case(cell))
}

fn is_decimal(cell: &str) -> bool {
    is_number(cell) && cell.contains(['.', ','])
}

/// The shape of a table that starts with the first of `records`, which have their blank rows removed.
pub(super) fn detect(records: &[&Record<'_>], by_spaces: bool) -> Option<Shape> {
    grid(records, by_spaces).or_else(|| rows(records)).or_else(|| pairs(records))
}

fn grid(records: &[&Record<'_>], by_spaces: bool) -> Option<Shape> {
    let header = filled(records[0]);
    let names: HashSet<&str> = header.iter().map(Cow::as_ref).collect();
    let is_named = |row: &Record<'_>| {
        !row[0].is_empty() && (names.contains(&*row[0]) || names.contains(&*as_r_column(&row[0])))
    };
    let body = records[1..].iter().copied().filter(|row| is_named(row) || !is_comment(row));
    let body: Vec<&Record<'_>> = body.take(header.len().saturating_sub(1).max(1)).collect();
    let first = *body.first()?;
    let has_values = body.iter().any(|row| row.len() > 1);
    // With an empty corner and each name down the side too, it is a table whatever the names look like.
    let is_plainly_square = header.len() > 1
        && header[0].is_empty()
        && body
            .iter()
            .zip(&header[1..])
            .all(|(row, name)| row[0] == *name && row.len() >= header.len());
    if is_plainly_square && are_values(&body, 1) {
        return Some(Shape::Grid { corner: true, labels: RowLabels::Names, upper_from: None });
    }
    let has_second_names = body.iter().all(|row| row.get(1).is_some_and(|cell| !is_value(cell)));
    if has_second_names
        || header[1..].iter().any(|name| name.is_empty() || is_decimal(name))
        || !are_values(&body, 1)
    {
        return None;
    }
    let numbered =
        |start: usize| body.iter().zip(start..).all(|(row, number)| row[0] == number.to_string());
    let has_diagonal = |(i, row): (usize, &&Record<'_>)| {
        row.get(i).is_none_or(|cell| {
            !is_number(cell)
                || ["", "1"].contains(&cell.trim_matches(['0', '.', ',', 'e', 'E', '+']))
        })
    };
    let (corner, labels) = if has_values
        && 2 * body.iter().filter(|row| is_named(row)).count() >= body.len()
    {
        let heads_a_row =
            records[1..].iter().any(|row| row[0] == header[0] || as_r_column(&row[0]) == header[0])
                && !header[1..].contains(&header[0]);
        let is_wider = filled(first).len() > header.len();
        let is_r_triangle = by_spaces && first.len() == 2 && header.get(1) == first.first();
        (header[0].is_empty() || !(heads_a_row || is_wider || is_r_triangle), RowLabels::Names)
    } else if header[0].is_empty() && (numbered(0) || numbered(1)) {
        (true, RowLabels::Numbers)
    } else if header.len() > 1
        && !header[0].is_empty()
        && !is_decimal(&header[0])
        && most(&body, |row| is_value(&row[0]))
        && (!header.iter().any(|name| is_value(name)) || body.iter().enumerate().all(has_diagonal))
    {
        (false, RowLabels::None)
    } else if header.len() > 2
        && body.iter().all(|row| filled(row).len() >= header.len())
        && !header[1..].iter().any(|name| is_value(name))
    {
        // A header that does not match the rows, which reading will report.
        (filled(first).len() == header.len(), RowLabels::Names)
    } else {
        return None;
    };
    let (taxa, skipped) =
        (header.len() - usize::from(corner), usize::from(labels != RowLabels::None));
    let shrinks = |from: &usize| {
        body.len() > 1
            && body.iter().enumerate().all(|(i, row)| row.len() + i + from == taxa + skipped)
    };
    Some(Shape::Grid { corner, labels, upper_from: (0..2).find(shrinks).filter(|_| by_spaces) })
}

fn rows(records: &[&Record<'_>]) -> Option<Shape> {
    let names: HashSet<&str> = records.iter().map(|row| row[0].as_ref()).collect();
    let is_named = records.iter().all(|row| !row[0].is_empty() && !is_value(&row[0]));
    let has_numbers = records.iter().any(|row| row.iter().any(|cell| is_number(cell)));
    let starts_right = records[0].iter().skip(1).all(|cell| is_value(cell))
        && records.get(1).is_some_and(|second| second.len() > 1);
    let follows_title = filled(records[0]).len() == 1
        && records.get(1).is_some_and(|second| {
            filled(second).len() != 2 || second[1].trim_matches(['0', '.', ',']).is_empty()
        });
    (is_named
        && has_numbers
        && starts_right
        && !follows_title
        && 2 * names.len() > records.len()
        && are_values(records, 1))
    .then_some(Shape::Rows)
}

fn pairs(records: &[&Record<'_>]) -> Option<Shape> {
    let top = filled(records[0]);
    let first = usize::from(top.len() > 3 && top[0].is_empty());
    let header = !top.get(first + 2)?.starts_with(|c: char| c.is_ascii_digit() || "-.".contains(c))
        && !is_value(&top[first + 2]);
    let is_title = |cell: &Cow<'_, str>| header && is_value_title(cell);
    let value = first + 2 + top[first + 2..].iter().position(is_title).unwrap_or(0);
    let body: Vec<_> = records[usize::from(header)..]
        .iter()
        .filter(|row| !is_comment(row) || row.get(value).is_some_and(|cell| is_value(cell)))
        .collect();
    let is_pair = |row: &&&Record<'_>| {
        row.get(value).is_some_and(|cell| is_value(cell))
            && row[first..first + 2].iter().all(|name| !name.is_empty() && !is_decimal(name))
    };
    let starts_right = body.first().is_some_and(|row| !header || is_pair(row))
        && body.iter().any(|row| row.get(value).is_some_and(|cell| is_number(cell)));
    // Only a header can tell a wide table of whole numbers from a list with numbered taxa.
    let is_bare_grid = !header && top.len() > 3 && top.iter().all(|cell| is_value(cell));
    (starts_right
        && !is_bare_grid
        && 2 * body.iter().filter(|row| is_pair(row)).count() >= body.len())
    .then_some(Shape::Pairs { header, first, value })
}
