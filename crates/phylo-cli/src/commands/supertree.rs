use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use phylo_supertree::{Edges, Gene, Supertree};
use serde_json::Value;

use super::genes::{Combine, GeneOptions};
use crate::{
    console::Console,
    options::{Joining, SupportedTree, choices, spelling},
    output::Outputs,
    picture::report::{Paper, Report},
    summary::{Summary, count},
};

choices!(Refine => phylo_supertree::Refine {
    /// Keep the distance tree
    None => Self::None,
    /// Improve it by maximum likelihood, with a rate and a model for each gene
    Ml => Self::Likelihood,
});

#[derive(Args)]
pub(crate) struct Options {
    /// What is done to the distance tree
    #[arg(long, value_enum, default_value = "none", display_order = 20)]
    refine: Refine,
    #[command(flatten)]
    genes: GeneOptions,
    #[command(flatten)]
    joining: Joining,
    #[command(flatten)]
    outcome: SupportedTree,
    /// Also write one self-contained page with the tree, coverage, holes, rates and warnings
    #[arg(long, value_name = "FILE.html", conflicts_with = "replicates", help_heading = "Output")]
    report: Option<PathBuf>,
    /// Also write the diagnostics and settings as JSON
    #[arg(long, value_name = "FILE", conflicts_with = "replicates", help_heading = "Output")]
    json: Option<PathBuf>,
}

impl Options {
    pub(super) fn run(&self, console: &Console) -> Result<()> {
        let mut outputs =
            Outputs::new(console, [&self.outcome.tree.output, &self.report, &self.json])?;
        let Joining { candidates, zero_negative, largest_group } = self.joining;
        let pipeline = self
            .genes
            .pipeline()?
            .candidates(candidates)
            .zero_negative_lengths(zero_negative)
            .largest_group(largest_group)
            .refine(self.refine.into());
        let (genes, notes) = self.genes.read(console)?;
        let resampling = self.outcome.bootstrap.prepare(&genes, console)?;
        let result = pipeline.clone().progress(console.progress()).build(&genes)?;
        let for_replicates = pipeline.edges(result.diagnostics.edges.unwrap_or_default());
        let rebuild = |genes: &[Gene]| for_replicates.build_tree(genes);
        let settings = self.method_settings();
        let Some(finished) =
            self.outcome.finish(&result.tree, resampling, &settings, rebuild, &mut outputs)?
        else {
            return outputs.commit();
        };

        let (mut summary, diagnostics) = (Summary::default(), &result.diagnostics);
        summary.genes(diagnostics);
        summary.facts.push(format!(
            "tree: {}, by {} and {}",
            count(finished.tree.taxa().len(), "taxon", "taxa"),
            self.genes.merge_name(),
            self.genes.method
        ));
        summary.joins(&diagnostics.undetermined, diagnostics.negative_branches, zero_negative);
        result.refinement.as_ref().inspect(|refined| summary.refinement(refined));
        finished.describe(&mut summary);

        outputs.optional(self.json.as_deref(), |out| {
            let mut record = self.outcome.record(settings, &finished);
            record.diagnostics(diagnostics).refinement(result.refinement.as_ref());
            record.write(out, &notes, &summary.warnings)
        })?;
        outputs.optional(self.report.as_deref(), |out| {
            let papers = self.papers(&result, finished.support.is_some());
            let (title, seed) = (self.genes.title(), self.outcome.bootstrap.seed);
            Report::new(title, &finished.tree, &result, &summary, &notes, papers, seed).write(out)
        })?;
        self.outcome.tree.finish(outputs, finished.tree)?;
        summary.print(console);
        Ok(())
    }

    fn method_settings(&self) -> Value {
        let mut settings = self.genes.settings();
        settings["candidates"] = if self.joining.candidates == usize::MAX {
            "all".into()
        } else {
            self.joining.candidates.into()
        };
        settings["largest_group"] = self.joining.largest_group.into();
        settings["zero_negative"] = self.joining.zero_negative.into();
        settings["refine"] = spelling(self.refine).into();
        settings
    }

    fn papers(&self, result: &Supertree, resampled: bool) -> Vec<Paper> {
        let used = [
            (self.genes.triplets, Paper::TripleMl),
            (true, if self.genes.combine == Combine::Acs { Paper::Acs } else { Paper::Sdm }),
            (true, Paper::NjStar),
            (result.diagnostics.edges == Some(Edges::Topology), Paper::Fitch),
            (result.refinement.is_some(), Paper::Likelihood),
            (resampled, Paper::Bootstrap),
            (resampled && self.outcome.bootstrap.is_transfer(), Paper::Transfer),
        ];
        used.into_iter().filter_map(|(applies, paper)| applies.then_some(paper)).collect()
    }
}
