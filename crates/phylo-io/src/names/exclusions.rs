//! A list of what to leave out.

use std::io::Read;

use super::titles::{GENE, SAMPLE, SPECIES, find};
use crate::{
    error::{Error, ErrorKind},
    text::cells::rows,
    write::needs_guard,
};

/// Reads pairs of a gene and a taxon, in which `None` stands for all.
///
/// The file is a table whose header has `gene` and `taxon` among any other columns, or just one of
/// them; or a plain list with a taxon on each line. An empty file lists nothing.
///
/// ```
/// use phylo_io::read_exclusions;
///
/// let table =
///     read_exclusions("suspects.csv", "gene,taxon,score\nrbcL,ant,3\nmatK,,2".as_bytes())?;
/// assert_eq!(table[1], [Some("matK".to_string()), None]);
/// assert_eq!(read_exclusions("list", "ant".as_bytes())?, [[None, Some("ant".to_string())]]);
/// # Ok::<(), phylo_io::Error>(())
/// ```
///
/// # Errors
/// If it is not text, or has several columns and no such header.
pub fn read_exclusions(name: &str, input: impl Read) -> Result<Vec<[Option<String>; 2]>, Error> {
    let rows = match rows(input, false) {
        Err(error) if matches!(error.kind(), ErrorKind::Empty) => return Ok(Vec::new()),
        rows => rows.map_err(|error| error.within(name))?,
    };
    let for_taxa = [&SPECIES[..], &SAMPLE].concat();
    let titles = |cells: &[String]| [find(cells, &GENE), find(cells, &for_taxa)];
    let header = rows.iter().position(|row| titles(&row.cells) != [None; 2]);
    let (columns, body) = match header {
        Some(at) => (titles(&rows[at].cells), &rows[at + 1..]),
        None => ([None, Some(0)], &rows[..]),
    };
    // Were one of the two under another title, its rows would take whole genes or taxa.
    if let Some(row) = header.map(|at| &rows[at]).filter(|_| columns.contains(&None)) {
        let is_remark = |title: &String| {
            title.is_empty()
                || find(&[title], &["score", "reason", "note", "notes", "comment"]).is_some()
        };
        let mut others =
            row.cells.iter().enumerate().filter(|&(at, _)| !columns.contains(&Some(at)));
        if let Some((_, title)) = others.find(|(_, title)| !is_remark(title)) {
            let problem = format!(
                "the column '{title}' is not known; title the columns 'gene' and 'taxon', and any other 'note'"
            );
            return Err(Error::at(row.line, ErrorKind::Syntax(problem)).within(name));
        }
    }
    // Above a header there may be a title, but no names that would be passed over.
    let is_wide = |cells: &[String]| cells[1..].iter().any(|cell| !cell.is_empty());
    let above = &rows[..header.unwrap_or(rows.len())];
    let stray = above.iter().find(|row| is_wide(&row.cells));
    if let Some(row) = stray.or(above.get(1).filter(|_| header.is_some())) {
        let problem = "expected one taxon on each line, or first a header with 'gene' and 'taxon'";
        return Err(Error::at(row.line, ErrorKind::Syntax(problem.into())).within(name));
    }
    let cell = |cells: &[String], column: Option<usize>| {
        let text = cells.get(column?).filter(|text| !text.is_empty())?;
        Some(text.strip_prefix('\'').filter(|rest| needs_guard(rest)).unwrap_or(text).to_owned())
    };
    Ok(body.iter().map(|row| columns.map(|column| cell(&row.cells, column))).collect())
}
