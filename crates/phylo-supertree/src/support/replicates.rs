//! A run's bootstrap: whole, as the file of one range of replicates, or merged from such files.
//!
//! A file is Newick with comments: `[phylo-replicates 1 run=HASH inputs=HASH options=HASH]`, and
//! then one line for each replicate, either `[7] TREE` or `[7 failed: REASON]`.

use std::{collections::BTreeSet, ops::Range, sync::Arc};

use phylo_core::{Taxa, Tree, TreeBuilder};

use super::{Bootstrap, SupportKind, Tally};
use crate::{
    Error, Gene, Options, Refine, Replicating, Resample, Warning,
    identity::{Fingerprint, further_settings},
};

const HEADER: &str = "[phylo-replicates 1 run=";

/// What became of a bootstrap.
pub(crate) enum Resampled {
    /// The tally of all replicates, with any doubts about their files.
    Tally(Box<Tally>, Vec<Warning>),
    /// The file of some of them.
    File(String),
}

fn bootstrap_of(options: &Options) -> Bootstrap {
    let kind = if options.transfer { SupportKind::Transfer } else { SupportKind::Split };
    let bootstrap = Bootstrap::new(options.bootstrap).resample(options.resample).kind(kind);
    bootstrap.seed(options.seed).progress(options.progress.clone())
}

/// Puts the replicates of `genes` through `build`, or takes them from their files.
pub(crate) fn resample(
    genes: &[Gene],
    options: &Options,
    tree: &Tree,
    build: impl Fn(&[Gene]) -> Result<Tree, Error> + Sync,
) -> Result<Resampled, Error> {
    let bootstrap = bootstrap_of(options);
    match &options.replicating {
        Replicating::All => {
            Ok(Resampled::Tally(bootstrap.support(genes, tree, build)?.into(), Vec::new()))
        }
        Replicating::Only(range) => {
            let hashes = Hashes::new(genes, options, tree)?;
            Ok(Resampled::File(hashes.header() + &lines(&bootstrap, genes, range.clone(), build)?))
        }
        Replicating::Merge(files) => {
            let mut tally = bootstrap.empty_tally(genes, tree)?;
            let doubts = merge(files, genes, options, &mut tally)?;
            Ok(Resampled::Tally(tally.into(), doubts))
        }
    }
}

/// Finds, before there is a tree, what would keep the bootstrap from being made.
pub(crate) fn check_replicates(genes: &[Gene], options: &Options) -> Result<(), Error> {
    let bootstrap = bootstrap_of(options).kind(SupportKind::Split);
    bootstrap.resample_for(genes)?;
    if let Replicating::Merge(files) = &options.replicating {
        let (taxa, mut builder) = (Taxa::union(genes.iter().map(Gene::taxa)), TreeBuilder::new());
        let leaves: Vec<_> = taxa.iter().map(|name| (builder.leaf(name), None)).collect();
        let star = builder.join(leaves);
        merge(files, genes, options, &mut bootstrap.empty_tally(genes, &builder.build(star)?)?)?;
    }
    Ok(())
}

/// The first line of a file.
struct Hashes {
    /// Of the settings, the genes' sizes and the main tree's shape. Lengths are left out, since
    /// their last digits may differ between the machines of a cluster.
    run: String,
    /// Of the settings and the data. The oldest files lack this, and the next.
    inputs: String,
    options: String,
}

/// How far a file is known to belong to this run.
#[derive(PartialEq)]
enum Provenance {
    Verified,
    /// It is from the same settings and data, but the method has changed since.
    OtherVersion,
    /// It records too little to tell.
    Unverified,
    OtherRun,
}

impl Hashes {
    fn new(genes: &[Gene], options: &Options, tree: &Tree) -> Result<Self, Error> {
        let unit = match bootstrap_of(options).resample_for(genes)? {
            Resample::Sites => "sites",
            Resample::Genes => "genes",
            _ => "genes and sites",
        };
        let start = Fingerprint::of(&format!("{} {unit} {}", options.seed, options.settings()));
        let size = |gene: &Gene| {
            format!(
                "{} {}",
                gene.taxa().len(),
                gene.as_alignment().map_or(0, |rows| rows.site_count())
            )
        };
        let shape =
            |node| format!("{}{}", tree.children(node).len(), tree.label(node).unwrap_or_default());
        Ok(Self {
            run: start.with(genes.iter().map(size)).with(tree.nodes().map(shape)).to_string(),
            inputs: start.with_genes(genes).to_string(),
            options: Fingerprint::of(&further_settings(genes, options)).to_string(),
        })
    }

    fn header(&self) -> String {
        format!("{HEADER}{} inputs={} options={}]\n", self.run, self.inputs, self.options)
    }

    /// `hashes` is what a file has after [`HEADER`].
    fn provenance(&self, hashes: &str) -> Provenance {
        let (hashes, options) = hashes.split_once(" options=").unwrap_or((hashes, &self.options));
        match hashes.split_once(" inputs=") {
            Some((_, inputs)) if inputs != self.inputs || options != self.options => {
                Provenance::OtherRun
            }
            _ if hashes.starts_with(&self.run) => Provenance::Verified,
            Some(_) => Provenance::OtherVersion,
            None => Provenance::Unverified,
        }
    }
}

fn lines(
    bootstrap: &Bootstrap,
    genes: &[Gene],
    range: Range<usize>,
    build: impl Fn(&[Gene]) -> Result<Tree, Error> + Sync,
) -> Result<String, Error> {
    // IQ-TREE stops at a comment that no tree follows, so a tree is held back to come last.
    let (mut text, mut held) = (String::new(), String::new());
    bootstrap.run(genes, range, build, |index, outcome| match outcome {
        Ok(tree) => text += &std::mem::replace(&mut held, format!("[{}] {tree}\n", index + 1)),
        Err(error) => {
            let reason = error.to_string().replace('[', "(").replace(']', ")");
            text +=
                &format!("[{} failed: {}]\n", index + 1, reason.lines().next().unwrap_or_default());
        }
    })?;
    Ok(text + &held)
}

/// Adds the replicates of `files` to `tally`. They must be those from 1 to the bootstrap's count.
fn merge(
    files: &[(String, Arc<[u8]>)],
    genes: &[Gene],
    options: &Options,
    tally: &mut Tally,
) -> Result<Vec<Warning>, Error> {
    let now = Hashes::new(genes, options, tally.tree())?;
    // Before a search was the default, the same options meant none.
    let unsearched = Options { refine: options.refine.or(Some(Refine::None)), ..options.clone() };
    let before = Hashes::new(genes, &unsearched, tally.tree())?;

    let (mut seen, mut other_version, mut unverified) = (BTreeSet::new(), Vec::new(), Vec::new());
    for (name, bytes) in files {
        let refusal = |problem: &str| Error::Replicates(format!("{name}: {problem}"));
        let text = String::from_utf8_lossy(bytes);
        let hashes =
            text.lines().next().and_then(|line| line.strip_prefix(HEADER)?.strip_suffix(']'));
        let hashes = hashes.ok_or_else(|| {
            refusal("this is not a file of replicates that this version can read")
        })?;
        match now.provenance(hashes) {
            Provenance::Verified => {}
            Provenance::Unverified => unverified.push(name.clone()),
            Provenance::OtherRun if before.provenance(hashes) == Provenance::OtherRun => {
                return Err(refusal(
                    "these replicates are from a run with other data, options or seed",
                ));
            }
            _ => other_version.push(name.clone()),
        }
        for (number, line) in (1..).zip(text.lines()).skip(1) {
            let index = add_line(line, tally)
                .map_err(|problem| refusal(&format!("line {number}: {problem}")))?;
            if !(1..=options.bootstrap).contains(&index) {
                let count = options.bootstrap;
                return Err(refusal(&format!(
                    "replicate {index} is not among the {count} that were asked for"
                )));
            } else if !seen.insert(index) {
                return Err(refusal(&format!("replicate {index} is given twice")));
            }
        }
    }
    if let Some(first) = (1..=options.bootstrap).find(|index| !seen.contains(index)) {
        let (missing, count) = (options.bootstrap - seen.len(), options.bootstrap);
        return Err(Error::Replicates(format!(
            "{missing} of the {count} replicates are missing, starting with {first}"
        )));
    }
    let mut doubts = Vec::new();
    Warning::add(&mut doubts, other_version, Warning::ReplicatesOfOtherVersion);
    Warning::add(&mut doubts, unverified, Warning::UnverifiedReplicates);
    Ok(doubts)
}

/// Returns the replicate's number.
fn add_line(line: &str, tally: &mut Tally) -> Result<usize, String> {
    let parts = line.strip_prefix('[').and_then(|rest| rest.split_once(']'));
    let (tag, newick) = parts.ok_or("expected a replicate's number in brackets")?;
    match tag.split_once(" failed: ") {
        Some((_, reason)) => tally.add_failure(reason),
        None if newick.ends_with(';') => {
            let tree: Tree =
                newick.parse().map_err(|error: phylo_core::Error| error.to_string())?;
            if tree.taxa().iter().all(|name| !tally.tree().taxa().contains(name)) {
                return Err(
                    "this replicate has none of the tree's taxa, so it is of other data".into()
                );
            }
            tally.add(&tree);
        }
        None => return Err("the tree is cut short".into()),
    }
    let number = tag.split(' ').next().unwrap_or_default();
    number.parse().map_err(|_| format!("'{tag}' is not a replicate's number"))
}
