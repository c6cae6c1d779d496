//! How a matrix is written.

use std::{io::Write, path::PathBuf};

use anyhow::Result;
use clap::Args;
use phylo_core::DistanceMatrix;
use phylo_io::{MatrixFormat, MatrixWriter};

use super::{TableNames, choices};
use crate::{console::Console, output::Outputs};

choices!(Format => MatrixFormat {
    Phylip => Self::Phylip,
    Csv => Self::Csv,
    Tsv => Self::Tsv,
    Nexus => Self::Nexus,
});

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct MatrixOutput {
    /// Write the matrix here rather than to standard output
    #[arg(short, long, value_name = "FILE")]
    pub(crate) output: Option<PathBuf>,
    /// Also write each distance's variance, in the same format
    #[arg(long, value_name = "FILE")]
    pub(crate) variances_out: Option<PathBuf>,
    /// The matrices' format
    #[arg(long, value_enum, default_value = "phylip")]
    format: Format,
    /// Round numbers to 20 characters and write no exponents, as FastME needs
    #[arg(long)]
    plain_decimals: bool,
    #[command(flatten)]
    pub(crate) names: TableNames,
}

impl MatrixOutput {
    pub(crate) fn write(
        &self,
        console: &Console,
        outputs: &mut Outputs<'_>,
        [distances, variances]: [&DistanceMatrix; 2],
    ) -> Result<()> {
        let writer = self
            .names
            .writer(console, self.format.into(), distances.taxa().iter())
            .plain_decimals(self.plain_decimals)
            .short_numbers(self.plain_decimals);
        let written = [Some(distances), self.variances_out.as_ref().map(|_| variances)];
        // Of 18 decimals, a smaller number keeps under six digits.
        if self.plain_decimals
            && written
                .iter()
                .flatten()
                .flat_map(|matrix| matrix.known())
                .any(|(.., d)| d != 0.0 && d.abs() < 1e-12)
        {
            console.warn(
                "--plain-decimals keeps 18 decimals, and some numbers are so small that they lose \
                 most of their digits",
            );
        }
        if self.format == Format::Phylip && distances.missing_count() > 0 {
            console.warn(format_args!(
                "holes written as NA, which RapidNJ and other readers of PHYLIP take for 0 or \
                 refuse: {}; 'phylo tree --filled-out' writes a complete matrix",
                distances.missing_count()
            ));
        }
        outputs.optional(self.variances_out.as_deref(), |out| writer.write(out, variances));
        outputs.main(self.output.as_deref(), |out| writer.write(out, distances))
    }
}

pub(crate) fn write_pairs(
    out: &mut dyn Write,
    writer: &MatrixWriter,
    title: &str,
    matrix: &DistanceMatrix,
    mut pairs: impl Iterator<Item = (usize, usize, f64)>,
) -> std::io::Result<()> {
    let names: Vec<String> = matrix.taxa().iter().map(|name| writer.label(name)).collect();
    writeln!(out, "first,second,{title}")?;
    pairs.try_for_each(|(i, j, value)| writeln!(out, "{},{},{value}", names[j], names[i]))
}
