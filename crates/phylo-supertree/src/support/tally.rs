use std::collections::BTreeMap;

use phylo_coalescent::without_empty_branches;
use phylo_core::{NodeId, Tree, compare, terrace::Coverage};

use crate::{Gene, Resample};

/// Scores are summed as whole numbers of this unit, so that the order of replicates cannot matter.
const UNIT: f64 = (1_u64 << 32) as f64;
/// Distinct reasons kept for failures; the rest are only counted.
const MOST_REASONS: usize = 10;

/// How a replicate supports a branch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SupportKind {
    /// Fully if it has the same split, and otherwise not at all.
    #[default]
    Split,
    /// In part, by how few taxa must change sides: see [`compare::transfer_scores`]. It is higher,
    /// and kinder to deep branches of large trees.
    Transfer,
}

/// The support that replicate trees give to each branch of one tree.
///
/// A replicate's branches of no length are ties that were broken by name, and support nothing.
/// A replicate that lacks taxa is compared on those it has. It does not count for a branch of
/// which it lacks nearly a whole side. A failed replicate counts for no branch. Both kinds are
/// reported.
#[derive(Clone, Debug, PartialEq)]
pub struct Tally {
    tree: Tree,
    kind: SupportKind,
    unit: Resample,
    /// For each node, the summed score and the number of replicates that could judge it.
    tallies: Vec<(u128, usize)>,
    /// For each node, whether no gene can test its branch.
    untested: Vec<bool>,
    replicates: usize,
    incomplete: usize,
    failed: usize,
    reasons: BTreeMap<String, usize>,
}

/// One replicate's verdict on each node, and whether it had every taxon.
pub(crate) struct Scores(Vec<Option<f64>>, bool);

impl Tally {
    /// For the branches of `tree`, with no replicate yet.
    pub(super) fn new(tree: &Tree, genes: &[Gene], kind: SupportKind, unit: Resample) -> Self {
        let mut untested = vec![false; tree.node_count()];
        for free in Coverage::new(tree, genes.iter().map(Gene::taxa)).unseen_moves() {
            for crossing in free.crossings {
                untested[crossing.branch.index()] = true;
            }
        }
        Self {
            tallies: vec![(0, 0); tree.node_count()],
            tree: tree.clone(),
            untested,
            kind,
            unit,
            replicates: 0,
            incomplete: 0,
            failed: 0,
            reasons: BTreeMap::new(),
        }
    }

    /// What the replicates drew.
    pub fn unit(&self) -> Resample {
        self.unit
    }
    /// How replicates support a branch.
    pub fn kind(&self) -> SupportKind {
        self.kind
    }

    /// The tree that is supported.
    pub fn tree(&self) -> &Tree {
        &self.tree
    }

    /// Whether no gene can test the branch above `node`. Its [`percent`](Self::percent) is then 0,
    /// which is no evidence against it. The replicates all have the same holes, so they would agree
    /// on it whether it is right or wrong.
    pub fn is_untested(&self, node: NodeId) -> bool {
        self.untested[node.index()]
    }

    /// Counts a replicate.
    pub(super) fn add(&mut self, replicate: &Tree) {
        self.add_scores(&self.score(replicate));
    }

    /// Counts a replicate that gave no tree. The first line of `reason` is kept.
    pub(super) fn add_failure(&mut self, reason: &str) {
        (self.replicates, self.failed) = (self.replicates + 1, self.failed + 1);
        *self
            .reasons
            .entry(reason.lines().next().unwrap_or_default().trim_end_matches(':').into())
            .or_default() += 1;
        if self.reasons.len() > MOST_REASONS {
            self.reasons.pop_last();
        }
    }

    pub(crate) fn score(&self, replicate: &Tree) -> Scores {
        let replicate = &*without_empty_branches(replicate);
        let scores = match self.kind {
            SupportKind::Split => compare::shared_splits(&self.tree, replicate)
                .into_iter()
                .map(|found| found.map(f64::from))
                .collect(),
            SupportKind::Transfer => compare::transfer_scores(&self.tree, replicate),
        };
        Scores(scores, self.tree.taxa().iter().all(|name| replicate.taxa().contains(name)))
    }

    pub(crate) fn add_scores(&mut self, Scores(scores, complete): &Scores) {
        self.replicates += 1;
        self.incomplete += usize::from(!complete);
        for ((sum, count), score) in self.tallies.iter_mut().zip(scores) {
            *sum += score.map_or(0, |score| (score * UNIT).round() as u128);
            *count += usize::from(score.is_some());
        }
    }

    /// The support of the branch above `node`, from 0 to 100; `None` if no replicate could judge
    /// it.
    pub fn percent(&self, node: NodeId) -> Option<f64> {
        let (sum, count) = self.tallies[node.index()];
        (count > 0).then(|| {
            if self.untested[node.index()] { 0.0 } else { 100.0 * sum as f64 / UNIT / count as f64 }
        })
    }

    /// The number of replicates, whatever became of them.
    pub fn replicates(&self) -> usize {
        self.replicates
    }

    /// How many replicates lacked a taxon of the tree.
    pub fn incomplete(&self) -> usize {
        self.incomplete
    }

    /// How many replicates gave no tree.
    pub fn failed(&self) -> usize {
        self.failed
    }

    /// Up to ten of the reasons for failure, with how often each came.
    pub fn failures(&self) -> impl Iterator<Item = (&str, usize)> {
        self.reasons.iter().map(|(reason, &count)| (reason.as_str(), count))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_branch_that_is_nearly_there_has_only_transfer_support() {
        let tree: Tree = "(((a,b),c),d,(e,f));".parse().unwrap();
        for (kind, expected) in [(SupportKind::Split, 0.0), (SupportKind::Transfer, 50.0)] {
            let mut tally =
                Tally::new(&tree, &[Gene::tree("all", tree.clone())], kind, Resample::Genes);
            tally.add(&"(((a,b),d),c,(e,f));".parse().unwrap());
            tally.add_failure("the taxa fell apart");
            let percent = |names| tally.percent(tree.common_ancestor_of(names).unwrap());
            assert_eq!([percent(["a", "b"]), percent(["a", "c"])], [Some(100.0), Some(expected)]);
        }
    }
}
