//! What a search gives.

use phylo_core::{NodeId, Tree};

use super::alrt::BranchTest;
use crate::Model;

/// A tree improved by likelihood, with the parameters that go with it.
///
/// ```
/// use phylo_ml::{ModelName, Refiner, phylo_core::Alignment};
///
/// let rows = [("a", "AAAAAAAAAC"), ("b", "AAAAAAAAAA"), ("c", "GGGAAAAAAA"), ("d", "GGGAAAAATA")];
/// let gene = Alignment::new(rows)?;
/// let refiner = Refiner::new().model(ModelName::Jc69);
/// let refined = refiner.refine([&gene], &"((a,c),b,d);".parse()?)?;
/// assert!(refined.moves > 0 && refined.log_likelihood > refined.starting_log_likelihood);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Refinement {
    /// The unrooted, binary tree. Lengths are in substitutions per site, averaged over all sites.
    pub tree: Tree,
    /// What each gene multiplies the tree's lengths by, as in [`Tree::scaled`]. They average 1,
    /// weighted by sites.
    pub rates: Vec<f64>,
    /// Each gene's model.
    pub models: Vec<Model>,
    /// The log-likelihood of the starting tree, rates and parameters.
    pub starting_log_likelihood: f64,
    /// The log-likelihood of the result, which is never lower.
    pub log_likelihood: f64,
    /// How many rearrangements were accepted.
    pub moves: usize,
    /// How many starting trees were climbed from: 1, unless the search was
    /// [thorough](crate::Refiner::thorough).
    pub starts: usize,
    /// How many of them led to within 1 of the best log-likelihood. If only one of several did, a
    /// longer search may find a better tree.
    pub starts_at_best: usize,
    /// Empty, unless [tests](crate::Refiner::test_branches) were asked for. It then has each
    /// node's branch, by [`NodeId::index`](phylo_core::NodeId::index). `None` stands for a
    /// leaf, the root, and a branch that no gene can test, since none has taxa in all four
    /// directions from it.
    pub tests: Vec<Option<BranchTest>>,
    /// Empty, unless it was [asked for](crate::Refiner::ultrafast_bootstrap). It then has the
    /// percentage of each node's branch; `None` for a leaf, the root, and a constrained branch.
    #[cfg_attr(feature = "serde", serde(default))]
    pub ultrafast_bootstrap: Vec<Option<f64>>,
    /// The trees that are as likely as this one, if they were [looked
    /// for](crate::Refiner::find_ties).
    #[cfg_attr(feature = "serde", serde(default))]
    pub ties: Vec<Tie>,
    /// The nodes below the [constrained](crate::Refiner::constraint) branches that the data
    /// oppose, worst first, each with the log-likelihood that one regraft across it would
    /// gain.
    #[cfg_attr(feature = "serde", serde(default))]
    pub opposed: Vec<(NodeId, f64)>,
    /// How many lengths, rates and parameters were estimated, for an information criterion.
    #[cfg_attr(feature = "serde", serde(default))]
    pub parameters: usize,
    /// How many constant sites [`ConstantSites::Unknown`](crate::ConstantSites::Unknown) left out.
    #[cfg_attr(feature = "serde", serde(default))]
    pub constant_sites: usize,
}

/// Some branches that a tree of the same likelihood lacks.
///
/// ```
/// use phylo_ml::{Refiner, phylo_core::Alignment};
///
/// let rows = [("a", "AAAACCGT"), ("b", "AAAACCGT"), ("c", "AAAACCGT"), ("d", "GGAACTGT")];
/// let refined = Refiner::new().find_ties(true).build([&Alignment::new(rows)?])?;
/// assert!(refined.ties.iter().any(|tie| tie.subtree.is_none())); // a branch among the clones
///     
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Tie {
    /// What can be moved across them: a node, and whether it is the taxa below the node or all the
    /// others. `None` if there is one branch, and it has no length.
    pub subtree: Option<(NodeId, bool)>,
    /// The nodes below them.
    pub branches: Vec<NodeId>,
}

impl Refinement {
    /// The tree with each inner branch labelled `SH-like/aBayes`, as in `92.4/0.998`, or `NA` if no
    /// gene can test it. The ultrafast bootstrap comes last, or alone. With neither it has no
    /// labels.
    ///
    /// ```
    /// use phylo_ml::{Refiner, phylo_core::Alignment};
    ///
    /// let genes = [[("a", "AC"), ("b", "AC"), ("c", "GT")], [("a", "AA"), ("c", "GA"), ("d", "GC")]];
    /// let genes = [Alignment::new(genes[0])?, Alignment::new(genes[1])?];
    /// let refined = Refiner::new().test_branches(true).refine(&genes, &"((a,b),c,d);".parse()?)?;
    /// assert!(refined.labelled_tree().to_string().contains(")NA:"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn labelled_tree(&self) -> Tree {
        let (has_tests, has_bootstrap) =
            (!self.tests.is_empty(), !self.ultrafast_bootstrap.is_empty());
        self.tree.with_labels(|node| {
            self.tree.parent(node).filter(|_| has_tests || has_bootstrap)?;
            let test = self
                .tests
                .get(node.index())
                .map(|test| test.map(|test| format!("{:.1}/{:.3}", test.sh_alrt, test.abayes)));
            let percent = self
                .ultrafast_bootstrap
                .get(node.index())
                .map(|own| own.map(|percent| percent.round().to_string()));
            let parts: Option<Vec<String>> = test.into_iter().chain(percent).collect();
            Some(parts.map_or("NA".into(), |parts| parts.join("/")))
        })
    }
}
