use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use phylo_core::{Consensus, ConsensusRule};
use phylo_report::words::count;

use crate::{
    console::Console,
    input::Inputs,
    options::{Folders, NameReading, Rooting, TreeOutput, choices},
    output::Outputs,
};

choices!(Rule => ConsensusRule {
    /// Groups in every tree
    Strict => Self::Strict,
    /// Groups in more than half of the trees
    Majority => Self::Majority,
    /// Those, and then every other group that fits, most frequent first
    Extended => Self::Extended,
});

#[derive(Args)]
#[command(mut_arg("midpoint", |midpoint| midpoint.hide(true)))]
pub(crate) struct Options {
    /// Files of trees, or folders of them
    #[arg(required = true)]
    trees: Vec<PathBuf>,
    /// Which groups are kept
    #[arg(long, value_enum, default_value = "majority")]
    rule: Rule,
    /// Count clusters below the root, rather than splits
    #[arg(long, conflicts_with = "outgroup")]
    rooted: bool,
    /// Leave out the first trees of each file, as of a Markov chain: a number, or a share such as 25%
    #[arg(long, value_name = "N|P%", value_parser = parse_burn_in)]
    burn_in: Option<BurnIn>,
    #[command(flatten)]
    rooting: Rooting,
    #[command(flatten)]
    tree: TreeOutput,
    #[command(flatten)]
    naming: NameReading,
    #[command(flatten)]
    folders: Folders,
}

#[derive(Clone, Copy)]
enum BurnIn {
    Count(usize),
    Share(f64),
}

fn parse_burn_in(text: &str) -> Result<BurnIn, &'static str> {
    let share = text
        .strip_suffix('%')
        .map_or(text.parse::<f64>(), |percent| percent.parse().map(|own: f64| own / 100.0));
    match (text.parse(), share) {
        (Ok(count), _) => Ok(BurnIn::Count(count)),
        (_, Ok(share @ 0.0..1.0)) => Ok(BurnIn::Share(share)),
        _ => Err("expected a number of trees, or a share such as 25%"),
    }
}

impl Options {
    pub(super) fn run(&self, console: &Console) -> Result<()> {
        let outputs = Outputs::new(console, [&self.tree.output])?;
        let mut inputs =
            Inputs::new(self.naming.reader()?.recursive(self.folders.recursive), console);
        let (mut trees, mut weights) = (Vec::new(), Vec::new());
        for document in inputs.all(&self.trees)? {
            let skipped = match self.burn_in {
                Some(BurnIn::Count(count)) => count,
                Some(BurnIn::Share(share)) => (share * document.trees.len() as f64) as usize,
                None => 0,
            };
            let weight = |at: usize| document.tree_weights.get(at).copied().unwrap_or(1.0);
            weights.extend((skipped..document.trees.len()).map(weight));
            trees.extend(document.into_trees()?.into_iter().skip(skipped));
        }
        anyhow::ensure!(!trees.is_empty(), "--burn-in leaves no tree");
        let tree = self.rooting.apply(
            Consensus::new()
                .rule(self.rule.into())
                .rooted(self.rooted)
                .weights(&weights)
                .build(&trees)?,
            console,
        )?;
        let fact = format!(
            "{} of {}; labels are the percentage that have each group",
            count(trees.len(), "tree", "trees"),
            count(tree.taxa().len(), "taxon", "taxa")
        );
        self.tree.finish(outputs, tree)?;
        console.say(fact);
        Ok(())
    }
}
