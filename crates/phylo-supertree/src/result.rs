//! What a run gives.

use phylo_core::{NodeId, Tree, compare};
use phylo_ml::Refinement;
use phylo_sdm::Supermatrix;

use crate::{
    Combine, Diagnostics, Error, GeneTreeSearch, Method, Plan, Refine, Verdict, plan::REFIT_UP_TO,
    verdict::marks_in,
};

/// The methods that made a tree, with each choice that was left open decided.
///
/// ```
/// use phylo_supertree::{Gene, Pipeline, Refine};
///
/// let genes = [
///     Gene::tree("slow", "((a:1,b:1):1,c:1,d:2);".parse()?),
///     Gene::tree("fast", "((a:2,b:2):2,c:2,e:6);".parse()?),
/// ];
/// assert_eq!(
///     Pipeline::new().refine(Refine::Auto).build(&genes)?.methods.refine,
///     Refine::GeneTrees
/// );
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Methods {
    /// Whether distances were by 3Dist.
    pub triplets: bool,
    /// The merge.
    pub combine: Combine,
    /// Whether the tree's shape came instead from a scaled mean of the gene trees' counts of
    /// edges.
    pub averaged_counts: bool,
    /// The rule for joining; `None` if the tree came from a given one, or from parsimony.
    pub joining: Option<Method>,
    /// The search.
    pub refine: Refine,
    /// Whether that started from a parsimony tree.
    #[cfg_attr(feature = "serde", serde(default))]
    pub parsimony: bool,
}

/// A tree of all genes, and what to know before trusting it.
///
/// ```
/// use phylo_supertree::{Gene, Supertree, build};
///
/// let genes = [
///     Gene::tree("slow", "((a:1,b:1):1,c:1,d:2);".parse()?),
///     Gene::tree("fast", "((a:2,b:2):2,c:2,e:6);".parse()?),
/// ];
/// let Supertree { tree, diagnostics, .. } = build(&genes)?;
/// assert_eq!(tree.taxa().len(), 5);
/// assert_eq!(diagnostics.determination.unwrap().open[0].missing_pair, ["d", "e"]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Supertree {
    /// The unrooted tree.
    pub tree: Tree,
    /// The merged distances and their variances. They count edges only if no gene tree had
    /// lengths, and have no taxon if a [`run`](crate::run) needed none.
    pub supermatrix: Supermatrix,
    /// Coverage, holes, rates, fit and warnings.
    pub diagnostics: Diagnostics,
    /// The likelihoods and models, if the tree was refined by likelihood. Genes are in the order
    /// given.
    pub refinement: Option<Refinement>,
    /// The scores before and after, if the tree was refined by least squares.
    pub least_squares: Option<phylo_fit::Refinement>,
    /// If it was refined by likelihood: the [verdict](Self::verdict)'s open branches.
    pub ties: Vec<NodeId>,
    /// The moves that were made, if the tree was judged on the gene trees themselves.
    pub gene_tree_search: Option<GeneTreeSearch>,
    /// How it was made.
    pub methods: Methods,
    /// Which of its branches the data do not determine.
    #[cfg_attr(feature = "serde", serde(default))]
    pub verdict: Verdict,
    /// Each step that made it, with the reason.
    #[cfg_attr(feature = "serde", serde(default))]
    pub plan: Plan,
    /// Each node's age, if the run had a [clock](crate::Options::clock). The tree is then rooted.
    #[cfg_attr(feature = "serde", serde(default))]
    pub dating: Option<phylo_fit::Dating>,
}

impl Supertree {
    /// `tree`, which is this one with any root or labels, with polytomies for the branches that the
    /// [verdict](Self::verdict) leaves open. A tree from distances gets its lengths fitted again.
    /// One from a likelihood keeps the others as they are; [`run`](crate::run) fits those too.
    ///
    /// ```
    /// use phylo_supertree::Gene;
    ///
    /// let genes = ["((a:1,b:1):1,c:1,d:2);", "((a:1,b:1):1,c:1,e:3);"]
    ///     .map(|text| Gene::tree(text, text.parse().unwrap()));
    /// let result = phylo_supertree::build(&genes)?;
    /// assert_eq!(
    ///     result.collapse_undetermined(&result.tree).node_count(),
    ///     result.tree.node_count() - 1
    /// );
    /// # Ok::<(), phylo_supertree::Error>(())
    /// ```
    pub fn collapse_undetermined(&self, tree: &Tree) -> Tree {
        let is_open = self.open_in(tree);
        let collapsed = tree.collapse(|node| is_open[node.index()]);
        let is_wanted = self.refinement.is_none()
            && self.dating.is_none()
            && is_open.contains(&true)
            && tree.has_lengths()
            && tree.taxa().len() <= REFIT_UP_TO;
        match is_wanted.then(|| self.fitted_to_distances(&collapsed)) {
            Some(Ok(fitted)) => compare::with_lengths_of(&collapsed, &fitted),
            _ => collapsed,
        }
    }

    pub(crate) fn fitted_to_distances(&self, tree: &Tree) -> Result<Tree, Error> {
        let Supermatrix { distances, variances, .. } = &self.supermatrix;
        Ok(phylo_fit::fit_lengths(tree, distances, Some(variances))?.tree)
    }

    /// For each node of `tree`, which is this one with any root, whether its branch is open.
    pub fn open_in(&self, tree: &Tree) -> Vec<bool> {
        marks_in(tree, &self.tree, &self.verdict.open)
    }

    /// The same for the branches that a constraint imposed.
    pub fn constrained_in(&self, tree: &Tree) -> Vec<bool> {
        marks_in(tree, &self.tree, &self.verdict.constrained)
    }

    /// The same for the [`ties`](Self::ties).
    pub fn ties_in(&self, tree: &Tree) -> Vec<bool> {
        marks_in(tree, &self.tree, &self.ties)
    }
}

/// The merged distances of all genes.
///
/// ```
/// use phylo_supertree::{Combined, Gene, Pipeline};
///
/// let genes = [
///     Gene::tree("slow", "((a:1,b:1):1,c:1,d:2);".parse()?),
///     Gene::tree("fast", "((a:2,b:2):2,c:2,e:6);".parse()?),
/// ];
/// let Combined { supermatrix, diagnostics, .. } = Pipeline::new().build_matrix(&genes)?;
/// assert_eq!(supermatrix.distances.missing_count(), diagnostics.holes.count());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Combined {
    /// The distances and their variances.
    pub supermatrix: Supermatrix,
    /// Coverage, holes, rates and warnings. Fit is measured against the merged distances.
    pub diagnostics: Diagnostics,
}
