//! From a judged tree to the one that is written: labels, collapse, root, dates and rounding.

use phylo_core::{Constraint, DistanceMatrix, Float, NodeId, Tree};
use phylo_dating::Dater;

use super::draft::Draft;
use crate::{
    Branches, Diagnostics, Error, Evidence, Findings, Gene, Options, Plan, Rooting, Supertree,
    Verdict,
};

/// A tree with its table of branches.
pub(super) struct Judged {
    pub(super) branches: Branches,
    pub(super) findings: Findings,
    pub(super) diagnostics: Diagnostics,
    outgroup: Option<Vec<String>>,
}

impl Judged {
    /// With the verdicts of any constraint, and of the draft's determination or ages.
    pub(super) fn new(
        draft: Draft,
        evidence: Evidence,
        options: &Options,
        mut diagnostics: Diagnostics,
    ) -> Self {
        let Draft { tree, mut findings, warnings, outgroup, .. } = draft;
        diagnostics.warnings.extend(warnings);
        let constraint = options.constraint.as_ref().map(Constraint::new);
        let mut branches = Branches::new(&tree, evidence, constraint.as_ref());
        if let Some(found) = &mut findings.determination {
            // Its nodes are of a tree of the same shape, which may have had other lengths.
            let is_imposed = constraint.map(|own| own.imposed_on(found.tree())).unwrap_or_default();
            found.open.retain(|branch| is_imposed.get(branch.node.index()) != Some(&true));
            let marks = found.open_in(&tree);
            branches.open(tree.branches().filter(|node| marks[node.index()].is_some()));
        }
        if let Some(dated) = &findings.source_ages {
            branches.open(dated.open.iter().copied());
        }
        Self { branches, findings, diagnostics, outgroup }
    }

    pub(super) fn add_matrix_quartets<T: Float>(
        &mut self,
        distances: &DistanceMatrix<T>,
        plan: &Plan,
        seed: u64,
    ) -> Result<(), Error> {
        if let most @ 1.. = plan.support.matrix_quartets {
            let found = phylo_fit::quartet_support(self.branches.tree(), distances, most, seed)?;
            self.branches.support(|node, branch| branch.quartets = found.percent(node));
            self.findings.quartets = Some(found);
        }
        Ok(())
    }
}

/// `refit` fits the lengths of a tree that has lost branches, and keeps its labels.
pub(super) fn finish(
    judged: Judged,
    genes: &[Gene],
    (options, plan): (&Options, &Plan),
    digits: usize,
    refit: impl FnOnce(&Tree) -> Result<Tree, Error>,
) -> Result<Supertree, Error> {
    let Judged { branches, mut findings, diagnostics, outgroup } = judged;
    // A support follows its branch through every change, so for now each is its branch's row.
    let mut tree = branches.tree().with_supports(|node| [Some(node.index() as f64)]);
    if options.coalescent_lengths {
        tree = tree.with_lengths(|node| {
            branches.row(node.index()).concordance.as_ref()?.coalescent_length()
        })?;
    }
    if options.collapse_undetermined && branches.with_verdict(Verdict::Open).next().is_some() {
        tree = tree.collapse(|node| branches.row(node.index()).verdict == Verdict::Open);
        if !options.coalescent_lengths {
            tree = refit(&tree)?;
        }
    }

    let of_data = outgroup
        .filter(|_| options.rooting == Rooting::None)
        .map(|names| tree.rooted_at_outgroup(&names));
    let rooted = options.rooting.apply(of_data.and_then(Result::ok).unwrap_or(tree));
    let (mut tree, mut failure) = (rooted.tree, rooted.failure);
    if let Some(dates) = options.dates.as_ref().filter(|_| failure.is_none()) {
        let sites: f64 = genes.iter().filter_map(|gene| gene.length).sum();
        match Dater::new(sites as usize)
            .keep_root(options.rooting != Rooting::None)
            .date(&tree, dates)
        {
            Ok(dated) => tree = findings.time_tree.insert(dated).tree.clone(),
            Err(error) => failure = Some(format!("{error}; the tree was written undated")),
        }
    }

    let row = |node: NodeId| Some((*tree.supports(node).first()?)? as usize);
    let rows: Vec<Option<usize>> = tree.nodes().map(row).collect();
    let branch = |node: NodeId| Some(branches.row(rows[node.index()]?));
    let has_bootstrap = findings.bootstrap.is_some();
    let label = |node: NodeId| {
        branch(node).map(|own| own.label(plan.support, has_bootstrap)).unwrap_or_default()
    };
    let mut labelled = tree.with_supports(label).rounded(digits);
    let has_labels =
        has_bootstrap || !crate::Branch::default().label(plan.support, false).is_empty();
    for node in tree.branches().filter(|_| plan.support.is_named && has_labels) {
        if branch(node).is_some_and(|own| own.verdict == Verdict::Constrained) {
            labelled.set_label(node, Some("constrained"))?;
        }
    }
    if let Some(dated) = &mut findings.time_tree {
        dated.tree = labelled.clone();
    }
    Ok(Supertree {
        tree: labelled,
        branches,
        plan: plan.clone(),
        findings,
        diagnostics,
        genes: genes.into(),
        failure,
        rows,
    })
}
