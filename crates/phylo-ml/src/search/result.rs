//! What a search gives.

use phylo_core::{NodeId, Tree, terrace::FreeMove};

use crate::{Alrt, Model};

/// A tree improved by likelihood, with the parameters that go with it.
///
/// The tables by node have an entry for each [`NodeId::index`] of `tree`, or are empty if they were
/// not asked for.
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
    /// How many lengths, rates and parameters were estimated, for an information criterion.
    pub parameters: usize,
    /// How many constant sites Lewis's correction left out.
    pub constant_sites: usize,
    /// How many rearrangements were accepted.
    pub moves: usize,
    /// By node: the [likelihood-ratio tests](crate::Refiner::alrt) of its branch. `None` stands for
    /// a leaf, the root, a constrained branch, and one that no gene can test.
    pub alrt: Vec<Option<Alrt>>,
    /// By node: the [ultrafast bootstrap](crate::Refiner::ultrafast_bootstrap) of its branch, in
    /// percent. `None` stands for a leaf, the root and a constrained branch.
    pub ultrafast_bootstrap: Vec<Option<f64>>,
    /// The nodes below the inner branches that have no length, and so are as likely as any other
    /// way to resolve them. See [`Refiner::find_ties`](crate::Refiner::find_ties).
    pub empty_branches: Vec<NodeId>,
    /// The subtrees that fit as well in other places.
    pub free_moves: Vec<FreeMove>,
    /// The taxa that the given tree lacked, if its shape was [kept](crate::Effort::Keep).
    pub placements: Vec<Placement>,
    /// The nodes below the [constrained](crate::Refiner::constraint) branches that the data
    /// oppose, worst first, each with the log-likelihood that one regraft across it would gain.
    pub opposed: Vec<(NodeId, f64)>,
}

/// How sure the place is that a new taxon was given on an old tree.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Placement {
    /// The taxon.
    pub taxon: String,
    /// Its place's share of the likelihood of all its places, from 0 to 1: the likelihood weight
    /// ratio of Matsen, Kodner and Armbrust (2010, <https://doi.org/10.1186/1471-2105-11-538>).
    pub confidence: f64,
}
