//! How a tree was made, and how well it is supported.

use std::collections::BTreeMap;

use phylo_ml::{Effort, Model};
use phylo_supertree::{
    Branch, Combine, DistanceSearch, ModelChoice, Options, Outcome, Resample, Route, Supertree,
};

use super::Summary;
use crate::words::{count, percent, some_of};

pub(crate) fn merged_by(combine: Combine) -> &'static str {
    match combine {
        Combine::Sdm => "SDM",
        Combine::SdmScale => "SDM*",
        Combine::Acs => "ACS97",
        _ => "information-weighted SDM",
    }
}

/// A model as IQ-TREE names it, with only the numbers that were `asked` for.
fn model_name(model: &Model, asked: &ModelChoice) -> String {
    // A fitted model does not say which terms made its frequencies.
    let written = asked.to_string();
    let is_kept = |term: &&str| !term.starts_with(['I', 'G', 'R', 'E']);
    let mut terms = Vec::from_iter(written.split('+').skip(1).filter(is_kept));
    let name = model.name().to_string();
    terms
        .insert(0, written.split('+').next().filter(|own| own.starts_with(&name)).unwrap_or(&name));
    let invariant = if model.invariant_share() > 0.0 { "+I" } else { "" };
    let rates = match (model.category_rates().len(), model.gamma_shape()) {
        (1, _) => String::new(),
        (categories, Some(_)) => format!("+G{categories}"),
        (categories, None) => format!("+R{categories}"),
    };
    format!("{}{invariant}{rates}", terms.join("+"))
}

/// Each kind of model with its number of genes, the commonest first. A gene is called a `noun`.
pub(crate) fn model_counts(models: &[Model], options: &Options, noun: &str) -> Vec<String> {
    let mut counts = BTreeMap::<String, usize>::new();
    for model in models {
        *counts.entry(model_name(model, &options.model_or(None))).or_default() += 1;
    }
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|&(_, genes)| std::cmp::Reverse(genes));
    counts
        .iter()
        .map(|(name, genes)| format!("{name} ({})", count(*genes, noun, &format!("{noun}s"))))
        .collect()
}

impl Summary {
    /// Of each tree of a run that had these `options`.
    pub fn of_run(outcome: &Outcome, options: &Options) -> Self {
        let mut summary = Self::default();
        for (number, tree) in (1..).zip(&outcome.trees) {
            let mut own = Self::of_tree(tree, options);
            if outcome.trees.len() > 1 {
                for line in own.facts.iter_mut().chain(&mut own.warnings) {
                    *line = format!("group {number}: {line}");
                }
            }
            summary.append(own);
        }
        summary
    }

    /// Of one of those trees.
    pub fn of_tree(result: &Supertree, options: &Options) -> Self {
        let mut summary = Self::default();
        let taxa = count(result.tree.taxa().len(), "taxon", "taxa");
        let root = if result.tree.is_rooted() { "" } else { "; it is unrooted" };
        summary.say(format!("tree: {taxa}, {}{root}", method(result, options)));
        let is_from_distances = matches!(result.plan.route, Route::Distances(_) | Route::TripleMl);
        summary.data(&result.diagnostics, is_from_distances);
        summary.search(result, options);
        summary.support(result);
        summary.verdict(result, options.collapse_undetermined);
        summary.ages(result);
        summary.repairs(&result.diagnostics);
        summary.sequences(&result.genes, options, Some(&result.plan));
        summary.doubts(result);
        summary
    }

    fn search(&mut self, result: &Supertree, options: &Options) {
        let findings = &result.findings;
        match result.plan.has_paralogs {
            Some(true) => self.say(
                "copies: they are paralogs, so each gene's tree was cut into trees of orthologs",
            ),
            Some(false) if findings.likelihood.is_some() => {
                self.say(
                    "copies: they are individuals, and each species' most complete sequence in \
                     a gene was used",
                );
            }
            Some(false) => self.say("copies: they are individuals, and were averaged"),
            None => {}
        }
        if let Some(refined) = &findings.likelihood {
            let models = some_of(&model_counts(&refined.models, options, "gene"));
            self.say(format!("log-likelihood: {:.4}, under {models}", refined.log_likelihood));
            let mut placed = Vec::from_iter(&refined.placements);
            placed.sort_by(|a, b| a.confidence.total_cmp(&b.confidence));
            let describe =
                |own: &&phylo_ml::Placement| format!("{} ({:.2})", own.taxon, own.confidence);
            if !placed.is_empty() {
                let places = some_of(&Vec::from_iter(placed.iter().map(describe)));
                self.say(format!(
                    "placed, with the chance that the place is right, least sure first: {places}"
                ));
            }
        }
        if let Some(ceiling) = findings.least_squares.as_ref().and_then(|refined| refined.ceiling) {
            let ceiling = crate::words::short(ceiling);
            self.say(format!(
                "the holes seem to be the farthest pairs, and were taken to be over {ceiling}"
            ));
        }
        if let Some(fits) = &findings.sources {
            let (kept, all) =
                fits.iter().fold((0, 0), |sums, fit| (sums.0 + fit.kept, sums.1 + fit.branches));
            let mut worst = Vec::from_iter(
                fits.iter().zip(&result.genes).filter(|(fit, _)| fit.kept < fit.branches),
            );
            worst.sort_by_key(|(fit, _)| std::cmp::Reverse(fit.branches - fit.kept));
            let lost = |(fit, gene): &(
                &phylo_supertree::phylo_coalescent::SourceFit,
                &phylo_supertree::Gene,
            )| {
                format!("{} ({} of {})", gene.name(), fit.branches - fit.kept, fit.branches)
            };
            let worst = Vec::from_iter(worst.iter().take(3).map(lost)).join(", ");
            self.say(match kept == all {
                true => format!("sources: the tree keeps all {all} of their branches"),
                false => format!(
                    "sources: the tree keeps {kept} of their {all} branches ({}); it \
                     contradicts most in {worst}",
                    percent(kept as f64 / all as f64)
                ),
            });
        }
    }

    fn support(&mut self, result: &Supertree) {
        let (plan, inner) = (result.plan.support, result.branches.iter().count());
        let mut tell = |is_computed: bool, measure: &str, is_strong: fn(&Branch) -> bool| {
            if is_computed && inner > 0 {
                let strong = result.branches.iter().filter(|(_, branch)| is_strong(branch)).count();
                self.say(format!(
                    "support: {strong} of {inner} inner branches have {measure} or more"
                ));
            }
        };
        tell(plan.alrt, "an SH-like aLRT/aBayes of 80/0.95", |own| {
            own.alrt.is_some_and(|test| test.sh_like >= 80.0 && test.abayes >= 0.95)
        });
        tell(plan.ufboot > 0, "an ultrafast bootstrap of 95", |own| own.ufboot >= Some(94.5));
        tell(plan.gene_quartets, "a local posterior of 0.95", |own| {
            own.concordance.as_ref().and_then(|own| own.local_posterior()) >= Some(0.95)
        });
        tell(plan.matrix_quartets > 0, "a quartet support of 90%", |own| {
            own.quartets >= Some(89.5)
        });
        tell(plan.samples, "a frequency among the search's samples of 95%", |own| {
            own.samples >= Some(94.5)
        });
        let Some(tally) = &result.findings.bootstrap else { return };
        let unit = match tally.unit() {
            Resample::Sites => "sites",
            Resample::Genes => "genes",
            _ => "genes and sites",
        };
        let replicates = count(tally.replicates(), "replicate", "replicates");
        tell(true, &format!("a bootstrap, from {replicates} of {unit}, of 90"), |own| {
            own.bootstrap >= Some(89.5)
        });
        if tally.incomplete() > 0 {
            let lost = tally.incomplete();
            self.warn(format!(
                "{lost} of {replicates} lost taxa, and counted only for the branches they \
                 could judge"
            ));
        }
        if tally.failed() > 0 {
            let reasons: String = tally
                .failures()
                .map(|(reason, number)| format!("\n  {number}: {reason}"))
                .collect();
            self.warn(format!(
                "{} of {replicates} failed, and counted for no branch{reasons}",
                tally.failed()
            ));
        }
    }
}

/// What made the tree that was written.
fn method(result: &Supertree, options: &Options) -> String {
    let joined = match &result.findings.joining {
        Some(joining) if result.genes.is_empty() => format!("by {}", joining.method),
        Some(joining) if joining.averaged_counts => {
            format!("by a scaled mean and {}", joining.method)
        }
        Some(joining) => format!("by {} and {}", merged_by(options.combine), joining.method),
        None => "in the shape of --start-tree".into(),
    };
    let interchanges = result.findings.gene_tree_search.map_or(0, |search| search.interchanges);
    let through =
        if result.plan.estimates_gene_trees { ", which were estimated by likelihood" } else { "" };
    match result.plan.route {
        Route::Likelihood { effort: Effort::Keep, .. } => {
            format!("{joined}, with lengths by likelihood")
        }
        Route::Likelihood { .. } => "by maximum likelihood".into(),
        Route::Distances(DistanceSearch::LeastSquares) => "by least squares".into(),
        Route::Distances(DistanceSearch::GeneTrees) => {
            format!("by a search on the gene trees{through}")
        }
        Route::Distances(_) if interchanges > 0 => {
            format!(
                "{joined}, and {} by the gene trees' quartets",
                count(interchanges, "interchange", "interchanges")
            )
        }
        Route::SourceTrees { .. } => "by a search that keeps the sources' branches".into(),
        Route::Dated => "rooted and dated from the sources".into(),
        Route::TripleMl => {
            let by = if options.method == Some(phylo_agglom::Method::Weighbor) {
                "Weighbor"
            } else {
                "NJ"
            };
            let name = |model| model_name(model, &options.model_or(None));
            let model = result.findings.triple_ml.as_ref().map(name).unwrap_or_default();
            format!("by {by}+TripleML, under {model}")
        }
        _ => joined,
    }
}
