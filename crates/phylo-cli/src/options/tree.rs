//! How a tree is rooted, rounded and written.

use std::{io::Write, path::PathBuf};

use anyhow::Result;
use clap::{
    Args, ValueEnum,
    builder::{PathBufValueParser, TypedValueParser},
};
use phylo_core::Tree;
use phylo_report::Summary;
use phylo_supertree::{Options, Outcome, Supertree};

use crate::{console::Console, output::Outputs};

#[derive(Args)]
#[command(next_help_heading = "Rooting")]
pub(crate) struct Rooting {
    /// Root on the branch to these taxa or genera, with commas between; or to those that a file lists
    #[arg(long, value_name = "NAME,...")]
    outgroup: Vec<String>,
    /// Root halfway along the longest path
    #[arg(long, conflicts_with = "outgroup")]
    midpoint: bool,
}

impl Rooting {
    pub(crate) fn rooting(&self) -> Result<phylo_supertree::Rooting> {
        let mut names = Vec::new();
        for entry in &self.outgroup {
            // A taxon may well have a file of its name, so a list must look like a path.
            if entry.contains(['.', '/']) && std::path::Path::new(entry).is_file() {
                let (name, input) = crate::input::open(entry.as_ref())?;
                names.extend(
                    phylo_io::read_exclusions(&name, input)?
                        .into_iter()
                        .filter_map(|[_, taxon]| taxon),
                );
            } else {
                names.push(entry.clone());
            }
        }
        Ok(match (self.midpoint, self.outgroup.is_empty()) {
            (true, _) => phylo_supertree::Rooting::Midpoint,
            (_, false) => phylo_supertree::Rooting::Outgroup(names),
            _ => phylo_supertree::Rooting::None,
        })
    }

    /// A tree that cannot be rooted fails the run, but only once it is written unrooted.
    pub(crate) fn apply(&self, tree: Tree, console: &Console) -> Result<Tree> {
        let rooting = self.rooting()?;
        rooting.check(tree.taxa())?;
        let rooted = rooting.apply(tree);
        console.fail_later(rooted.failure);
        Ok(rooted.tree)
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum TreeFormat {
    Newick,
    Nexus,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct TreeOutput {
    /// Write the tree here rather than to standard output
    #[arg(short, long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(for_a_tree))]
    pub(crate) output: Option<PathBuf>,
    /// The tree's format [default: nexus if -o ends in .nex or .nexus, and otherwise newick]
    #[arg(long, value_enum, value_name = "FORMAT")]
    tree_format: Option<TreeFormat>,
    /// Never write numbers with exponents, or with over 17 decimals
    #[arg(long)]
    plain_decimals: bool,
}

fn for_a_tree(path: PathBuf) -> Result<PathBuf, &'static str> {
    match path.extension().and_then(|own| own.to_str()) {
        Some("pdf" | "png" | "svg") => {
            Err("this writes the tree as text; `phylo draw` makes its figure")
        }
        _ => Ok(path),
    }
}

/// With no length of over 20 characters, which is the most that FastME reads.
fn shortened(tree: &Tree) -> Tree {
    let mut short = tree.clone();
    for node in tree.nodes() {
        _ = short.set_length(
            node,
            tree.length(node).and_then(|length| format!("{length:.17}").parse().ok()),
        );
    }
    short
}

impl TreeOutput {
    pub(crate) fn is_nexus(&self) -> bool {
        let ending = self.output.as_ref().and_then(|path| path.extension()).unwrap_or_default();
        match self.tree_format {
            Some(format) => format == TreeFormat::Nexus,
            None => ["nex", "nexus"].iter().any(|own| ending.eq_ignore_ascii_case(own)),
        }
    }

    /// Writes a command's result, and with it the files that `outputs` holds back.
    pub(crate) fn finish(&self, outputs: Outputs<'_>, tree: Tree) -> Result<()> {
        outputs.finish(self.output.as_deref(), |out| self.write(out, &[tree]))
    }

    /// The same for a run, whose summary then follows.
    pub(crate) fn finish_run(
        &self,
        outputs: Outputs<'_>,
        outcome: &Outcome,
        options: &Options,
    ) -> Result<()> {
        let console = outputs.console;
        let written =
            |own: &Supertree| if self.is_nexus() { own.annotated() } else { own.tree.clone() };
        outputs.finish(self.output.as_deref(), |out| match &outcome.replicates {
            Some(file) => out.write_all(file.as_bytes()),
            None => self.write(out, &Vec::from_iter(outcome.trees.iter().map(written))),
        })?;
        console.summarize(&Summary::of_run(outcome, options));
        console.fail_later(outcome.trees.iter().filter_map(|own| own.failure.clone()));
        Ok(())
    }

    pub(crate) fn write(&self, out: &mut dyn Write, trees: &[Tree]) -> std::io::Result<()> {
        if self.is_nexus() {
            phylo_io::write_nexus_trees(out, trees)
        } else if self.plain_decimals {
            trees.iter().try_for_each(|tree| writeln!(out, "{:#}", shortened(tree)))
        } else {
            trees.iter().try_for_each(|tree| writeln!(out, "{tree}"))
        }
    }
}
