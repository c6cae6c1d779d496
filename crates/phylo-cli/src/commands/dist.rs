use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use phylo_io::Reader;
use phylo_ml::Estimator;

use crate::{
    console::Console,
    input::Inputs,
    options::{MatrixOutput, ModelOptions, SequenceReading},
    output::Outputs,
    summary::Summary,
};

#[derive(Args)]
pub(crate) struct Options {
    /// The sequences: FASTA, PHYLIP or NEXUS
    alignment: PathBuf,
    /// Estimate each distance with the help of a third sequence (3Dist)
    #[arg(long)]
    triplets: bool,
    #[command(flatten)]
    model: ModelOptions,
    #[command(flatten)]
    reading: SequenceReading,
    #[command(flatten)]
    matrix: MatrixOutput,
}

impl Options {
    pub(super) fn run(&self, console: &Console) -> Result<()> {
        let mut outputs = Outputs::new(console, [&self.matrix.output, &self.matrix.variances_out])?;
        let alignment = Inputs::new(self.reading.configure(Reader::new()), console)
            .one::<f64>(&self.alignment)?
            .into_alignment()?;
        let estimate = Estimator::new()
            .model(self.model.choice())
            .triplets(self.triplets)
            .progress(console.progress())
            .estimate(&alignment)?;
        self.matrix.write(console, &mut outputs, [&estimate.distances, &estimate.variances])?;
        outputs.commit()?;

        let mut summary = Summary::default();
        summary.sequences(&alignment, estimate.no_common_site, estimate.saturated);
        summary.print(console);
        Ok(())
    }
}
