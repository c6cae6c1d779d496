//! A tar archive, read as a folder is. Nothing is written to disk.

use std::{
    io::{Cursor, Read},
    path::{Component, Path, PathBuf},
};

use super::Outcome;
use crate::{
    error::{Error, ErrorKind, Result},
    folder::Found,
    reader::Reader,
    text::Lines,
};

/// Far more than any study's genes, and so a bound on what a hostile archive can cost.
const MOST_GIGABYTES: usize = 16;
const MOST_FILES: usize = 1_000_000;

/// Whether `input` is a tar archive, and a reader that still has all its bytes.
pub(super) fn sniff<'a>(mut input: impl Read + 'a) -> Result<(bool, impl Read + 'a)> {
    const MAGIC: std::ops::Range<usize> = 257..262;
    let mut start = Vec::new();
    input.by_ref().take(MAGIC.end as u64).read_to_end(&mut start).map_err(Error::whole)?;
    Ok((start.get(MAGIC) == Some(b"ustar") && start.contains(&0), Cursor::new(start).chain(input)))
}

/// The archive's files, and the subfolders that were skipped. A folder that holds everything counts
/// as the top.
pub(super) fn read(
    reader: &Reader,
    path: &Path,
    input: impl Read,
) -> Result<(Vec<Outcome>, Vec<PathBuf>)> {
    let (mut archive, mut files, mut bytes) = (tar::Archive::new(input), Vec::new(), 0_u64);
    for (count, entry) in archive.entries().map_err(Error::whole)?.enumerate() {
        let entry = entry.map_err(Error::whole)?;
        bytes = bytes.saturating_add(entry.size());
        if bytes > (MOST_GIGABYTES as u64) << 30 {
            return Err(Error::whole(ErrorKind::Limit {
                what: "GB in an archive",
                limit: MOST_GIGABYTES,
            }));
        } else if count == MOST_FILES {
            return Err(Error::whole(ErrorKind::Limit {
                what: "files in an archive",
                limit: MOST_FILES,
            }));
        }
        let written = entry.path().map_err(Error::whole)?;
        let inner: PathBuf =
            written.components().filter(|part| matches!(part, Component::Normal(_))).collect();
        let is_hidden = inner.iter().any(|part| part.as_encoded_bytes().starts_with(b"."));
        let (kind, name) = (entry.header().entry_type(), path.join(&inner).display().to_string());
        if is_hidden || kind.is_dir() || kind.is_pax_global_extensions() {
            continue;
        }
        let outcome = match kind.is_file() {
            true => Lines::new(entry).and_then(|lines| reader.read_lines(&name, None, lines)),
            false => Err(super::no_data(&name, "a link in an archive is not followed")),
        };
        files.push((inner, outcome.map_err(|error| error.within(&name))));
    }
    // The rest has the second of the two empty blocks that end an archive, and the packing's
    // checksum.
    if std::io::copy(&mut archive.into_inner().take(1 << 20), &mut std::io::sink())
        .map_err(Error::whole)?
        == 0
    {
        return Err(Error::whole(ErrorKind::Syntax(
            "the archive is cut short, as it lacks its end".into(),
        )));
    }

    // As on unpacking, a file that was added again replaces the earlier one.
    files.reverse();
    files.sort_by(|a, b| a.0.cmp(&b.0));
    files.dedup_by(|a, b| a.0 == b.0);
    let first = files.first().ok_or(Error::whole(ErrorKind::Empty))?.0.clone();
    let holds_all = |top: &&Path| files.iter().all(|(inner, _)| inner.starts_with(top));
    let top = first.ancestors().skip(1).find(holds_all).unwrap_or(Path::new(""));
    let (mut outcomes, mut skipped) = (Vec::new(), Vec::new());
    for (inner, outcome) in files {
        let below = inner
            .strip_prefix(top)
            .ok()
            .and_then(Path::parent)
            .filter(|below| *below != Path::new(""));
        match below {
            Some(below) if !reader.recursive => skipped.push(path.join(top).join(below)),
            _ => {
                let subfolder = below.map(|below| below.display().to_string());
                outcomes.push((
                    Found { path: path.join(&inner), is_in_folder: true, subfolder },
                    outcome,
                ));
            }
        }
    }
    skipped.dedup();
    Ok((outcomes, skipped))
}
