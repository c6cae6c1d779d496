//! The files through which ranges of replicates are run apart and merged.
//!
//! A file is Newick with comments: `[phylo-replicates 1 run=HASH]`, and then one line a replicate,
//! either `[7] TREE` or `[7 failed: REASON]`.

use std::{
    collections::BTreeSet,
    io::{self, BufRead, BufReader, Write},
    path::PathBuf,
};

use anyhow::{Context, Result, bail, ensure};
use phylo_core::Tree;
use phylo_supertree::{Error, Gene, Support};

use crate::input;

const HEADER: &str = "[phylo-replicates 1 run=";

/// Tells runs apart by their settings, the sizes of their genes and their main tree. Lengths are
/// left out, since their last digits may differ between the machines of a cluster. The hash is
/// FNV-1a.
pub(crate) fn header(settings: &str, genes: &[Gene], tree: &Tree) -> String {
    let sizes = genes.iter().map(|gene| {
        let sites = gene.as_alignment().map_or(0, |rows| rows.site_count());
        format!("{} {sites}", gene.taxa().len())
    });
    let shape = tree.nodes().map(|node| {
        format!("{}{}", tree.children(node).len(), tree.label(node).unwrap_or_default())
    });
    let identity: String = [settings.into()].into_iter().chain(sizes).chain(shape).collect();
    let hash = identity.bytes().fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    });
    format!("{HEADER}{hash:016x}]")
}

/// Writes the replicate at `index`, from 0.
pub(crate) fn write_line(
    out: &mut dyn Write,
    index: usize,
    outcome: Result<Tree, Error>,
) -> io::Result<()> {
    match outcome {
        Ok(replicate) => writeln!(out, "[{}] {replicate}", index + 1),
        Err(error) => writeln!(out, "[{} failed: {}]", index + 1, reason(&error)),
    }
}

/// Adds the replicates in `paths` to `support`. Each of 1 to `count` must be there once, under
/// `header`.
pub(crate) fn merge(
    paths: &[PathBuf],
    header: &str,
    count: usize,
    support: &mut Support,
) -> Result<()> {
    let mut seen = BTreeSet::new();
    for path in input::expand(paths)? {
        let (name, file) = input::open(&path)?;
        let mut lines = BufReader::new(file).lines();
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
            let index =
                add_line(&line?, support).with_context(|| format!("{name}, line {number}"))?;
            ensure!(
                (1..=count).contains(&index),
                "{name}: replicate {index} is not among the {count} of --bootstrap"
            );
            ensure!(seen.insert(index), "{name}: replicate {index} is given twice");
        }
    }
    if let Some(first) = (1..=count).find(|index| !seen.contains(index)) {
        let missing = count - seen.len();
        bail!("{missing} of the {count} replicates are missing, starting with {first}");
    }
    Ok(())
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
