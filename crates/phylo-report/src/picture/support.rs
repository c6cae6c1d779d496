//! What a branch's label says of its support.

use phylo_core::{NodeId, Tree};

/// The usual thresholds: of a probability, of SH-aLRT and of an ultrafast bootstrap.
const PROBABILITY: f64 = 0.95;
const SH_ALRT: f64 = 80.0;
const ULTRAFAST: f64 = 95.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Strength {
    Strong,
    Weak,
    /// Labelled `NA`.
    Untested,
    Constrained,
}

/// The least value that is strong, for each part of a tree's labels.
pub(super) struct Thresholds(Vec<f64>);

/// `None` if the branch has no support, or one of its measures is `NA`.
fn measures(tree: &Tree, node: NodeId) -> Option<Vec<f64>> {
    match tree.supports(node) {
        [] => Some(vec![tree.support(node)?]),
        values => values.iter().copied().collect(),
    }
}

impl Thresholds {
    /// A part with no value over 1 is a probability. Of percentages, the first of several is
    /// SH-aLRT, and a later one the ultrafast bootstrap, as in IQ-TREE. Newick does not say
    /// which kind a lone one is, so that gets the stricter threshold.
    pub(super) fn new(tree: &Tree) -> Self {
        let mut highest = Vec::<f64>::new();
        for values in tree.branches().filter_map(|node| measures(tree, node)) {
            highest.resize(highest.len().max(values.len()), 0.0);
            for (highest, value) in highest.iter_mut().zip(values) {
                *highest = highest.max(value);
            }
        }
        let threshold = |part: usize| match part {
            _ if highest[part] <= 1.0 => PROBABILITY,
            0 if highest.len() > 1 => SH_ALRT,
            _ => ULTRAFAST,
        };
        Self((0..highest.len()).map(threshold).collect())
    }

    /// With the first ones as `given`.
    pub(super) fn or_given(mut self, given: &[f64]) -> Self {
        for (own, &given) in self.0.iter_mut().zip(given) {
            *own = given;
        }
        self
    }

    /// A branch is strong only if all its measures are. `None` if its label is no support.
    pub(super) fn judge(&self, tree: &Tree, node: NodeId) -> Option<Strength> {
        match tree.label(node) {
            _ if tree.is_leaf(node) => None,
            Some("constrained") => Some(Strength::Constrained),
            _ if tree.supports(node).contains(&None) => Some(Strength::Untested),
            _ => {
                match measures(tree, node)?.iter().zip(&self.0).all(|(value, least)| value >= least)
                {
                    true => Some(Strength::Strong),
                    false => Some(Strength::Weak),
                }
            }
        }
    }

    pub(super) fn words(&self) -> String {
        self.0.iter().map(f64::to_string).collect::<Vec<_>>().join("/")
    }
}
