//! Reading a table with a header of names, matching each row to its column.

use phylo_core::Float;

use super::{Grid, RowLabels};
use crate::{
    Error, Note,
    error::{Result, excerpt},
    matrix::{
        Part,
        bulk::{Bulk, plain_values},
        numbers::{is_number, is_value},
        table::{
            Table, Widths,
            records::{as_r_column, filled, is_comment, unguarded},
        },
    },
    names::list::Names,
};

impl<T: Float> Table<'_, '_, '_, T> {
    pub(in crate::matrix::table) fn read_grid(&mut self, grid: Grid) -> Result<()> {
        let Some(header) = self.next()? else { return Ok(()) };
        self.cells.is_mash = header.text.starts_with("#query");
        for name in &filled(&self.splitter.split(&header.text))[usize::from(grid.corner)..] {
            self.cells.names.add(unguarded(name), header.number)?;
        }
        let taxa = self.cells.names.list.len();
        let (mut rows, mut widths) = (Names::default(), Widths::default());
        // R prints a triangle without its first row or last column, so the last row is a new taxon.
        let mut is_r_triangle = false;
        let is_offset = grid.labels == RowLabels::NamesFromOneBefore;
        let mut bulk = Bulk::default();
        while rows.list.len() < taxa {
            let count = rows.list.len();
            if count > 0
                && grid.labels == RowLabels::Names
                && grid.upper_from.is_none()
                && !is_r_triangle
                && self.read_plain_rows(&mut bulk, &mut rows)?
            {
                continue;
            }
            let Some(line) = self.next()? else {
                let lacking = self.cells.names.list.iter().find(|name| rows.find(name).is_none());
                return Err(self.too_few_rows(count, taxa, lacking.filter(|_| grid.has_names())));
            };
            let fail = |problem: String| Error::syntax(line.number, problem);
            let record = self.splitter.split(&line.text);
            let label = unguarded(&record[0]);
            let values = &record[usize::from(grid.labels != RowLabels::None)..];
            let is_remark =
                is_comment(&record) && !record.get(1).is_some_and(|cell| is_number(cell));
            let is_new = is_r_triangle && count + 1 == taxa || is_offset && count == 0;
            let i = match grid.has_names().then(|| self.column_of(label)) {
                Some(Some(i)) if is_offset && i + 1 != count => {
                    return Err(fail(format!("the row '{label}' is out of the header's order")));
                }
                Some(Some(i)) => i,
                _ if is_remark && !is_value(label) => continue,
                Some(None) if is_new => self.cells.names.add(label, line.number)?,
                Some(None) => {
                    return Err(fail(format!(
                        "the row '{}' has no column of that name; if the columns are loci or \
                         other characters, as in allele profiles, make distances of them first, \
                         as with cgmlst-dists",
                        excerpt(label)
                    )));
                }
                None => count,
            };
            is_r_triangle =
                (count == 0 || is_r_triangle) && i == count + 1 && filled(values).len() <= i;
            rows.add(&self.cells.names.list[i], line.number)?;

            let from = grid.upper_from.map(|from| from + if is_offset { count } else { i });
            let fits = match from {
                Some(from) => from + values.len() == taxa,
                None if is_offset => filled(values).len() <= taxa && taxa <= values.len(),
                None => filled(values).len() <= taxa && widths.accept(i, values.len(), taxa),
            };
            let outcome = if fits {
                self.put_row(i, from.unwrap_or(0), filled(values), line.number)
            } else {
                let (name, found) = (&self.cells.names.list[i], values.len());
                Err(fail(format!(
                    "the row of '{name}' has {found} values, which does not fit the header's \
                     {taxa} names"
                )))
            };
            if outcome.is_err() && !grid.has_names() {
                // Without names, a lost row shifts all later ones, and that is the fault to report.
                for found in count + 1..taxa {
                    self.next()?.ok_or_else(|| self.too_few_rows(found, taxa, None))?;
                }
            }
            outcome?;
        }
        Ok(())
    }

    /// Reads whole rows that come in the header's order, and says whether there were any.
    fn read_plain_rows(&mut self, bulk: &mut Bulk, seen: &mut Names) -> Result<bool> {
        let (first, names, has_points) =
            (seen.list.len(), &self.cells.names.list, self.cells.numbers.has_points());
        let (taxa, separator) = (names.len(), self.splitter.separator as u8);
        let plain = |at: usize, text: &str| {
            let name = &names[first + at];
            let quoted = || text.strip_prefix('"')?.strip_prefix(name.as_str())?.strip_prefix('"');
            let rest = text.strip_prefix(name.as_str()).or_else(quoted)?;
            Some((name.clone(), plain_values(rest, separator, taxa, has_points)?))
        };
        let rows = bulk.take(self.lines, taxa - first, plain)?;
        rows.iter().try_for_each(|row| seen.add(&row.name, row.line).map(drop))?;
        self.cells.put_rows(first, &rows, Part::Square, taxa).map(|()| !rows.is_empty())
    }

    fn too_few_rows(&self, rows: usize, taxa: usize, lacking: Option<&String>) -> Error {
        let lacking = lacking.map(|name| format!("; '{name}' has none")).unwrap_or_default();
        Error::syntax(
            self.lines.last_number(),
            format!("the header has {taxa} names, but there are only {rows} rows{lacking}"),
        )
    }

    /// The column of a row's name. If that differs by case, or R has rewritten it, the row's is
    /// put in its place.
    fn column_of(&mut self, label: &str) -> Option<usize> {
        let names = &mut self.cells.names;
        names.find(label).or_else(|| {
            let mut alike =
                (0..names.list.len()).filter(|&i| names.list[i].eq_ignore_ascii_case(label));
            let column = names
                .find(&as_r_column(label))
                .or_else(|| alike.next().filter(|_| alike.next().is_none()))?;
            names.list[column] = label.into();
            if !self.notes.contains(&Note::RewrittenNames) {
                self.notes.push(Note::RewrittenNames);
            }
            Some(column)
        })
    }
}
