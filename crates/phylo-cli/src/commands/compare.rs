use std::{collections::BTreeSet, path::PathBuf};

use anyhow::{Result, bail, ensure};
use clap::Args;
use phylo_core::{DistanceMatrix, Tree, compare};
use phylo_io::{Document, MatrixFormat, MatrixWriter};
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
        let others = inputs.all(&self.others)?;
        let (mut unshared, mut skipped) = (BTreeSet::new(), false);

        if reference.trees.is_empty() && !reference.matrices.is_empty() {
            ensure!(!self.conflicts, "--conflicts is for trees, and the reference is a matrix");
            let table = self
                .correlate(&reference.into_matrix()?, &named(others, Document::into_matrices)?)?;
            return outputs.finish(self.output.as_deref(), |out| out.write_all(table.as_bytes()));
        }
        let (trees, others) = (reference.into_trees()?, named(others, Document::into_trees)?);
        let [reference] = &trees[..] else {
            bail!(
                "the reference must be one tree, and {} has {}",
                self.reference.display(),
                trees.len()
            );
        };
        for (name, other) in &others {
            ensure!(
                other.taxa().iter().any(|own| reference.taxa().contains(own)),
                "{name} has no taxon in common with the reference"
            );
            unshared.extend(
                reference
                    .taxa()
                    .not_in(other.taxa())
                    .into_iter()
                    .chain(other.taxa().not_in(reference.taxa())),
            );
        }
        let unit = if self.rooted { "triplets" } else { "quartets" };
        // The rows are written as they are made: the conflicts of two large trees can be vast.
        outputs.finish(self.output.as_deref(), |out| {
            match self.conflicts {
                true => writeln!(out, "tree\tsupport\tother_support\ttaxa\tother_taxa")?,
                false => writeln!(out, "tree\ttaxa\trf\trf_normalized\t{unit}\t{unit}_normalized")?,
            }
            for (name, other) in &others {
                let is_short = |node| {
                    other
                        .length(node)
                        .zip(self.collapse)
                        .is_some_and(|(length, least)| length < least)
                };
                let other = other.collapse(is_short);
                if self.conflicts {
                    for own in compare::conflicts(reference, &other) {
                        let [support, other_support] = own
                            .labels
                            .map(|label| cell(if label.is_empty() { "NA" } else { &label }));
                        let [taxa, other_taxa] = own.taxa.map(|names| cell(&names.join(" ")));
                        writeln!(out, "{name}\t{support}\t{other_support}\t{taxa}\t{other_taxa}")?;
                    }
                } else {
                    let row = self
                        .distances(reference, &other, console)
                        .map_err(std::io::Error::other)?;
                    skipped |= row.ends_with("NA");
                    writeln!(out, "{name}\t{row}")?;
                }
            }
            Ok(())
        })?;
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
        Ok(())
    }

    fn correlate(
        &self,
        reference: &DistanceMatrix,
        others: &[(String, DistanceMatrix)],
    ) -> Result<String> {
        let mut table = String::from("matrix\tpairs\tcorrelation\tp_value\n");
        for (name, other) in others {
            let test = compare::mantel(reference, other, self.permutations, self.seed)?;
            table +=
                &format!("{name}\t{}\t{:.6}\t{:.6}\n", test.pairs, test.correlation, test.p_value);
        }
        Ok(table)
    }

    /// The cells of one tree's row.
    fn distances(
        &self,
        reference: &Tree,
        other: &Tree,
        console: &Console,
    ) -> Result<String, phylo_core::Error> {
        let splits = match self.rooted {
            true => compare::rooted_robinson_foulds(reference, other),
            false => compare::robinson_foulds(reference, other),
        };
        let mut subsets = String::from("NA\tNA");
        if self.all_sizes || splits.shared_taxa <= QUARTETS_UP_TO {
            let found =
                compare::subset_distance(reference, other, self.rooted, &console.progress())?;
            subsets = format!("{}\t{:.6}", found.count(), found.normalized());
        }
        Ok(format!(
            "{}\t{}\t{:.6}\t{subsets}",
            splits.shared_taxa,
            splits.count(),
            splits.normalized()
        ))
    }
}

fn cell(text: &str) -> String {
    MatrixWriter::new(MatrixFormat::Tsv).cell(text)
}

/// What the files hold, each with its file's name as a cell, and its number there if there are several.
fn named<T>(
    documents: Vec<Document>,
    contents: fn(Document) -> Result<Vec<T>, phylo_io::Error>,
) -> Result<Vec<(String, T)>> {
    let mut all = Vec::new();
    for document in documents {
        let (file, own) = (document.name.clone(), contents(document)?);
        let is_alone = own.len() == 1;
        let name =
            |number: usize| cell(&if is_alone { file.clone() } else { format!("{file}:{number}") });
        all.extend((1..).map(name).zip(own));
    }
    Ok(all)
}
