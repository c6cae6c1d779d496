//! The options around a search that `tree` and `supertree` share.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use phylo_core::{Taxa, Tree};
use phylo_io::Naming;
use phylo_supertree::Groups;

use crate::input::{self, Inputs};

#[derive(Args)]
#[command(next_help_heading = "Searching")]
pub(crate) struct Searching {
    /// Print the plan and its memory, and stop
    #[arg(long)]
    pub(crate) dry_run: bool,

    /// Start --refine from this tree; supertree can also give it --support. Taxa that it lacks are
    /// placed first
    #[arg(long, value_name = "FILE")]
    pub(crate) start_tree: Option<PathBuf>,

    /// Agree with this tree, which may have polytomies and lack taxa; or with a table of each
    /// taxon's groups
    #[arg(long, value_name = "FILE")]
    constraint: Option<PathBuf>,

    /// Write the open branches as polytomies, and fit the other lengths again
    #[arg(long)]
    pub(crate) collapse_undetermined: bool,

    /// Write one tree a line, for each group of taxa that distances link
    #[arg(long, conflicts_with = "largest_group")]
    pub(crate) all_groups: bool,
}

impl Searching {
    pub(crate) fn groups(&self, joining: &super::Joining) -> Groups {
        match (self.all_groups, joining.largest_group) {
            (true, _) => Groups::All,
            (_, true) => Groups::Largest,
            _ => Groups::One,
        }
    }

    /// The trees of --start-tree, for data of these `taxa`: one, or with --all-groups any number.
    pub(crate) fn start_trees(
        &self,
        inputs: &mut Inputs<'_>,
        taxa: &Taxa,
        naming: &Naming,
    ) -> Result<Vec<Tree>> {
        let Some(path) = &self.start_tree else { return Ok(Vec::new()) };
        let trees = inputs.plain_trees(path)?;
        ensure!(
            self.all_groups || trees.len() == 1,
            "--start-tree takes one tree, and {} has {}",
            path.display(),
            trees.len()
        );
        Ok(trees.iter().map(|tree| naming.of_species(tree, taxa)).collect::<Result<_, _>>()?)
    }

    pub(crate) fn constraint(&self, taxa: &Taxa, naming: &Naming) -> Result<Option<Tree>> {
        let Some(path) = &self.constraint else { return Ok(None) };
        let (name, input) = input::open(path)?;
        Ok(Some(naming.of_species(&phylo_io::read_constraint(&name, input)?, taxa)?))
    }
}
