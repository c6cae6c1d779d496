use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use phylo_ml::Estimator;
use phylo_report::Summary;

use crate::{
    console::Console,
    input::Inputs,
    options::{Constant, MatrixOutput, ModelOptions, NameReading, Overlap, SequenceReading},
    output::Outputs,
};

#[derive(Args)]
pub(crate) struct Options {
    /// The sequences: FASTA, PHYLIP, NEXUS or VCF
    alignment: PathBuf,
    /// Estimate each distance with the help of a third sequence (3Dist)
    #[arg(long)]
    triplets: bool,
    #[command(flatten)]
    model: ModelOptions,
    #[command(flatten)]
    overlap: Overlap,
    #[command(flatten)]
    constant: Constant,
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
        let document = Inputs::new(self.reading.configure(self.naming.reader()?), console)
            .samples::<f64>(&self.alignment)?;
        let (species, has_genotypes) = (document.species.clone(), document.has_genotypes);
        let (alignment, mut model, constant) =
            (document.into_alignment()?, self.model.choice()?, self.constant.constant_sites);
        // 3Dist needs a likelihood.
        if constant.is_none() && (has_genotypes || !self.triplets) {
            model = phylo_supertree::distance_model(model, &alignment, has_genotypes);
        }
        let name = model.name();
        let mut estimate = Estimator::new()
            .model(model)
            .constant_sites(constant.unwrap_or_default())
            .triplets(self.triplets)
            .min_overlap(self.overlap.min_overlap.unwrap_or(0))
            .progress(console.progress())
            .estimate(&alignment)?;
        if !species.is_empty() {
            (estimate.distances, estimate.variances) =
                (species.average(&estimate.distances)?, species.average(&estimate.variances)?);
        }
        self.matrix.write(console, &mut outputs, [&estimate.distances, &estimate.variances])?;
        outputs.commit()?;
        let mut summary = Summary::of_distances(&estimate, &alignment);
        summary.append(Summary::of_heterozygotes(
            [&alignment],
            has_genotypes && constant.is_none(),
            name,
        ));
        if constant.is_none() && !has_genotypes {
            summary.append(Summary::of_variable_sites([&alignment]));
        }
        console.summarize(&summary);
        Ok(())
    }
}
