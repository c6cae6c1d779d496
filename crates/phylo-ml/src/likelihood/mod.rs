//! The likelihood of one alignment on a given tree.

mod pruner;

use phylo_core::{Alignment, NodeId, Tree, compare, ndarray::Array2};
pub use pruner::{Clv, Pruner, SitePatterns};
use pulp::Arch;

use crate::{
    Error, Model, Refiner,
    kernel::{self, Schedule},
};

/// An alignment made ready for computing likelihoods by pruning (Felsenstein 1981).
///
/// A node's conditional likelihood vector is `L[x] = Π_children Σ_y P[x,y](length) L_child[y]`. A
/// site's likelihood is `Σ_x π[x] L_root[x]`, averaged over the rate categories.
///
/// Equal columns are computed once. An ambiguity code stands for any state that it allows, and a
/// gap for any state. Vectors are rescaled, so deep trees do not underflow. Trees may be rooted or
/// not, may have polytomies, and may have leaves with no sequence. A branch of length zero counts
/// as 10⁻⁶⁰, so that no site is impossible.
///
/// One tree takes O(n · patterns · categories · states²). [`Pruner`] gives the steps one at a time.
///
/// ```
/// use phylo_ml::{Likelihood, Model, phylo_core::{Alignment, Tree}};
///
/// let gene = Alignment::new([("ant", "ACGTACGTAA"), ("bee", "ACGTACGTAG"), ("cow", "ACGCATGTAG")])?;
/// let tree: Tree = "((ant:1,bee:1)insects:1,cow:1);".parse()?;
/// let model: Model = "HKY{4}+G4{0.7}".parse()?;
/// let likelihood = Likelihood::new(&gene);
///
/// let fitted = likelihood.optimize_lengths(&tree, &model)?;
/// assert!(likelihood.log_likelihood(&fitted, &model)? > likelihood.log_likelihood(&tree, &model)?);
///
/// // The root and the labels are kept. At the last site, the insects' ancestor likely had a G.
/// let insects = fitted.common_ancestor_of(["ant", "bee"])?;
/// assert_eq!(fitted.label(insects), Some("insects"));
/// assert!(likelihood.ancestral_states(&fitted, &model, insects)?[[9, 2]] > 0.9);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "pml", alias = "Felsenstein")]
pub struct Likelihood {
    alignment: Alignment,
    patterns: SitePatterns,
    pub(crate) arch: Arch,
}

impl Likelihood {
    /// Finds the distinct columns of `alignment`.
    pub fn new(alignment: &Alignment) -> Self {
        Self {
            alignment: alignment.clone(),
            patterns: SitePatterns::new(alignment),
            arch: Arch::new(),
        }
    }

    /// The natural logarithm of the alignment's probability.
    ///
    /// # Errors
    /// If a sequence is not in the tree, a length is lacking or negative, or the model is for
    /// another alphabet.
    pub fn log_likelihood(&self, tree: &Tree, model: &Model) -> Result<f64, Error> {
        Ok(self.site_log_likelihoods(tree, model)?.iter().sum())
    }

    /// The log-likelihood of each column.
    ///
    /// # Errors
    /// As [`log_likelihood`](Self::log_likelihood).
    #[doc(alias = "per_site", alias = "sitelh")]
    pub fn site_log_likelihoods(&self, tree: &Tree, model: &Model) -> Result<Vec<f64>, Error> {
        let SitePatterns { packed, tips } = &self.patterns;
        model.check(packed.alphabet)?;
        let mut kernel = kernel::boxed(tips, &packed.weights, model, true, self.arch);
        let root = Schedule::new(tree, &packed.taxa)?.run(&mut *kernel, 1.0);
        kernel.total_at_root(root);
        let values = kernel.pattern_values(0.0);
        Ok(packed.of_site.iter().map(|&pattern| values[pattern]).collect())
    }

    /// `tree` with its likeliest branch lengths. It keeps its root, its labels and its nodes' ids.
    /// The data fix only the sum of the two branches at a root, so those keep their proportion.
    ///
    /// # Errors
    /// If a sequence is not in the tree, or the model is for another alphabet.
    pub fn optimize_lengths(&self, tree: &Tree, model: &Model) -> Result<Tree, Error> {
        let mut names = self.alignment.taxa().iter();
        if let Some(name) = names.find(|name| !tree.taxa().contains(name)) {
            return Err(Error::NotInTree(name.into()));
        }
        let fitted = Refiner::new().model(model).fit([&self.alignment], tree)?;
        Ok(compare::with_lengths_of(tree, &fitted.tree))
    }

    /// The posterior probability of each state (column) at each site (row), at one node. This is
    /// the marginal reconstruction of Yang, Kumar and Nei (1995).
    ///
    /// # Errors
    /// If a length is lacking or negative, the model is for another alphabet, or the tree's
    /// vectors would not fit in memory.
    pub fn ancestral_states(
        &self,
        tree: &Tree,
        model: &Model,
        node: NodeId,
    ) -> Result<Array2<f64>, Error> {
        let mut pruner = Pruner::new(&self.patterns, model)?;
        let [below, above] = pruner.both_sides(tree)?.swap_remove(node.index());
        let length = if node == tree.root() { 0.0 } else { tree.required_length(node)? };
        let at_node = pruner.join([(&below, 0.0), (&above, length)])?;

        let (sites, frequencies) = (self.patterns.of_sites(), model.frequencies());
        let mut posteriors = Array2::zeros([sites.len(), frequencies.len()]);
        for (mut row, &pattern) in posteriors.rows_mut().into_iter().zip(sites) {
            for (at, category) in model.categories.iter().enumerate() {
                for (state, value) in at_node.values(pattern, at).enumerate() {
                    row[state] += category.share * frequencies[state] * value;
                }
            }
            row /= row.sum();
        }
        Ok(posteriors)
    }
}
