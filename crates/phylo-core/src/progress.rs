//! Watching and cancelling long work.

use std::{
    fmt,
    ops::{ControlFlow, Range},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use crate::Error;

/// How far some work has come. See [`Progress`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Status<'a> {
    /// What is being done. The words are for people, and may change.
    pub stage: &'a str,
    /// The share of the whole job that is done, from 0 to 1. It never falls, so it can drive one
    /// bar. It is an estimate, since a search cannot know how long it will go on gaining.
    pub overall: f64,
}

/// What an observer returns: `()` to go on, or a [`ControlFlow`] that can cancel the work.
pub trait Reply {
    /// Whether the work is to stop.
    fn cancels(self) -> bool;
}

impl Reply for () {
    fn cancels(self) -> bool {
        false
    }
}

impl Reply for ControlFlow<()> {
    fn cancels(self) -> bool {
        self.is_break()
    }
}

struct Observer {
    cancels: Box<dyn Fn(Status<'_>) -> bool + Send + Sync>,
    /// The bits of the highest share so far. Numbers that are not negative sort as their bits do.
    highest: AtomicU64,
}

/// An observer of long work, which can also cancel it. The default observes nothing.
///
/// It remembers how far the work has come, so make a new one for each job.
///
/// ```
/// use std::ops::ControlFlow;
///
/// use phylo_core::Progress;
///
/// let watch = Progress::new(|status| eprintln!("{:.0}%: {}", 100.0 * status.overall, status.stage));
/// assert!(watch.report("joining", 1, 4).is_ok());
///
/// let give_up = Progress::new(|_| ControlFlow::Break(()));
/// assert!(give_up.report("joining", 1, 4).is_err_and(|error| error.is_cancelled()));
/// ```
#[derive(Clone, Default)]
#[doc(alias = "cancel")]
pub struct Progress {
    observer: Option<Arc<Observer>>,
    /// The part of the whole job that reports to this handle.
    start: f64,
    width: f64,
    /// The name under which all its stages are reported.
    stage: Option<Arc<str>>,
}

impl Progress {
    /// Calls `observer` as the work goes on. Calls are frequent, and may come from any thread.
    pub fn new<R: Reply>(observer: impl Fn(Status<'_>) -> R + Send + Sync + 'static) -> Self {
        let cancels = Box::new(move |status: Status<'_>| observer(status).cancels());
        let observer = Observer { cancels, highest: AtomicU64::new(0) };
        Self { observer: Some(Arc::new(observer)), start: 0.0, width: 1.0, stage: None }
    }

    /// A handle for one step of the work, which takes it through this range of shares.
    #[must_use]
    pub fn part(&self, shares: Range<f64>) -> Self {
        Self {
            start: self.start + self.width * shares.start,
            width: self.width * (shares.end - shares.start),
            ..self.clone()
        }
    }

    /// A handle for step `done` of `total` equal ones. All that the step does is reported as
    /// `stage`.
    #[must_use]
    pub fn step(&self, stage: &str, done: usize, total: usize) -> Self {
        let share = |steps: usize| steps as f64 / total.max(1) as f64;
        let stage = self.stage.clone().or_else(|| Some(stage.into()));
        Self { stage, ..self.part(share(done)..share(done + 1)) }
    }

    /// Tells the observer that `done` of this handle's `total` steps are done.
    ///
    /// # Errors
    /// [`Error::Cancelled`] if it asks to stop.
    pub fn report(&self, stage: &str, done: usize, total: usize) -> Result<(), Error> {
        let Some(observer) = &self.observer else { return Ok(()) };
        let share = done.min(total) as f64 / total.max(1) as f64;
        let bits = (self.start + self.width * share).clamp(0.0, 1.0).to_bits();
        let overall = f64::from_bits(observer.highest.fetch_max(bits, Relaxed).max(bits));
        let stage = self.stage.as_deref().unwrap_or(stage);
        if (observer.cancels)(Status { stage, overall }) { Err(Error::Cancelled) } else { Ok(()) }
    }
}

impl fmt::Debug for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Progress").field("observed", &self.observer.is_some()).finish()
    }
}
