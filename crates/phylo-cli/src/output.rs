//! Writing results so that a file is either whole or untouched.

use std::{
    fmt,
    fs::File,
    io::{self, BufWriter, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail};
use tempfile::NamedTempFile;

use crate::{console::Console, options::Usage};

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
    console: &'a Console,
    staged: Vec<(NamedTempFile, PathBuf)>,
    pipe_closed: bool,
}

fn is_stdout(path: &Path) -> bool {
    path == Path::new("-") || path == Path::new("/dev/stdout")
}

/// A device or named pipe, which cannot be replaced and is written directly.
fn is_stream(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| !metadata.is_file())
}

fn stage(path: &Path) -> io::Result<(NamedTempFile, PathBuf)> {
    // Following a link keeps it a link.
    let target = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    let file = tempfile::Builder::new()
        .prefix(".phylo-")
        .make_in(target.parent().unwrap_or(&target), |path| File::create_new(path));
    // The temporary name would only confuse the message.
    let file = file.map_err(|error| io::Error::from(error.kind()))?;
    if let Ok(existing) = target.metadata() {
        file.as_file().set_permissions(existing.permissions())?;
    }
    Ok((file, target))
}

fn buffered(
    out: impl Write,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, out);
    write(&mut out).and_then(|()| out.flush())
}

impl<'a> Outputs<'a> {
    /// Checks now that `paths` can be written, rather than after a long run.
    pub(crate) fn new<const N: usize>(
        console: &'a Console,
        paths: [&Option<PathBuf>; N],
    ) -> Result<Self> {
        let mut targets = Vec::new();
        for path in paths.into_iter().flatten().filter(|path| !is_stdout(path)) {
            if path.is_dir() {
                bail!("cannot write {}: it is a folder", path.display());
            } else if !is_stream(path) {
                let (_, target) =
                    stage(path).with_context(|| format!("cannot write {}", path.display()))?;
                if targets.contains(&target) {
                    return Err(Usage(format!(
                        "two outputs are to be written to {}",
                        path.display()
                    ))
                    .into());
                }
                targets.push(target);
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
        let written = if is_stdout(path) {
            buffered(io::stdout().lock(), write)
        } else if is_stream(path) {
            File::options().write(true).open(path).and_then(|file| buffered(file, write))
        } else {
            stage(path).and_then(|staged| {
                buffered(staged.0.as_file(), write).map(|()| self.staged.push(staged))
            })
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

    /// Writes to `path`, if there is one.
    pub(crate) fn optional(
        &mut self,
        path: Option<&Path>,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        path.map_or(Ok(()), |path| self.main(Some(path), write))
    }

    pub(crate) fn commit(self) -> Result<()> {
        for (file, target) in self.staged {
            file.persist(&target).with_context(|| format!("cannot write {}", target.display()))?;
        }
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
