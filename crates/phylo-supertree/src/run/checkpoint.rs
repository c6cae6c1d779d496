//! The latest state of a run: kept for an interrupt, and saved for a restart.
//!
//! A file has three lines: `phylo-checkpoint 2`, the [`Work`] as JSON, and a checksum of those two.

use std::{
    collections::BTreeMap,
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use phylo_core::{Taxa, Topology, Tree};
use phylo_ml::{Refiner, SearchState};
use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;

use crate::{Error, Gene, identity::Fingerprint};

const HEADER: &str = "phylo-checkpoint 2\n";
const FIRST_HEADER: &str = "phylo-checkpoint 1\n";
const BETWEEN_SAVES: Duration = Duration::from_secs(50);
const DAMAGED: &str = "this checkpoint is damaged";
const OTHER_RUN: &str = "this checkpoint is of a run with other input, options or seed";

#[derive(Debug, Default, Serialize, Deserialize)]
struct Work {
    /// What identifies the run.
    run: String,
    /// Each gene's tree, or why it has none, by a hash of the gene.
    gene_trees: BTreeMap<String, Result<Tree, String>>,
    /// By group.
    searches: BTreeMap<usize, SearchState>,
    /// The best trees of a file in the first format, from which the searches start again.
    old_trees: BTreeMap<usize, Topology>,
}

#[derive(Debug, Default)]
struct Saved {
    path: Option<PathBuf>,
    work: Work,
    /// Each group's search so far in this run, with its taxa.
    latest: BTreeMap<usize, (SearchState, Taxa)>,
    last_save: Option<Instant>,
    failure: Option<Error>,
}

/// The default has no file.
#[derive(Clone, Debug, Default)]
pub(super) struct Checkpoint(Arc<Mutex<Saved>>);

fn refusal(path: &Path, problem: impl std::fmt::Display) -> Error {
    Error::Checkpoint(format!("{}: {problem}", path.display()))
}

/// Its name is hidden, so that it is never read as a gene.
fn beside(path: &Path) -> io::Result<NamedTempFile> {
    let path = std::path::absolute(path)?;
    // The temporary name would only confuse a message.
    NamedTempFile::new_in(path.parent().unwrap_or(&path)).map_err(|error| error.kind().into())
}

impl Checkpoint {
    /// Reads the checkpoint at `path`, if there is one, and checks that it can be written.
    pub(super) fn open(path: &Path, run: Fingerprint, taxa: &Taxa) -> Result<Self, Error> {
        let run = run.to_string();
        let work = match fs::read(path) {
            Ok(bytes) => read(&String::from_utf8_lossy(&bytes), run, taxa).map_err(|problem| {
                refusal(path, format_args!("{problem}; it was left as it is"))
            })?,
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                Work { run, ..Work::default() }
            }
            Err(error) => return Err(refusal(path, error)),
        };
        beside(path).map_err(|error| refusal(path, error))?;
        Ok(Self(Arc::new(Mutex::new(Saved { path: Some(path.into()), work, ..Saved::default() }))))
    }

    fn lock(&self) -> MutexGuard<'_, Saved> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn has_work(&self) -> bool {
        self.lock().work.is_begun()
    }

    /// The saved tree of `gene`, or else the one from `estimate`, which is then saved.
    pub(super) fn gene_tree(
        &self,
        gene: &Gene,
        estimate: impl FnOnce() -> Result<Result<Tree, String>, Error>,
    ) -> Result<Result<Tree, String>, Error> {
        if self.lock().path.is_none() {
            return estimate();
        }
        let key = Fingerprint::of(&gene.name).with_genes(std::slice::from_ref(gene)).to_string();
        if let Some(found) = self.lock().work.gene_trees.get(&key) {
            return Ok(found.clone());
        }
        let found = estimate()?;
        let mut saved = self.lock();
        saved.work.gene_trees.insert(key, found.clone());
        saved.save_if_due();
        Ok(found)
    }

    /// Has `refiner` report to it, and go on from what was saved if it `searches`.
    pub(super) fn watch(
        &self,
        mut refiner: Refiner,
        group: usize,
        taxa: &Taxa,
        searches: bool,
    ) -> Refiner {
        if let Some(state) = self.lock().work.searches.get(&group) {
            refiner = refiner.resume(state.clone());
        }
        let (checkpoint, taxa) = (self.clone(), taxa.clone());
        refiner.observer(move |state| {
            let mut saved = checkpoint.lock();
            saved.latest.insert(group, (state.clone(), taxa.clone()));
            if searches && saved.path.is_some() {
                saved.work.searches.insert(group, state.clone());
                saved.save_if_due();
            }
        })
    }

    /// The tree from which a search that an earlier release saved starts again.
    pub(super) fn old_tree(&self, group: usize, taxa: &Taxa) -> Option<Tree> {
        self.lock().work.old_trees.get(&group)?.to_tree(&Taxa::union([taxa])).ok()
    }

    /// Saves now. Returns why that failed, if it did.
    pub(super) fn save(&self) -> Option<Error> {
        let mut saved = self.lock();
        saved.save();
        saved.failure.take()
    }

    /// The tree so far of each group that has one.
    pub(super) fn best_trees(&self) -> Vec<Tree> {
        self.lock().latest.values().filter_map(|(state, taxa)| state.tree(taxa).ok()).collect()
    }
}

impl Work {
    fn is_begun(&self) -> bool {
        !(self.gene_trees.is_empty() && self.searches.is_empty() && self.old_trees.is_empty())
    }
}

impl Saved {
    fn save_if_due(&mut self) {
        if self.last_save.is_none_or(|last| last.elapsed() >= BETWEEN_SAVES) {
            self.save();
        }
    }

    fn save(&mut self) {
        // A file that nothing was added to stays as it is.
        let has_news = !(self.work.gene_trees.is_empty() && self.work.searches.is_empty());
        let Some(path) = self.path.as_ref().filter(|_| has_news) else { return };
        // The old file stays whole until the new one is on the disk.
        let write = || -> io::Result<()> {
            let text = format!("{HEADER}{}\n", serde_json::to_string(&self.work)?);
            let mut file = beside(path)?;
            writeln!(file, "{text}checksum {}", Fingerprint::of(&text))?;
            file.as_file().sync_all()?;
            file.persist(path).map(drop).map_err(|error| error.error)
        };
        self.failure = write().err().map(|error| refusal(path, error));
        self.last_save = Some(Instant::now());
    }
}

fn read(text: &str, run: String, taxa: &Taxa) -> Result<Work, &'static str> {
    if !(text.starts_with(HEADER) || text.starts_with(FIRST_HEADER)) {
        return Err("this is not a checkpoint that this version can read");
    }
    let (text, checksum) = text.rsplit_once("checksum ").ok_or(DAMAGED)?;
    if checksum.trim_end() != Fingerprint::of(text).to_string() {
        return Err(DAMAGED);
    }
    let Some(json) = text.strip_prefix(HEADER) else {
        // The first format's hash of the run cannot be made any more. Its trees are only starts, so
        // it is enough that they could be of these taxa.
        let old_trees: BTreeMap<usize, Topology> =
            text.split("group ").skip(1).map(old_tree).collect::<Option<_>>().ok_or(DAMAGED)?;
        let leaves: usize = old_trees.values().map(Topology::leaf_count).sum();
        return if leaves <= taxa.len() {
            Ok(Work { run, old_trees, ..Work::default() })
        } else {
            Err(OTHER_RUN)
        };
    };
    let work: Work = serde_json::from_str(json).map_err(|_| DAMAGED)?;
    if work.run == run { Ok(work) } else { Err(OTHER_RUN) }
}

/// A group of the first format: its number first, and last a line `leaves edges` and then a line
/// `end end length lead flags` for each edge.
fn old_tree(section: &str) -> Option<(usize, Topology)> {
    let lines = Vec::from_iter(section.lines().map(|line| Vec::from_iter(line.split(' '))));
    let head = lines.iter().rposition(|words| words.len() == 2)?;
    let edge = |words: &Vec<&str>| match words[..] {
        [a, b, length, ..] => Some(([a.parse().ok()?, b.parse().ok()?], length.parse().ok()?)),
        _ => None,
    };
    let edges: Vec<([usize; 2], f64)> =
        lines[head + 1..].iter().map(edge).collect::<Option<_>>()?;
    Some((
        lines[0][0].parse().ok()?,
        Topology::from_edges(lines[head][0].parse().ok()?, edges).ok()?,
    ))
}
