//! Telling a table with a header of names from its first lines.

mod read;

use std::{borrow::Cow, collections::HashSet};

use super::records::{Record, as_r_column, filled, hold_values, is_comment, is_decimal, most};
use crate::matrix::numbers::{is_number, is_value};

#[derive(Clone, Copy, PartialEq)]
enum RowLabels {
    /// Names, matched to the header's.
    Names,
    /// The same, in an upper triangle that has no column for its first row and no row for its last
    /// column.
    NamesFromOneBefore,
    /// Row numbers, as R and pandas write for a table with no names on its rows.
    Numbers,
    None,
}

#[derive(Clone, Copy)]
pub(super) struct Grid {
    /// Whether the header starts with a cell that is no name.
    corner: bool,
    labels: RowLabels,
    /// Set where each row starts that many columns after its own: a triangle whose empty half is
    /// only white space.
    upper_from: Option<usize>,
}

/// Whether there is a corner, and what the rows start with.
type Margins = (bool, RowLabels);

impl Grid {
    pub(super) fn of(records: &[&Record<'_>], by_spaces: bool) -> Option<Self> {
        let top = Top::new(records, by_spaces)?;
        let are_pairs = top.body.iter().all(|row| row.get(1).is_some_and(|cell| !is_value(cell)));
        if are_pairs || !hold_values(&top.body) {
            return None;
        }
        if top.is_plainly_square() {
            return Some(Self { corner: true, labels: RowLabels::Names, upper_from: None });
        }
        if top.header[1..].iter().any(|name| name.is_empty() || is_decimal(name)) {
            return None;
        }
        let (corner, labels) = (top.offset_rows())
            .or_else(|| top.named_rows())
            .or_else(|| top.numbered_rows())
            .or_else(|| top.unlabelled_rows())
            .or_else(|| top.mismatched_rows())?;
        let width = top.header.len() - usize::from(corner) + usize::from(labels != RowLabels::None);
        let shrinks =
            |from: &usize| (0..).zip(&top.body).all(|(i, row)| row.len() + i + from == width);
        let upper_from = (0..2).find(shrinks).filter(|_| by_spaces && top.body.len() > 1);
        Some(Self { corner, labels, upper_from })
    }

    pub(super) fn has_names(self) -> bool {
        matches!(self.labels, RowLabels::Names | RowLabels::NamesFromOneBefore)
    }
}

/// The first lines of what may be a grid.
struct Top<'r, 'a> {
    header: &'r [Cow<'a, str>],
    /// Every later line.
    below: &'r [&'r Record<'a>],
    /// Those that are sure to be the table's rows, if it is one. There is at least one.
    body: Vec<&'r Record<'a>>,
    /// How many of them start with a name of the header.
    named: usize,
    by_spaces: bool,
}

impl<'r, 'a> Top<'r, 'a> {
    fn new(records: &'r [&'r Record<'a>], by_spaces: bool) -> Option<Self> {
        let (header, below) = (filled(records[0]), &records[1..]);
        let names: HashSet<&str> = header.iter().map(Cow::as_ref).collect();
        let is_named = |row: &Record<'_>| {
            !row[0].is_empty()
                && (names.contains(&*row[0]) || names.contains(&*as_r_column(&row[0])))
        };
        let rows = below.iter().copied().filter(|row| is_named(row) || !is_comment(row));
        let body: Vec<_> = rows.take(header.len().saturating_sub(1).max(1)).collect();
        let named = body.iter().filter(|row| is_named(row)).count();
        (!body.is_empty()).then_some(Self { header, below, body, named, by_spaces })
    }

    /// With a corner and each name down the side too, it is a table whatever the names look like.
    fn is_plainly_square(&self) -> bool {
        let Self { header, body, .. } = self;
        let repeats = |(row, name): (&&Record<'_>, &Cow<'_, str>)| {
            row[0] == *name && row.len() >= header.len()
        };
        header.len() > 1
            && (header[0].is_empty() || !is_value(&header[0]) && body.len() > 2)
            && body.iter().zip(&header[1..]).all(repeats)
    }

    fn offset_rows(&self) -> Option<Margins> {
        let Self { header, body, .. } = self;
        let corner = header.first() != body.get(1)?.first();
        let names = &header[usize::from(corner)..];
        let is_triangular = |(i, row): (usize, &&Record<'_>)| match self.by_spaces {
            true => row.len() + i == names.len() + 1,
            false => row.iter().skip(1).take(i).all(|cell| !is_number(cell)),
        };
        (!names.contains(&body[0][0])
            && body[1..].iter().zip(names).all(|(row, name)| row[0] == *name && !is_value(name))
            && body.iter().enumerate().all(is_triangular))
        .then_some((corner, RowLabels::NamesFromOneBefore))
    }

    fn named_rows(&self) -> Option<Margins> {
        let Self { header, body, .. } = self;
        let is_wider = filled(body[0]).len() > header.len();
        // In a square with no names at all, symmetry makes the first column repeat the first row.
        let is_bare = !is_wider && header.iter().all(|cell| is_number(cell));
        if is_bare || body.iter().all(|row| row.len() == 1) || 2 * self.named < body.len() {
            return None;
        }
        let heads = |row: &&Record<'_>| row[0] == header[0] || as_r_column(&row[0]) == header[0];
        let heads_a_row = self.below.iter().any(heads) && !header[1..].contains(&header[0]);
        let is_r_triangle =
            self.by_spaces && body[0].len() == 2 && header.get(1) == body[0].first();
        let starts_with_name = heads_a_row || is_wider || is_r_triangle;
        Some((header[0].is_empty() || !starts_with_name, RowLabels::Names))
    }

    fn numbered_rows(&self) -> Option<Margins> {
        let count_from = |start: usize| {
            self.body.iter().zip(start..).all(|(row, number)| row[0] == number.to_string())
        };
        (self.header[0].is_empty() && (count_from(0) || count_from(1)))
            .then_some((true, RowLabels::Numbers))
    }

    fn unlabelled_rows(&self) -> Option<Margins> {
        let Self { header, body, .. } = self;
        // Under names that are numbers, only a diagonal of 0 or 100 shows that the header is one.
        let is_diagonal = |cell: &Cow<'_, str>| {
            !is_number(cell)
                || ["", "1"].contains(&cell.trim_matches(['0', '.', ',', 'e', 'E', '+']))
        };
        let has_diagonal =
            body.iter().enumerate().all(|(i, row)| row.get(i).is_none_or(is_diagonal));
        (header.len() > 1
            && !header[0].is_empty()
            && !is_decimal(&header[0])
            && most(body, |row| is_value(&row[0]))
            && (has_diagonal || !header.iter().any(|name| is_value(name))))
        .then_some((false, RowLabels::None))
    }

    /// A square whose header does not match its rows, which reading will report.
    fn mismatched_rows(&self) -> Option<Margins> {
        let Self { header, body, .. } = self;
        (header.len() > 2
            && body.iter().all(|row| filled(row).len() >= header.len())
            && !header[1..].iter().any(|name| is_value(name)))
        .then_some((filled(body[0]).len() == header.len(), RowLabels::Names))
    }
}
