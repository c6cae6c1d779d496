//! PLINK's matrices: bare numbers, with the names in a second file.

use std::{
    collections::HashSet,
    fs::File,
    path::{Path, PathBuf},
};

use phylo_core::Float;

use super::{Part, cells::Cells, numbers::is_value};
use crate::{
    document::Document,
    error::{Error, ErrorKind, Result},
    note::Note,
    reader::Reader,
    text::Lines,
};

/// The file of names beside `path`, which may itself be packed.
pub(crate) fn names_file(path: &Path) -> Option<PathBuf> {
    let is_packed = path.extension().is_some_and(|end| end == "gz" || end == "zst");
    let plain = is_packed.then(|| path.with_extension(""));
    [Some(path.into()), plain]
        .into_iter()
        .flatten()
        .map(|path: PathBuf| {
            let mut name = path.into_os_string();
            name.push(".id");
            PathBuf::from(name)
        })
        .find(|names| names.is_file())
}

/// Returns `false`, having consumed nothing, if the input is not of this kind.
pub(crate) fn read<T: Float>(
    reader: &Reader,
    path: Option<&Path>,
    lines: &mut Lines<'_>,
    document: &mut Document<T>,
) -> Result<bool> {
    let Some(file) = path.and_then(names_file) else { return Ok(false) };
    for offset in 0..2 {
        if !lines.peek(offset)?.is_some_and(|line| line.text.split_whitespace().all(is_value)) {
            return Ok(false);
        }
    }
    if reader.values.is_none() {
        refuse_relatedness(&file)?;
    }
    let mut cells = Cells::new(reader);
    let file_name = file.display().to_string();
    for (name, line) in
        read_names(&file).map_err(|error| Error::syntax(1, error.within(&file_name).to_string()))?
    {
        cells.names.add(&name, line)?;
    }
    let taxa = cells.names.list.len();
    let first: Vec<&str> =
        lines.peek(0)?.map(|line| line.text.split_whitespace().collect()).unwrap_or_default();
    let is_square = first.len() > 1;
    // A triangle has no diagonal if it has one row fewer than there are names.
    let part = if is_square {
        Part::Square
    } else {
        Part::Lower { diagonal: taxa > 0 && lines.peek(taxa - 1)?.is_some() }
    };
    for i in (0..taxa).filter(|&i| !part.columns(i, taxa).is_empty()) {
        let line = lines
            .next()?
            .filter(|line| line.text.split_whitespace().count() == part.columns(i, taxa).len());
        let line = line.ok_or_else(|| {
            Error::syntax(
                lines.last_number(),
                format!("the rows do not fit the {taxa} names in {file_name}"),
            )
        })?;
        line.text
            .split_whitespace()
            .zip(0..)
            .try_for_each(|(text, j)| cells.put_text(i, j, text, line.number))?;
    }
    if let Some(line) = lines.next()? {
        return Err(Error::syntax(
            line.number,
            format!("there are more rows than the {taxa} names in {file_name}"),
        ));
    }
    document.notes.push(Note::NamesFrom(file_name));
    cells.finish(None, document).map(|()| true)
}

/// Only the name of such a file says that it has no distances, as a triangle lacks the diagonal.
fn refuse_relatedness(names: &Path) -> Result<()> {
    let name = names.file_name().unwrap_or_default().to_string_lossy();
    let kind = name.rsplit('.').find(|part| !["id", "gz", "zst"].contains(part));
    let has = |endings: &[&str]| kind.is_some_and(|kind| endings.contains(&kind));
    if has(&["mibs"]) {
        let problem = "PLINK's .mibs holds the share of alleles that are the same".into();
        return Err(Error::whole(ErrorKind::LooksLikeSimilarity(problem)));
    } else if has(&["king", "rel", "grm"]) {
        let remedy =
            "it holds relatedness, not distances; make those with 'plink --distance 1-ibs'";
        return Err(Error::whole(ErrorKind::UnreadFormat { format: "PLINK kinship", remedy }));
    }
    Ok(())
}

/// Each line is a family and an individual, or only that. Families are named only where needed.
fn read_names(file: &Path) -> Result<Vec<(String, usize)>> {
    let (mut lines, mut rows) = (Lines::new(File::open(file).map_err(Error::whole)?)?, Vec::new());
    while let Some(line) = lines.next()? {
        let words: Vec<String> = line.text.split_whitespace().take(2).map(Into::into).collect();
        rows.extend((!line.text.starts_with('#')).then_some((words, line.number)));
    }
    let are_distinct =
        rows.iter().map(|(words, _)| words.last()).collect::<HashSet<_>>().len() == rows.len();
    let name = |words: &[String]| {
        words[if are_distinct { words.len().saturating_sub(1) } else { 0 }..].join("_")
    };
    Ok(rows.iter().map(|(words, line)| (name(words), *line)).collect())
}
