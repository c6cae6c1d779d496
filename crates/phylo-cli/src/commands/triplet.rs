use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use phylo_io::Reader;
use phylo_ml::TripleMl;
use phylo_supertree::{Error, Gene, Warning};
use serde_json::json;

use crate::{
    console::Console,
    input::{Inputs, SequenceReading},
    json::{self, Record},
    options::{DIGITS, ModelOptions, Rooting, TreeOutput, rounded},
    output::Outputs,
    replicates::BootstrapOptions,
    summary::{Summary, describe_model},
};

#[derive(Args)]
pub(crate) struct Options {
    /// The sequences: FASTA, PHYLIP or NEXUS
    alignment: PathBuf,
    /// Write negative branch lengths as zero
    #[arg(long)]
    zero_negative: bool,
    #[command(flatten)]
    model: ModelOptions,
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
}

impl Options {
    pub(super) fn run(&self, console: &Console) -> Result<()> {
        let mut outputs = Outputs::new(console, [&self.tree.output, &self.json])?;
        let (mut summary, mut inputs) =
            (Summary::default(), Inputs::new(self.reading.configure(Reader::new()), console));
        let all = inputs.one::<f64>(&self.alignment)?.into_alignment()?;
        let alignment = all.without_absent_taxa();
        let absent: Vec<String> = all
            .taxa()
            .iter()
            .filter(|name| !alignment.taxa().contains(name))
            .map(Into::into)
            .collect();
        summary
            .warnings
            .extend((!absent.is_empty()).then(|| Warning::TaxaWithoutData(absent).to_string()));
        let result = TripleMl::new()
            .model(self.model.choice())
            .zero_negative_lengths(self.zero_negative)
            .progress(console.progress())
            .build(&alignment)?;
        let built = result.agglomeration;
        self.rooting.apply(built.tree.clone())?;

        // Replicates keep the parameters that were estimated from the whole alignment.
        let (genes, for_replicates) = (
            [Gene::alignment("alignment", alignment.clone())],
            TripleMl::new().model(&result.model),
        );
        let rebuild = |genes: &[Gene]| {
            Ok(for_replicates.build(genes[0].sequences().ok_or(Error::NoData)?)?.agglomeration.tree)
        };
        let resampling = self.bootstrap.prepare(&genes, console)?;
        let mut settings = json!({ "method": "triplet", "model": self.model.settings(), "zero_negative": self.zero_negative });
        if let Some(resampling) = resampling.as_ref().filter(|resampling| resampling.is_partial()) {
            return outputs.finish(self.tree.output.as_deref(), |out| {
                resampling.write_range(out, &built.tree, &settings, &rebuild)
            });
        }
        let support = resampling
            .map(|resampling| resampling.support(&built.tree, &settings, &rebuild))
            .transpose()?;
        let tree = rounded(
            self.rooting
                .apply(support.as_ref().map_or(built.tree, |support| support.labelled_tree()))?,
            DIGITS,
        )?;

        summary.sequences(&alignment, result.no_overlap, result.saturated);
        summary
            .facts
            .push(format!("tree: by NJ+TripleML, under {}", describe_model(&result.model)));
        summary.joins(&built.undetermined, built.negative_branches, self.zero_negative);
        support.as_ref().inspect(|support| summary.support(support, "sites"));

        settings["bootstrap"] = self.bootstrap.settings();
        outputs.optional(self.json.as_deref(), |out| {
            let mut record = Record::new(settings, self.bootstrap.seed, &tree);
            record.set("model", json::model(&result.model)).set(
                "holes",
                json!({ "no_common_site": result.no_overlap, "saturated": result.saturated }),
            );
            record
                .joins(&built.undetermined, built.negative_branches)
                .bootstrap(support.as_ref())
                .write(out, &inputs.notes, &summary.warnings)
        })?;
        outputs.finish(self.tree.output.as_deref(), |out| self.tree.write(out, &[tree]))?;
        summary.print(console);
        Ok(())
    }
}
