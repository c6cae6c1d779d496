//! Reading many inputs, among which some may be no data at all.

#[cfg(feature = "tar")]
mod archive;
mod names;
mod twice;

use std::{
    collections::{HashMap, HashSet},
    fs::File,
    io::Read,
    path::Path,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
};

use phylo_core::{Progress, Taxa};
use rayon::prelude::*;

use crate::{
    document::Document,
    error::{Error, ErrorKind, Origin, Result},
    folder::{Found, Listing, listed_paths},
    matrix::{numbers::is_number, plink},
    note::Note,
    reader::Reader,
    text::Lines,
};

/// Files that hold less than this in all are read on the calling thread.
const PARALLEL_FROM: u64 = 1 << 18;

/// What [`Reader::read_all`] found.
///
/// ```
/// use phylo_io::{Batch, Reader};
///
/// let folder = std::env::temp_dir().join(format!("phylo-example-{}", std::process::id()));
/// std::fs::create_dir_all(&folder)?;
/// std::fs::write(folder.join("rbcL.nwk"), "((a,b),c,d);")?;
/// let Batch { documents, notes, .. } = Reader::new().read_all([&folder], &Default::default())?;
/// assert_eq!((documents[0].1.trees.len(), notes.len()), (1, 0));
/// # std::fs::remove_dir_all(&folder)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Batch {
    /// Each file's title and content, in the order of the paths and then of the names.
    ///
    /// A title is the file's name without its extension, or its whole path if another has taken
    /// that. The only file with data in a subfolder has that folder's name.
    pub documents: Vec<(String, Document)>,
    /// What concerns several files, such as those that were skipped. Each document has its own
    /// too.
    pub notes: Vec<Note>,
}

/// A file's content, or why it has none.
type Outcome = (Found, Result<Document>);
type Kept = (Found, Document);

impl Reader {
    /// Reads files, the files in folders, and those that a file lists one to a line, on the current
    /// rayon pool. The path `-` is standard input. With the feature `tar`, an archive that is named
    /// is read as a folder is, up to 16 GB and a million files.
    ///
    /// In a folder, a file that holds no data is skipped with a [`Note`]: a log, an index, a table
    /// of statistics. One that starts as an alignment, a tree or a matrix does, and is damaged, is
    /// still an error. Hidden files are not looked at.
    ///
    /// ```
    /// let folder = std::env::temp_dir().join(format!("phylo-example-{}", std::process::id()));
    /// std::fs::create_dir_all(&folder)?;
    /// std::fs::write(folder.join("rbcL.nwk"), "((a,b),c,d);")?;
    /// std::fs::write(folder.join("run.log"), "All done")?;
    ///
    /// let batch = phylo_io::Reader::new().read_all([&folder], &Default::default())?;
    /// assert_eq!(batch.documents[0].0, "rbcL");
    /// assert!(batch.notes[0].to_string().contains("run.log"));
    /// # std::fs::remove_dir_all(&folder)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`read_path`](Self::read_path), for the first file that fails; or if none has data.
    pub fn read_all(
        &self,
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
        progress: &Progress,
    ) -> Result<Batch, Error> {
        let mut listing = Listing::default();
        paths.into_iter().try_for_each(|path| listing.add(path.as_ref(), self.recursive))?;
        let mut outcomes = Vec::new();
        for (found, outcome) in self.read_files(std::mem::take(&mut listing.files), true, progress)
        {
            match outcome {
                Ok(Content::List(paths)) => {
                    paths.iter().try_for_each(|path| listing.add(path, self.recursive))?;
                    let listed =
                        self.read_files(std::mem::take(&mut listing.files), false, progress);
                    outcomes.extend(
                        listed.into_iter().map(|(found, outcome)| {
                            (found, outcome.and_then(Content::into_document))
                        }),
                    );
                }
                #[cfg(feature = "tar")]
                Ok(Content::Archive(files, skipped)) => {
                    outcomes.extend(files);
                    listing.skipped_folders.extend(skipped);
                }
                outcome => outcomes.push((found, outcome.and_then(Content::into_document))),
            }
        }
        let (kept, mut skipped) = sift(outcomes)?;
        if kept.is_empty() {
            let folder = listing.skipped_folders.first().and_then(|folder| folder.parent());
            let in_subfolders = folder.map(|folder| {
                Error::whole(ErrorKind::OnlySubfolders).within(&folder.display().to_string())
            });
            return in_subfolders
                .or(skipped.drain(..).next())
                .map_or_else(|| Ok(Batch::default()), Err);
        }
        let mut batch = Batch { documents: titled(kept), notes: Vec::new() };
        let files: Vec<_> =
            skipped.iter().map(|error| (error.input().into(), error.kind().to_string())).collect();
        let folders: Vec<_> =
            listing.skipped_folders.iter().map(|path| path.display().to_string()).collect();
        batch.notes.extend((!files.is_empty()).then_some(Note::SkippedFiles(files)));
        batch.notes.extend((!folders.is_empty()).then_some(Note::SkippedFolders(folders)));
        let results: Vec<_> =
            listing.results.iter().map(|path| path.display().to_string()).collect();
        batch.notes.extend((!results.is_empty()).then_some(Note::EarlierResults(results)));
        batch.settle_names(&self.naming)?;
        Ok(batch)
    }

    fn read_files(
        &self,
        files: Vec<Found>,
        may_list: bool,
        progress: &Progress,
    ) -> Vec<(Found, Result<Content>)> {
        let (total, done) = (files.len(), AtomicUsize::new(0));
        let bytes: u64 = files
            .iter()
            .filter_map(|file| file.path.metadata().ok())
            .map(|about| about.len())
            .sum();
        let read = |file: Found| {
            let name = if file.path == Path::new("-") {
                "standard input".into()
            } else {
                file.path.display().to_string()
            };
            let reported =
                progress.report("reading", done.fetch_add(1, Relaxed), total).map_err(Error::whole);
            let content = reported
                .and_then(|()| self.read_file(&name, &file.path, may_list && !file.is_in_folder));
            (file, content.map_err(|error| error.within(&name)))
        };
        if total < 2 || bytes < PARALLEL_FROM {
            files.into_iter().map(read).collect()
        } else {
            files.into_par_iter().map(read).collect()
        }
    }

    fn read_file(&self, name: &str, path: &Path, may_list: bool) -> Result<Content> {
        let input: Box<dyn Read> = if path == Path::new("-") {
            Box::new(std::io::stdin())
        } else {
            Box::new(File::open(path).map_err(Error::whole)?)
        };
        #[cfg(feature = "tar")]
        let input: Box<dyn Read> = if may_list {
            let (is_archive, input) = archive::sniff(crate::unpack(input).map_err(Error::whole)?)?;
            if is_archive {
                return archive::read(self, path, input)
                    .map(|(files, skipped)| Content::Archive(files, skipped));
            }
            Box::new(input)
        } else {
            input
        };
        let mut lines = Lines::new(input)?;
        match may_list.then(|| listed_paths(path, &mut lines)).transpose()?.flatten() {
            Some(paths) => Ok(Content::List(paths)),
            None => Ok(Content::Data(self.read_lines(name, Some(path), lines)?.into())),
        }
    }
}

enum Content {
    Data(Box<Document>),
    List(Vec<std::path::PathBuf>),
    /// Its files, and the subfolders that were skipped.
    #[cfg(feature = "tar")]
    Archive(Vec<Outcome>, Vec<std::path::PathBuf>),
}

impl Content {
    fn into_document(self) -> Result<Document> {
        match self {
            Self::Data(document) if document.name_lists().next().is_some() => Ok(*document),
            Self::Data(document) => {
                Err(no_data(&document.name, "there is no alignment, matrix or tree"))
            }
            _ => Err(no_data("", "a list of files may not name another")),
        }
    }
}

fn no_data(name: &str, why: &str) -> Error {
    Error::whole(ErrorKind::Syntax(why.into())).within(name).of(Origin::Unknown)
}

/// Parts the data from the strays. Any other failure is the error.
fn sift(outcomes: Vec<Outcome>) -> Result<(Vec<Kept>, Vec<Error>)> {
    let documents = || outcomes.iter().filter_map(|(_, outcome)| outcome.as_ref().ok());
    // Among tables, a table that fails is damaged. Among other data it is of something else.
    let tables = documents().filter(|document| document.is_table).count();
    let tables_are_data = 2 * tables >= documents().count();
    let known = Taxa::union(
        documents()
            .filter(|document| tables > 0 && !document.is_table)
            .flat_map(Document::name_lists),
    );
    let is_of_other_things = |document: &Document| {
        let names = || document.name_lists().flat_map(Taxa::iter);
        let is_alien = names().filter(|name| known.contains(name)).count() < 2;
        document.is_table
            && !known.is_empty()
            && (is_alien && !tables_are_data
                || names().any(|name| is_number(name) && !known.contains(name)))
    };
    let names_files: HashSet<_> = outcomes
        .iter()
        .filter(|(_, outcome)| outcome.is_ok())
        .filter_map(|(file, _)| plink::names_file(&file.path))
        .collect();
    let (several, mut kept, mut skipped) = (outcomes.len() > 1, Vec::new(), Vec::new());
    for (file, outcome) in outcomes {
        match outcome {
            _ if names_files.contains(&file.path) => {}
            Ok(document) if file.is_in_folder && is_of_other_things(&document) => {
                skipped.push(no_data(
                    &document.name,
                    "this table is not of distances between the taxa",
                ));
            }
            Ok(document) => kept.push((file, document)),
            Err(error) => {
                let is_stray = error.origin == Origin::Unknown
                    || error.origin == Origin::Table && !tables_are_data;
                if !(is_stray && file.is_in_folder
                    || several && matches!(error.kind(), ErrorKind::Empty))
                {
                    return Err(error);
                }
                skipped.push(error);
            }
        }
    }
    Ok((kept, skipped))
}

fn titled(kept: Vec<Kept>) -> Vec<(String, Document)> {
    let mut in_subfolder = HashMap::<&str, usize>::new();
    kept.iter()
        .filter_map(|(file, _)| file.subfolder.as_deref())
        .for_each(|folder| *in_subfolder.entry(folder).or_default() += 1);
    // By path, so that the order of the arguments cannot change which file gets which title.
    let mut order: Vec<usize> = (0..kept.len()).collect();
    order.sort_by_key(|&at| &kept[at].0.path);
    let (mut titles, mut used) = (vec![String::new(); kept.len()], HashSet::new());
    for at in order {
        let (file, document) = &kept[at];
        let title = match file.subfolder.as_deref() {
            Some(folder) if in_subfolder[folder] == 1 => folder.into(),
            Some(folder) => format!("{folder}/{}", stem(&file.path)),
            None => stem(&file.path),
        };
        titles[at] = if used.insert(title.clone()) { title } else { document.name.clone() };
    }
    titles.into_iter().zip(kept.into_iter().map(|(_, document)| document)).collect()
}

/// The file's name without its extension, or its two if it is packed.
fn stem(path: &Path) -> String {
    let is_packed = path
        .extension()
        .is_some_and(|end| ["bz2", "gz", "xz", "zst"].iter().any(|&packed| end == packed));
    let plain = if is_packed { path.with_extension("") } else { path.into() };
    match plain.file_stem().map(|stem| stem.to_string_lossy()) {
        // RAxML puts the run's name last, as in `RAxML_bestTree.its`.
        Some(stem) if stem.starts_with("RAxML_") => {
            let name = plain.file_name().unwrap_or_default().to_string_lossy();
            name.split_once('.').map_or(&*stem, |(_, run)| run).into()
        }
        Some(stem) if stem != "-" => stem.into(),
        _ => "input".into(),
    }
}
