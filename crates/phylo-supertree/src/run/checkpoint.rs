//! The latest state of a run's searches: kept for an interrupt, and saved for a restart.
//!
//! A file is text: `phylo-checkpoint 1`, a line that identifies the run, each group's
//! [`SearchState`] after a line `group N`, and a checksum of all that.

use std::{
    collections::BTreeMap,
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use phylo_core::{Taxa, Tree};
use phylo_ml::{Refiner, SearchState};

use crate::{Error, fingerprint::Fingerprint};

const HEADER: &str = "phylo-checkpoint 1\n";
const BETWEEN_SAVES: Duration = Duration::from_secs(50);

#[derive(Default)]
struct Saved {
    /// The file, and what identifies the run.
    file: Option<(PathBuf, String)>,
    states: BTreeMap<usize, SearchState>,
    /// Each group's search so far in this run, with its taxa.
    latest: BTreeMap<usize, (SearchState, Taxa)>,
    last_save: Option<Instant>,
    failure: Option<Error>,
}

/// A handle on that for the search of one group.
#[derive(Clone, Default)]
pub(crate) struct Watch {
    saved: Arc<Mutex<Saved>>,
    group: usize,
}

fn refusal(path: &Path, problem: impl std::fmt::Display) -> Error {
    Error::Checkpoint(format!("{}: {problem}", path.display()))
}

impl Watch {
    /// Reads the checkpoint at `path`, if there is one, and checks that it can be written.
    pub(super) fn open(path: &Path, run: Fingerprint) -> Result<Self, Error> {
        let run = format!("run {run}\n");
        let states = match fs::read(path) {
            Ok(bytes) => read(&bytes, &run).map_err(|problem| {
                refusal(path, format_args!("{problem}; it was left as it is"))
            })?,
            Err(error) if error.kind() == io::ErrorKind::NotFound => BTreeMap::new(),
            Err(error) => return Err(refusal(path, error)),
        };
        File::create(beside(path))
            .and_then(|_| fs::remove_file(beside(path)))
            .map_err(|error| refusal(path, error))?;
        let saved = Saved { file: Some((path.into(), run)), states, ..Saved::default() };
        Ok(Self { saved: Arc::new(Mutex::new(saved)), group: 0 })
    }

    pub(super) fn for_group(&self, group: usize) -> Self {
        Self { group, ..self.clone() }
    }

    fn lock(&self) -> MutexGuard<'_, Saved> {
        self.saved.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Has `refiner` report to it, and go on from what was saved if it `can_resume`.
    pub(super) fn attach(&self, mut refiner: Refiner, taxa: &Taxa, can_resume: bool) -> Refiner {
        if let Some(state) = self.lock().states.get(&self.group).filter(|_| can_resume) {
            refiner = refiner.resume(state.clone());
        }
        let (watch, taxa) = (self.clone(), taxa.clone());
        refiner.observer(move |state| {
            let mut saved = watch.lock();
            saved.latest.insert(watch.group, (state.clone(), taxa.clone()));
            if can_resume && saved.file.is_some() {
                saved.states.insert(watch.group, state.clone());
                if saved.last_save.is_none_or(|last| last.elapsed() >= BETWEEN_SAVES) {
                    saved.save();
                }
            }
        })
    }

    /// Saves now. Returns why that or an earlier save failed, if one did.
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

impl Saved {
    fn save(&mut self) {
        let Some((path, run)) = self.file.as_ref().filter(|_| !self.states.is_empty()) else {
            return;
        };
        let mut text = format!("{HEADER}{run}");
        for (group, state) in &self.states {
            text += &format!("group {group}\n{state}");
        }
        text += &format!("checksum {}\n", Fingerprint::new().with([&text]));
        // The old file stays whole until the new one is on the disk.
        let written = File::create(beside(path)).and_then(|mut file| {
            file.write_all(text.as_bytes())?;
            file.sync_all()?;
            fs::rename(beside(path), path)
        });
        (self.failure, self.last_save) =
            (written.err().map(|error| refusal(path, error)), Some(Instant::now()));
    }
}

/// A hidden name, so that it is never read as a gene.
fn beside(path: &Path) -> PathBuf {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    path.with_file_name(format!(".{name}.{}.part", std::process::id()))
}

fn read(bytes: &[u8], run: &str) -> Result<BTreeMap<usize, SearchState>, &'static str> {
    const DAMAGED: &str = "this checkpoint is damaged";
    if !bytes.starts_with(HEADER.as_bytes()) {
        return Err("this is not a checkpoint that this version can read");
    }
    let (text, checksum) =
        str::from_utf8(bytes).ok().and_then(|text| text.rsplit_once("checksum ")).ok_or(DAMAGED)?;
    if checksum != format!("{}\n", Fingerprint::new().with([text])) {
        return Err(DAMAGED);
    }
    let groups = text[HEADER.len()..]
        .strip_prefix(run)
        .ok_or("this checkpoint is of a run with other input, options or seed")?;
    let state = |section: &str| {
        let (group, state) = section.split_once('\n')?;
        Some((group.parse().ok()?, state.parse().ok()?))
    };
    groups.split("group ").skip(1).map(state).collect::<Option<_>>().ok_or(DAMAGED)
}
