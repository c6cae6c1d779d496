//! The fields of each part of a result.

use phylo_core::{NodeId, Tree};
use phylo_dating::{CalibrationFit, DatedSupertree, SourceAge, TimeTree};
use phylo_fit::{Cause, Determination, OpenBranch, QuartetSupport};
use phylo_ml::{Model, ModelName, Refinement};
use phylo_supertree::{
    Branch, Diagnostics, GeneReport, LeftOut, Plan, Spelled, Step, Supertree, Tally, TaxonReport,
    Verdict,
};
use serde_json::{Value, json};

use super::{Record, WORST};

pub(super) fn steps(plan: &Plan) -> Value {
    let row = |own: &Step| json!({ "step": own.step, "choice": own.choice, "reason": own.reason });
    plan.steps.iter().map(row).collect()
}

pub(super) fn sides(tree: &Tree, nodes: impl Iterator<Item = NodeId>) -> Value {
    nodes.map(|node| json!({ "taxa": tree.smaller_side(node) })).collect()
}

/// Two taxa whose last common ancestor the node is.
fn ancestor_of(tree: &Tree, node: NodeId) -> [&str; 2] {
    let leaves = tree.leaves(node);
    [&tree.taxa()[leaves.start], &tree.taxa()[leaves.end - 1]]
}

fn inner_nodes(tree: &Tree) -> impl Iterator<Item = NodeId> {
    tree.nodes().rev().filter(|&node| !tree.is_leaf(node))
}

pub(super) fn source_ages(DatedSupertree { tree, ages, .. }: &DatedSupertree) -> Value {
    let describe = |node: NodeId| {
        let SourceAge { age, range, sources, .. } = ages[node.index()];
        json!({
            "ancestor_of": ancestor_of(tree, node),
            "taxa": Vec::from_iter(tree.leaf_names(node)),
            "age": age,
            "range": range,
            "sources": sources,
            "dated": sources > 0,
        })
    };
    inner_nodes(tree).map(describe).collect()
}

fn model(model: &Model) -> Value {
    // The format has all six of GTR's rates, of which the last is the unit.
    let mut parameters = model.parameters().to_vec();
    if model.name() == ModelName::Gtr {
        parameters.push(1.0);
    }
    json!({
        "name": model.name().to_string().to_lowercase(),
        "parameters": parameters,
        "frequencies": model.frequencies(),
        "gamma_shape": model.gamma_shape(),
        "invariant_share": model.invariant_share(),
        "notation": model.to_string(),
    })
}

fn likelihood(refined: &Refinement) -> Value {
    let opposed = |&(node, gain): &(NodeId, f64)| json!({ "taxa": refined.tree.smaller_side(node), "gain": gain });
    let placed =
        |own: &phylo_ml::Placement| json!({ "taxon": own.taxon, "confidence": own.confidence });
    json!({
        "starting_log_likelihood": refined.starting_log_likelihood,
        "log_likelihood": refined.log_likelihood,
        "moves": refined.moves,
        "starts": null,
        "starts_at_best": null,
        "parameters": refined.parameters,
        "constant_sites_left_out": refined.constant_sites,
        "opposed_branches": refined.opposed.iter().map(opposed).collect::<Value>(),
        "placements": refined.placements.iter().map(placed).collect::<Value>(),
        "rates": refined.rates,
        "models": refined.models.iter().map(model).collect::<Value>(),
    })
}

fn least_squares(refined: &phylo_fit::Refinement) -> Value {
    json!({
        "starting_residual": refined.starting_score.residual,
        "starting_rank": refined.starting_score.rank,
        "residual": refined.score.residual,
        "rank": refined.score.rank,
        "ceiling": refined.ceiling,
        "moves": refined.moves,
    })
}

fn determination(found: &Determination) -> Value {
    let branch = |branch: &OpenBranch| {
        json!({
            "taxa": found.smaller_side(branch),
            "cause": if branch.cause == Cause::Rival { "rival" } else { "unfixed_length" },
            "missing_pair": branch.missing_pair,
        })
    };
    json!({
        "certified": found.is_certified,
        "triplet_cover": found.has_triplet_cover,
        "undetermined_branches": found.open.iter().map(branch).collect::<Value>(),
        "tested_lengths": found.tested_lengths,
        "tested_rivals": found.tested_rivals,
        "holes_are_farthest": found.holes_are_farthest,
    })
}

fn bootstrap(tally: &Tally, result: &Supertree) -> Value {
    let is_untested = |(node, branch): &(NodeId, &Branch)| match branch.verdict {
        Verdict::Determined => tally.is_untested(*node),
        verdict => verdict == Verdict::Open,
    };
    let untested =
        result.branches.iter().filter(is_untested).map(|(node, _)| tally.tree().smaller_side(node));
    let untested = Vec::from_iter(untested);
    json!({
        "replicates": tally.replicates(),
        "untested_branches": untested.len(),
        "untested": untested,
        "lost_taxa": tally.incomplete(),
        "failed": tally.failed(),
        "failures": tally.failures().map(|(reason, count)| json!({ "reason": reason, "count": count })).collect::<Value>(),
    })
}

fn matrix_quartets(support: &QuartetSupport, tree: &Tree) -> Value {
    let describe = |node: NodeId| {
        json!({
            "ancestor_of": ancestor_of(tree, node),
            "taxa": tree.leaves(node).len(),
            "percent": support.percent(node),
            "known": support.known(node),
            "total": support.total(node) as f64,
        })
    };
    tree.branches().filter(|&node| support.total(node) > 0).map(describe).collect()
}

impl Record {
    pub(super) fn diagnostics(self, diagnostics: &Diagnostics) -> Self {
        let (taxa, holes) = (&diagnostics.taxa, diagnostics.holes);
        let left_out = |own: &LeftOut| json!({ "gene": own.gene, "taxon": own.taxon, "reason": own.reason.to_string() });
        let gene = |gene: &GeneReport| {
            json!({
                "name": gene.name,
                "sites": gene.sites,
                "rate": gene.rate,
                "misfit": gene.misfit,
                "no_common_site": gene.no_common_site,
                "saturated": gene.saturated,
                "short_overlap": gene.short_overlap,
                "taxa": Vec::from_iter(gene.taxa.iter().map(|&at| taxa[at].name.as_str())),
            })
        };
        let taxon = |own: &TaxonReport| json!({ "name": own.name, "genes": own.genes, "holes": own.holes, "misfit": own.misfit });
        let holes = json!({
            "pairs": holes.total_pairs,
            "missing": holes.count(),
            "no_common_gene": holes.no_common_gene,
            "no_common_site": holes.no_common_site,
            "saturated": holes.saturated,
            "short_overlap": holes.short_overlap,
            "not_given": holes.not_given,
        });
        let turned =
            diagnostics.turned.iter().map(|(gene, taxon)| json!({ "gene": gene, "taxon": taxon }));
        self.set("left_out", diagnostics.left_out.iter().map(left_out).collect::<Value>())
            .set("turned_round", turned.collect::<Value>())
            .set("coverage", (!taxa.is_empty()).then(|| diagnostics.coverage()))
            .set("holes", holes)
            .set("edges", diagnostics.edges.map(Spelled::word))
            .set("negative_distances", diagnostics.negative_distances)
            .set(
                "worst_genes",
                Value::from_iter(
                    diagnostics.worst_genes().iter().take(WORST).map(|own| &own.name[..]),
                ),
            )
            .set(
                "worst_taxa",
                Value::from_iter(
                    diagnostics.worst_taxa().iter().take(WORST).map(|own| &own.name[..]),
                ),
            )
            .set("genes", diagnostics.genes.iter().map(gene).collect::<Value>())
            .set("taxa", taxa.iter().map(taxon).collect::<Value>())
    }

    pub(super) fn findings(self, result: &Supertree) -> Self {
        let (findings, joining) = (&result.findings, result.findings.joining.as_ref());
        let joins = joining.iter().flat_map(|own| &own.undetermined).map(|join| json!(join.sides));
        let sources = findings.sources.as_ref().map(|fits| {
            let both = fits.iter().zip(&result.genes);
            Value::from_iter(both.map(|(fit, gene)| json!({ "name": gene.name(), "branches": fit.branches, "kept": fit.kept })))
        });
        let constraint_test = findings.constraint_test.as_ref().map(|test| {
            json!({ "delta": test.delta, "p_kh": test.p_kh, "p_sh": test.p_sh, "p_au": test.p_au })
        });
        let search = findings
            .gene_tree_search
            .map(|own| json!({ "regrafts": own.regrafts, "interchanges": own.interchanges }));
        self.set("undetermined_joins", joins.collect::<Value>())
            .set("negative_branches", joining.map_or(0, |own| own.negative_branches))
            .set("determination", findings.determination.as_ref().map(determination))
            .set("least_squares", findings.least_squares.as_ref().map(least_squares))
            .set("gene_tree_search", search)
            .set("sources", sources)
            .set("refinement", findings.likelihood.as_ref().map(likelihood))
            .set("constraint_test", constraint_test)
            .set("model", findings.triple_ml.as_ref().map(model))
    }

    pub(super) fn supports(self, result: &Supertree) -> Self {
        let (plan, tree, findings) =
            (result.plan.support, result.branches.tree(), &result.findings);
        // A list of all branches, if that kind of support was computed.
        let list = |is_computed: bool, fields: fn(&Branch) -> Value| {
            let row = |(node, branch): (NodeId, &Branch)| {
                let mut row = fields(branch);
                row["taxa"] = tree.smaller_side(node).into();
                row
            };
            is_computed.then(|| result.branches.iter().map(row).collect::<Value>())
        };
        let tests = |own: &Branch| {
            json!({
                "testable": own.verdict == Verdict::Determined,
                "sh_alrt": own.alrt.map(|test| test.sh_like),
                "abayes": own.alrt.map(|test| test.abayes),
                "ufboot": own.ufboot,
            })
        };
        let quartets = |own: &Branch| match &own.concordance {
            Some(found) => json!({
                "sides": found.sides,
                "genes": found.genes,
                "shares": found.shares(),
                "concordance_factor": found.concordance_factor(),
                "local_posterior": found.local_posterior(),
                "coalescent_length": found.coalescent_length(),
            }),
            None => json!({}),
        };
        self.set("branch_tests", list(plan.alrt || plan.ufboot > 0, tests))
            .set("ufboot", list(plan.ufboot > 0, |own| json!({ "percent": own.ufboot })))
            .set("samples", list(plan.samples, |own| json!({ "percent": own.samples })))
            .set("quartet_support", list(plan.gene_quartets, quartets))
            .set("quartets", findings.quartets.as_ref().map(|own| matrix_quartets(own, tree)))
            .set("bootstrap", findings.bootstrap.as_ref().map(|tally| bootstrap(tally, result)))
    }

    pub(super) fn dates(self, dated: &TimeTree) -> Self {
        let tree = &dated.tree;
        let age = |node: NodeId| {
            let own = dated.ages[node.index()];
            json!({ "ancestor_of": ancestor_of(tree, node), "age": own.age, "interval": own.interval })
        };
        let calibration = |own: &CalibrationFit| {
            json!({
                "name": own.name,
                "age": dated.ages[own.node.index()].age,
                "binding": own.is_binding,
                "contradicted_by": own.contradicted_by,
            })
        };
        let dating = json!({
            "present": dated.present,
            "found_root": dated.has_found_root,
            "rate": dated.rate,
            "drift": dated.drift,
            "scatter": dated.scatter,
            "undated_tips": dated.undated_tips,
            "calibrations": dated.calibrations.iter().map(calibration).collect::<Value>(),
        });
        self.set("ages", inner_nodes(tree).map(age).collect::<Value>()).set("dating", dating)
    }
}
