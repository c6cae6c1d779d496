use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use phylo_report::Summary;
use phylo_supertree::{Gene, Method, TripletRun};
use serde_json::json;

use crate::{
    console::Console,
    input::Inputs,
    options::{
        BootstrapOptions, ModelOptions, NameReading, Overlap, Rooting, SequenceReading, TreeOutput,
        choices,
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
    #[command(flatten)]
    overlap: Overlap,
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
        let mut settings = json!({
            "method": if self.method == Selection::Nj { "triplet" } else { "weighbor-triplet" },
            "model": self.model.settings(),
            "zero_negative": self.zero_negative,
        });
        self.overlap.record(&mut settings);
        let mut options = phylo_supertree::Options::default();
        options.model = self.model.choice()?;
        options.method = Some(self.method.into());
        options.min_overlap = self.overlap.min_overlap;
        options.zero_negative_lengths = self.zero_negative;
        options.bootstrap = self.bootstrap.bootstrap()?;
        options.replicating = self.bootstrap.replicating(&settings)?;
        options.rooting = self.rooting.rooting();
        (options.seed, options.progress) = (self.bootstrap.seed, console.progress());

        let mut outputs = Outputs::new(console, [&self.tree.output, &self.json])?;
        let mut inputs = Inputs::new(self.reading.configure(self.naming.reader()?), console);
        let document = inputs.one::<f64>(&self.alignment)?;
        let has_genotypes = document.has_genotypes;
        let gene =
            Gene::alignment("alignment", document.into_alignment()?).genotypes(has_genotypes);
        let run = TripletRun::new(&gene, &options)?;
        if let Some(file) = &run.replicates {
            return outputs
                .finish(self.tree.output.as_deref(), |out| out.write_all(file.as_bytes()));
        }

        let summary = Summary::of_triplet_run(&run, &gene);
        outputs.optional(self.json.as_deref(), |out| {
            settings["bootstrap"] = self.bootstrap.settings();
            let record = run_record::start(settings, options.seed, &run.tree)
                .bootstrap(run.bootstrap.as_ref())
                .triplet(&run.result);
            run_record::write(out, vec![record], false, &inputs.notes, &summary)
        });
        self.tree.finish(outputs, run.tree)?;
        console.summarize(&summary);
        console.fail_later(run.unrooted);
        Ok(())
    }
}
