use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use phylo_supertree::{Gene, Method, Pipeline};

use crate::{
    console::Console,
    input::Inputs,
    options::{
        BootstrapOptions, ModelOptions, NameReading, Rooting, SequenceReading, TreeOutput, choices,
    },
    output::Outputs,
    run_record,
};

choices!(Selection => Method {
    /// NJ+TripleML, which takes sequences that do not overlap
    Nj => Self::Nj,
    /// Weighbor+TripleML, the paper's most accurate
    Weighbor => Self::Weighbor,
});

#[derive(Args)]
pub(crate) struct Options {
    /// The sequences: FASTA, PHYLIP or NEXUS
    alignment: PathBuf,
    /// How the subtrees to join are chosen
    #[arg(long, value_enum, default_value = "nj")]
    method: Selection,
    /// Write negative branch lengths as zero
    #[arg(long)]
    zero_negative: bool,
    #[command(flatten)]
    model: ModelOptions,
    /// Make a hole of each pair that shares fewer than N sites
    #[arg(long, value_name = "N")]
    min_overlap: Option<usize>,
    #[command(flatten)]
    reading: SequenceReading,
    #[command(flatten)]
    bootstrap: BootstrapOptions,
    #[command(flatten)]
    rooting: Rooting,
    #[command(flatten)]
    tree: TreeOutput,
    /// Also write the diagnostics and settings as JSON
    #[arg(long, value_name = "FILE", conflicts_with = "replicates", help_heading = "Output")]
    json: Option<PathBuf>,
    #[command(flatten)]
    naming: NameReading,
}

impl Options {
    pub(super) fn run(&self, console: &Console) -> Result<()> {
        let mut options = phylo_supertree::Options::default();
        self.model.fill(&mut options);
        self.bootstrap.fill(&mut options)?;
        options.triple_ml = true;
        options.method = Some(self.method.into());
        options.min_overlap = self.min_overlap;
        options.zero_negative = self.zero_negative;
        options.rooting = self.rooting.rooting()?;
        options.progress = console.progress();
        let mut outputs = Outputs::new(console, [&self.tree.output, &self.json])?;
        let mut inputs = Inputs::new(self.reading.configure(self.naming.reader()?), console);
        let genes = [Gene::of_document(inputs.one(&self.alignment)?)?];

        let pipeline = Pipeline::from(options);
        let outcome = pipeline.plan(&genes)?.run()?;
        outputs.optional(self.json.as_deref(), |out| {
            run_record::write(out, run_record::of_run(&outcome, pipeline.options()), &inputs.notes)
        });
        self.tree.finish_run(outputs, &outcome, pipeline.options())
    }
}
