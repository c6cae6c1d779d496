//! The files through which ranges of replicates are run apart and merged.

use std::{
    collections::BTreeSet,
    io::{self, BufRead, Write},
    ops::Range,
};

use phylo_core::Tree;

use super::{Bootstrap, Support};
use crate::{error::Error, fingerprint::Fingerprint, gene::Gene};

const HEADER: &str = "[phylo-replicates 1 run=";

/// How far a file of replicates is known to belong to this run.
///
/// ```
/// use phylo_supertree::{
///     Bootstrap, Gene, Pipeline, Provenance, Replicates, Support, SupportKind, phylo_core::Tree,
/// };
///
/// let genes = ["((a,b),c,d);", "((a,b),c,d);", "((a,b),c,d);", "((a,c),b,d);"];
/// let genes = genes.map(|text| Gene::tree(text, text.parse().unwrap()));
/// let tree: Tree = "((a,b),c,d);".parse()?;
/// let (mut replicates, mut file) = (Replicates::new("defaults", &genes, &tree), Vec::new());
/// replicates.write(&mut file, &Bootstrap::new(2), &genes, 0..2, |genes| {
///     Pipeline::new().build_tree(genes)
/// })?;
/// assert_eq!(
///     replicates.merge(&file[..], &mut Support::new(tree, SupportKind::Split))?,
///     Provenance::Verified
/// );
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Provenance {
    /// It is from the same settings, and from the same data or the same main tree.
    Verified,
    /// It is from the same settings and data, but the main tree differed: an `auto` or a correction
    /// has changed the method since.
    OtherVersion,
    /// It records too little to tell, and its run had another main tree, other data or other
    /// settings.
    Unverified,
}

/// Writes ranges of a [`Bootstrap`]'s replicates, and merges them again.
///
/// A file is Newick with comments: `[phylo-replicates 1 run=HASH inputs=HASH options=HASH]`, and
/// then one line for each replicate, either `[7] TREE` or `[7 failed: REASON]`.
///
/// ```
/// use phylo_supertree::{Bootstrap, Gene, Pipeline, Replicates, Support, SupportKind};
///
/// let trees = ["((a,b),c,(d,e));", "((a,b),d,(c,e));", "((a,b),c,(d,e));"];
/// let genes: Vec<_> =
///     trees.iter().map(|text| Gene::tree("gene", text.parse().unwrap())).collect();
/// let build = |genes: &[Gene]| Pipeline::new().build_tree(genes);
/// let (tree, bootstrap) = (build(&genes)?, Bootstrap::new(10));
///
/// let mut replicates = Replicates::new("seed 1, the defaults", &genes, &tree);
/// let mut support = Support::new(tree.clone(), SupportKind::Split).tested_by(&genes);
/// for range in [0..4, 4..10] {
///     let mut file = Vec::new();
///     replicates.write(&mut file, &bootstrap, &genes, range, build)?;
///     replicates.merge(&file[..], &mut support)?;
/// }
/// replicates.check_complete(10)?;
/// assert_eq!(support, bootstrap.support(&genes, &tree, build)?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Replicates {
    /// Of the settings, the genes' sizes and the main tree's shape. Lengths are left out, since
    /// their last digits may differ between the machines of a cluster.
    run: String,
    /// Of the settings and the data, which no later version changes.
    inputs: String,
    /// Of further options. A file without it is from a release that had none of them.
    options: String,
    seen: BTreeSet<usize>,
}

impl Replicates {
    /// For the run that built `tree` from `genes`. `settings` should describe the method and the
    /// seed.
    pub fn new(settings: &str, genes: &[Gene], tree: &Tree) -> Self {
        let start = Fingerprint::new().with([settings]);
        let sizes = genes.iter().map(|gene| {
            format!(
                "{} {}",
                gene.taxa().len(),
                gene.as_alignment().map_or(0, |rows| rows.site_count())
            )
        });
        let shape = tree.nodes().map(|node| {
            format!("{}{}", tree.children(node).len(), tree.label(node).unwrap_or_default())
        });
        let [run, inputs] =
            [start.with(sizes.chain(shape)), start.with_genes(genes)].map(|hash| hash.to_string());
        Self { run, inputs, options: String::new(), seen: BTreeSet::new() }.also("")
    }

    /// Adds settings that the files of the first releases did not record.
    pub(super) fn also(self, options: &str) -> Self {
        Self { options: Fingerprint::new().with([options]).to_string(), ..self }
    }

    /// Runs the replicates in `range`, from 0, and writes their file.
    ///
    /// # Errors
    /// If writing fails; or as [`Bootstrap::run`], whose error is then the source.
    pub fn write(
        &self,
        mut out: impl Write,
        bootstrap: &Bootstrap,
        genes: &[Gene],
        range: Range<usize>,
        build: impl Fn(&[Gene]) -> Result<Tree, Error> + Sync,
    ) -> io::Result<()> {
        let mut written =
            writeln!(out, "{HEADER}{} inputs={} options={}]", self.run, self.inputs, self.options);
        // IQ-TREE stops at a comment that no tree follows, so a tree is held back to come last.
        let mut held = None;
        let write = |index: usize, outcome: Result<Tree, Error>| {
            let line = match outcome {
                Ok(tree) => held.replace(format!("[{}] {tree}", index + 1)),
                Err(error) => Some(format!("[{} failed: {}]", index + 1, reason(&error))),
            };
            if let (Some(line), Ok(())) = (line, &written) {
                written = writeln!(out, "{line}");
            }
        };
        bootstrap.run(genes, range, build, write).map_err(io::Error::other)?;
        written.and_then(|()| held.map_or(Ok(()), |line| writeln!(out, "{line}")))
    }

    /// Adds the replicates of one file to `support`.
    ///
    /// # Errors
    /// If the file is damaged, is known to be from another run, or repeats a replicate.
    pub fn merge(
        &mut self,
        input: impl BufRead,
        support: &mut Support,
    ) -> Result<Provenance, Error> {
        let mut lines =
            input.lines().map(|line| line.map_err(|error| Error::Replicates(error.to_string())));
        let provenance = self.provenance(&lines.next().transpose()?.unwrap_or_default())?;
        for (number, line) in (2..).zip(lines) {
            let index = add_line(&line?, support)
                .map_err(|problem| Error::Replicates(format!("line {number}: {problem}")))?;
            if !self.seen.insert(index) {
                return Err(Error::Replicates(format!("replicate {index} is given twice")));
            }
        }
        Ok(provenance)
    }

    fn provenance(&self, header: &str) -> Result<Provenance, Error> {
        let fail = |problem: &str| Err(Error::Replicates(problem.into()));
        let Some(hashes) = header.strip_prefix(HEADER).and_then(|rest| rest.strip_suffix(']'))
        else {
            return fail("this is not a file of replicates that this version can read");
        };
        let (hashes, options) = hashes.split_once(" options=").unwrap_or((hashes, &self.options));
        match hashes.split_once(" inputs=") {
            Some((_, inputs)) if inputs != self.inputs || options != self.options => {
                fail("these replicates are from a run with other data, options or seed")
            }
            _ if hashes.starts_with(&self.run) => Ok(Provenance::Verified),
            Some(_) => Ok(Provenance::OtherVersion),
            None => Ok(Provenance::Unverified),
        }
    }

    /// Checks that the replicates merged so far are exactly those from 1 to `count`.
    ///
    /// # Errors
    /// If not.
    pub fn check_complete(&self, count: usize) -> Result<(), Error> {
        let stray = self.seen.iter().find(|index| !(1..=count).contains(index));
        match (stray, (1..=count).find(|index| !self.seen.contains(index))) {
            (Some(index), _) => Err(Error::Replicates(format!(
                "replicate {index} is not among the {count} that were asked for"
            ))),
            (None, Some(first)) => Err(Error::Replicates(format!(
                "{} of the {count} replicates are missing, starting with {first}",
                count - self.seen.len()
            ))),
            (None, None) => Ok(()),
        }
    }
}

/// The first line of the message, made safe for a Newick comment.
fn reason(error: &Error) -> String {
    error.to_string().lines().next().unwrap_or_default().replace('[', "(").replace(']', ")")
}

fn add_line(line: &str, support: &mut Support) -> Result<usize, String> {
    let (tag, newick) = line
        .strip_prefix('[')
        .and_then(|rest| rest.split_once(']'))
        .ok_or("expected a replicate's number in brackets")?;
    match tag.split_once(" failed: ") {
        Some((_, reason)) => support.add_failure(reason),
        None if newick.ends_with(';') => {
            let tree: Tree =
                newick.parse().map_err(|error: phylo_core::Error| error.to_string())?;
            if tree.taxa().iter().all(|name| !support.tree().taxa().contains(name)) {
                return Err(
                    "this replicate has none of the tree's taxa, so it is of other data".into()
                );
            }
            support.add(&tree);
        }
        None => return Err("the tree is cut short".into()),
    }
    tag.split(' ')
        .next()
        .unwrap_or_default()
        .parse()
        .map_err(|_| format!("'{tag}' is not a replicate's number"))
}
