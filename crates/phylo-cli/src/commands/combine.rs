use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use phylo_io::MatrixFormat;
use phylo_report::Summary;

use super::genes::GeneOptions;
use crate::{console::Console, options::MatrixOutput, output::Outputs};

#[derive(Args)]
#[command(mut_arg("method", |method| method.hide(true)))]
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
        let options = self.genes.options(console)?;
        options.check()?;
        let genes = self.genes.read(console)?.0;
        let merged = phylo_supertree::combine(&genes, &options)?;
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

        let mut summary = Summary::of_combined(&merged);
        summary.append(Summary::of_sequences(&genes, &options));
        summary.facts.push(format!("merged by {}", self.genes.merge_name()));
        console.summarize(&summary);
        Ok(())
    }
}
