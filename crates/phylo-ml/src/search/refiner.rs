//! The builder of a search.

use std::{fmt, sync::Arc};

use phylo_core::{Alignment, Constraint, Progress, Tree};
use pulp::Arch;

use super::{ConstantSites, Effort, Refinement, SearchState};
use crate::{Error, ModelChoice};

#[derive(Clone)]
pub(super) struct Observer(pub(super) Arc<dyn Fn(&SearchState) + Send + Sync>);

impl fmt::Debug for Observer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Observer")
    }
}

/// Finds the likeliest tree of one gene or many, and judges its branches.
///
/// It maximises `Σ_g ln L(gene g | rate_g × tree, model_g)`, with L as in
/// [`Likelihood`](crate::Likelihood). So all genes share the unrooted tree and its proportions, and
/// each has its own rate and model. Criscuolo et al. (2006) refine SDM's tree in the same way.
///
/// # The search
///
/// Parsimony ranks the places for each subtree, and likelihood judges the best few. The tree is
/// then shaken, part by part, wherever the data are in doubt, until that stops gaining. See
/// [`Effort`].
///
/// A tree of over 400 taxa is searched in sectors of about 200, side by side. Only those sectors'
/// vectors are held, in single precision, so time and memory are nearly linear in the data. A gene
/// is computed only on the subtree of the taxa that it has. The log-likelihood that is reported is
/// exact.
///
/// The result depends on the [`seed`](Self::seed), and not on threads or memory.
///
/// # The starting tree
///
/// Its root and labels are dropped, and the taxa that it lacks are placed on it. Lengths under 10⁻⁴
/// start at 10⁻⁴, and a branch with none starts at 0.05.
#[derive(Clone, Debug)]
#[doc(alias = "ML", alias = "SPR", alias = "NNI")]
pub struct Refiner {
    /// One for all genes, or one for each.
    pub(super) models: Vec<ModelChoice>,
    pub(super) rates: Option<Vec<f64>>,
    pub(super) effort: Effort,
    pub(super) constant_sites: ConstantSites,
    pub(super) constraint: Option<Constraint>,
    pub(super) find_ties: bool,
    pub(super) alrt: bool,
    pub(super) replicates: usize,
    pub(crate) seed: u64,
    pub(super) memory: u64,
    pub(crate) progress: Progress,
    pub(super) observer: Option<Observer>,
    pub(super) resumed: Option<SearchState>,
    pub(crate) arch: Arch,
}

impl Default for Refiner {
    fn default() -> Self {
        Self {
            models: vec![ModelChoice::default()],
            rates: None,
            effort: Effort::Thorough,
            constant_sites: ConstantSites::Present,
            constraint: None,
            find_ties: false,
            alrt: false,
            replicates: 0,
            seed: 1,
            memory: u64::MAX,
            progress: Progress::default(),
            observer: None,
            resumed: None,
            arch: Arch::new(),
        }
    }
}

impl Refiner {
    /// The thorough search, with the [default model](ModelChoice) for each gene.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the model. What is open in it is estimated for each gene separately.
    #[must_use]
    pub fn model(self, model: impl Into<ModelChoice>) -> Self {
        self.models([model])
    }

    /// Sets each gene's own model.
    #[must_use]
    pub fn models(mut self, models: impl IntoIterator<Item = impl Into<ModelChoice>>) -> Self {
        self.models = models.into_iter().map(Into::into).collect();
        self
    }

    /// Sets each gene's starting rate.
    #[must_use]
    pub fn rates(mut self, rates: &[f64]) -> Self {
        self.rates = Some(rates.into());
        self
    }

    /// Sets how hard the tree's shape is searched.
    #[must_use]
    pub fn effort(mut self, effort: Effort) -> Self {
        self.effort = effort;
        self
    }

    /// Says that the alignments lack their constant sites.
    #[must_use]
    pub fn constant_sites(mut self, sites: ConstantSites) -> Self {
        self.constant_sites = sites;
        self
    }

    /// Keeps to trees that agree with `constraint`. A start that does not is made to. Its branches
    /// get no support, and [`Refinement::opposed`] has those that the data speak against.
    #[must_use]
    pub fn constraint(mut self, constraint: Constraint) -> Self {
        self.constraint = Some(constraint);
        self
    }

    /// Lists what the data leave open: the [branches of no length](Refinement::empty_branches), and
    /// the [subtrees that fit as well elsewhere](Refinement::free_moves).
    #[must_use]
    pub fn find_ties(mut self, find: bool) -> Self {
        self.find_ties = find;
        self
    }

    /// Tests each branch against its two interchanges. See [`Alrt`](crate::Alrt).
    #[must_use]
    #[doc(alias = "aBayes", alias = "SH-aLRT")]
    pub fn alrt(mut self, alrt: bool) -> Self {
        self.alrt = alrt;
        self
    }

    /// Gives each branch its ultrafast bootstrap, from so many replicates (after Minh, Nguyen and
    /// von Haeseler 2013, <https://doi.org/10.1093/molbev/mst024>). 95 is the usual threshold.
    ///
    /// Sites are resampled, and no tree is fitted again. A replicate chooses among the rivals of
    /// the final tree: every interchange, each subtree's other likely places, and the other optima
    /// that the search reached. It takes all that gain and do not undo the same branch, so in a
    /// large tree the support of one branch does not depend on how many others are in doubt.
    #[must_use]
    #[doc(alias = "UFBoot", alias = "RELL")]
    pub fn ultrafast_bootstrap(mut self, replicates: usize) -> Self {
        self.replicates = replicates;
        self
    }

    /// Keeps within about so many bytes, or the [least](Self::memory_for) that the search needs, by
    /// dropping vectors and computing them again. The result is the same to the last bit.
    #[must_use]
    pub fn memory(mut self, bytes: u64) -> Self {
        self.memory = bytes;
        self
    }

    /// Hands `observer` the [state](SearchState) after each round.
    #[must_use]
    pub fn observer(mut self, observer: impl Fn(&SearchState) + Send + Sync + 'static) -> Self {
        self.observer = Some(Observer(Arc::new(observer)));
        self
    }

    /// Goes on from a [state](SearchState) of the same search, to the same result.
    #[must_use]
    pub fn resume(mut self, state: SearchState) -> Self {
        self.resumed = Some(state);
        self
    }

    /// Sets the seed of the search and of the resampling. The default is 1.
    #[must_use]
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Reports the work to `progress`.
    #[must_use]
    pub fn progress(mut self, progress: Progress) -> Self {
        self.progress = progress;
        self
    }

    /// Builds a tree from the genes alone. It starts from parsimony, which needs no distances.
    ///
    /// # Errors
    /// If there are no sequences, a model or a rate is unsuitable, or the job is cancelled or too
    /// large.
    pub fn build<'a>(
        &self,
        genes: impl IntoIterator<Item = &'a Alignment>,
    ) -> Result<Refinement, Error> {
        self.run(&Vec::from_iter(genes), None)
    }

    /// Improves `tree`.
    ///
    /// # Errors
    /// As [`build`](Self::build).
    pub fn refine<'a>(
        &self,
        genes: impl IntoIterator<Item = &'a Alignment>,
        tree: &Tree,
    ) -> Result<Refinement, Error> {
        self.run(&Vec::from_iter(genes), Some(tree))
    }

    /// Fits lengths, rates and models to `tree`, and [keeps its shape](Effort::Keep).
    ///
    /// # Errors
    /// As [`build`](Self::build).
    pub fn fit<'a>(
        &self,
        genes: impl IntoIterator<Item = &'a Alignment>,
        tree: &Tree,
    ) -> Result<Refinement, Error> {
        self.clone().effort(Effort::Keep).refine(genes, tree)
    }
}
