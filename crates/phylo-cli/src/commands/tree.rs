use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, ValueEnum};
use phylo_agglom::Agglomerator;
use phylo_core::{DistanceMatrix, Float, Tree};
use phylo_io::{MatrixFormat, Reader};
use phylo_supertree::{Filled, QuartetSupport};
use serde_json::{Value, json};

use crate::{
    console::Console,
    input::Inputs,
    json::Record,
    options::{
        DIGITS, Joining, MatrixReading, Method, Rooting, TableNames, TreeOutput, rounded, spelling,
        write_pairs,
    },
    output::Outputs,
    summary::{Summary, count, some_of},
};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Precision {
    /// Half the memory, and faster; about seven digits
    Single,
    Double,
}

#[derive(Args)]
pub(crate) struct Options {
    /// The distances: PHYLIP, CSV or another table, a pair list, NEXUS or MEGA
    matrix: PathBuf,
    /// How subtrees are joined [default: mvr with --variances, otherwise bionj]
    #[arg(long, value_enum)]
    method: Option<Method>,
    /// The variance of each distance, for mvr or bionj
    #[arg(long, value_name = "FILE")]
    variances: Option<PathBuf>,
    /// How the matrix is stored
    #[arg(long, value_enum, default_value = "double")]
    precision: Precision,
    /// Fit the branch lengths again by weighted least squares, with none below zero
    #[arg(long)]
    least_squares: bool,
    /// Label each branch with the percentage of its known quartets that agree; --json has their
    /// numbers
    #[arg(long)]
    quartet_support: bool,
    /// The seed for sampling the quartets of branches that have over 100,000
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    joining: Joining,
    #[command(flatten)]
    reading: MatrixReading,
    #[command(flatten)]
    rooting: Rooting,
    #[command(flatten)]
    tree: TreeOutput,
    /// Also write the matrix as CSV, with its holes filled from the tree
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    filled_out: Option<PathBuf>,
    /// Also list the distances that were filled in, which are estimates, as CSV
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    estimates_out: Option<PathBuf>,
    #[command(flatten)]
    names: TableNames,
    /// Also write the diagnostics and settings as JSON
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    json: Option<PathBuf>,
}

impl Options {
    pub(super) fn run(&self, console: &Console) -> Result<()> {
        match self.precision {
            Precision::Single => self.run_in::<f32>(console, 7),
            Precision::Double => self.run_in::<f64>(console, DIGITS),
        }
    }

    fn run_in<T: Float>(&self, console: &Console, digits: usize) -> Result<()> {
        let mut outputs = Outputs::new(
            console,
            [&self.tree.output, &self.filled_out, &self.estimates_out, &self.json],
        )?;
        let mut summary = Summary::default();
        let mut inputs = Inputs::new(self.reading.configure(Reader::new()), console);
        let mut matrix = inputs.one::<T>(&self.matrix)?.into_matrix()?;
        let mut variance_inputs = Inputs::new(
            self.reading.configure(Reader::new()).values(phylo_io::Values::Distance),
            console,
        );
        let variances = self
            .variances
            .as_ref()
            .map(|path| anyhow::Ok(variance_inputs.one::<T>(path)?.into_matrix()?))
            .transpose()?;
        summary.matrix(&matrix);
        let holes = self
            .json
            .is_some()
            .then(|| json!({ "pairs": matrix.pair_count(), "missing": matrix.missing_count() }));
        if self.joining.largest_group {
            matrix = largest_group(matrix, &mut summary)?;
        }

        let method =
            self.method.unwrap_or(if variances.is_some() { Method::Mvr } else { Method::Bionj });
        if variances.is_some() && matches!(method, Method::Nj | Method::Unj) && !self.least_squares
        {
            summary.warnings.push(format!("{method} does not use --variances"));
        }
        let builder = Agglomerator::new()
            .method(method.into())
            .candidates(self.joining.candidates)
            .zero_negative_lengths(self.joining.zero_negative)
            .progress(console.progress());
        let builder = variances.iter().fold(builder, Agglomerator::variances);
        let fills = self.filled_out.is_some() || self.estimates_out.is_some();
        let kept = (fills || self.least_squares || self.quartet_support)
            .then(|| matrix.cast::<f64>())
            .transpose()?;
        let mut built = builder.build(matrix)?;

        let mut quartets = None;
        if let Some(distances) = &kept {
            if self.least_squares {
                let fit = phylo_supertree::fit_lengths(
                    &built.tree,
                    distances,
                    variances.map(|variances| variances.cast()).transpose()?.as_ref(),
                )?;
                summary.warnings.extend((fit.undetermined_lengths > 0).then(|| {
                    phylo_supertree::Warning::UndeterminedLengths(fit.undetermined_lengths)
                        .to_string()
                }));
                (built.tree, built.negative_branches) = (fit.tree, 0);
            }
            if fills {
                self.write_filled(
                    console,
                    &mut outputs,
                    &phylo_supertree::fill_holes(distances, &built.tree)?,
                    &mut summary,
                )?;
            }
            if self.quartet_support {
                let support = phylo_supertree::quartet_support(&built.tree, distances, self.seed)?;
                built.tree = support.labelled_tree();
                quartets = Some(describe_quartets(&built.tree, &support, &mut summary));
            }
        }
        summary.facts.push(format!(
            "tree: {}, by {method}",
            count(built.tree.taxa().len(), "taxon", "taxa")
        ));
        summary.joins(&built.undetermined, built.negative_branches, self.joining.zero_negative);
        let tree = rounded(self.rooting.apply(built.tree)?, digits)?;

        outputs.optional(self.json.as_deref(), |out| {
            let settings = json!({
                "method": spelling(method),
                "precision": spelling(self.precision),
                "least_squares": self.least_squares,
            });
            let mut record = Record::new(settings, self.seed, &tree);
            record
                .set("holes", holes.into())
                .set("quartets", quartets.into())
                .joins(&built.undetermined, built.negative_branches);
            record.write(out, &inputs.notes, &summary.warnings)
        })?;
        self.tree.finish(outputs, tree)?;
        summary.print(console);
        Ok(())
    }

    fn write_filled(
        &self,
        console: &Console,
        outputs: &mut Outputs<'_>,
        Filled { distances, observed, .. }: &Filled,
        summary: &mut Summary,
    ) -> Result<()> {
        if observed.missing_count() > 0 {
            summary.warnings.push(format!(
                "filled distances are estimates from the tree, not data: {}; --estimates-out \
                 lists them",
                observed.missing_count()
            ));
        }
        let writer = self.names.writer(console, MatrixFormat::Csv, distances.taxa().iter());
        outputs.optional(self.filled_out.as_deref(), |out| writer.write(out, distances))?;
        let estimates = distances.known().filter(|&(i, j, _)| !observed.is_known(i, j));
        outputs.optional(self.estimates_out.as_deref(), |out| {
            write_pairs(out, &writer, "estimate", distances, estimates)
        })
    }
}

fn largest_group<T: Float>(
    matrix: DistanceMatrix<T>,
    summary: &mut Summary,
) -> Result<DistanceMatrix<T>> {
    let groups = matrix.connected_groups();
    let [largest, others @ ..] = &groups[..] else { return Ok(matrix) };
    if others.is_empty() {
        return Ok(matrix);
    }
    let names: Vec<&str> = others.iter().flatten().map(|&i| &matrix.taxa()[i]).collect();
    summary.warnings.push(format!(
        "{} left out, with no distance to the largest group: {}",
        count(names.len(), "taxon is", "taxa are"),
        some_of(&names)
    ));
    Ok(matrix.select(largest)?)
}

fn describe_quartets(tree: &Tree, support: &QuartetSupport, summary: &mut Summary) -> Value {
    let inner = || tree.branches().filter(|&node| support.total(node) > 0);
    let known = || inner().map(|node| support.known(node));
    if let Some((fewest, most)) = known().min().zip(known().max()) {
        summary.facts.push(format!(
            "quartet support: each branch rests on {fewest} to {most} known quartets"
        ));
    }
    let unknown = known().filter(|&known| known == 0).count();
    summary.warnings.extend(
        (unknown > 0)
            .then(|| format!("branches with no known quartet, and so no label: {unknown}")),
    );
    let describe = |node| {
        let (leaves, taxa) = (tree.leaves(node), tree.taxa());
        json!({
            "ancestor_of": [&taxa[leaves.start], &taxa[leaves.end - 1]],
            "taxa": leaves.len(),
            "percent": support.percent(node),
            "known": support.known(node),
            "total": support.total(node) as f64,
        })
    };
    inner().map(describe).collect()
}
