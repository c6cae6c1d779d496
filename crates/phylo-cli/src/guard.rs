//! The files that this process reads and writes, so that no result replaces data.

use std::{
    path::{Path, PathBuf},
    sync::{Mutex, MutexGuard, PoisonError},
};

use same_file::{Handle, is_same_file};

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

fn refusal(path: &Path, what: &str) -> Usage {
    Usage(format!(
        "{} {what}, and would be overwritten; name another output, or delete it if it is an old result",
        path.display()
    ))
}

fn is_behind(stream: std::io::Result<Handle>, file: &Path) -> bool {
    file.is_file()
        && stream.is_ok_and(|stream| Handle::from_path(file).is_ok_and(|own| own == stream))
}

/// Whether reading `input` reads `output`. PLINK's matrices have their names in a second file.
fn takes_in(input: &Path, output: &Path) -> bool {
    if input == Path::new("-") {
        return is_behind(Handle::stdin(), output);
    }
    let names =
        [input.to_owned(), format!("{}.id", input.display()).into(), input.with_extension("id")];
    output.exists() && names.iter().any(|name| is_same_file(name, output).unwrap_or(false))
}

/// Notes an input: a file, a folder, or `-`.
pub(crate) fn reads(path: &Path) -> Result<(), Usage> {
    let mut files = files();
    if let Some(output) = files.written.iter().find(|output| takes_in(path, output)) {
        return Err(refusal(output, "is an input"));
    }
    files.read.push((path.into(), path.canonicalize().ok()));
    Ok(())
}

/// Notes an output, by its full path.
pub(crate) fn writes(target: &Path) -> Result<(), Usage> {
    let mut files = files();
    let is_taken =
        |other: &PathBuf| other == target || is_same_file(other, target).unwrap_or(false);
    if files.written.iter().any(is_taken) || is_behind(Handle::stdout(), target) {
        return Err(Usage(format!("two outputs are to be written to {}", target.display())));
    } else if files.read.iter().any(|(input, _)| takes_in(input, target)) {
        return Err(refusal(target, "is an input"));
    } else if phylo_io::holds_sequences(target) {
        return Err(refusal(target, "holds sequences"));
    }
    files.written.push(target.into());
    Ok(())
}

impl Files {
    /// Whether the shell may have given `target` as the first of a pattern such as `genes/*.nwk`,
    /// whose other files are the inputs.
    fn is_first_of_inputs(&self, target: &Path) -> bool {
        let is_next = |own: &&PathBuf| {
            own.parent() == target.parent() && own.extension() == target.extension()
        };
        let alike =
            Vec::from_iter(self.read.iter().filter_map(|(_, full)| full.as_ref()).filter(is_next));
        alike.iter().any(|own| *own != alike[0]) && alike.iter().all(|own| target < own.as_path())
    }
}

/// Refuses an output that is most likely an input, as in `-o genes/*.nwk` with its name forgotten.
pub(crate) fn check_forgotten_name() -> Result<(), Usage> {
    let files = files();
    let is_data = |target: &&PathBuf| {
        target.exists() && files.is_first_of_inputs(target) && !phylo_io::is_output(target)
    };
    files
        .written
        .iter()
        .find(is_data)
        .map_or(Ok(()), |target| Err(refusal(target, "looks like the first of the inputs")))
}

/// Whether the next run could take this output for an input.
pub(crate) fn is_among_inputs(target: &Path) -> bool {
    let files = files();
    let mut folders = files.read.iter().filter_map(|(_, full)| full.as_ref());
    folders.any(|folder| target.starts_with(folder)) || files.is_first_of_inputs(target)
}

/// The files that were read, each once.
pub(crate) fn inputs() -> Vec<PathBuf> {
    let mut paths = Vec::from_iter(
        files().read.iter().map(|(path, _)| path.clone()).filter(|path| !path.is_dir()),
    );
    paths.sort();
    paths.dedup();
    paths
}
