use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use phylo_core::{DistanceMatrix, Tree, compare};
use phylo_report::words::some_of;

use crate::{
    console::Console,
    input::Inputs,
    options::{Folders, MatrixReading, NameReading},
    output::Outputs,
};

/// Counting quartets is quadratic: above this many taxa it takes more than some seconds.
const QUARTETS_UP_TO: usize = 5_000;

#[derive(Args)]
pub(crate) struct Options {
    /// One tree, or one matrix
    reference: PathBuf,
    /// The trees to compare it with, or the matrices to correlate it with, on the taxa they share
    #[arg(required = true, value_name = "OTHER")]
    others: Vec<PathBuf>,
    /// Compare clusters and triplets, rather than splits and quartets
    #[arg(long)]
    rooted: bool,
    /// First collapse the other trees' inner branches that are shorter than this
    #[arg(long, value_name = "LENGTH")]
    collapse: Option<f64>,
    /// List the reference's branches that the others contradict, with their support in each tree
    #[arg(long, conflicts_with = "rooted")]
    conflicts: bool,
    /// Count quartets or triplets even above 5,000 taxa
    #[arg(long)]
    all_sizes: bool,
    /// Permutations in the Mantel test of two matrices
    #[arg(long, value_name = "N", default_value_t = 999)]
    permutations: usize,
    /// The seed of the permutations
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Write the table, which is tab-separated, here rather than to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    reading: MatrixReading,
    #[command(flatten)]
    naming: NameReading,
    #[command(flatten)]
    folders: Folders,
}

impl Options {
    pub(super) fn run(&self, console: &Console) -> Result<()> {
        let outputs = Outputs::new(console, [&self.output])?;
        let mut inputs = Inputs::new(
            self.reading.configure(self.naming.reader()?.recursive(self.folders.recursive)),
            console,
        );
        let reference = inputs.one::<f64>(&self.reference)?;
        let table = if reference.trees.is_empty() && !reference.matrices.is_empty() {
            let others = inputs
                .all(&self.others)?
                .into_iter()
                .map(|document| document.into_matrices())
                .collect::<Result<Vec<_>, _>>()?;
            ensure!(!self.conflicts, "--conflicts is for trees, and the reference is a matrix");
            self.correlate(&reference.into_matrix()?, &others.concat())?
        } else {
            let trees = reference.into_trees()?;
            ensure!(
                trees.len() == 1,
                "the reference must be one tree, and {} has {}",
                self.reference.display(),
                trees.len()
            );
            self.compare(&trees[0], &inputs.trees(&self.others)?, console)?
        };
        outputs.finish(self.output.as_deref(), |out| out.write_all(table.as_bytes()))
    }

    fn correlate(&self, reference: &DistanceMatrix, others: &[DistanceMatrix]) -> Result<String> {
        let mut table = String::from("matrix\tpairs\tcorrelation\tp_value\n");
        for (number, other) in (1..).zip(others) {
            let test = compare::mantel(reference, other, self.permutations, self.seed)?;
            table += &format!(
                "{number}\t{}\t{:.6}\t{:.6}\n",
                test.pairs, test.correlation, test.p_value
            );
        }
        Ok(table)
    }

    fn compare(&self, reference: &Tree, others: &[Tree], console: &Console) -> Result<String> {
        let unit = if self.rooted { "triplets" } else { "quartets" };
        let mut table = format!("tree\ttaxa\trf\trf_normalized\t{unit}\t{unit}_normalized\n");
        if self.conflicts {
            table = "tree\tsupport\tother_support\ttaxa\tother_taxa\n".into();
        }
        let (mut unshared, mut skipped) = (std::collections::BTreeSet::new(), false);
        for (number, other) in (1..).zip(others) {
            for (a, b) in [(reference, other), (other, reference)] {
                unshared.extend(a.taxa().iter().filter(|name| !b.taxa().contains(name)));
            }
            let other = other.collapse(|node| {
                other.length(node).zip(self.collapse).is_some_and(|(length, least)| length < least)
            });
            let splits = if self.rooted {
                compare::rooted_robinson_foulds(reference, &other)
            } else {
                compare::robinson_foulds(reference, &other)
            };
            ensure!(
                splits.shared_taxa > 0,
                "tree {number} has no taxon in common with the reference"
            );
            if self.conflicts {
                table.extend(
                    compare::conflicts(reference, &other).iter().map(|own| row(number, own)),
                );
                continue;
            }
            let subsets = (self.all_sizes || splits.shared_taxa <= QUARTETS_UP_TO)
                .then(|| {
                    compare::subset_distance(reference, &other, self.rooted, &console.progress())
                })
                .transpose()?;
            skipped |= subsets.is_none();
            let subsets = subsets.map_or("NA\tNA".into(), |subsets| {
                format!("{}\t{:.6}", subsets.count(), subsets.normalized())
            });
            table += &format!(
                "{number}\t{}\t{}\t{:.6}\t{subsets}\n",
                splits.shared_taxa,
                splits.count(),
                splits.normalized()
            );
        }
        if !unshared.is_empty() {
            console.warn(format_args!(
                "not in both trees, so not compared: {}",
                some_of(&Vec::from_iter(unshared))
            ));
        }
        if skipped {
            console.warn(format_args!(
                "{unit} were not counted above {QUARTETS_UP_TO} taxa; --all-sizes counts them"
            ));
        }
        Ok(table)
    }
}

fn row(tree: usize, conflict: &compare::Conflict) -> String {
    let cell = |text: &str| phylo_io::MatrixWriter::new(phylo_io::MatrixFormat::Tsv).label(text);
    let [own, other] = conflict.labels.each_ref().map(|label| match label {
        Some(label) if label.chars().all(|c| c.is_ascii_digit() || "./".contains(c)) => {
            label.clone()
        }
        label => cell(label.as_deref().unwrap_or("NA")),
    });
    let [taxa, other_taxa] = conflict.taxa.each_ref().map(|names| cell(&names.join(" ")));
    format!("{tree}\t{own}\t{other}\t{taxa}\t{other_taxa}\n")
}
