//! Support for a species tree from its gene trees.

use phylo_coalescent::{BranchConcordance, quartet_support};
use phylo_core::{NodeId, Progress, Tree};

use crate::{Error, Gene, gene::gene_trees};

/// How gene trees bear on each branch of one tree. See [`concordance`].
///
/// ```
/// use phylo_supertree::{
///     Concordance, Gene,
///     phylo_core::{Progress, Tree},
/// };
///
/// let genes = ["((a,b),c,d);", "((a,b),c,d);", "((a,b),c,d);", "((a,c),b,d);"];
/// let genes = genes.map(|text| Gene::tree(text, text.parse().unwrap()));
/// let tree: Tree = "((a,b),c,d);".parse()?;
/// let found = Concordance::with_progress(&tree, &genes, &Progress::default())?;
/// assert_eq!(found.branch(tree.children(tree.root())[0]).unwrap().genes, 4);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Concordance {
    tree: Tree,
    branches: Vec<Option<BranchConcordance>>,
}

/// Judges each inner branch of `tree` by the gene trees' quartets, as [`quartet_support`] does.
///
/// ```
/// use phylo_supertree::{Gene, concordance, phylo_core::Tree};
///
/// let genes = ["((a,b),c,d);", "((a,b),c,d);", "((a,b),c,d);", "((a,c),b,d);", "(a,b,c);"];
/// let genes = genes.map(|text| Gene::tree(text, text.parse().unwrap()));
/// let found = concordance(&"((a,b),c,d);".parse::<Tree>()?, &genes)?;
///
/// let (_, branch) = found.branches().next().unwrap();
/// assert_eq!((branch.genes, branch.shares()), (4, Some([0.75, 0.25, 0.0])));
/// assert_eq!(branch.concordance_factor(), Some(75.0));
/// assert_eq!(found.labelled_tree().to_string(), "((a,b)0.841,c,d);");
/// assert_eq!(format!("{:.2}", found.coalescent_tree()), "((a,b)0.841:0.51,c,d);");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If a gene is not a tree.
pub fn concordance(tree: &Tree, genes: &[Gene]) -> Result<Concordance, Error> {
    Concordance::with_progress(tree, genes, &Progress::default())
}

impl Concordance {
    /// Checks that there could be quartet support from `genes`, before any long work on them.
    ///
    /// # Errors
    /// If one is not a tree.
    pub fn check(genes: &[Gene]) -> Result<(), Error> {
        genes.iter().try_for_each(|gene| gene.require_tree("quartet support").map(drop))
    }

    /// As [`concordance`], reporting each branch to `progress`.
    ///
    /// # Errors
    /// If a gene is not a tree, or the work is cancelled.
    pub fn with_progress(tree: &Tree, genes: &[Gene], progress: &Progress) -> Result<Self, Error> {
        Self::check(genes)?;
        let branches = quartet_support(tree, &gene_trees(genes), progress)?;
        Ok(Self { tree: tree.clone(), branches })
    }

    /// The inner branches on which no gene has a vote.
    pub(crate) fn unjudged(&self) -> impl Iterator<Item = NodeId> {
        self.branches().filter(|(_, branch)| branch.shares().is_none()).map(|(node, _)| node)
    }

    /// Takes the votes from branches that are to have no support.
    pub(crate) fn withhold<'a>(&mut self, nodes: impl Iterator<Item = &'a NodeId>) {
        for node in nodes {
            if let Some(branch) = &mut self.branches[node.index()] {
                branch.votes = [0.0; 3];
            }
        }
    }

    /// The tree that was judged.
    pub fn tree(&self) -> &Tree {
        &self.tree
    }

    /// The branch above `node`; `None` for a leaf's, and at the root.
    pub fn branch(&self, node: NodeId) -> Option<&BranchConcordance> {
        self.branches.get(node.index())?.as_ref()
    }

    /// Each inner branch, with the node below it.
    pub fn branches(&self) -> impl Iterator<Item = (NodeId, &BranchConcordance)> {
        self.tree.branches().filter_map(|node| Some((node, self.branch(node)?)))
    }

    /// The tree with its own lengths, and each inner branch labelled with its local posterior
    /// probability, or `NA` if no gene can test it.
    ///
    /// ```
    /// use phylo_supertree::{Gene, concordance};
    ///
    /// let genes = [Gene::tree("too few", "(a,b,c);".parse()?)];
    /// assert_eq!(
    ///     concordance(&"((a,b),c,d);".parse()?, &genes)?.labelled_tree().to_string(),
    ///     "((a,b)NA,c,d);"
    /// );
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn labelled_tree(&self) -> Tree {
        self.tree.with_labels(|node| {
            Some(
                self.branch(node)?
                    .local_posterior()
                    .map_or("NA".into(), |chance| format!("{chance:.3}")),
            )
        })
    }

    /// The same with the lengths in coalescent units. Quartets give none to a leaf's branch or an
    /// untested one. The two branches at a root share their length.
    pub fn coalescent_tree(&self) -> Tree {
        let (tree, root) = (self.labelled_tree(), self.tree.root());
        let parts = |node| {
            if tree.parent(node) == Some(root) && tree.children(root).len() == 2 {
                2.0
            } else {
                1.0
            }
        };
        tree.with_lengths(|node| Some(self.branch(node)?.coalescent_length()? / parts(node)))
            .expect("z/(n + 1) is under 1, so each length is finite")
    }
}
