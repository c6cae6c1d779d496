//! What the support values say.

use phylo_ml::Refinement;
use phylo_supertree::{Concordance, Resample, Support};

use super::Summary;
use crate::words::count;

impl Summary {
    /// How many branches a bootstrap supports, and what became of its replicates.
    ///
    /// ```
    /// use phylo_report::{
    ///     Summary,
    ///     phylo_supertree::{Resample, Support, SupportKind},
    /// };
    ///
    /// let mut support = Support::new("((a,b),c,d);".parse()?, SupportKind::Split);
    /// support.add(&"((a,b),c,d);".parse()?);
    /// assert!(
    ///     Summary::of_bootstrap(&support, Resample::Genes).facts[0].contains("1 of 1 inner branches")
    /// );
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn of_bootstrap(support: &Support, resampled: Resample) -> Self {
        let unit = match resampled {
            Resample::Sites => "sites",
            Resample::Genes => "genes",
            Resample::Both => "genes and sites",
            _ => "the data",
        };
        Self::written_by(|summary| summary.support(support, unit))
    }

    /// How many branches the gene trees' quartets support, contradict, or cannot test.
    ///
    /// ```
    /// use phylo_report::{
    ///     Summary,
    ///     phylo_supertree::{self, Gene, phylo_core::Tree},
    /// };
    ///
    /// let genes = ["((a,b),c,d);", "((a,b),c,d);", "((a,b),c,d);", "((a,c),b,d);"];
    /// let genes = genes.map(|text| Gene::tree(text, text.parse().unwrap()));
    /// let tree: Tree = "((a,b),c,d);".parse()?;
    /// assert!(
    ///     Summary::of_concordance(&phylo_supertree::concordance(&tree, &genes)?).facts[0]
    ///         .contains("0 of 1")
    /// );
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn of_concordance(found: &Concordance) -> Self {
        Self::of_quartets(found, 0)
    }

    /// So many branches have no votes because they are `constrained`.
    pub(super) fn of_quartets(found: &Concordance, constrained: usize) -> Self {
        let branches = || found.branches().map(|(_, branch)| branch);
        let strong = branches().filter(|branch| branch.local_posterior() >= Some(0.95)).count();
        let outvoted = branches()
            .filter_map(|branch| branch.shares())
            .filter(|[own, a, b]| own < a || own < b)
            .count();
        Self::written_by(|summary| {
            summary.facts.push(format!(
                "quartet support: {strong} of {} inner branches have a local posterior of 0.95 or \
                 more",
                branches().count()
            ));
            summary.untested(
                branches()
                    .filter(|branch| branch.shares().is_none())
                    .count()
                    .saturating_sub(constrained),
            );
            summary.warnings.extend((outvoted > 0).then(|| {
                format!(
                    "{} fewer gene-tree quartets than another resolution; --json and --report \
                     have the shares",
                    count(outvoted, "branch has", "branches have")
                )
            }));
        })
    }

    pub(super) fn support_by_likelihood(&mut self, refined: &Refinement) {
        let tree = &refined.tree;
        let inner = tree.branches().filter(|&node| !tree.is_leaf(node)).count();
        if !refined.tests.is_empty() {
            let strong = refined
                .tests
                .iter()
                .flatten()
                .filter(|test| test.sh_alrt >= 80.0 && test.abayes >= 0.95)
                .count();
            self.facts.push(format!(
                "support, as SH-like aLRT/aBayes: {strong} of {inner} inner branches have 80/0.95 \
                 or more"
            ));
        }
        if !refined.ultrafast_bootstrap.is_empty() {
            let strong = refined
                .ultrafast_bootstrap
                .iter()
                .flatten()
                .filter(|percent| percent.round() >= 95.0)
                .count();
            self.facts.push(format!(
                "ultrafast bootstrap: {strong} of {inner} inner branches have 95 or more"
            ));
        }
    }

    fn untested(&mut self, branches: usize) {
        if branches > 0 {
            let branches = count(branches, "branch is", "branches are");
            self.warnings
                .push(format!("{branches} open, and labelled NA: only more data can help"));
        }
    }

    fn support(&mut self, support: &Support, resampled: &str) {
        let percents: Vec<f64> =
            support.labelled_tree().nodes().filter_map(|node| support.percent(node)).collect();
        let strong = percents.iter().filter(|&&percent| percent.round() >= 90.0).count();
        let replicates = count(support.replicates(), "replicate", "replicates");
        self.facts.push(format!(
            "bootstrap: {replicates} of {resampled}; {strong} of {} inner branches have a support \
             of 90 or more",
            percents.len()
        ));
        if support.untested() > 0 {
            let branches = count(support.untested(), "branch is", "branches are");
            self.warnings
                .push(format!("{branches} open, with a support of 0: only more data can help"));
        }
        if support.incomplete() > 0 {
            self.warnings.push(format!(
                "{} of {replicates} lost taxa, and counted only for the branches they could judge",
                support.incomplete()
            ));
        }
        if support.failed() > 0 {
            let reasons: String = support
                .failures()
                .map(|(reason, number)| format!("\n  {number}: {reason}"))
                .collect();
            self.warnings.push(format!(
                "{} of {replicates} failed, and counted for no branch{reasons}",
                support.failed()
            ));
        }
    }
}
