//! The fields that several kinds of result share.

use phylo_agglom::UndeterminedJoin;
use phylo_core::{NodeId, Tree};
use phylo_fit::{Age, Cause, Dating, Determination, OpenBranch};
use phylo_ml::{Model, Refinement};
use phylo_supertree::{Diagnostics, Edges, Evidence, Supertree, Support, Wanderer};
use serde_json::{Value, json};

use super::{Record, WORST};

pub(super) fn model(model: &Model) -> Value {
    json!({
            "name": model.name().to_string(),
            "parameters": model.parameters(),
            "frequencies": model.frequencies(),
            "gamma_shape": model.gamma_shape(),
    "invariant_share": model.invariant_share(),
    })
}

pub(super) fn branches(tree: &Tree, nodes: &[NodeId]) -> Value {
    nodes.iter().map(|&node| json!({ "taxa": tree.smaller_side(node) })).collect()
}

/// Each inner node, by two taxa whose last common ancestor it is.
pub(super) fn ages(Dating { tree, ages, .. }: &Dating) -> Value {
    let describe = |node: NodeId| {
        let (Age { age, range, sources, .. }, leaves) = (ages[node.index()], tree.leaves(node));
        let ends = [&tree.taxa()[leaves.start], &tree.taxa()[leaves.end - 1]];
        json!({
            "ancestor_of": ends,
            "taxa": Vec::from_iter(tree.leaf_names(node)),
            "age": age,
            "range": range,
            "sources": sources,
            "dated": sources > 0,
        })
    };
    tree.nodes().rev().filter(|&node| !tree.is_leaf(node)).map(describe).collect()
}

impl Record {
    pub(super) fn put(&mut self, key: &str, value: Value) -> &mut Self {
        self.0.insert(key.into(), value);
        self
    }

    pub(super) fn joins(
        &mut self,
        undetermined: &[UndeterminedJoin],
        negative_branches: usize,
    ) -> &mut Self {
        self.put("undetermined_joins", undetermined.iter().map(|join| json!(join.sides)).collect())
            .put("negative_branches", negative_branches.into())
    }

    pub(super) fn diagnostics(&mut self, diagnostics: &Diagnostics) -> &mut Self {
        let left_out = diagnostics.left_out.iter().map(
            |own| json!({ "gene": own.gene, "taxon": own.taxon, "reason": own.reason.to_string() }),
        );
        self.put("left_out", left_out.collect());
        let (taxa, holes) = (&diagnostics.taxa, diagnostics.holes);
        let genes = diagnostics.genes.iter().map(|gene| {
            let names: Vec<&str> = gene.taxa.iter().map(|&at| taxa[at].name.as_str()).collect();
            json!({
                "name": gene.name,
                "sites": gene.sites,
                "rate": gene.rate,
                "misfit": gene.misfit,
                "no_common_site": gene.no_common_site,
                "saturated": gene.saturated,
                "short_overlap": gene.short_overlap,
                "taxa": names,
            })
        });
        self.put("coverage", diagnostics.coverage().into());
        self.put(
            "holes",
            json!({
                "pairs": holes.total_pairs,
                "missing": holes.count(),
                "no_common_gene": holes.no_common_gene,
                "no_common_site": holes.no_common_site,
                "saturated": holes.saturated,
                "short_overlap": holes.short_overlap,
                "not_given": holes.not_given,
            }),
        );
        self.put(
            "edges",
            diagnostics
                .edges
                .map(|edges| if edges == Edges::Topology { "topology" } else { "lengths" })
                .into(),
        );
        self.put("negative_distances", diagnostics.negative_distances.into());
        self.put(
            "worst_genes",
            diagnostics.worst_genes().iter().take(WORST).map(|gene| gene.name.as_str()).collect(),
        );
        self.put(
            "worst_taxa",
            diagnostics.worst_taxa().iter().take(WORST).map(|taxon| taxon.name.as_str()).collect(),
        );
        self.put("genes", genes.collect());
        self.put(
            "taxa",
            taxa.iter()
                .map(|taxon| {
                    json!({
                        "name": taxon.name,
                        "genes": taxon.genes,
                        "holes": taxon.holes,
                        "misfit": taxon.misfit,
                    })
                })
                .collect(),
        );
        self.determination(diagnostics.determination.as_ref());
        self.joins(&diagnostics.undetermined, diagnostics.negative_branches)
    }

    pub(super) fn verdict(&mut self, Supertree { tree, verdict, .. }: &Supertree) -> &mut Self {
        let wanderer = |own: &Wanderer| {
            json!({
                "taxa": own.taxa,
                "branches": own.branches.len(),
                "gene_to_sequence": own.gene_to_sequence,
            })
        };
        let evidence = match verdict.evidence {
            Evidence::Likelihood => "likelihood",
            Evidence::GeneTrees => "gene-trees",
            Evidence::Ages => "ages",
            _ => "distances",
        };
        self.put("evidence", evidence.into())
            .put("open_branches", branches(tree, &verdict.open))
            .put("constrained_branches", branches(tree, &verdict.constrained))
            .put("wandering_taxa", verdict.wanderers.iter().map(wanderer).collect())
    }

    pub(super) fn least_squares(&mut self, refined: Option<&phylo_fit::Refinement>) -> &mut Self {
        let describe = |refined: &phylo_fit::Refinement| {
            json!({
                "starting_residual": refined.starting_score.residual,
                "starting_rank": refined.starting_score.rank,
                "residual": refined.score.residual,
                "rank": refined.score.rank,
                "ceiling": refined.ceiling,
                "moves": refined.moves,
            })
        };
        self.put("least_squares", refined.map(describe).into())
    }

    pub(super) fn determination(&mut self, found: Option<&Determination>) -> &mut Self {
        let describe = |found: &Determination| {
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
        };
        self.put("determination", found.map(describe).into())
    }

    pub(super) fn replicates(&mut self, support: Option<&Support>) -> &mut Self {
        let describe = |support: &Support| {
            let failures: Value = support
                .failures()
                .map(|(reason, count)| json!({ "reason": reason, "count": count }))
                .collect();
            let untested = support.tree().branches().filter(|&node| support.is_untested(node));
            let untested: Vec<_> = untested.map(|node| support.tree().smaller_side(node)).collect();
            json!({
                "replicates": support.replicates(),
                "untested_branches": support.untested(),
                "untested": untested,
                "lost_taxa": support.incomplete(),
                "failed": support.failed(),
                "failures": failures,
            })
        };
        self.put("bootstrap", support.map(describe).into())
    }

    pub(super) fn refinement(&mut self, refined: Option<&Refinement>) -> &mut Self {
        let describe = |refined: &Refinement| {
            let opposed = refined.opposed.iter().map(
                |&(node, gain)| json!({ "taxa": refined.tree.smaller_side(node), "gain": gain }),
            );
            json!({
                "starting_log_likelihood": refined.starting_log_likelihood,
                "log_likelihood": refined.log_likelihood,
                "moves": refined.moves,
                "starts": refined.starts,
                "starts_at_best": refined.starts_at_best,
                "parameters": refined.parameters,
                "constant_sites_left_out": refined.constant_sites,
                "opposed_branches": opposed.collect::<Value>(),
                "rates": refined.rates,
                "models": refined.models.iter().map(model).collect::<Value>(),
            })
        };
        let tests = |Refinement { tree, tests, .. }: &Refinement| {
            let inner = tree.branches().zip(tests).filter(|&(node, _)| !tree.is_leaf(node));
            let branches = inner.map(|(node, test)| {
                json!({
                    "taxa": tree.smaller_side(node),
                    "testable": test.is_some(),
                    "sh_alrt": test.map(|test| test.sh_alrt),
                    "abayes": test.map(|test| test.abayes),
                    "lead": test.map(|test| test.lead),
                })
            });
            (!tests.is_empty()).then(|| branches.collect::<Value>())
        };
        let ultrafast = |Refinement { tree, ultrafast_bootstrap: percents, .. }: &Refinement| {
            let inner = tree.branches().zip(percents).filter(|&(node, _)| !tree.is_leaf(node));
            let branches = inner.map(
                |(node, percent)| json!({ "taxa": tree.smaller_side(node), "percent": percent }),
            );
            (!percents.is_empty()).then(|| branches.collect::<Value>())
        };
        self.put("refinement", refined.map(describe).into())
            .put("ufboot", refined.and_then(ultrafast).into())
            .put("branch_tests", refined.and_then(tests).into())
    }
}
