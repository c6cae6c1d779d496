//! Telling what kind of table the first lines are.

use std::{borrow::Cow, collections::HashSet};

use super::{
    numbers::{is_number, is_value},
    records::{Record, as_r_column, filled, is_comment},
};

/// Column titles that mark the value in a pair list with more than three columns.
const VALUE_TITLES: [&str; 10] =
    ["freq", "distance", "dist", "d", "ani", "value", "snps", "identity", "mash", "mash-distance"];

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
    /// Rows of a name and values, with no header or one that only numbers the columns.
    Rows { header: bool },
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
    let top = filled(records[0]);
    let is_titled_list =
        top.len() == 3 && top[2].len() > 1 && !top[0].is_empty() && is_value_title(&top[2]);
    let under_numbers = || {
        (numbers_columns(top)
            && records.len() > 1
            && !top.contains(&records[1][0])
            && rows(&records[1..]))
        .then_some(Shape::Rows { header: true })
    };
    let titled = is_titled_list.then(|| pairs(records)).flatten();
    titled
        .or_else(under_numbers)
        .or_else(|| grid(records, by_spaces))
        .or_else(|| rows(records).then_some(Shape::Rows { header: false }))
        .or_else(|| pairs(records))
}

/// Whether a header is an empty corner and then 0, 1, 2…, or 1, 2, 3…, or R's V1, V2, V3…
fn numbers_columns(header: &[Cow<'_, str>]) -> bool {
    let counts_from = |start: usize| {
        header[1..]
            .iter()
            .zip(start..)
            .all(|(cell, number)| cell.trim_start_matches('V') == number.to_string())
    };
    header.len() > 2 && header[0].is_empty() && (counts_from(0) || counts_from(1))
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
    // With a corner and each name down the side too, it is a table whatever the names look like.
    let is_plainly_square = header.len() > 1
        && (header[0].is_empty() || !is_value(&header[0]))
        && body
            .iter()
            .zip(&header[1..])
            .all(|(row, name)| row[0] == *name && row.len() >= header.len());
    let has_second_names = body.iter().all(|row| row.get(1).is_some_and(|cell| !is_value(cell)));
    if is_plainly_square
        && !has_second_names
        && (header[0].is_empty() || body.len() > 2)
        && are_values(&body, 1)
    {
        return Some(Shape::Grid { corner: true, labels: RowLabels::Names, upper_from: None });
    }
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
    // In a square with no names at all, symmetry makes the first column repeat the first row.
    let is_bare = header.iter().all(|cell| is_number(cell)) && filled(first).len() <= header.len();
    let (corner, labels) = if has_values
        && !is_bare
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

fn rows(records: &[&Record<'_>]) -> bool {
    let names: HashSet<&str> = records.iter().map(|row| row[0].as_ref()).collect();
    let is_named = records.iter().all(|row| !row[0].is_empty() && !is_value(&row[0]));
    let has_numbers = records.iter().any(|row| row.iter().any(|cell| is_number(cell)));
    let starts_right = records[0].iter().skip(1).all(|cell| is_value(cell))
        && records.get(1).is_some_and(|second| second.len() > 1);
    let follows_title = filled(records[0]).len() == 1
        && records.get(1).is_some_and(|second| {
            filled(second).len() != 2 || second[1].trim_matches(['0', '.', ',']).is_empty()
        });
    let is_one_column =
        records.len() > 1 && records.iter().all(|row| row.len() == 2 && row[0].contains(' '));
    let is_list = records[0][0].contains(' ')
        && records[0].len() == 2
        && is_number(&records[0][1])
        && records.len() == 1;
    is_named
        && !is_list
        && has_numbers
        && starts_right
        && !follows_title
        && !is_one_column
        && 2 * names.len() > records.len()
        && are_values(records, 1)
}

fn pairs(records: &[&Record<'_>]) -> Option<Shape> {
    let top = filled(records[0]);
    let is_word = |cell: &Cow<'_, str>| {
        !cell.starts_with(|c: char| c.is_ascii_digit() || "-.".contains(c)) && !is_value(cell)
    };
    let has_leading_value =
        |row: &&Record<'_>| row.len() == 3 && is_value(&row[0]) && !is_value(&row[1]);
    if top.len() == 3
        && is_value_title(&top[0])
        && records.len() > 1
        && records[1..].iter().all(has_leading_value)
    {
        return Some(Shape::Pairs { header: true, first: 1, value: 0 });
    }
    let numbered = usize::from(top.len() > 3 && top[0].is_empty());
    let header = is_word(top.get(numbered + 2)?) && top[numbered + 2..].iter().all(is_word);
    // R gives row numbers a column, but no title.
    let shift = usize::from(
        header && records.get(1).is_some_and(|row| row.len() == top.len() + 1 && row[0] == "1"),
    );
    let titled =
        top.iter().skip(2).position(|cell| header && is_value_title(cell)).map(|at| at + 2 + shift);
    // The two columns of names are the first that have a name in common.
    let column = |at: usize| records[1..].iter().filter_map(move |row| row.get(at));
    let shares_names =
        |&at: &usize| column(at).any(|name| column(at + 1).any(|other| other == name));
    let first = (numbered + shift..titled.unwrap_or(top.len() + shift - 1) - 1)
        .find(shares_names)
        .filter(|_| header)
        .unwrap_or(numbered + shift);
    let value = titled.filter(|&value| value > first + 1).unwrap_or(first + 2);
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
