//! The `phylo` command. It parses arguments, calls the libraries and presents their results.

mod commands;
mod console;
mod guard;
mod input;
mod interrupt;
mod options;
mod output;
mod run_record;
mod usage;

use std::{num::NonZeroUsize, process::ExitCode};

use anyhow::Context;
use clap::{FromArgMatches, Parser};
use phylo_report::hints;

use crate::{commands::Command, console::Console};

/// Phylogenetic trees from incomplete data.
///
/// Formats are recognised from content, and `-` is standard input. The result goes to standard
/// output or `-o FILE`; the summary, warnings and progress go to standard error.
#[derive(Parser)]
#[command(
    name = "phylo",
    version,
    max_term_width = 100,
    after_help = "Example:\n  phylo supertree genes/ -o tree.nwk"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Threads to use [default: all]. The result does not depend on it
    #[arg(long, global = true, value_name = "N", display_order = 900)]
    threads: Option<NonZeroUsize>,
    /// Print only warnings and errors
    #[arg(short, long, global = true, display_order = 900)]
    quiet: bool,
}

fn run(cli: Cli, console: &Console) -> anyhow::Result<()> {
    // As one of the pool, this thread need not hand each short parallel step over, and sleep.
    rayon::ThreadPoolBuilder::new()
        .num_threads(cli.threads.map_or(0, NonZeroUsize::get))
        .use_current_thread()
        .build_global()
        .context("cannot start the threads; try fewer --threads")?;
    cli.command.run(console)
}

fn main() -> ExitCode {
    let cli = Cli::from_arg_matches(&commands::interface().get_matches())
        .unwrap_or_else(|error| error.exit());
    let console = Console::new(cli.quiet);
    let outcome = run(cli, &console)
        .or_else(|error| if error.is::<output::PipeClosed>() { Ok(()) } else { Err(error) });
    let Err(error) = outcome.and_then(|()| console.deferred_failure()) else {
        return ExitCode::SUCCESS;
    };
    console.error(
        Vec::from_iter(error.chain().map(hints::message)).join(": "),
        hints::for_error(error.as_ref(), console.name_hint()).as_deref(),
    );
    if console.is_stopped() {
        return ExitCode::from(interrupt::STATUS);
    }
    let is_usage = error.is::<usage::Usage>()
        || matches!(error.downcast_ref(), Some(phylo_supertree::Error::Options(_)));
    ExitCode::from(if is_usage { 2 } else { 1 })
}
