//! Everything that goes to standard error.

use std::{
    fmt::Display,
    io::{IsTerminal, Write},
    ops::ControlFlow,
    sync::{
        Arc, Mutex, OnceLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use indicatif::{ProgressBar, ProgressStyle};
use phylo_core::{Progress, Status};
use phylo_report::{Summary, words::printable};

/// Work that ends sooner than this shows no bar.
const PATIENCE: Duration = Duration::from_millis(300);
/// A log gets a line once the last is this old and the work is a tenth further, or once it is that
/// old.
const BETWEEN_LINES: [Duration; 2] = [Duration::from_secs(10), Duration::from_secs(300)];
/// The steps of the bar.
const STEPS: f64 = 1000.0;
/// A warning is cut to about a screenful; `--json` has all of it. Its lines are cut one by one, so
/// that long names in a list do not push out its end.
const LONGEST_LINE: usize = 1200;
const MOST_LINES: usize = 20;

pub(crate) struct Console {
    quiet: bool,
    bar: Option<ProgressBar>,
    /// What fails the run once its result has been written.
    failure: OnceLock<String>,
    /// The option that would link the genes' names, in case they turn out not to be linked.
    name_hint: OnceLock<String>,
    /// Whether a signal has asked the work to stop.
    stop: Arc<AtomicBool>,
}

impl Console {
    pub(crate) fn new(quiet: bool) -> Self {
        let style =
            ProgressStyle::with_template("{bar:24} {percent:>3}%  {elapsed:>3}  {wide_msg}").ok();
        let bar = style
            .filter(|_| !quiet && std::io::stderr().is_terminal())
            .map(|style| ProgressBar::no_length().with_style(style));
        Self {
            quiet,
            bar,
            failure: OnceLock::new(),
            name_hint: OnceLock::new(),
            stop: Arc::default(),
        }
    }

    /// An observer for one job.
    pub(crate) fn progress(&self) -> Progress {
        let (bar, stop) = (self.bar.clone(), Arc::clone(&self.stop));
        let log = (bar.is_none() && !self.quiet).then(|| Mutex::new((Instant::now(), 0.0)));
        Progress::new(move |Status { stage, overall, .. }: Status<'_>| {
            if let Some(bar) = bar.as_ref().filter(|bar| bar.elapsed() > PATIENCE) {
                if bar.length().is_none() || bar.message() != stage {
                    bar.set_length(STEPS as u64);
                    bar.set_message(stage.to_owned());
                }
                bar.set_position((STEPS * overall) as u64);
            } else if let Some(Ok(mut last)) = log.as_ref().map(Mutex::try_lock)
                && last.0.elapsed() > BETWEEN_LINES[usize::from(overall < last.1 + 0.1)]
            {
                *last = (Instant::now(), overall);
                let _ = writeln!(std::io::stderr(), "progress: {:.0}%, {stage}", 100.0 * overall);
            }
            if stop.load(Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })
    }

    pub(crate) fn stop_flag(&self) -> &Arc<AtomicBool> {
        &self.stop
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.stop.load(Relaxed)
    }

    /// Takes the bar off the screen, before anything else is written there.
    pub(crate) fn clear(&self) {
        if let Some(bar) = self.bar.as_ref().filter(|bar| bar.length().is_some()) {
            bar.finish_and_clear();
            bar.reset();
            bar.unset_length();
            bar.finish_and_clear();
            bar.reset_elapsed();
        }
    }

    fn line(&self, text: &str) {
        self.clear();
        // With standard error closed there is nowhere left to complain.
        let _ = writeln!(std::io::stderr(), "{}", printable(text));
    }

    pub(crate) fn say(&self, text: impl Display) {
        if !self.quiet {
            self.line(&text.to_string());
        }
    }

    pub(crate) fn warn(&self, text: impl Display) {
        let text = text.to_string();
        let cut = |line: &str| match line.char_indices().nth(LONGEST_LINE) {
            Some((at, _)) => {
                format!("{}… and {} more characters", &line[..at], line[at..].chars().count())
            }
            None => line.into(),
        };
        let mut lines = text.lines();
        let mut shown: Vec<String> = lines.by_ref().take(MOST_LINES).map(cut).collect();
        if let more @ 1.. = lines.count() {
            shown.push(format!("  … and {more} more lines"));
        }
        self.warn_in_full(shown.join("\n"));
    }

    pub(crate) fn summarize(&self, summary: &Summary) {
        summary.facts.iter().for_each(|fact| self.say(fact));
        summary.warnings.iter().for_each(|warning| self.warn(warning));
    }

    /// A warning that is never cut short.
    pub(crate) fn warn_in_full(&self, text: impl Display) {
        self.line(&format!("warning: {text}"));
    }

    /// Takes the first of `messages`, if there is one and none came before.
    pub(crate) fn fail_later(&self, messages: impl IntoIterator<Item = String>) {
        if let Some(message) = messages.into_iter().next() {
            self.failure.get_or_init(|| message);
        }
    }

    pub(crate) fn deferred_failure(&self) -> anyhow::Result<()> {
        self.failure.get().map_or(Ok(()), |message| Err(anyhow::anyhow!("{message}")))
    }

    pub(crate) fn keep_name_hint(&self, hint: &str) {
        self.name_hint.get_or_init(|| hint.into());
    }

    pub(crate) fn name_hint(&self) -> Option<&str> {
        self.name_hint.get().map(String::as_str)
    }

    pub(crate) fn error(&self, text: impl Display, hint: Option<&str>) {
        self.line(&format!("error: {text}"));
        hint.inspect(|hint| self.line(&format!("hint: {hint}")));
    }
}
