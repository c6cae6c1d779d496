use std::path::{Path, PathBuf};

use crate::{Error, ErrorKind};

/// The files in a folder, in name order, without hidden files or subfolders. A file stands for
/// itself.
///
/// # Errors
/// If the folder cannot be listed, or has no such file.
pub fn files_in(path: impl AsRef<Path>) -> Result<Vec<PathBuf>, Error> {
    let path = path.as_ref();
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let fail = |kind: ErrorKind| Error::whole(kind).within(&path.display().to_string());
    let entries =
        path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut files: Vec<PathBuf> = entries.map_err(|error| fail(error.into()))?;
    files.retain(|file| {
        !file.is_dir()
            && file.file_name().is_some_and(|name| !name.as_encoded_bytes().starts_with(b"."))
    });
    files.sort();
    if files.is_empty() {
        Err(fail(ErrorKind::Syntax("the folder has no files".into())))
    } else {
        Ok(files)
    }
}
