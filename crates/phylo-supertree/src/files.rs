//! From paths to genes.

use std::{
    fs::File,
    path::{Path, PathBuf},
};

use phylo_core::{Alignment, Alphabet, Partition, Progress};
use phylo_io::{Batch, Document, Naming, Note, Reader};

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

impl Gene {
    /// The one alignment of `document`, whole, with its species and its kind.
    ///
    /// # Errors
    /// If it has none, or several.
    pub fn of_document(document: Document) -> Result<Self, phylo_io::Error> {
        let (species, ploidy) = (document.species.clone(), document.genotype_columns);
        let gene = Self::alignment("alignment", document.into_alignment()?).species(species);
        Ok(gene.genotypes(ploidy))
    }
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
    /// The folder has these partition files for its alignment. [`GeneFiles::partitions`] picks one.
    #[error("the folder has several partition files: {}", .0.join(", "))]
    SeveralPartitions(Vec<String>),
    /// An alignment has DNA and protein. [`GeneFiles::partitions`] says where each is.
    #[error("{file}: it has protein, but sites {} to {} are DNA", sites[0], sites[1])]
    MixedSequences {
        /// Its file.
        file: String,
        /// The ends of a stretch of DNA, from 1.
        sites: [usize; 2],
    },
}

/// Turns alignments, gene trees and matrices into genes, as [`Reader::read_all`] finds them.
///
/// An alignment with charsets gives a gene for each, and a file of trees a gene for each tree. A
/// gene is named after its file. Of a NEXUS file's blocks only the alignment counts, or else the
/// distances. Inputs that [repeat others](Batch::leave_out_repeats) are left out. The notes say so,
/// and when names seem not to be those of species.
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
        batch.check_map()?;
        batch.leave_out_repeats()?;
        let mut study = Study { files, ..Study::default() };
        let mut given = match &self.partitions {
            Some(path) => Some(self.given_partition(path, &batch, &mut study)?),
            None => self.partition_beside(&mut batch, &mut study)?,
        };
        for (title, mut document) in batch.documents {
            if let Some(partition) = given.take_if(|_| !document.alignments.is_empty()) {
                document.partition = Some(partition);
                document.notes.retain(|note| !note.is_about_partition());
            }
            let genes = genes_of(&mut document, &title)?;
            study.genes.extend(genes.into_iter().map(|gene| {
                gene.species(document.species.clone()).genotypes(document.genotype_columns)
            }));
            study
                .notes
                .extend(document.notes.into_iter().map(|note| (Some(document.name.clone()), note)));
        }
        let advice =
            phylo_io::advise_on_names(study.genes.iter().map(|gene| (gene.name(), gene.taxa())));
        study.notes.extend(batch.notes.into_iter().chain(advice).map(|note| (None, note)));
        Ok(study)
    }

    /// A partition file in the folder of a lone alignment is used if that folder was the input.
    /// Otherwise it is only named, as a folder may hold several analyses.
    fn partition_beside(
        &self,
        batch: &mut Batch,
        study: &mut Study,
    ) -> Result<Option<Partition>, ReadError> {
        /// Larger files are not looked at, and nor are more than so many.
        const MOST_BYTES: u64 = 1 << 20;
        const MOST_FILES: usize = 50;

        let [(title, document)] = &batch.documents[..] else { return Ok(None) };
        let ([rows], None) = (&document.alignments[..], &document.partition) else {
            return Ok(None);
        };
        let read = |path: &Path| {
            path.metadata().ok().filter(|about| about.is_file() && about.len() < MOST_BYTES)?;
            let (partition, _) =
                self.reader.read_partition("", File::open(path).ok()?, rows.site_count()).ok()?;
            // One for another alignment would not end where this does.
            let ends_here = partition
                .genes()
                .any(|(_, sites)| sites.contains(&rows.site_count().wrapping_sub(1)));
            ends_here.then(|| path.display().to_string())
        };
        let is_skipped = |note: &Note| matches!(note, Note::SkippedFiles(_));
        if let Some(Note::SkippedFiles(skipped)) =
            batch.notes.iter_mut().find(|note| is_skipped(note))
        {
            let found = Vec::from_iter(skipped.iter().filter_map(|(name, _)| read(name.as_ref())));
            if let [name] = &found[..] {
                skipped.retain(|(own, _)| own != name);
                batch.notes.retain(|note| *note != Note::SkippedFiles(Vec::new()));
                study.notes.push((None, Note::PartitionsFrom(name.clone())));
                study.files.push(name.into());
                return self.given_partition(name.as_ref(), batch, study).map(Some);
            } else if !found.is_empty() {
                return Err(ReadError::SeveralPartitions(found));
            }
        }
        let path = Path::new(&document.name);
        let is_likely = |file: &PathBuf| {
            let name = file.file_name().unwrap_or_default().to_string_lossy();
            file.file_name() != path.file_name()
                && (name.starts_with(title) || name.to_lowercase().starts_with("partition"))
        };
        if path.is_file() {
            let files = phylo_io::files_in(path.with_file_name(".")).unwrap_or_default();
            let mut likely = files.into_iter().filter(is_likely).take(MOST_FILES);
            let found = likely.find_map(|file| read(&path.with_file_name(file.file_name()?)));
            study.notes.extend(found.map(|name| (None, Note::PartitionsBeside(name))));
        }
        Ok(None)
    }

    fn given_partition(
        &self,
        path: &Path,
        batch: &Batch,
        study: &mut Study,
    ) -> Result<Partition, ReadError> {
        let name = path.display().to_string();
        let fail = |problem: &str| ReadError::Partition(format!("{name}: {problem}"));
        let sites = match batch
            .documents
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
        Ok(partition)
    }
}

/// The first long stretch of a protein alignment that is plainly DNA, counted from 1.
fn dna_in_protein(rows: &Alignment) -> Option<[usize; 2]> {
    /// No protein has so many columns in a row of A, C, G and T alone.
    const LONG: usize = 100;
    let mut run = (0, 0);
    for site in (0..rows.site_count()).filter(|_| rows.alphabet() == Alphabet::Protein) {
        let mut column = rows
            .rows()
            .map(|(_, row)| row[site])
            .filter(|symbol| !b"-?NX".contains(symbol))
            .peekable();
        if column.peek().is_none() {
            continue;
        }
        run = if column.all(|symbol| b"ACGT".contains(&symbol)) {
            (run.0, run.1 + 1)
        } else {
            (site + 1, 0)
        };
        if run.1 == LONG {
            return Some([run.0 + 1, site + 1]);
        }
    }
    None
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
        tree_weights,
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
        let mut genes =
            Gene::split(alignment, partition).map_err(|error| fail(error.to_string()))?;
        if let [only] = &mut genes[..]
            && only.name == "sites"
        {
            only.name = title.into();
        }
        Ok(genes)
    } else if let Some(sites) = alignments.iter().find_map(dna_in_protein) {
        Err(ReadError::MixedSequences { file: name.clone(), sites })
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
        let mut genes = Vec::from_iter(
            trees.drain(..).enumerate().map(|(at, tree)| Gene::tree(name(at), tree)),
        );
        for (gene, &weight) in genes.iter_mut().zip(&*tree_weights) {
            gene.length = Some(weight);
            gene.is_weighted = tree_weights.iter().any(|&other| other != weight);
        }
        genes.retain(|gene| gene.length != Some(0.0));
        Ok(genes)
    }
}
