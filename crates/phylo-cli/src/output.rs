//! Writing results so that a file is either whole or untouched.

use std::{
    fmt,
    fs::File,
    io::{self, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail};
use phylo_io::write_packed;
use tempfile::NamedTempFile;

use crate::{console::Console, guard};

/// Whoever was reading standard output has stopped. That is no failure.
#[derive(Debug)]
pub(crate) struct PipeClosed;

impl fmt::Display for PipeClosed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the pipe was closed")
    }
}

impl std::error::Error for PipeClosed {}

/// Files are written beside their targets, and take their names only once all are complete.
pub(crate) struct Outputs<'a> {
    pub(crate) console: &'a Console,
    staged: Vec<(NamedTempFile, PathBuf)>,
    pipe_closed: bool,
}

/// The number of the open file that `path` stands for, as `/dev/stderr` and `/dev/fd/3` do. That
/// may be a log, which must be added to and not replaced.
fn descriptor(path: &Path) -> Option<u32> {
    /// As many links as Linux follows.
    const MOST_LINKS: usize = 40;
    let follow = |path: &PathBuf| Some(path.parent()?.join(path.read_link().ok()?));
    std::iter::successors(Some(path.to_path_buf()), follow).take(MOST_LINKS).find_map(|path| {
        match path.to_str()? {
            "-" | "/dev/stdout" => Some(1),
            "/dev/stderr" => Some(2),
            other => other
                .strip_prefix("/dev/fd/")
                .or(other.strip_prefix("/proc/self/fd/"))?
                .parse()
                .ok(),
        }
    })
}

fn is_stdout(path: &Path) -> bool {
    descriptor(path) == Some(1)
}

/// A device, a pipe or an open file, which cannot be replaced and is written directly.
fn is_stream(path: &Path) -> bool {
    descriptor(path).is_some() || path.metadata().is_ok_and(|metadata| !metadata.is_file())
}

fn stage(path: &Path) -> io::Result<(NamedTempFile, PathBuf)> {
    // Following a link keeps it a link.
    let target = path.canonicalize().or_else(|_| {
        let path = std::path::absolute(path)?;
        let name = path.file_name().unwrap_or_default();
        path.parent().unwrap_or(&path).canonicalize().map(|folder| folder.join(name))
    })?;
    let file = tempfile::Builder::new()
        .prefix(".phylo-")
        .make_in(target.parent().unwrap_or(&target), |path| File::create_new(path));
    // The temporary name would only confuse the message.
    let file = file.map_err(|error| io::Error::from(error.kind()))?;
    if let Ok(existing) = target.metadata() {
        // A rename would get past the file's own permissions.
        if existing.permissions().readonly() {
            return Err(io::Error::new(io::ErrorKind::PermissionDenied, "it is read-only"));
        }
        File::options().append(true).open(&target)?;
        file.as_file().set_permissions(existing.permissions())?;
    }
    Ok((file, target))
}

impl<'a> Outputs<'a> {
    /// Checks now that `paths` can be written, rather than after a long run.
    pub(crate) fn new<const N: usize>(
        console: &'a Console,
        paths: [&Option<PathBuf>; N],
    ) -> Result<Self> {
        for path in paths.into_iter().flatten().filter(|path| !is_stdout(path)) {
            if path.is_dir() {
                bail!("cannot write {}: it is a folder", path.display());
            } else if !is_stream(path) {
                let (_, target) =
                    stage(path).with_context(|| format!("cannot write {}", path.display()))?;
                guard::writes(&target)?;
            }
        }
        Ok(Self { console, staged: Vec::new(), pipe_closed: false })
    }

    /// Writes to `path`, or to standard output.
    pub(crate) fn main(
        &mut self,
        path: Option<&Path>,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        self.console.clear();
        let path = path.unwrap_or(Path::new("-"));
        let written = match descriptor(path) {
            Some(1) => write_packed(io::stdout().lock(), "", write),
            Some(2) => write_packed(io::stderr().lock(), "", write),
            _ if is_stream(path) => File::options()
                .append(true)
                .open(path)
                .and_then(|file| write_packed(file, path, write)),
            _ => stage(path).and_then(|staged| {
                write_packed(staged.0.as_file(), path, write).map(|()| self.staged.push(staged))
            }),
        };
        match written {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => self.pipe_closed = true,
            written => written.with_context(|| {
                format!(
                    "cannot write {}",
                    if is_stdout(path) { "the output".into() } else { path.display().to_string() }
                )
            })?,
        }
        Ok(())
    }

    /// Writes to `path`, if there is one. If that fails, so will the run, but only once its other
    /// outputs are written.
    pub(crate) fn optional(
        &mut self,
        path: Option<&Path>,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) {
        if let Some(Err(error)) = path.map(|path| self.main(Some(path), write)) {
            self.console.fail_later([format!("{error:#}")]);
        }
    }

    /// Gives the files so far their names, and closes them.
    pub(crate) fn commit_staged(&mut self) {
        for (file, target) in self.staged.drain(..) {
            match file.persist(&target) {
                Ok(_) if guard::is_among_inputs(&target) => {
                    if let Err(error) = phylo_io::mark_as_output(&target) {
                        self.console.warn(format_args!(
                            "the next run may take {} for an input: {error}",
                            target.display()
                        ));
                    }
                }
                Ok(_) => {}
                Err(error) => self.console.fail_later([format!(
                    "cannot write {}: {}",
                    target.display(),
                    error.error
                )]),
            }
        }
    }

    pub(crate) fn commit(mut self) -> Result<()> {
        self.commit_staged();
        if self.pipe_closed { Err(PipeClosed.into()) } else { Ok(()) }
    }

    /// Writes the one result of a command that has no other.
    pub(crate) fn finish(
        mut self,
        path: Option<&Path>,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        self.main(path, write)?;
        self.commit()
    }
}
