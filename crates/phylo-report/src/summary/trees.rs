//! How a tree was made.

use std::collections::BTreeMap;

use phylo_agglom::UndeterminedJoin;
use phylo_core::{Alignment, Tree};
use phylo_fit::{Age, Dating};
use phylo_ml::{Model, Refinement, TripleMlTree};
use phylo_supertree::{Combine, Gene, MatrixTree, Refine, Supertree};

use super::Summary;
use crate::words::{LISTED, count, short, some_of};

pub(crate) fn merged_by(combine: Combine) -> &'static str {
    match combine {
        Combine::Sdm => "SDM",
        Combine::SdmScale => "SDM*",
        Combine::Acs => "ACS97",
        _ => "information-weighted SDM",
    }
}

/// Each kind of model with its number of genes, the commonest first.
pub(crate) fn model_counts(models: &[Model]) -> String {
    let mut counts = BTreeMap::<String, usize>::new();
    for model in models {
        let extras = match (model.gamma_shape().is_some(), model.invariant_share() > 0.0) {
            (true, true) => " with gamma rates and invariant sites",
            (true, false) => " with gamma rates",
            (false, true) => " with invariant sites",
            (false, false) => "",
        };
        *counts.entry(format!("{}{extras}", model.name())).or_default() += 1;
    }
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|&(_, genes)| std::cmp::Reverse(genes));
    counts
        .iter()
        .map(|(name, genes)| format!("{name} ({})", count(*genes, "gene", "genes")))
        .collect::<Vec<_>>()
        .join(", ")
}

fn describe_model(model: &Model) -> String {
    let parameters: Vec<String> = model.parameters().iter().map(|&value| short(value)).collect();
    let parameters = if parameters.is_empty() {
        String::new()
    } else {
        format!(" with parameters {}", parameters.join(", "))
    };
    format!(
        "{}{parameters}{}",
        model.name(),
        model
            .gamma_shape()
            .map(|shape| format!(", gamma shape {}", short(shape)))
            .unwrap_or_default()
    )
}

impl Summary {
    /// A supertree's data, methods and search, and what is left open. `genes` are those that it was
    /// built from.
    ///
    /// ```
    /// use phylo_report::{
    ///     Summary,
    ///     phylo_supertree::{self, Gene},
    /// };
    ///
    /// let genes = [
    ///     Gene::tree("slow", "((a:1,b:1):1,c:1,d:2);".parse()?),
    ///     Gene::tree("fast", "((a:2,b:2):2,c:2,e:6);".parse()?),
    /// ];
    /// let result = phylo_supertree::build(&genes)?;
    /// assert!(Summary::of_supertree(&result, &genes).facts[0].starts_with("5 taxa, 2 genes"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn of_supertree(result: &Supertree, genes: &[Gene]) -> Self {
        let (mut summary, diagnostics, methods) =
            (Self::default(), &result.diagnostics, result.methods);
        summary.left_out(&diagnostics.left_out);
        summary.genes(diagnostics);
        if result.refinement.is_some()
            && result.plan.choice("sites").is_none()
            && genes.iter().any(Gene::has_genotypes)
        {
            summary.variant_sites();
        }
        let start = match &result.dating {
            Some(_) => "rooted and dated",
            None if methods.parsimony => "from a parsimony tree",
            None => "from --start-tree",
        };
        let source = methods.joining.map_or(start.into(), |method| {
            let merge =
                if methods.averaged_counts { "a scaled mean" } else { merged_by(methods.combine) };
            format!("by {merge} and {method}")
        });
        summary
            .facts
            .push(format!("tree: {}, {source}", count(result.tree.taxa().len(), "taxon", "taxa")));
        summary.joins(&diagnostics.undetermined, diagnostics.negative_branches, &result.tree);
        if let Some(refined) = &result.refinement {
            summary.likelihood(refined, methods.refine, genes);
            summary.support_by_likelihood(refined);
        }
        result.least_squares.as_ref().inspect(|refined| summary.least_squares(refined));
        let search = result
            .gene_tree_search
            .filter(|search| methods.refine != Refine::None || search.interchanges > 0);
        summary.facts.extend(search.map(|search| {
            let interchanges = count(search.interchanges, "interchange", "interchanges");
            match methods.refine {
                Refine::None => format!("then {interchanges} by the gene trees' quartets"),
                _ => format!(
                    "search on the gene trees: {}, then {interchanges} by their quartets",
                    count(search.regrafts, "regraft", "regrafts")
                ),
            }
        }));
        if let Some(dating) = &result.dating {
            summary.ages(dating);
        }
        summary.verdict(result);

        let refined = methods.refine != Refine::None;
        diagnostics.determination.as_ref().inspect(|found| summary.determination(found, refined));
        let has_own_search = genes.iter().all(|gene| gene.as_alignment().is_some())
            || genes.len() > 1 && genes.iter().all(|gene| gene.as_tree().is_some());
        if !refined
            && methods.joining.is_some()
            && diagnostics.taxa.len() > 3
            && (has_own_search || diagnostics.determination.is_some())
        {
            summary.suggest_refinement();
        }
        summary
    }

    /// How one matrix's tree was made, and what is left open.
    pub fn of_matrix_tree(result: &MatrixTree) -> Self {
        let (mut summary, taxa) = (Self::default(), result.tree.taxa().len());
        let source =
            result.joining.map_or("from --start-tree".into(), |method| format!("by {method}"));
        summary.facts.push(format!("tree: {}, {source}", count(taxa, "taxon", "taxa")));
        let refined = result
            .least_squares
            .as_ref()
            .inspect(|refined| summary.least_squares(refined))
            .is_some();
        summary.warnings.extend(result.warnings.iter().map(ToString::to_string));
        summary.constrained(result.constrained.len());
        if let Some(found) = &result.determination {
            summary.determination(found, refined);
            if !refined && !found.is_certified && taxa > 3 {
                summary.suggest_refinement();
            }
        }
        summary.joins(&result.undetermined, result.negative_branches, &result.tree);
        summary
    }

    /// The data, model and doubtful joins of an NJ+TripleML tree.
    pub fn of_triplet(result: &TripleMlTree, alignment: &Alignment) -> Self {
        Self::written_by(|summary| {
            summary.sequences(
                alignment,
                [result.no_common_site, result.short_overlap, result.saturated],
            );
            summary.facts.push(format!(
                "tree: by {}+TripleML, under {}",
                if result.weighbor { "Weighbor" } else { "NJ" },
                describe_model(&result.model)
            ));
            summary.joins(&result.undetermined, result.negative_branches, &result.tree);
        })
    }

    fn ages(&mut self, Dating { tree, ages, .. }: &Dating) {
        let Age { age, range: [least, most], sources, .. } = ages[tree.root().index()];
        let [age, least, most] = [age, least, most].map(short);
        self.facts.push(format!(
            "root: age {age}, from {least} to {most} in {}",
            count(sources, "source", "sources")
        ));
        if let undated @ 1.. = tree
            .nodes()
            .filter(|&node| !tree.is_leaf(node) && ages[node.index()].sources == 0)
            .count()
        {
            self.warnings.push(format!(
                "no source dates {}, whose ages are only spaced evenly; --json and --tree-format \
                 nexus mark them",
                count(undated, "node", "nodes")
            ));
        }
    }

    fn joins(&mut self, undetermined: &[UndeterminedJoin], negative: usize, tree: &Tree) {
        if !undetermined.is_empty() {
            let describe = |join: &UndeterminedJoin| {
                format!("\n  ({}) with ({})", some_of(&join.sides[0]), some_of(&join.sides[1]))
            };
            let listed: String = undetermined.iter().take(LISTED).map(describe).collect();
            let joins = count(undetermined.len(), "join is", "joins are");
            self.warnings.push(format!(
                "{joins} undetermined: the distances ran out, and the closest pair was \
                 taken{listed}"
            ));
        }
        if negative > 0 {
            let zeroed =
                tree.branches().all(|node| tree.length(node).is_none_or(|length| length >= 0.0));
            let action = if zeroed {
                "written as zero"
            } else {
                "kept; --zero-negative writes them as zero"
            };
            self.warnings.push(format!(
                "{} ({action})",
                count(negative, "branch has a negative length", "branches have negative lengths")
            ));
        }
    }

    fn likelihood(&mut self, refined: &Refinement, search: Refine, genes: &[Gene]) {
        self.facts.push(format!("models: {}", model_counts(&refined.models)));
        if genes.iter().any(|gene| {
            gene.as_alignment().is_some_and(|rows| rows.taxa().len() > gene.taxa().len())
        }) {
            self.facts.push(
                "copies: the likelihood uses each species' most complete sequence in a gene".into(),
            );
        }
        if refined.constant_sites > 0 {
            self.facts.push(format!(
                "constant sites left out of the likelihood: {}",
                refined.constant_sites
            ));
        }
        let (before, after) = (refined.starting_log_likelihood, refined.log_likelihood);
        let moves = count(refined.moves, "rearrangement", "rearrangements");
        self.facts.push(format!(
            "log-likelihood: {before:.4} before refinement, {after:.4} after, with {moves}"
        ));
        if search == Refine::ThoroughLikelihood && refined.starts > 1 {
            let advice =
                if refined.starts_at_best == 1 { ", so another --seed may do better" } else { "" };
            self.facts.push(format!(
                "thorough search (ml-thorough): {} of {} starts reached the best score{advice}",
                refined.starts_at_best, refined.starts
            ));
        }
        if !refined.opposed.is_empty() {
            let describe = |&(node, gain): &(_, f64)| {
                format!("\n  ({}): {gain:.1}", some_of(&refined.tree.smaller_side(node)))
            };
            let listed: String = refined.opposed.iter().take(LISTED).map(describe).collect();
            let branches =
                count(refined.opposed.len(), "constrained branch", "constrained branches");
            self.warnings.push(format!(
                "the data oppose {branches}; one move across each would gain this much \
                 log-likelihood{listed}"
            ));
        }
    }
}
