use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use phylo_report::Summary;
use phylo_supertree::{Gene, Pipeline};

use crate::{
    console::Console,
    input::Inputs,
    options::{MatrixOutput, ModelOptions, NameReading, SequenceReading, SiteOptions},
    output::Outputs,
};

#[derive(Args)]
pub(crate) struct Options {
    /// The sequences: FASTA, PHYLIP, NEXUS or VCF
    alignment: PathBuf,
    #[command(flatten)]
    model: ModelOptions,
    #[command(flatten)]
    sites: SiteOptions,
    #[command(flatten)]
    reading: SequenceReading,
    #[command(flatten)]
    matrix: MatrixOutput,
    #[command(flatten)]
    naming: NameReading,
}

impl Options {
    pub(super) fn run(&self, console: &Console) -> Result<()> {
        let mut outputs = Outputs::new(console, [&self.matrix.output, &self.matrix.variances_out])?;
        let mut options = phylo_supertree::Options::default();
        self.model.fill(&mut options);
        self.sites.fill(&mut options);
        options.progress = console.progress();
        let mut inputs = Inputs::new(self.reading.configure(self.naming.reader()?), console);
        let gene = Gene::of_document(inputs.samples(&self.alignment)?)?;

        let pipeline = Pipeline::from(options);
        let found = pipeline.distances(&gene)?;
        self.matrix.write(console, &mut outputs, [&found.distances, &found.variances])?;
        outputs.commit()?;
        console.summarize(&Summary::of_distances(&found, &gene, pipeline.options()));
        Ok(())
    }
}
