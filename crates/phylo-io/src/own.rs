//! Results that were written into a folder of genes, and must not be read as genes.
//!
//! A tree or matrix that we wrote looks like any other, so a hidden file beside it has a line with
//! its checksum and its name. A file that has changed since is data again.

use std::{
    fs::{self, File},
    io::{self, Read},
    path::Path,
};

use sha2::{Digest, Sha256};

const LIST: &str = ".phylo-outputs";

/// The SHA-256 of a file's bytes, as `sha256sum` prints it.
///
/// ```
/// let file = std::env::temp_dir().join(format!("phylo-empty-{}", std::process::id()));
/// std::fs::write(&file, "")?;
/// assert!(phylo_io::checksum(&file)?.starts_with("e3b0c442"));
/// # std::fs::remove_file(&file)?;
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// # Errors
/// If it cannot be read.
pub fn checksum(path: impl AsRef<Path>) -> io::Result<String> {
    let (mut file, mut hasher, mut buffer) = (File::open(path)?, Sha256::new(), vec![0; 1 << 16]);
    while let count @ 1.. = file.read(&mut buffer)? {
        hasher.update(&buffer[..count]);
    }
    Ok(hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
}

/// Notes that the file at `path` is a result, so that reading its folder passes over it.
///
/// ```
/// let folder = std::env::temp_dir().join(format!("phylo-own-{}", std::process::id()));
/// std::fs::create_dir_all(&folder)?;
/// for name in ["gene.nwk", "result.nwk"] {
///     std::fs::write(folder.join(name), "(a,b,c);")?;
/// }
/// phylo_io::mark_as_output(folder.join("result.nwk"))?;
/// assert_eq!(
///     phylo_io::Reader::new().read_all([&folder], &Default::default())?.documents.len(),
///     1
/// );
/// # std::fs::remove_dir_all(&folder)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If it cannot be read, or its folder cannot be written to.
pub fn mark_as_output(path: impl AsRef<Path>) -> io::Result<()> {
    let path = path.as_ref();
    let (list, name) =
        (path.with_file_name(LIST), path.file_name().unwrap_or_default().to_string_lossy());
    let old = fs::read_to_string(&list).unwrap_or_default();
    let others =
        old.lines().filter(|line| line.split_once("  ").is_some_and(|(_, own)| own != name));
    let lines: String = others.map(|line| format!("{line}\n")).collect();
    fs::write(list, format!("{lines}{}  {name}\n", checksum(path)?))
}

/// What tells whether a file of `folder` is a result, unchanged.
pub(crate) fn outputs_in(folder: &Path) -> impl Fn(&Path) -> bool + use<> {
    let list = fs::read_to_string(folder.join(LIST)).unwrap_or_default();
    move |path| {
        let mut entries = list.lines().filter_map(|line| line.split_once("  "));
        entries.any(|(sum, name)| {
            path.file_name() == Some(name.as_ref()) && checksum(path).is_ok_and(|own| own == sum)
        })
    }
}
