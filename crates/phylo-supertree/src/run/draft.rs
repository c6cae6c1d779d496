//! A tree on its way through a run.

use phylo_core::Tree;

use crate::{Findings, Holes, Warning};

pub(super) struct Draft {
    pub(super) tree: Tree,
    pub(super) findings: Findings,
    pub(super) warnings: Vec<Warning>,
    /// The taxa on one side of the root, if the data gave one.
    pub(super) outgroup: Option<Vec<String>>,
    /// Those that TripleML met. Other routes count theirs from the merge.
    pub(super) holes: Holes,
}

impl Draft {
    pub(super) fn new(tree: Tree) -> Self {
        Self {
            tree,
            findings: Findings::default(),
            warnings: Vec::new(),
            outgroup: None,
            holes: Holes::default(),
        }
    }

    /// Takes the same tree with new lengths, none of which is negative.
    pub(super) fn set_lengths(&mut self, tree: Tree) {
        self.tree = tree;
        if let Some(joining) = &mut self.findings.joining {
            joining.negative_branches = 0;
        }
    }

    /// Takes the result of a search, in which the doubtful joins no longer count.
    pub(super) fn set_tree(&mut self, tree: Tree) {
        self.set_lengths(tree);
        if let Some(joining) = &mut self.findings.joining {
            joining.undetermined.clear();
        }
    }
}
