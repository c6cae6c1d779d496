use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use phylo_core::{Taxa, Tree};
use phylo_ml::TreeTest;
use phylo_report::words::some_of;
use phylo_supertree::{Gene, Pipeline};

use super::genes::GeneOptions;
use crate::{console::Console, options::LikelihoodOptions, output::Outputs};

#[derive(Args)]
pub(crate) struct Options {
    #[command(flatten)]
    genes: GeneOptions,
    /// The rival trees. Each keeps its shape, and gets its own lengths
    #[arg(long, value_name = "FILE", help_heading = None)]
    trees: PathBuf,
    #[command(flatten)]
    likelihood: LikelihoodOptions,
    /// The seed of the resampling
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Write the table, which is tab-separated, here rather than to standard output
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    output: Option<PathBuf>,
    /// Also write each site's log-likelihood on each tree, as CONSEL and TREE-PUZZLE have them
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    sites_out: Option<PathBuf>,
}

impl Options {
    pub(super) fn run(&self, console: &Console) -> Result<()> {
        let mut options = self.genes.options(console)?;
        self.likelihood.fill(&mut options);
        options.seed = self.seed;
        let mut outputs = Outputs::new(console, [&self.output, &self.sites_out])?;
        let (genes, mut inputs) = self.genes.read(console)?;
        let (taxa, naming) =
            (Taxa::union(genes.iter().map(Gene::taxa)), self.genes.names.naming()?);
        let trees = inputs.plain_trees(&self.trees)?;
        let trees = trees
            .iter()
            .map(|tree| naming.of_species(tree, &taxa))
            .collect::<Result<Vec<_>, _>>()?;
        let tests = Pipeline::from(options).test_trees(&genes, &trees)?;

        outputs.optional(self.sites_out.as_deref(), |out| {
            writeln!(out, "{} {}", tests.len(), tests[0].site_log_likelihoods.len())?;
            for (number, test) in (1..).zip(&tests) {
                let values = Vec::from_iter(
                    test.site_log_likelihoods.iter().map(|value| format!("{value:.6}")),
                );
                writeln!(out, "tree{number} {}", values.join(" "))?;
            }
            Ok(())
        });
        outputs.finish(self.output.as_deref(), |out| {
            writeln!(out, "tree\tlog_likelihood\tdelta\tp_kh\tp_sh\tp_au")?;
            for (number, TreeTest { log_likelihood, delta, p_kh, p_sh, p_au, .. }) in
                (1..).zip(&tests)
            {
                writeln!(
                    out,
                    "{number}\t{log_likelihood:.4}\t{delta:.4}\t{p_kh:.4}\t{p_sh:.4}\t{p_au:.4}"
                )?;
            }
            Ok(())
        })?;
        let in_trees = Taxa::union(trees.iter().map(Tree::taxa));
        let extra = in_trees.not_in(&taxa);
        if !extra.is_empty() {
            console.say(format_args!(
                "these taxa have no data, and were pruned from the trees: {}",
                some_of(&extra)
            ));
        }
        let rejected = tests.iter().filter(|test| test.p_au < 0.05).count();
        console.say(format_args!(
            "trees that the AU test rejects, at p = 0.05: {rejected} of {}",
            tests.len()
        ));
        Ok(())
    }
}
