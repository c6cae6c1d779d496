//! The files that this process reads and writes, so that it never does both to one.

use std::{
    path::{Path, PathBuf},
    sync::{Mutex, MutexGuard, PoisonError},
};

use crate::usage::Usage;

struct Files {
    /// As they were named, and in full.
    read: Vec<(PathBuf, Option<PathBuf>)>,
    written: Vec<PathBuf>,
}

static FILES: Mutex<Files> = Mutex::new(Files { read: Vec::new(), written: Vec::new() });

fn files() -> MutexGuard<'static, Files> {
    FILES.lock().unwrap_or_else(PoisonError::into_inner)
}

fn refusal(path: &Path) -> Usage {
    Usage(format!(
        "{} is an input, and would be overwritten; name another output, or delete it if it is an \
         old result",
        path.display()
    ))
}

/// Notes an input: a file, a folder, or `-`.
pub(crate) fn reads(path: &Path) -> Result<(), Usage> {
    let (mut files, full) = (files(), path.canonicalize().ok());
    if full.as_ref().is_some_and(|full| files.written.contains(full)) {
        return Err(refusal(path));
    }
    files.read.push((path.into(), full));
    Ok(())
}

/// Notes an output, by its full path.
pub(crate) fn writes(target: &Path) -> Result<(), Usage> {
    let mut files = files();
    if files.written.iter().any(|other| other == target) {
        return Err(Usage(format!("two outputs are to be written to {}", target.display())));
    } else if let Some((path, _)) =
        files.read.iter().find(|(_, full)| full.as_deref() == Some(target))
    {
        return Err(refusal(path));
    }
    files.written.push(target.into());
    Ok(())
}

/// Whether the next run would find this output in a folder that it reads.
pub(crate) fn is_among_inputs(target: &Path) -> bool {
    files()
        .read
        .iter()
        .filter_map(|(_, full)| full.as_ref())
        .any(|folder| target.starts_with(folder))
}

/// The files that were read, each once.
pub(crate) fn inputs() -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> =
        files().read.iter().map(|(path, _)| path.clone()).filter(|path| !path.is_dir()).collect();
    paths.sort();
    paths.dedup();
    paths
}
