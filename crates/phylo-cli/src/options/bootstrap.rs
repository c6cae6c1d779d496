//! The options of a bootstrap: whole, as one range of replicates, or merged from such ranges.

use std::{io::Read, num::NonZeroUsize, ops::Range, path::PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use phylo_supertree::{Bootstrap, Replicating, Resample, SupportKind};
use serde_json::{Value, json};

use super::{Usage, choices, spelling};
use crate::input;

choices!(Unit => Resample {
    /// Sites if every gene is an alignment, and otherwise genes
    Auto => Self::Auto,
    /// The sites within each gene
    Sites => Self::Sites,
    /// Whole genes
    Genes => Self::Genes,
    /// Genes, and then their sites
    Both => Self::Both,
});

#[derive(Args)]
#[command(next_help_heading = "Support")]
pub(crate) struct BootstrapOptions {
    /// Label branches with their support, in percent, from N replicates
    #[arg(long, value_name = "N")]
    bootstrap: Option<usize>,
    /// What each replicate draws with replacement
    #[arg(long, value_enum, default_value = "auto", requires = "bootstrap")]
    resample: Unit,
    /// Give transfer support, which credits a replicate that nearly has a branch
    #[arg(long, requires = "bootstrap")]
    transfer: bool,
    /// The seed of the replicates, and of any search or test that draws random numbers
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub(crate) seed: u64,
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
    /// `None` if none was asked for.
    pub(crate) fn bootstrap(&self) -> Result<Option<Bootstrap>> {
        let count = self.bootstrap.unwrap_or(0);
        if let Some(range) = self.replicates.as_ref().filter(|range| range.end > count) {
            return Err(Usage(format!(
                "--replicates runs to {}, but --bootstrap is {count}",
                range.end
            ))
            .into());
        }
        let kind = if self.transfer { SupportKind::Transfer } else { SupportKind::Split };
        Ok((count > 0).then(|| {
            Bootstrap::new(count).resample(self.resample.into()).kind(kind).seed(self.seed)
        }))
    }

    /// `method` is in the hash of stored replicates, so its words never change.
    pub(crate) fn replicating(&self, method: &Value) -> Result<Replicating> {
        let settings = method.to_string();
        if let Some(range) = self.replicates.clone() {
            return Ok(Replicating::Only { range, settings });
        } else if self.merge_replicates.is_empty() || self.bootstrap == Some(0) {
            return Ok(Replicating::All);
        }
        let mut files = Vec::new();
        for given in &self.merge_replicates {
            for path in phylo_io::files_in(given)? {
                let ((name, mut file), mut bytes) = (input::open(&path)?, Vec::new());
                file.read_to_end(&mut bytes).with_context(|| name.clone())?;
                files.push((name, bytes.into()));
            }
        }
        Ok(Replicating::Merge { files, settings })
    }

    pub(crate) fn settings(&self) -> Value {
        json!({
            "replicates": self.bootstrap.unwrap_or(0),
            "resample": spelling(self.resample),
            "transfer": self.transfer,
        })
    }
}
