//! The options around a search that `tree` and `supertree` share.

use std::{num::NonZeroUsize, path::PathBuf};

use anyhow::Result;
use clap::Args;
use phylo_core::Taxa;
use phylo_io::Naming;
use phylo_supertree::{Groups, Method, Options, Refine, parse_size};

use super::words;
use crate::input::{self, Inputs};

#[derive(Args)]
#[command(next_help_heading = "Searching")]
pub(crate) struct Searching {
    /// The search [default: auto; none if --method or --combine names a published method]
    #[arg(long, value_parser = words::<Refine>())]
    refine: Option<Refine>,
    /// Print the plan, its memory and its time, and stop
    #[arg(long)]
    pub(crate) dry_run: bool,
    /// Stay within this much memory, as in 2G, or refuse at once [default: what is free]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    memory: Option<u64>,
    /// Start from this tree, after placing the taxa that it lacks; with --refine none, keep its shape
    #[arg(long, value_name = "FILE")]
    start_tree: Option<PathBuf>,
    /// Agree with this tree, which may have polytomies and lack taxa; or with a table of each
    /// taxon's groups
    #[arg(long, value_name = "FILE")]
    constraint: Option<PathBuf>,
    /// Write the open branches as polytomies, and fit the other lengths again
    #[arg(long)]
    collapse_undetermined: bool,
    /// Write one tree a line, for each group of taxa that the data link
    #[arg(long, conflicts_with = "largest_group")]
    all_groups: bool,
    /// If nothing links some groups of taxa, use the largest
    #[arg(long)]
    largest_group: bool,

    /// How subtrees are joined [default: mvr; bionj for a matrix without variances]
    #[arg(long, value_parser = words::<Method>(), help_heading = "Distance methods")]
    method: Option<Method>,
    /// Pairs compared by their quartets at each join, while there are holes
    #[arg(long, value_name = "N|all", default_value = "15", value_parser = parse_candidates, help_heading = "Distance methods")]
    candidates: usize,
    /// With holes, join in near-quadratic time rather than cubic, by filling them from quartets
    #[arg(long, conflicts_with = "candidates", help_heading = "Distance methods")]
    approximate: bool,
    /// Write negative branch lengths as zero
    #[arg(long, help_heading = "Distance methods")]
    zero_negative: bool,
}

fn parse_candidates(text: &str) -> Result<usize, &'static str> {
    match text {
        "all" => Ok(usize::MAX),
        _ => {
            text.parse().map(NonZeroUsize::get).map_err(|_| "expected a positive number, or 'all'")
        }
    }
}

impl Searching {
    pub(crate) fn fill(&self, options: &mut Options) {
        options.refine = self.refine;
        options.memory = self.memory;
        options.collapse_undetermined = self.collapse_undetermined;
        options.groups = match (self.all_groups, self.largest_group) {
            (true, _) => Groups::All,
            (_, true) => Groups::Largest,
            _ => Groups::One,
        };
        options.method = self.method;
        options.candidates = self.candidates;
        options.approximate = self.approximate;
        options.zero_negative = self.zero_negative;
    }

    /// Reads the start and the constraint, for data of these `taxa`.
    pub(crate) fn read_trees(
        &self,
        options: &mut Options,
        inputs: &mut Inputs<'_>,
        taxa: &Taxa,
        naming: &Naming,
    ) -> Result<()> {
        if let Some(path) = &self.start_tree {
            for tree in inputs.plain_trees(path)? {
                options.start_trees.push(naming.of_species(&tree, taxa)?);
            }
        }
        if let Some(path) = &self.constraint {
            let (name, input) = input::open(path)?;
            options.constraint = Some(phylo_io::read_constraint(&name, input, naming, taxa)?);
        }
        Ok(())
    }
}
