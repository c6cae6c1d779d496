//! From paths to files: folders, and files that list paths.

use std::{
    collections::HashSet,
    path::{Path, PathBuf},
};

use crate::{
    error::{Error, ErrorKind, Result},
    own::outputs_in,
    text::{Lines, PREAMBLE},
};

/// The files in a folder, in name order, without hidden files or subfolders. A file stands for
/// itself.
///
/// ```
/// use phylo_io::files_in;
///
/// let folder = std::env::temp_dir().join(format!("phylo-example-{}", std::process::id()));
/// std::fs::create_dir_all(&folder)?;
/// std::fs::write(folder.join("rbcL.nwk"), "(a,b);")?;
/// std::fs::write(folder.join(".hidden"), "")?;
/// assert_eq!(files_in(&folder)?, [folder.join("rbcL.nwk")]);
/// # std::fs::remove_dir_all(&folder)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If the folder cannot be listed, or has no such file.
pub fn files_in(path: impl AsRef<Path>) -> Result<Vec<PathBuf>, Error> {
    let path = path.as_ref();
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let (files, _) = entries(path)?;
    if files.is_empty() { Err(no_files(path)) } else { Ok(files) }
}

fn no_files(folder: &Path) -> Error {
    Error::whole(ErrorKind::Syntax("the folder has no files".into()))
        .within(&folder.display().to_string())
}

/// The files and the subfolders that are not hidden, in name order.
fn entries(folder: &Path) -> Result<(Vec<PathBuf>, Vec<PathBuf>)> {
    let entries =
        folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut entries: Vec<PathBuf> =
        entries.map_err(|error| Error::whole(error).within(&folder.display().to_string()))?;
    entries.retain(|entry| {
        entry.file_name().is_some_and(|name| !name.as_encoded_bytes().starts_with(b"."))
    });
    entries.sort();
    Ok(entries.into_iter().partition(|entry| !entry.is_dir()))
}

/// A file to be read.
pub(crate) struct Found {
    pub(crate) path: PathBuf,
    /// Whether only its folder was named, so that it may be a stray.
    pub(crate) is_in_folder: bool,
    /// The subfolders that it is in, below the folder that was named.
    pub(crate) subfolder: Option<String>,
}

/// The files that some paths stand for.
#[derive(Default)]
pub(crate) struct Listing {
    pub(crate) files: Vec<Found>,
    pub(crate) skipped_folders: Vec<PathBuf>,
    /// Files that were [written by an earlier run](crate::mark_as_output).
    pub(crate) results: Vec<PathBuf>,
}

impl Listing {
    pub(crate) fn add(&mut self, top: &Path, recursive: bool) -> Result<()> {
        if !top.is_dir() {
            self.files.push(Found { path: top.into(), is_in_folder: false, subfolder: None });
            return Ok(());
        }
        let (before, skipped_before) = (self.files.len(), self.skipped_folders.len());
        let (mut open, mut seen) = (vec![top.to_path_buf()], HashSet::new());
        while let Some(folder) = open.pop() {
            // A link may lead back up.
            if !seen.insert(folder.canonicalize().unwrap_or_else(|_| folder.clone())) {
                continue;
            }
            let ((mut files, folders), is_result) = (entries(&folder)?, outputs_in(&folder));
            self.results.extend(files.extract_if(.., |file| is_result(file)));
            let below = folder.strip_prefix(top).ok().filter(|_| folder != top);
            let subfolder = below.map(|below| below.display().to_string());
            self.files.extend(files.into_iter().map(|path| Found {
                path,
                is_in_folder: true,
                subfolder: subfolder.clone(),
            }));
            if recursive {
                open.extend(folders.into_iter().rev())
            } else {
                self.skipped_folders.extend(folders)
            }
        }
        match (self.files.len() > before, self.skipped_folders.len() > skipped_before) {
            (true, _) => Ok(()),
            (false, true) => {
                Err(Error::whole(ErrorKind::OnlySubfolders).within(&top.display().to_string()))
            }
            (false, false) => Err(no_files(top)),
        }
    }
}

/// The paths in a file that lists them, one a line; `None`, having consumed nothing, for any other.
/// A relative one is looked for beside the list, and then in the working folder.
pub(crate) fn listed_paths(list: &Path, lines: &mut Lines<'_>) -> Result<Option<Vec<PathBuf>>> {
    /// Longer than any path.
    const LONGEST: usize = 4096;
    let find = |text: &str| {
        let text = Some(text.trim().trim_matches('"'))
            .filter(|text| (1..LONGEST).contains(&text.len()))?;
        [list.with_file_name(text), text.into()].into_iter().find(|path| path.exists())
    };
    let mut offset = 0;
    while offset < PREAMBLE
        && lines.peek(offset)?.is_some_and(|line| line.text.starts_with("# ") || line.text == "#")
    {
        offset += 1;
    }
    // A count of taxa may happen to be the name of a file.
    if !lines.peek(offset)?.is_some_and(|line| {
        line.text.trim().parse::<usize>().is_err() && find(&line.text).is_some()
    }) {
        return Ok(None);
    }
    let mut paths = Vec::new();
    while let Some(line) = lines.next()? {
        if !line.text.starts_with('#') {
            let lacking = || {
                Error::syntax(
                    line.number,
                    format!("this lists files, but there is no '{}'", line.text.trim()),
                )
            };
            paths.push(find(&line.text).ok_or_else(lacking)?);
        }
    }
    Ok(Some(paths))
}
