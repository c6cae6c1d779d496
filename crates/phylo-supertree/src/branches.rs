//! The one table of branches: each one's verdict and supports. Labels, warnings, the collapse and
//! the pictures are all views of it.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BinaryHeap},
};

use phylo_coalescent::BranchConcordance;
use phylo_core::{
    Constraint, NodeId, Tree,
    terrace::{Coverage, FreeMove, Side},
};
use phylo_ml::Alrt;

use crate::{Gene, SupportPlan};

/// A branch is open if a subtree lies beyond it in over this share of the places that tie. One that
/// is crossed more seldom keeps its support, but never a strong one.
const OPEN_FROM: f64 = 0.1;
const NOT_STRONG: f64 = 94.0;

/// What made a tree, and so what it is judged by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Evidence {
    /// A branch is open if the [holes leave it so](phylo_fit::determination).
    Distances,
    /// A branch is open if it has no length, or a subtree can cross it at no cost in likelihood.
    Likelihood,
    /// A branch is open if a subtree can cross it unseen by every gene.
    GeneTrees,
    /// A branch is open if many trees that suit the sources as well lack it.
    SourceTrees,
    /// A branch is open if the [dated sources leave it so](phylo_dating::DatedSupertree::open).
    Ages,
}

/// Whether the data determine a branch. It does not depend on which support was asked for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Verdict {
    /// The data bear on it. Its support says how strongly.
    #[default]
    Determined,
    /// A tree without it fits as well. It has no support.
    Open,
    /// A constraint imposed it. It has no support.
    Constrained,
}

/// What is known of one inner branch. A support that was not computed is `None`.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Branch {
    /// Whether the data determine it.
    pub verdict: Verdict,
    /// Its likelihood-ratio tests.
    pub alrt: Option<Alrt>,
    /// Its ultrafast bootstrap, in percent.
    pub ufboot: Option<f64>,
    /// How the gene trees' quartets bear on it.
    pub concordance: Option<BranchConcordance>,
    /// The percentage of the distances' known quartets that agree with it.
    pub quartets: Option<f64>,
    /// The percentage of the samples of a search on source trees that have it.
    pub samples: Option<f64>,
    /// Its bootstrap, in percent.
    pub bootstrap: Option<f64>,
}

/// A taxon or clade that fits as well in several places.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
#[doc(alias = "rogue")]
pub struct Wanderer {
    /// Its taxa, in name order.
    pub taxa: Vec<String>,
    /// How many open branches it can cross that no worse wanderer can.
    pub branches: usize,
    /// The gene that it lacks and that would test the most of them, if any would.
    pub gene_to_sequence: Option<String>,
}

/// A [`Branch`] for each inner branch of a tree as it was found, before any collapse or rooting.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Branches {
    /// What the verdicts rest on.
    pub evidence: Evidence,
    /// A smallest set of taxa and clades whose wandering explains open branches, worst first.
    pub wanderers: Vec<Wanderer>,
    tree: Tree,
    rows: Vec<Branch>,
}

impl Branches {
    /// With every branch determined, but for those that `constraint` imposes.
    pub(crate) fn new(tree: &Tree, evidence: Evidence, constraint: Option<&Constraint>) -> Self {
        let mut rows = vec![Branch::default(); tree.node_count()];
        for (row, is_imposed) in
            rows.iter_mut().zip(constraint.map(|own| own.imposed_on(tree)).unwrap_or_default())
        {
            if is_imposed {
                row.verdict = Verdict::Constrained;
            }
        }
        Self { evidence, wanderers: Vec::new(), tree: tree.clone(), rows }
    }

    /// The tree that was judged.
    pub fn tree(&self) -> &Tree {
        &self.tree
    }

    /// Each inner branch, with the node of [`tree`](Self::tree) below it.
    pub fn iter(&self) -> impl Iterator<Item = (NodeId, &Branch)> + Clone {
        let inner = self.tree.branches().filter(|&node| !self.tree.is_leaf(node));
        inner.map(|node| (node, &self.rows[node.index()]))
    }

    /// The nodes below the branches that have this verdict.
    pub fn with_verdict(&self, verdict: Verdict) -> impl Iterator<Item = NodeId> + Clone {
        self.iter().filter(move |(_, branch)| branch.verdict == verdict).map(|(node, _)| node)
    }

    pub(crate) fn row(&self, index: usize) -> &Branch {
        &self.rows[index]
    }

    /// Lets `edit` set the supports of each branch that is determined.
    pub(crate) fn support(&mut self, mut edit: impl FnMut(NodeId, &mut Branch)) {
        for node in Vec::from_iter(self.with_verdict(Verdict::Determined)) {
            edit(node, &mut self.rows[node.index()]);
        }
    }

    /// Gives every branch its quartets. One that is not determined keeps its genes, but no votes.
    pub(crate) fn set_concordance(&mut self, found: Vec<Option<BranchConcordance>>) {
        for (row, mut concordance) in self.rows.iter_mut().zip(found) {
            if let Some(own) = concordance.as_mut().filter(|_| row.verdict != Verdict::Determined) {
                own.votes = [0.0; 3];
            }
            row.concordance = concordance;
        }
    }

    pub(crate) fn open(&mut self, nodes: impl IntoIterator<Item = NodeId>) {
        for node in nodes {
            let row = &mut self.rows[node.index()];
            if row.verdict == Verdict::Determined {
                *row = Branch { verdict: Verdict::Open, ..Branch::default() };
            }
        }
    }

    /// Opens the branches that `moves` often cross, and caps the support of the others that they do.
    pub(crate) fn open_crossed(&mut self, moves: &[FreeMove]) {
        for crossing in moves.iter().flat_map(|own| &own.crossings) {
            if crossing.share > OPEN_FROM {
                self.open([crossing.branch]);
            } else if let Some(percent) = &mut self.rows[crossing.branch.index()].ufboot {
                *percent = percent.min(NOT_STRONG);
            }
        }
    }

    /// A greedy cover of the open branches that `may_blame` accepts: again and again, the subtree
    /// that crosses the most of those that are left for each of its taxa. Of equals, it is that with
    /// the fewest genes.
    pub(crate) fn name_wanderers(
        &mut self,
        moves: &[FreeMove],
        genes: &[Gene],
        may_blame: impl Fn(NodeId) -> bool,
    ) {
        let tree = &self.tree;
        let mut is_left = vec![false; tree.node_count()];
        for node in self.with_verdict(Verdict::Open) {
            is_left[node.index()] = may_blame(node);
        }
        let mut crossed = BTreeMap::<Side, Vec<NodeId>>::new();
        for own in moves {
            crossed
                .entry(own.subtree)
                .or_default()
                .extend(own.crossings.iter().map(|own| own.branch));
        }
        let coverage = Coverage::new(tree, genes.iter().map(Gene::taxa));
        let rank = |subtree: Side, branches: usize| {
            let for_each_taxon = (branches << 32) / subtree.taxon_count(tree);
            (for_each_taxon, Reverse(coverage.gene_count(subtree)), Reverse(subtree))
        };

        let mut queue =
            BinaryHeap::from_iter(crossed.iter().map(|(&subtree, all)| rank(subtree, all.len())));
        while let Some(hoped @ (_, _, Reverse(subtree))) = queue.pop() {
            let mut branches = crossed[&subtree].clone();
            branches.retain(|node| is_left[node.index()]);
            branches.sort();
            branches.dedup();
            if branches.is_empty() {
                continue;
            } else if rank(subtree, branches.len()) < hoped {
                queue.push(rank(subtree, branches.len()));
                continue;
            }
            for node in &branches {
                is_left[node.index()] = false;
            }
            // Of genes that would test as many, the one that the most taxa have.
            let useful =
                genes.iter().zip(coverage.would_test(subtree, &branches)).filter(|own| own.1 > 0);
            let best = useful
                .max_by_key(|&(gene, count)| (count, gene.taxa().len(), Reverse(gene.name())));
            self.wanderers.push(Wanderer {
                taxa: subtree.names(tree),
                branches: branches.len(),
                gene_to_sequence: best.map(|(gene, _)| gene.name.clone()),
            });
        }
        self.wanderers
            .sort_by(|a, b| b.branches.cmp(&a.branches).then_with(|| a.taxa.cmp(&b.taxa)));
    }
}

impl Branch {
    /// The numbers of its label, in the order of the fields here. An open branch has `None` for each,
    /// but 0 for a bootstrap and where no kind of support was named.
    pub(crate) fn label(&self, plan: SupportPlan, has_bootstrap: bool) -> Vec<Option<f64>> {
        let posterior = self.concordance.as_ref().and_then(BranchConcordance::local_posterior);
        // Whether each kind was computed, its value, and the parts of a unit to which it is written.
        let kinds = [
            (plan.alrt, self.alrt.map(|test| test.sh_like), 10.0),
            (plan.alrt, self.alrt.map(|test| test.abayes), 1000.0),
            (plan.ufboot > 0, self.ufboot, 1.0),
            (plan.gene_quartets, posterior, 1000.0),
            (plan.matrix_quartets > 0, self.quartets, 1.0),
            (plan.samples, self.samples, 1.0),
            (has_bootstrap, self.bootstrap.or(Some(0.0)), 1.0),
        ];
        let written =
            |(_, value, parts): (bool, Option<f64>, f64)| Some((value? * parts).round() / parts);
        let numbers = Vec::from_iter(kinds.into_iter().filter(|kind| kind.0).map(written));
        match self.verdict {
            Verdict::Constrained => Vec::new(),
            _ if numbers.iter().any(Option::is_some) || numbers.is_empty() => numbers,
            _ if plan.is_named => vec![None],
            _ => vec![Some(0.0)],
        }
    }
}
