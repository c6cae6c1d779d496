//! The options of a bootstrap: whole, as one range of replicates, or merged from such ranges.

use std::{io::Read, num::NonZeroUsize, ops::Range, path::PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use phylo_supertree::{Options, Replicating, Resample};

use super::words;
use crate::input;

#[derive(Args)]
#[command(next_help_heading = "Support")]
pub(crate) struct BootstrapOptions {
    /// Label branches with their support, in percent, from N replicates
    #[arg(long, value_name = "N")]
    bootstrap: Option<usize>,
    /// What each replicate draws with replacement
    #[arg(long, value_parser = words::<Resample>(), default_value = "auto", requires = "bootstrap")]
    resample: Resample,
    /// Give transfer support, which credits a replicate that nearly has a branch
    #[arg(long, requires = "bootstrap")]
    transfer: bool,
    /// The seed of the replicates, and of any search or test that draws random numbers
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Run only these replicates, from 1, and output their trees in place of the result
    #[arg(long, value_name = "FIRST-LAST", requires = "bootstrap", value_parser = parse_range)]
    replicates: Option<Range<usize>>,
    /// Take the replicates from the outputs of --replicates rather than running them
    #[arg(long, value_name = "FILE", num_args = 1.., requires = "bootstrap", conflicts_with = "replicates")]
    merge_replicates: Vec<PathBuf>,
}

fn parse_range(text: &str) -> Result<Range<usize>, &'static str> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let ends = first
        .parse::<NonZeroUsize>()
        .ok()
        .zip(last.parse::<NonZeroUsize>().ok())
        .filter(|(first, last)| first <= last);
    ends.map(|(first, last)| first.get() - 1..last.get()).ok_or("expected a range like 1-25")
}

impl BootstrapOptions {
    pub(crate) fn fill(&self, options: &mut Options) -> Result<()> {
        options.bootstrap = self.bootstrap.unwrap_or(0);
        options.resample = self.resample;
        options.transfer = self.transfer;
        options.seed = self.seed;
        let mut files = Vec::new();
        for given in &self.merge_replicates {
            for path in phylo_io::files_in(given)? {
                let ((name, mut file), mut bytes) = (input::open(&path)?, Vec::new());
                file.read_to_end(&mut bytes).with_context(|| name.clone())?;
                files.push((name, bytes.into()));
            }
        }
        options.replicating = match self.replicates.clone() {
            Some(range) => Replicating::Only(range),
            None if self.merge_replicates.is_empty() || options.bootstrap == 0 => Replicating::All,
            None => Replicating::Merge(files),
        };
        Ok(())
    }
}
