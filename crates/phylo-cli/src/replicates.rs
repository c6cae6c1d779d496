//! The bootstrap options, and the files through which ranges of replicates are run apart and merged.
//!
//! A file is Newick with comments: `[phylo-replicates 1 run=HASH]`, and then one line a replicate,
//! either `[7] TREE` or `[7 failed: REASON]`.

use std::{
    io::{BufRead, BufReader, Write},
    num::NonZeroUsize,
    ops::Range,
    path::PathBuf,
};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use phylo_core::Tree;
use phylo_supertree::{Bootstrap, Error, Gene, Resample, Support, SupportKind};
use serde_json::{Value, json};

use crate::{
    console::Console,
    options::{Usage, choices, spelling},
};

const HEADER: &str = "[phylo-replicates 1 run=";

choices!(Unit => Resample {
    /// Sites if every gene is an alignment, and otherwise genes
    Auto => Self::Auto,
    /// The sites within each gene
    Sites => Self::Sites,
    /// Whole genes
    Genes => Self::Genes,
    /// Genes, and then their sites
    Both => Self::Both,
});

#[derive(Args)]
#[command(next_help_heading = "Support")]
pub(crate) struct BootstrapOptions {
    /// Label branches with their support, in percent, from N replicates
    #[arg(long, value_name = "N")]
    bootstrap: Option<usize>,
    /// What each replicate draws with replacement
    #[arg(long, value_enum, default_value = "auto", requires = "bootstrap")]
    resample: Unit,
    /// Give transfer support, which credits a replicate that nearly has a branch
    #[arg(long, requires = "bootstrap")]
    transfer: bool,
    /// The seed of the replicates
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub(crate) seed: u64,
    /// Run only these replicates, from 1, and output their trees in place of the result
    #[arg(long, value_name = "FIRST-LAST", requires = "bootstrap", value_parser = parse_range)]
    replicates: Option<Range<usize>>,
    /// Take the replicates from the outputs of --replicates rather than running them
    #[arg(long, value_name = "FILE", num_args = 1.., requires = "bootstrap", conflicts_with = "replicates")]
    merge_replicates: Vec<PathBuf>,
}

fn parse_range(text: &str) -> Result<Range<usize>, &'static str> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let ends = first
        .parse::<NonZeroUsize>()
        .ok()
        .zip(last.parse::<NonZeroUsize>().ok())
        .filter(|(first, last)| first <= last);
    ends.map(|(first, last)| first.get() - 1..last.get()).ok_or("expected a range like 1-25")
}

/// A bootstrap of one tree, ready to run.
pub(crate) struct Resampling<'a> {
    options: &'a BootstrapOptions,
    bootstrap: Bootstrap,
    count: usize,
    genes: &'a [Gene],
    pub(crate) unit: &'static str,
}

impl BootstrapOptions {
    /// `None` if no bootstrap was asked for. It fails now, before the main tree is built, if none is possible.
    pub(crate) fn prepare<'a>(
        &'a self,
        genes: &'a [Gene],
        console: &Console,
    ) -> Result<Option<Resampling<'a>>> {
        let count = self.bootstrap.unwrap_or(0);
        if let Some(range) = self.replicates.as_ref().filter(|range| range.end > count) {
            return Err(Usage(format!(
                "--replicates runs to {}, but --bootstrap is {count}",
                range.end
            ))
            .into());
        }
        if count == 0 {
            return Ok(None);
        }
        let bootstrap = Bootstrap::new(count)
            .resample(self.resample.into())
            .kind(self.kind())
            .seed(self.seed)
            .progress(console.progress());
        let unit = match bootstrap.resample_for(genes)? {
            Resample::Sites => "sites",
            Resample::Genes => "genes",
            _ => "genes and sites",
        };
        Ok(Some(Resampling { options: self, bootstrap, count, genes, unit }))
    }

    fn kind(&self) -> SupportKind {
        if self.transfer { SupportKind::Transfer } else { SupportKind::Split }
    }

    pub(crate) fn is_transfer(&self) -> bool {
        self.transfer
    }

    pub(crate) fn settings(&self) -> Value {
        json!({ "replicates": self.bootstrap.unwrap_or(0), "resample": spelling(self.resample), "transfer": self.transfer })
    }
}

/// The method that a replicate's genes go through.
pub(crate) type Build<'a> = &'a (dyn Fn(&[Gene]) -> Result<Tree, Error> + Sync);

impl Resampling<'_> {
    /// Whether this process is to run only a range of the replicates.
    pub(crate) fn is_partial(&self) -> bool {
        self.options.replicates.is_some()
    }

    /// Tells runs apart by their seed, unit, method and main tree. Lengths are left out, since
    /// their last digits may differ between the machines of a cluster. The hash is FNV-1a.
    fn header(&self, tree: &Tree, method: &Value) -> String {
        let names = self.genes.iter().map(|gene| {
            format!(
                "{} {}",
                gene.taxa().len(),
                gene.sequences().map_or(0, |rows| rows.site_count())
            )
        });
        let shape = tree.nodes().map(|node| {
            format!("{}{}", tree.children(node).len(), tree.label(node).unwrap_or_default())
        });
        let identity: String = [format!("{} {} {method}", self.options.seed, self.unit)]
            .into_iter()
            .chain(names)
            .chain(shape)
            .collect();
        let hash = identity.bytes().fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
            (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
        });
        format!("{HEADER}{hash:016x}]")
    }

    pub(crate) fn write_range(
        &self,
        out: &mut dyn Write,
        tree: &Tree,
        method: &Value,
        build: Build<'_>,
    ) -> std::io::Result<()> {
        let mut written = writeln!(out, "{}", self.header(tree, method));
        let range = self.options.replicates.clone().unwrap_or(0..self.count);
        let write = |index: usize, outcome: Result<Tree, Error>| {
            if written.is_ok() {
                written = match outcome {
                    Ok(replicate) => writeln!(out, "[{}] {replicate}", index + 1),
                    Err(error) => writeln!(out, "[{} failed: {}]", index + 1, reason(&error)),
                };
            }
        };
        self.bootstrap.run(self.genes, range, build, write).map_err(std::io::Error::other)?;
        written
    }

    pub(crate) fn support(&self, tree: &Tree, method: &Value, build: Build<'_>) -> Result<Support> {
        if self.options.merge_replicates.is_empty() {
            return Ok(self.bootstrap.support(self.genes, tree, build)?);
        }
        let (mut support, mut seen) = (
            Support::new(tree.clone(), self.options.kind()).tested_by(self.genes),
            std::collections::BTreeSet::new(),
        );
        let header = self.header(tree, method);
        for path in self
            .options
            .merge_replicates
            .iter()
            .map(phylo_io::files_in)
            .collect::<Result<Vec<_>, _>>()?
            .concat()
        {
            let (name, input) = crate::input::open(&path)?;
            let mut lines = BufReader::new(input).lines();
            let first = lines.next().transpose().with_context(|| name.clone())?.unwrap_or_default();
            ensure!(
                first.starts_with(HEADER),
                "{name}: this is not an output of --replicates that this version can read"
            );
            ensure!(
                first == header,
                "{name}: these replicates are from a run with other data, options or seed"
            );
            for (number, line) in (2..).zip(lines) {
                let index = add_line(&line?, &mut support)
                    .with_context(|| format!("{name}, line {number}"))?;
                ensure!(
                    (1..=self.count).contains(&index),
                    "{name}: replicate {index} is not among the {} of --bootstrap",
                    self.count
                );
                ensure!(seen.insert(index), "{name}: replicate {index} is given twice");
            }
        }
        match (1..=self.count).find(|index| !seen.contains(index)) {
            Some(first) => bail!(
                "{} of the {} replicates are missing, starting with {first}",
                self.count - seen.len(),
                self.count
            ),
            None => Ok(support),
        }
    }
}

/// The first line of the message, made safe for a Newick comment.
fn reason(error: &Error) -> String {
    error.to_string().lines().next().unwrap_or_default().replace('[', "(").replace(']', ")")
}

fn add_line(line: &str, support: &mut Support) -> Result<usize> {
    let (tag, newick) = line
        .strip_prefix('[')
        .and_then(|rest| rest.split_once(']'))
        .context("expected a replicate's number in brackets")?;
    match tag.split_once(" failed: ") {
        Some((_, reason)) => support.add_failure(reason),
        None if newick.ends_with(';') => support.add(&newick.parse()?),
        None => bail!("the tree is cut short"),
    }
    Ok(tag.split(' ').next().unwrap_or_default().parse()?)
}
