//! What a tree is dated by.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use phylo_io::DateFile;

#[derive(Args)]
#[command(next_help_heading = "Dating")]
pub(crate) struct DateOptions {
    /// Date the tree by fossils: a table of taxon_a, taxon_b, min and max, or a file of treePL or LSD2
    #[arg(long, value_name = "FILE")]
    calibrations: Option<PathBuf>,
    /// Date the tree by when its tips were sampled: a table of taxon and date
    #[arg(long, value_name = "FILE")]
    tip_dates: Option<PathBuf>,
}

impl DateOptions {
    /// What both files say; `None` if neither was given.
    pub(crate) fn read(&self) -> Result<Option<DateFile>> {
        let mut all: Option<DateFile> = None;
        for path in self.calibrations.iter().chain(&self.tip_dates) {
            let (name, input) = crate::input::open(path)?;
            all.get_or_insert_default().append(phylo_io::read_dates(&name, input)?);
        }
        Ok(all)
    }
}
