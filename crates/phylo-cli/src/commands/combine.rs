use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use phylo_io::MatrixFormat;
use phylo_report::Summary;

use super::genes::GeneOptions;
use crate::{console::Console, options::MatrixOutput, output::Outputs};

#[derive(Args)]

pub(crate) struct Options {
    #[command(flatten)]
    genes: GeneOptions,
    #[command(flatten)]
    matrix: MatrixOutput,
    /// Also write each gene's rate and scale factor, as CSV
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    rates_out: Option<PathBuf>,
}

impl Options {
    pub(super) fn run(&self, console: &Console) -> Result<()> {
        let mut outputs = Outputs::new(
            console,
            [&self.matrix.output, &self.matrix.variances_out, &self.rates_out],
        )?;
        let pipeline = phylo_supertree::Pipeline::from(self.genes.options(console)?);
        pipeline.options().check()?;
        let genes = self.genes.read(console)?.0;
        let merged = pipeline.merge(&genes)?;
        outputs.optional(self.rates_out.as_deref(), |out| {
            let names = merged.diagnostics.genes.iter().map(|gene| gene.name.as_str());
            let writer = self.matrix.names.writer(console, MatrixFormat::Csv, names);
            writeln!(out, "gene,rate,scale,taxa,sites")?;
            merged.diagnostics.genes.iter().try_for_each(|gene| {
                let [rate, scale, sites] =
                    [gene.rate, gene.rate.map(f64::recip), gene.sites.map(|sites| sites as f64)]
                        .map(|value| value.map_or("NA".into(), |value| value.to_string()));
                writeln!(
                    out,
                    "{},{rate},{scale},{},{sites}",
                    writer.label(&gene.name),
                    gene.taxa.len()
                )
            })
        });
        self.matrix.write(
            console,
            &mut outputs,
            [&merged.supermatrix.distances, &merged.supermatrix.variances],
        )?;
        outputs.commit()?;

        console.summarize(&Summary::of_combined(&merged, &genes, pipeline.options()));
        Ok(())
    }
}
