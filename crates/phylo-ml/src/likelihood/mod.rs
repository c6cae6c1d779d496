pub(crate) mod kernels;
mod log_sum;
pub(crate) mod patterns;
mod pruner;
pub(crate) mod schedule;
mod site_patterns;
pub(crate) mod transform;
pub(crate) mod vectors;
pub(crate) mod wide;

use phylo_core::{Alignment, Tree};
pub use pruner::{Conditional, Pruner};
use pulp::Arch;
pub use site_patterns::SitePatterns;

use self::{patterns::Patterns, schedule::Schedule, vectors::Exact};
use crate::{Error, Model};

/// An alignment made ready for computing likelihoods by pruning (Felsenstein 1981).
///
/// A node's vector is `L[x] = Π_children Σ_y P[x,y](length) L_child[y]`. A site's likelihood is
/// `Σ_x π[x] L_root[x]`, averaged over the rate categories.
///
/// Equal columns are computed once. An ambiguity code stands for any state that it allows, and a
/// gap for any state. Vectors are rescaled, so deep trees do not underflow. Trees may be rooted or
/// not, may have polytomies, and may have leaves with no sequence.
///
/// One tree takes O(n · patterns · categories · states²). [`Pruner`] gives the steps one at a time.
///
/// ```
/// use phylo_ml::{Likelihood, Model, ModelName, phylo_core::Alignment};
///
/// let likelihood = Likelihood::new(&Alignment::new([("a", "ACGT"), ("b", "ACGT")])?);
/// let model = Model::new(ModelName::Jc69, &[])?;
/// let value = likelihood.log_likelihood(&"(a:0,b:0);".parse()?, &model)?;
/// assert!((value - 4.0 * 0.25_f64.ln()).abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Likelihood {
    patterns: Patterns,
    pub(crate) arch: Arch,
}

impl Likelihood {
    /// Finds the distinct columns of `alignment`.
    pub fn new(alignment: &Alignment) -> Self {
        Self { patterns: Patterns::new(alignment), arch: Arch::new() }
    }

    /// The natural logarithm of the alignment's probability. It is −∞ if sequences that differ
    /// are at a distance of zero.
    ///
    /// ```
    /// use phylo_ml::{Likelihood, Model, ModelName, phylo_core::Alignment};
    ///
    /// // With no time for change, only the first base is left to chance.
    /// let likelihood = Likelihood::new(&Alignment::new([("a", "A"), ("b", "A")])?);
    /// let model = Model::new(ModelName::Jc69, &[])?;
    /// let score = likelihood.log_likelihood(&"(a:0,b:0);".parse()?, &model)?;
    /// assert!((score - 0.25_f64.ln()).abs() < 1e-6);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a sequence is not in the tree, a length is lacking or negative, or the model is for the
    /// other alphabet.
    pub fn log_likelihood(&self, tree: &Tree, model: &Model) -> Result<f64, Error> {
        Ok(self.site_log_likelihoods(tree, model)?.iter().sum())
    }

    /// The log-likelihood of each column.
    ///
    /// ```
    /// use phylo_ml::{Likelihood, Model, ModelName, phylo_core::Alignment};
    ///
    /// let likelihood = Likelihood::new(&Alignment::new([("a", "AAC"), ("b", "AAA")])?);
    /// let sites = likelihood
    ///     .site_log_likelihoods(&"(a:0.1,b:0.1);".parse()?, &Model::new(ModelName::Jc69, &[])?)?;
    /// assert!(sites[0] == sites[1] && sites[2] < sites[1]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`log_likelihood`](Self::log_likelihood).
    pub fn site_log_likelihoods(&self, tree: &Tree, model: &Model) -> Result<Vec<f64>, Error> {
        model.name().check(self.patterns.alphabet)?;
        let mut vectors = Exact::new(&self.patterns, model, self.arch);
        let root = Schedule::new(tree, &self.patterns.taxa)?.run(&mut vectors, 1.0);
        let logs = vectors.at_root(root);
        Ok(self.patterns.of_site.iter().map(|&pattern| logs[pattern]).collect())
    }
}
