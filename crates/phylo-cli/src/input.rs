//! From paths on the command line to library values.

use std::{
    collections::HashMap,
    fs::File,
    io::Read,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use phylo_core::{Float, Tree};
use phylo_io::{Document, Note, Reader};
use phylo_report::{StoredRun, hints};
use phylo_supertree::{Gene, GeneFiles};

use crate::{console::Console, guard};

/// Of notes of one kind on many files, this many are printed. `--json` has them all.
const SHOWN: usize = 2;

/// The input's name, and its unpacked bytes.
pub(crate) fn open(path: &Path) -> Result<(String, Box<dyn Read>)> {
    guard::reads(path)?;
    let (name, input) = match path.to_str() {
        Some("-") => ("standard input".into(), phylo_io::unpack(std::io::stdin())),
        _ => (path.display().to_string(), File::open(path).and_then(phylo_io::unpack)),
    };
    let input = input.with_context(|| name.clone())?;
    Ok((name, input))
}

/// Reads inputs, and keeps what was said about them.
pub(crate) struct Inputs<'a> {
    reader: Reader,
    console: &'a Console,
    pub(crate) notes: Vec<String>,
}

impl<'a> Inputs<'a> {
    pub(crate) fn new(reader: Reader, console: &'a Console) -> Self {
        Self { reader, console, notes: Vec::new() }
    }

    fn pass_on<'n>(&mut self, notes: impl IntoIterator<Item = (Option<&'n str>, &'n Note)>) {
        let (mut counts, mut hidden) = (HashMap::new(), [0; 2]);
        for (file, note) in notes {
            let hint = hints::for_note(note);
            if let (Note::TaggedNames { .. }, Some(hint)) = (note, &hint) {
                self.console.keep_name_hint(hint);
            }
            let text = hints::describe(file, note);
            let count = counts
                .entry(std::mem::discriminant(note))
                .and_modify(|count| *count += 1)
                .or_insert(1);
            match note.is_warning() {
                is_warning if *count > SHOWN => hidden[usize::from(is_warning)] += 1,
                true => self.console.warn_in_full(&text),
                false => self.console.say(&text),
            }
            self.notes.push(text);
        }
        if hidden[0] > 0 {
            self.console.say(format_args!("more notes like these: {}", hidden[0]));
        }
        if hidden[1] > 0 {
            self.console
                .warn(format_args!("more warnings like these, which --json lists: {}", hidden[1]));
        }
    }

    /// Only the commands that split an alignment care how it is split.
    fn pass_on_all<'n, T: 'n>(&mut self, documents: impl Iterator<Item = &'n Document<T>>) {
        let notes = documents.flat_map(|document| {
            document.notes.iter().map(|note| (Some(document.name.as_str()), note))
        });
        self.pass_on(notes.filter(|(_, note)| !note.is_about_partition()));
    }

    /// With every sample of a species.
    pub(crate) fn samples<T: Float>(&mut self, path: &Path) -> Result<Document<T>> {
        guard::reads(path)?;
        let document = match path.to_str() {
            Some("-") => self.reader.read_as("standard input", std::io::stdin())?,
            _ => self.reader.read_path_as(path)?,
        };
        self.pass_on_all([&document].into_iter());
        Ok(document)
    }

    /// With one entry for each species.
    pub(crate) fn one<T: Float>(&mut self, path: &Path) -> Result<Document<T>> {
        Ok(self.samples(path)?.by_species()?)
    }

    /// The trees of a file; or the tree of a run's JSON, with that run.
    pub(crate) fn trees_or_run(&mut self, path: &Path) -> Result<(Vec<Tree>, Option<StoredRun>)> {
        let (name, mut input) = open(path)?;
        let mut bytes = Vec::new();
        input.read_to_end(&mut bytes).with_context(|| name.clone())?;
        Ok(match StoredRun::parse(&bytes).with_context(|| name.clone())? {
            Some(run) => (vec![run.tree().clone()], Some(run)),
            None => (self.read(&name, &bytes[..])?.into_trees()?, None),
        })
    }

    pub(crate) fn read(&mut self, name: &str, input: impl Read) -> Result<Document> {
        let document = self.reader.read(name, input)?;
        self.pass_on_all([&document].into_iter());
        Ok(document.by_species()?)
    }

    pub(crate) fn all(&mut self, paths: &[PathBuf]) -> Result<Vec<Document>> {
        paths.iter().try_for_each(|path| guard::reads(path))?;
        guard::check_forgotten_name()?;
        let batch = self.reader.read_all(paths, &self.console.progress())?;
        batch
            .documents
            .iter()
            .try_for_each(|(_, document)| guard::reads(document.name.as_ref()))?;
        self.pass_on_all(batch.documents.iter().map(|(_, document)| document));
        self.pass_on(batch.notes.iter().map(|note| (None, note)));
        Ok(batch
            .documents
            .into_iter()
            .map(|(_, document)| document.by_species())
            .collect::<Result<_, _>>()?)
    }

    /// A file's one tree.
    pub(crate) fn only_tree(&mut self, path: &Path) -> Result<Tree> {
        let (mut trees, _) = self.trees_or_run(path)?;
        anyhow::ensure!(
            trees.len() == 1,
            "{} must have one tree, and has {}",
            path.display(),
            trees.len()
        );
        Ok(trees.remove(0))
    }

    /// Trees whose names are left as they are.
    pub(crate) fn plain_trees(&mut self, path: &Path) -> Result<Vec<Tree>> {
        let own = std::mem::take(&mut self.reader);
        let document = self.one::<f64>(path);
        self.reader = own;
        Ok(document?.into_trees()?)
    }

    pub(crate) fn genes(
        &mut self,
        paths: &[PathBuf],
        partitions: Option<&Path>,
    ) -> Result<Vec<Gene>> {
        let files = GeneFiles::new().reader(self.reader.clone()).progress(self.console.progress());
        paths.iter().map(PathBuf::as_path).chain(partitions).try_for_each(guard::reads)?;
        guard::check_forgotten_name()?;
        let study = partitions.into_iter().fold(files, GeneFiles::partitions).read(paths)?;
        study.files.iter().filter(|path| path.exists()).try_for_each(|path| guard::reads(path))?;
        self.pass_on(study.notes.iter().map(|(file, note)| (file.as_deref(), note)));
        Ok(study.genes)
    }
}
