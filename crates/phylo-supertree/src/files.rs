//! From paths to genes.

use std::{
    fs::File,
    path::{Path, PathBuf},
};

use phylo_core::{Partition, Progress};
use phylo_io::{Document, Naming, Note, Reader};

use crate::gene::Gene;

/// Reads genes from files and folders with the default options. See [`GeneFiles`].
///
/// ```
/// let folder = std::env::temp_dir().join(format!("phylo-example-{}", std::process::id()));
/// std::fs::create_dir_all(&folder)?;
/// std::fs::write(folder.join("rbcL.fasta"), ">ant\nACGT\n>_R_bee\nACGA")?;
///
/// let study = phylo_supertree::read_genes([&folder])?;
/// assert_eq!((study.genes[0].name(), &study.genes[0].taxa()[1]), ("rbcL", "bee"));
/// # std::fs::remove_dir_all(&folder)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// As [`GeneFiles::read`].
pub fn read_genes(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Study, ReadError> {
    GeneFiles::new().read(paths)
}

/// The genes in some files, and what to know about their reading.
///
/// ```
/// use phylo_supertree::{Study, read_genes};
///
/// let folder = std::env::temp_dir().join(format!("phylo-example-{}", std::process::id()));
/// std::fs::create_dir_all(&folder)?;
/// std::fs::write(folder.join("trees.nwk"), "(a,b,c);(a,b,d);")?;
/// std::fs::write(folder.join("run.log"), "All done")?;
/// let Study { genes, notes, .. } = read_genes([&folder])?;
/// assert_eq!((genes.len(), notes.len()), (2, 1));
/// # std::fs::remove_dir_all(&folder)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Study {
    /// The genes, in the order of their files' paths.
    pub genes: Vec<Gene>,
    /// What was assumed, skipped or doubted, with the file if it is about one. Show these to the
    /// user.
    pub notes: Vec<(Option<String>, Note)>,
    /// The files that had them.
    pub files: Vec<PathBuf>,
}

/// Why files gave no genes.
///
/// ```
/// use phylo_supertree::{ReadError, read_genes};
///
/// assert!(matches!(read_genes(["no such folder"]), Err(ReadError::File(_))));
/// ```
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReadError {
    /// A file could not be read.
    #[error(transparent)]
    File(#[from] phylo_io::Error),
    /// The partition does not suit the inputs.
    #[error("{0}")]
    Partition(String),
}

/// Turns alignments, gene trees and matrices into genes, as [`Reader::read_all`] finds them.
///
/// An alignment with charsets gives a gene for each, and a file of trees a gene for each tree. A
/// gene is named after its file. Of a NEXUS file's blocks only the alignment counts, or else the
/// distances. The notes also say when names seem not to be those of species, or data seem to be
/// there twice.
///
/// ```
/// use phylo_supertree::{
///     GeneFiles,
///     phylo_io::{Naming, Reader},
/// };
///
/// let folder = std::env::temp_dir().join(format!("phylo-example-{}", std::process::id()));
/// std::fs::create_dir_all(&folder)?;
/// std::fs::write(folder.join("trees"), "(ant-1,bee-1,cow-1);\n(ant-2,bee-2,doe-2);")?;
///
/// let reader = Reader::new().naming(Naming::new().pattern("^(.*)-")?);
/// let genes = GeneFiles::new().reader(reader).read([&folder])?.genes;
/// assert!(genes[1].taxa().contains("doe"));
/// # std::fs::remove_dir_all(&folder)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct GeneFiles {
    reader: Reader,
    partitions: Option<PathBuf>,
    progress: Progress,
}

impl Default for GeneFiles {
    fn default() -> Self {
        Self {
            reader: Reader::new().naming(Naming::new().strip_reversed(true)).tree_comments(true),
            partitions: None,
            progress: Progress::default(),
        }
    }
}

impl GeneFiles {
    /// With a reader that [takes off MAFFT's marks](Naming::strip_reversed), and
    /// [keeps comments](Reader::tree_comments) for the supports in them.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the reader.
    #[must_use]
    pub fn reader(mut self, reader: Reader) -> Self {
        self.reader = reader;
        self
    }

    /// Names a RAxML or NEXUS file with the genes of the one alignment.
    #[must_use]
    pub fn partitions(mut self, path: impl Into<PathBuf>) -> Self {
        self.partitions = Some(path.into());
        self
    }

    /// Reports each file to `progress`.
    #[must_use]
    pub fn progress(mut self, progress: Progress) -> Self {
        self.progress = progress;
        self
    }

    /// Reads the genes.
    ///
    /// # Errors
    /// If a file cannot be read, or a partition is for no alignment or for several.
    pub fn read(
        &self,
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> Result<Study, ReadError> {
        self.read_with(paths, Vec::new())
    }

    /// The same with `documents` that are in memory, whose genes follow the files' and take their
    /// names.
    ///
    /// ```
    /// use phylo_supertree::{GeneFiles, phylo_io::Reader};
    ///
    /// let document = Reader::new().read("loci", "(a,b,c);(a,b,d);".as_bytes())?;
    /// assert_eq!(GeneFiles::new().read_with([""; 0], vec![document])?.genes[1].name(), "loci#2");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`read`](Self::read).
    pub fn read_with(
        &self,
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
        documents: Vec<Document>,
    ) -> Result<Study, ReadError> {
        let mut batch = self.reader.read_all(paths, &self.progress)?;
        batch.documents.sort_by_cached_key(|(_, document)| PathBuf::from(&document.name));
        let files =
            batch.documents.iter().map(|(_, document)| PathBuf::from(&document.name)).collect();
        batch
            .documents
            .extend(documents.into_iter().map(|document| (document.name.clone(), document)));
        let (twice, mut study) = (batch.counted_twice(), Study { files, ..Study::default() });
        let mut given = self.given_partition(&batch.documents, &mut study)?;
        for (title, mut document) in batch.documents {
            if let Some(partition) = given.take_if(|_| !document.alignments.is_empty()) {
                document.partition = Some(partition);
                document.notes.retain(|note| !note.is_about_partition());
            }
            let genes = genes_of(&mut document, &title)?;
            study.genes.extend(genes.into_iter().map(|gene| {
                gene.species(document.species.clone()).genotypes(document.has_genotypes)
            }));
            study
                .notes
                .extend(document.notes.into_iter().map(|note| (Some(document.name.clone()), note)));
        }
        let advice =
            phylo_io::advise_on_names(study.genes.iter().map(|gene| (gene.name(), gene.taxa())));
        study
            .notes
            .extend(batch.notes.into_iter().chain(twice).chain(advice).map(|note| (None, note)));
        Ok(study)
    }

    fn given_partition(
        &self,
        documents: &[(String, Document)],
        study: &mut Study,
    ) -> Result<Option<Partition>, ReadError> {
        let Some(path) = &self.partitions else { return Ok(None) };
        let name = path.display().to_string();
        let fail = |problem: &str| ReadError::Partition(format!("{name}: {problem}"));
        let sites = match documents
            .iter()
            .flat_map(|(_, document)| &document.alignments)
            .collect::<Vec<_>>()[..]
        {
            [alignment] => alignment.site_count(),
            [] => return Err(fail("partitions were given, but no input is an alignment")),
            _ => return Err(fail("this describes one alignment, but there are several")),
        };
        let (partition, notes) = match name.as_str() {
            "-" => self.reader.read_partition("standard input", std::io::stdin(), sites)?,
            _ => self.reader.read_partition(
                &name,
                File::open(path).map_err(|error| fail(&error.to_string()))?,
                sites,
            )?,
        };
        study.notes.extend(notes.into_iter().map(|note| (Some(name.clone()), note)));
        Ok(Some(partition))
    }
}

/// Takes the data out of `document`, and adds to its notes.
fn genes_of(document: &mut Document, title: &str) -> Result<Vec<Gene>, ReadError> {
    let Document {
        name,
        alignments,
        alignment_names,
        matrices,
        trees,
        tree_names,
        partition,
        notes,
        ..
    } = document;
    let mut counts =
        [alignments.len(), matrices.len(), trees.len()].into_iter().filter(|&count| count > 0);
    let count = counts.next().unwrap_or(0);
    notes.extend(counts.next().map(|_| Note::DerivedBlocks));
    let numbered = |at: usize| {
        if count == 1 {
            title.to_owned()
        } else {
            format!("{title}#{:01$}", at + 1, count.to_string().len())
        }
    };
    if let Some(partition) = partition.as_ref().filter(|_| !alignments.is_empty()) {
        let fail = |problem: String| ReadError::Partition(format!("{name}: {problem}"));
        let [alignment] = &std::mem::take(alignments)[..] else {
            return Err(fail(
                "it has charsets and several alignments; put each alignment in its own file".into(),
            ));
        };
        let genes = Gene::split(alignment, partition).map_err(|error| fail(error.to_string()))?;
        let outside = alignment.site_count() - partition.site_count();
        notes.extend((outside > 0).then_some(Note::SitesInNoGene(outside, alignment.site_count())));
        Ok(genes)
    } else if !alignments.is_empty() {
        Ok(alignments
            .drain(..)
            .enumerate()
            .map(|(at, rows)| {
                Gene::alignment(
                    alignment_names
                        .get(at)
                        .map_or_else(|| numbered(at), |own| format!("{title}#{own}")),
                    rows,
                )
            })
            .collect())
    } else if !matrices.is_empty() {
        let gene = |(at, record): (usize, phylo_io::MatrixRecord)| {
            record
                .length
                .into_iter()
                .fold(Gene::matrix(numbered(at), record.distances), Gene::sites)
        };
        Ok(matrices.drain(..).enumerate().map(gene).collect())
    } else {
        let name = |at: usize| tree_names.get(at).cloned().unwrap_or_else(|| numbered(at));
        Ok(trees.drain(..).enumerate().map(|(at, tree)| Gene::tree(name(at), tree)).collect())
    }
}
