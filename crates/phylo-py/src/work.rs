//! Runs a job without the GIL, where Ctrl-C can stop it.

use std::{
    num::NonZeroUsize,
    ops::ControlFlow,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering::Relaxed},
        mpsc::{self, RecvTimeoutError},
    },
    time::Duration,
};

use phylo_core::{Progress, Status};
use phylo_report::hints;
use pyo3::{exceptions::PyRuntimeError, prelude::*};

use crate::{keywords::Keywords, reply::Reply};

pyo3::import_exception!(phylo_holes._errors, PhyloError);

/// How often signals are looked for, and progress is shown: too short to notice, too long to cost.
const TICK: Duration = Duration::from_millis(50);

/// An observer is told of the whole job in so many steps.
const STEPS: usize = 1000;

/// With the library's message, its causes, and what to try.
pub(crate) fn raise(error: impl Into<anyhow::Error>) -> PyErr {
    explain(&error.into(), None)
}

fn explain(error: &anyhow::Error, for_names: Option<&str>) -> PyErr {
    let hint = hints::for_error(error.as_ref(), for_names).map(|hint| format!("\nhint: {hint}"));
    PhyloError::new_err(format!("{error:#}{}", hint.unwrap_or_default()))
}

#[derive(Default)]
struct Shared {
    is_cancelled: AtomicBool,
    latest: Mutex<Option<(String, usize, usize)>>,
}

/// Each call has its own threads: those of a lasting pool would be missing in a forked process.
pub(crate) fn pool(threads: Option<NonZeroUsize>) -> PyResult<rayon::ThreadPool> {
    let threads = threads.map_or(0, |threads| threads.get().min(most_threads()));
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().map_err(raise)
}

/// Takes the last keywords, and runs `job`, which fills in the reply.
pub(crate) fn run(
    py: Python<'_>,
    keywords: Keywords<'_>,
    job: impl FnOnce(&Progress, &mut Reply) -> anyhow::Result<()> + Send + 'static,
) -> PyResult<Reply> {
    let threads = keywords.take("threads")?;
    let observer = keywords.take::<Bound<'_, PyAny>>("progress")?;
    keywords.finish()?;
    let pool = pool(threads)?;

    let shared = Arc::new(Shared::default());
    let (progress, (sender, mut receiver)) =
        (watch(Arc::clone(&shared), observer.is_some()), mpsc::channel());
    pool.spawn(move || {
        let mut reply = Reply::default();
        let ended = catch_unwind(AssertUnwindSafe(|| job(&progress, &mut reply)));
        // After Ctrl-C there is nobody to tell.
        _ = sender.send((ended, reply));
    });
    loop {
        let waiting = &mut receiver;
        match py.detach(move || waiting.recv_timeout(TICK)) {
            Ok((Ok(Ok(())), reply)) => return Ok(reply),
            Ok((Ok(Err(error)), reply)) => {
                return Err(explain(&error, reply.hint_for_names.as_deref()));
            }
            Err(RecvTimeoutError::Timeout) => {}
            _ => {
                return Err(PyRuntimeError::new_err(
                    "phylo_holes has a bug: please report this call",
                ));
            }
        }
        let latest = shared.latest.lock().ok().and_then(|mut latest| latest.take());
        let show = |()| {
            observer
                .iter()
                .zip(latest)
                .try_for_each(|(observer, step)| observer.call1(step).map(drop))
        };
        // The job owns its data, so it can be left to stop at its next report.
        py.check_signals()
            .and_then(show)
            .inspect_err(|_| shared.is_cancelled.store(true, Relaxed))?;
    }
}

/// More threads than a few for each core only cost memory.
fn most_threads() -> usize {
    4 * std::thread::available_parallelism().map_or(1, NonZeroUsize::get)
}

fn watch(shared: Arc<Shared>, is_shown: bool) -> Progress {
    Progress::new(move |status: Status<'_>| {
        if is_shown && let Ok(mut latest) = shared.latest.try_lock() {
            *latest = Some((status.stage.into(), (STEPS as f64 * status.overall) as usize, STEPS));
        }
        if shared.is_cancelled.load(Relaxed) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    })
}
