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

/// Whether the file at `path` was [marked](mark_as_output), and has not changed since.
pub fn is_output(path: impl AsRef<Path>) -> bool {
    let path = path.as_ref();
    outputs_in(path.parent().unwrap_or(path))(path)
}

/// Whether the file at `path` starts as one of sequences or genotypes does, even if it is damaged
/// further on. Nothing can make such a file again, so no result should replace it.
pub fn holds_sequences(path: impl AsRef<Path>) -> bool {
    /// Enough lines to get past a NEXUS block of taxa.
    const LOOKED_AT: usize = 20_000;
    /// So many residues in a row are no name.
    const RUN: usize = 30;

    let Ok(Ok(mut lines)) = File::open(path).map(crate::text::Lines::new) else { return false };
    let mut texts =
        std::iter::from_fn(|| Some(lines.next().ok()??.text.trim().to_ascii_lowercase()))
            .take(LOOKED_AT);
    let first = texts.next().unwrap_or_default();
    let is_phylip =
        first.split_whitespace().take(2).filter(|word| word.parse::<usize>().is_ok()).count() == 2;
    let has_residues = |text: &str| {
        text.split(|c: char| !c.is_ascii_alphabetic() && !"-? ".contains(c))
            .any(|run| run.len() >= RUN)
    };
    if first.starts_with("#nexus") {
        texts.any(|text| text.starts_with("begin data") || text.starts_with("begin characters"))
    } else if is_phylip {
        // A matrix has numbers after its names.
        texts.next().is_some_and(|row| {
            row.split_whitespace()
                .skip(1)
                .any(|word| word != "na" && word.parse::<f64>().is_err() || word.len() >= RUN)
        })
    } else {
        let starts = [">", "##fileformat=vcf", "clustal", "# stockholm", "#mega", "locus "];
        starts.iter().any(|start| first.starts_with(start))
            || !first.starts_with(['(', '{', '<', '[']) && has_residues(&first.replace(' ', "\t"))
    }
}
