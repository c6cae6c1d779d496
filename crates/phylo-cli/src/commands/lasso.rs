use std::{num::NonZeroUsize, path::PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use phylo_core::DistanceMatrix;
use phylo_io::{Document, MatrixFormat};
use phylo_lasso::Lasso;
use phylo_report::{
    Summary,
    words::{count, some_of},
};

use crate::{
    console::Console,
    input::Inputs,
    options::{
        Folders, MatrixReading, NameReading, TableNames, TreeOutput, Usage, choices, write_pairs,
    },
    output::Outputs,
};

/// Rounding must leave the leaves equally far from the root, well within any verifier's slack.
const DIGITS: usize = 15;
choices!(Rule => phylo_lasso::Rule {
    /// The commonest value, as published
    Mode => Self::Mode,
    /// The lower median, for noisy data
    Median => Self::Median,
    /// The mean, which voids the guarantee; on a complete matrix without ties it is UPGMA
    Mean => Self::Mean,
    /// Plain UPGMA: binary joins, for a complete matrix
    Upgma => Self::Mean,
    /// The most trusted value, which is that of least variance; it needs --variances
    Trusted => Self::Mode,
});

#[derive(Args)]
pub(crate) struct Options {
    /// The distances. Several studies are averaged, without the pairs on which they disagree
    #[arg(required = true, value_name = "MATRIX")]
    matrices: Vec<PathBuf>,
    /// How a cluster's distances become one
    #[arg(long, value_enum, default_value = "mode")]
    rule: Rule,
    /// How far apart two distances may be and count as equal [default: their rounding]
    #[arg(long, value_name = "X", allow_negative_numbers = true, value_parser = parse_tolerance)]
    tolerance: Option<f64>,
    /// The variance of each distance, for --rule trusted
    #[arg(long, value_name = "FILE", required_if_eq("rule", "trusted"))]
    variances: Option<PathBuf>,
    /// Write the consensus of N trees instead, each built after deleting distances at random
    #[arg(long, value_name = "N", conflicts_with_all = ["variances", "cords_out", "others_out"])]
    consensus: Option<NonZeroUsize>,
    /// The share of distances that each of those deletes
    #[arg(long, value_name = "SHARE", default_value_t = 0.1, requires = "consensus")]
    delete: f64,
    /// Take negative distances, which a merge can give, as zero
    #[arg(long)]
    zero_negative: bool,
    /// Runs to choose the largest tree from
    #[arg(long, value_name = "N", default_value = "10")]
    runs: NonZeroUsize,
    /// The seed of the random choices
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    reading: MatrixReading,
    #[command(flatten)]
    tree: TreeOutput,
    /// Also write the certificate, the distances that the tree displays, as a CSV pair list
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    cords_out: Option<PathBuf>,
    /// Also write the smaller trees, if the data fall apart into several
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    others_out: Option<PathBuf>,
    #[command(flatten)]
    names: TableNames,
    #[command(flatten)]
    naming: NameReading,
    #[command(flatten)]
    folders: Folders,
}

fn parse_tolerance(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|tolerance: &f64| (0.0..f64::INFINITY).contains(tolerance))
        .ok_or("expected a number that is zero or more")
}

impl Options {
    pub(super) fn run(&self, console: &Console) -> Result<()> {
        if self.rule == Rule::Upgma
            && (self.cords_out.is_some()
                || self.others_out.is_some()
                || self.tolerance.is_some()
                || self.consensus.is_some())
        {
            return Err(Usage(
                "--rule upgma has no tolerance, cords, consensus or other trees; use --rule mean"
                    .into(),
            )
            .into());
        }
        if self.variances.is_some() && self.rule != Rule::Trusted {
            return Err(Usage("--variances is for --rule trusted".into()).into());
        }
        let mut outputs =
            Outputs::new(console, [&self.tree.output, &self.cords_out, &self.others_out])?;
        let mut summary = Summary::default();
        let matrix = self.read(console, &mut summary)?;
        summary.append(Summary::of_matrix(&matrix));
        let tree = if self.rule == Rule::Upgma {
            summary.facts.push(
                "tree: by UPGMA, which gives no guarantee that the distances determine it".into(),
            );
            phylo_lasso::upgma(&matrix)?
        } else {
            let lasso = Lasso::new()
                .rule(self.rule.into())
                .runs(self.runs.get())
                .seed(self.seed)
                .progress(console.progress());
            let lasso = self.tolerance.into_iter().fold(lasso, Lasso::tolerance);
            let result = match &self.variances {
                Some(path) => lasso.build_trusting(
                    &matrix,
                    &self.reading.variances(&self.naming, path, console)?,
                )?,
                None => lasso.build(&matrix)?,
            };
            summary.append(
                Summary::of_clock_tree(&result).context("the certificate failed its check")?,
            );
            outputs.optional(self.cords_out.as_deref(), |out| {
                let writer =
                    self.names.writer(console, MatrixFormat::Csv, result.cords.taxa().iter());
                write_pairs(out, &writer, "distance", &result.cords, result.cords.known())
            });
            let others =
                result.other_trees.into_iter().map(|tree| tree.rounded(DIGITS)).collect::<Vec<_>>();
            outputs.optional(self.others_out.as_deref(), |out| self.tree.write(out, &others));
            match self.consensus {
                Some(replicates) => {
                    let found = lasso.consensus(&matrix, self.delete, replicates.get())?;
                    summary.facts.push(format!(
                        "written instead: the consensus of the {} of {replicates} replicates that \
                         kept all its taxa",
                        found.whole_replicates
                    ));
                    found.tree
                }
                None => result.tree,
            }
        };
        self.tree.finish(outputs, tree.rounded(DIGITS))?;
        console.summarize(&summary);
        Ok(())
    }

    fn read(&self, console: &Console, summary: &mut Summary) -> Result<DistanceMatrix> {
        let documents = Inputs::new(
            self.reading.configure(self.naming.reader()?.recursive(self.folders.recursive)),
            console,
        )
        .all(&self.matrices)?;
        let mut studies: Vec<DistanceMatrix> = documents
            .into_iter()
            .map(Document::into_matrices)
            .collect::<Result<Vec<_>, _>>()?
            .into_iter()
            .flatten()
            .collect();
        if self.zero_negative {
            let zeroed: usize = studies.iter_mut().map(DistanceMatrix::zero_negative).sum();
            summary.facts.push(format!("negative distances taken as zero: {zeroed}"));
        }
        if studies.len() == 1 {
            return Ok(studies.remove(0));
        }
        let merged = phylo_lasso::merge(&studies)?;
        summary.facts.push(format!("{} studies merged", studies.len()));
        if !merged.outliers.is_empty() {
            let pairs: Vec<String> =
                merged.outliers.iter().map(|[a, b]| format!("{a} to {b}")).collect();
            summary.warnings.push(format!(
                "{} dropped as outliers, where the studies disagree: {}",
                count(pairs.len(), "distance", "distances"),
                some_of(&pairs)
            ));
        }
        Ok(merged.distances)
    }
}
