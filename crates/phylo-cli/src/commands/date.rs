use std::{num::NonZeroUsize, path::PathBuf};

use anyhow::{Result, bail};
use clap::Args;
use phylo_dating::Dater;
use phylo_io::Reader;
use phylo_report::{Methods, Record, Summary};
use phylo_supertree::DIGITS;

use crate::{
    console::Console,
    input::Inputs,
    options::{DateOptions, Rooting, TreeOutput, Usage},
    output::Outputs,
    run_record,
};

#[derive(Args)]
pub(crate) struct Options {
    /// The tree, with lengths in substitutions per site: Newick, NEXUS, or a run's --json
    tree: PathBuf,
    /// How many sites those lengths were estimated from [default: treePL's numsites]
    #[arg(long, value_name = "N")]
    sites: Option<NonZeroUsize>,
    #[command(flatten)]
    dates: DateOptions,
    #[command(flatten)]
    rooting: Rooting,
    #[command(flatten)]
    output: TreeOutput,
    /// Also write each node's age and interval as JSON
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    json: Option<PathBuf>,
    /// Also write what was done, as a paragraph with references
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    methods_out: Option<PathBuf>,
}

impl Options {
    pub(super) fn run(&self, console: &Console) -> Result<()> {
        let mut outputs =
            Outputs::new(console, [&self.output.output, &self.json, &self.methods_out])?;
        let Some(file) = self.dates.read()? else {
            bail!(Usage("give --calibrations or --tip-dates".into()))
        };
        let Some(sites) = self.sites.map(NonZeroUsize::get).or(file.sites) else {
            bail!(Usage(
                "give --sites N, the length of the alignment that the tree is from".into()
            ));
        };
        let mut inputs = Inputs::new(Reader::new(), console);
        let tree = inputs.only_tree(&self.tree)?;
        let rooting = self.rooting.rooting()?;
        let rooted = rooting.apply_or_fail(tree)?;

        let dater = Dater::new(sites).keep_root(rooting != phylo_supertree::Rooting::None);
        let mut dated = dater.progress(console.progress()).date(&rooted, &file.dates)?;
        dated.tree = dated.tree.rounded(DIGITS);
        outputs.optional(self.json.as_deref(), |out| {
            run_record::write(out, Record::of_time_tree(&dated), &inputs.notes)
        });
        outputs.optional(self.methods_out.as_deref(), |out| {
            write!(out, "{}", Methods::of_time_tree(&dated, &rooting))
        });
        self.output.finish(
            outputs,
            if self.output.is_nexus() { dated.annotated() } else { dated.tree.clone() },
        )?;
        console.summarize(&Summary::of_time_tree(&dated));
        Ok(())
    }
}
