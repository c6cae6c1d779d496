mod alrt;
mod climb;
mod cut;
mod focus;
mod gene;
mod interchange;
mod memory;
mod parameters;
mod regraft;
mod resampling;
mod result;
mod run;
mod score;
mod search;
mod slice;
mod state;
#[cfg(test)]
mod tests;
mod thorough;

use std::{fmt, ops::RangeInclusive, sync::Arc};

pub use alrt::BranchTest;
pub use gene::ConstantSites;
pub use memory::GeneSize;
use phylo_core::{Alignment, Constraint, Progress, Tree};
use pulp::Arch;
pub use result::{Refinement, Tie};
pub use state::SearchState;

use crate::{Error, Gamma, ModelChoice};

#[derive(Clone)]
struct Observer(Arc<dyn Fn(&SearchState) + Send + Sync>);

impl fmt::Debug for Observer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Observer")
    }
}

/// Improves a tree by maximum likelihood over one gene or many.
///
/// It maximises `Σ_g ln L(gene g | rate_g × tree, model_g)`, with L as in
/// [`Likelihood`](crate::Likelihood) (Felsenstein 1981). So all genes share the unrooted tree and
/// its proportions, and each has its own rate and model. Criscuolo et al. (2006) refine SDM's tree
/// in the same way.
///
/// The search climbs until a round gains under 0.1, or two parts in a million. It optimises branch
/// lengths by Newton's method, rates and models one parameter at a time, and the shape by
/// nearest-neighbor interchanges (NNI) and by regrafting subtrees up to ten branches away (SPR). It
/// ends at a local optimum, so a good starting tree matters. It draws no random numbers, and of
/// rearrangements that tie it keeps the present tree.
///
/// # Holes and cost
///
/// A gene is computed only on the subtree of the taxa that it has, and not at all for the
/// regrafting of a subtree in which it has none. So a round's time, and memory, follow the data
/// that are present: O(taxa · patterns) for each gene. Genes, or the sites of one that
/// outweighs the rest, are spread over the current rayon pool.
///
/// # The starting tree
///
/// The starting tree's root and labels are dropped and its polytomies resolved arbitrarily.
/// Lengths under 10⁻⁴ start at 10⁻⁴, and a branch with none starts at 0.05.
///
/// ```
/// use phylo_ml::{
///     Refiner,
///     phylo_core::{Alignment, Tree, compare},
/// };
///
/// let gene = Alignment::new([
///     ("ant", "AAAACCGT"),
///     ("bee", "AAAACCGA"),
///     ("cow", "GGAACTGT"),
///     ("doe", "GGAACTCT"),
/// ])?;
/// let refined = Refiner::new().refine([&gene], &"((ant,cow),bee,doe);".parse()?)?;
/// let expected: Tree = "((ant,bee),cow,doe);".parse()?;
/// assert_eq!(compare::robinson_foulds(&refined.tree, &expected).count(), 0);
/// assert!(refined.log_likelihood > refined.starting_log_likelihood);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Refiner {
    model: ModelChoice,
    rates: Option<Vec<f64>>,
    search: bool,
    thorough: bool,
    test_branches: bool,
    models_by_size: bool,
    seed: u64,
    progress: Progress,
    pub(crate) arch: Arch,
    gamma: Option<Gamma>,
    selects_models: bool,
    constant_sites: ConstantSites,
    constraint: Option<Constraint>,
    place_missing: bool,
    keeps_polytomies: bool,
    find_ties: bool,
    replicates: usize,
    memory: u64,
    observer: Option<Observer>,
    resumed: Option<SearchState>,
}

impl Default for Refiner {
    fn default() -> Self {
        Self {
            model: ModelChoice::default(),
            rates: None,
            search: true,
            thorough: false,
            test_branches: false,
            models_by_size: false,
            seed: 1,
            progress: Progress::default(),
            arch: Arch::new(),
            gamma: None,
            selects_models: false,
            constant_sites: ConstantSites::Present,
            constraint: None,
            place_missing: false,
            keeps_polytomies: false,
            find_ties: false,
            replicates: 0,
            memory: u64::MAX,
            observer: None,
            resumed: None,
        }
    }
}

impl Refiner {
    /// HKY for DNA and LG for proteins, with every gene starting at rate 1.
    ///
    /// ```
    /// use phylo_ml::{Refiner, phylo_core::Alignment};
    ///
    /// let rows = [("a", "ACGTACGTAC"), ("b", "ACGTACGTAT"), ("c", "GTGTACGTAC"), ("d", "GTGTACATAC")];
    /// let gene = Alignment::new(rows)?;
    /// let wrong = "((a,c),b,d);".parse()?;
    /// assert!(Refiner::new().refine([&gene], &wrong)?.tree.intruders(["a", "b"])?.is_empty());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the model. What is open in it is estimated for each gene separately.
    ///
    /// ```
    /// use phylo_ml::{ModelName, Refiner, phylo_core::Alignment};
    ///
    /// let rows = [("a", "AAAAAAAAAC"), ("b", "AAAAAAAAAA"), ("c", "GGGAAAAAAA"), ("d", "GGGAAAAAT-")];
    /// let gene = Alignment::new(rows)?;
    /// let found = Refiner::new().model(ModelName::K2p).build([&gene])?;
    /// assert_eq!(found.models[0].name(), ModelName::K2p);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn model(mut self, model: impl Into<ModelChoice>) -> Self {
        self.model = model.into();
        self
    }

    /// Sets each gene's starting rate.
    #[must_use]
    pub fn rates(mut self, rates: &[f64]) -> Self {
        self.rates = Some(rates.into());
        self
    }

    /// With `false`, keeps the tree's shape and optimises only lengths, rates and models.
    ///
    /// ```
    /// use phylo_ml::{Refiner, phylo_core::Alignment};
    ///
    /// let rows = [("a", "AAAAAAAAAC"), ("b", "AAAAAAAAAA"), ("c", "GGGAAAAAAA"), ("d", "GGGAAAAAT-")];
    /// let gene = Alignment::new(rows)?;
    /// let wrong = "((a,c),b,d);".parse()?;
    /// assert_eq!(Refiner::new().search(false).refine([&gene], &wrong)?.moves, 0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn search(mut self, search: bool) -> Self {
        self.search = search;
        self
    }

    /// Searches beyond the nearest optimum, on trees of any size.
    ///
    /// Parsimony ranks the places for each subtree, and likelihood judges the best few. A tree of
    /// up to 400 taxa is also built anew by parsimony, up to 19 times for a sparse matrix and
    /// no more once four starts agree. In a tree of any size, parts of a few dozen taxa are
    /// built anew.
    ///
    /// A larger tree is searched in regions of about 200 taxa, side by side, and only where
    /// something has changed. Only those regions' vectors are held, in single precision, and a site
    /// that is sure of its rate category is computed in that one. Time and memory are nearly linear
    /// in the data. The log-likelihood that is reported is exact.
    ///
    /// The result depends on the [`seed`](Self::seed), and not on the number of threads.
    ///
    /// ```
    /// use phylo_ml::{Refiner, phylo_core::Alignment};
    ///
    /// let rows = [("a", "AAAAAAACGT"), ("b", "AAAAAAACGA"), ("c", "GGGGAAACGT"), ("d", "GGGGAATCGT")];
    /// let refined =
    ///     Refiner::new().thorough(true).refine([&Alignment::new(rows)?], &"((a,c),b,d);".parse()?)?;
    /// assert!(refined.starts > 1 && refined.starts_at_best == refined.starts);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn thorough(mut self, thorough: bool) -> Self {
        self.thorough = thorough;
        self
    }

    /// Gives each gene as rich a model as it can bear, in place of [`model`](Self::model): GTR or
    /// LG with gamma rates. With under 50 variable sites DNA gets HKY, and with under 15 there are
    /// no gamma rates.
    ///
    /// ```
    /// use phylo_ml::{ModelName, Refiner, phylo_core::Alignment};
    ///
    /// let rows = [("a", "AAAAAAAAAC"), ("b", "AAAAAAAAAA"), ("c", "GGGAAAAAAA"), ("d", "GGGAAAAAT-")];
    /// let gene = Alignment::new(rows)?;
    /// // Five variable sites cannot bear GTR.
    /// let found = Refiner::new().models_by_size(true).build([&gene])?;
    /// assert_ne!(found.models[0].name(), ModelName::Gtr);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn models_by_size(mut self, by_size: bool) -> Self {
        self.models_by_size = by_size;
        self
    }

    /// Tests each branch of the result against its two interchanges. See [`BranchTest`].
    ///
    /// ```
    /// use phylo_ml::{Refiner, phylo_core::Alignment};
    ///
    /// let rows = [("a", "AAAAAAACGT"), ("b", "AAAAAAACGT"), ("c", "GGGGAAACGT"), ("d", "GGGGAAACGT")];
    /// let refined = Refiner::new()
    ///     .test_branches(true)
    ///     .refine([&Alignment::new(rows)?], &"((a,b),c,d);".parse()?)?;
    /// let test = refined.tests.iter().flatten().next().unwrap();
    /// assert!(test.sh_alrt > 80.0 && test.abayes > 0.95);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn test_branches(mut self, test: bool) -> Self {
        self.test_branches = test;
        self
    }

    /// Gives each gene the model of least BIC, in place of [`model`](Self::model).
    ///
    /// The candidates are JC69, K2P, F81, HKY, TN93 and GTR, or Poisson, JTT, WAG and LG, each with
    /// and without gamma rates and invariant sites. They are fitted once the tree has had a first
    /// climb, with its lengths in proportion.
    ///
    /// ```
    /// # use phylo_ml::{*, phylo_core::*};
    /// # let rows = [("a", "AAAAAAACGT"), ("b", "AAAAAAACGA"), ("c", "GGGGAAACGT"), ("d", "GGGGAATCGT")];
    /// # let gene = Alignment::new(rows)?;
    /// let chosen = Refiner::new().select_models(true).build([&gene])?.models.remove(0);
    /// assert_ne!(chosen.name(), ModelName::Gtr); // too many parameters for ten sites
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn select_models(mut self, select: bool) -> Self {
        self.selects_models = select;
        self
    }

    /// Sets whether rates vary over sites, whatever else chooses the models.
    ///
    /// ```
    /// # use phylo_ml::{*, phylo_core::*};
    /// # let rows = [("a", "AAAAAAACGT"), ("b", "AAAAAAACGA"), ("c", "GGGGAAACGT"), ("d", "GGGGAATCGT")];
    /// # let gene = Alignment::new(rows)?;
    /// let refiner = Refiner::new().models_by_size(true).gamma(Gamma::Shape(2.0));
    /// assert_eq!(refiner.build([&gene])?.models[0].gamma_shape(), Some(2.0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn gamma(mut self, gamma: Gamma) -> Self {
        self.gamma = Some(gamma);
        self
    }

    /// Says that the alignments lack their constant sites. See [`ConstantSites`].
    ///
    /// ```
    /// # use phylo_ml::{*, phylo_core::*};
    /// # let rows = [("a", "AAAAAAACGT"), ("b", "AAAAAAACGA"), ("c", "GGGGAAACGT"), ("d", "GGGGAATCGT")];
    /// # let gene = Alignment::new(rows)?;
    /// let refined = Refiner::new().constant_sites(ConstantSites::Unknown).build([&gene])?;
    /// assert_eq!(refined.constant_sites, 4);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn constant_sites(mut self, sites: ConstantSites) -> Self {
        self.constant_sites = sites;
        self
    }

    /// Keeps to trees that agree with `constraint`. A start that does not is made to. Its branches
    /// get no support, and [`Refinement::opposed`] has those that the data speak against.
    ///
    /// ```
    /// # use phylo_ml::{*, phylo_core::*};
    /// # let rows = [("a", "AAAAAAACGT"), ("b", "AAAAAAACGA"), ("c", "GGGGAAACGT"), ("d", "GGGGAATCGT")];
    /// # let gene = Alignment::new(rows)?;
    /// let constraint = Constraint::new(&"((a,c),b,d);".parse()?);
    /// let refined = Refiner::new().constraint(constraint.clone()).build([&gene])?;
    /// assert!(constraint.is_met_by(&refined.tree) && refined.opposed[0].1 > 1.0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn constraint(mut self, constraint: Constraint) -> Self {
        self.constraint = Some(constraint);
        self
    }

    /// Places the taxa that the starting tree lacks by parsimony, rather than refusing them.
    ///
    /// ```
    /// # use phylo_ml::{*, phylo_core::*};
    /// # let rows = [("a", "AAAAAAACGT"), ("b", "AAAAAAACGA"), ("c", "GGGGAAACGT"), ("d", "GGGGAATCGT")];
    /// # let gene = Alignment::new(rows)?;
    /// let refined = Refiner::new().place_missing(true).refine([&gene], &"(a,b,c);".parse()?)?;
    /// assert!(refined.tree.taxa().contains("d"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn place_missing(mut self, place: bool) -> Self {
        self.place_missing = place;
        self
    }

    /// Lists the [ties](Tie): the branches of no length, and those that a subtree can cross with a
    /// change in log-likelihood of under 0.02.
    ///
    /// ```
    /// # use phylo_ml::{*, phylo_core::*};
    /// # let rows = [("a", "AAAAAAACGT"), ("b", "AAAAAAACGA"), ("c", "GGGGAAACGT"), ("d", "GGGGAATCGT")];
    /// # let gene = Alignment::new(rows)?;
    /// assert!(Refiner::new().find_ties(true).build([&gene])?.ties.is_empty());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn find_ties(mut self, find: bool) -> Self {
        self.find_ties = find;
        self
    }

    /// Gives each branch its ultrafast bootstrap, from so many replicates (after Minh, Nguyen and
    /// von Haeseler 2013, <https://doi.org/10.1093/molbev/mst024>).
    ///
    /// Sites are resampled within genes, and no tree is fitted again. A replicate chooses among the
    /// final tree's neighbors: every interchange, and each subtree's likeliest regrafts. It takes
    /// all that gain and do not undo the same branch, so that in a large tree the support of one
    /// branch does not depend on how many others are in doubt. 95 is the usual threshold.
    ///
    /// ```
    /// # use phylo_ml::{*, phylo_core::*};
    /// # let rows = [("a", "AAAAAAACGT"), ("b", "AAAAAAACGA"), ("c", "GGGGAAACGT"), ("d", "GGGGAATCGT")];
    /// # let gene = Alignment::new(rows)?;
    /// let refined = Refiner::new().ultrafast_bootstrap(1000).build([&gene])?;
    /// assert!(refined.ultrafast_bootstrap.iter().flatten().all(|&percent| percent > 90.0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn ultrafast_bootstrap(mut self, replicates: usize) -> Self {
        self.replicates = replicates;
        self
    }

    /// Keeps within about so many bytes, or the [least](Self::memory_for) that the search needs, by
    /// dropping vectors and computing them again. The result is the same to the last bit.
    ///
    /// ```
    /// # use phylo_ml::{*, phylo_core::*};
    /// # let rows = [("a", "AAAAAAACGT"), ("b", "AAAAAAACGA"), ("c", "GGGGAAACGT"), ("d", "GGGGAATCGT")];
    /// # let gene = Alignment::new(rows)?;
    /// assert_eq!(Refiner::new().memory(0).build([&gene])?, Refiner::new().build([&gene])?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn memory(mut self, bytes: u64) -> Self {
        self.memory = bytes;
        self
    }

    /// The least bytes in which it can search genes of these sizes on so many taxa, and the most
    /// that it would use. The alignments themselves are not counted.
    ///
    /// ```
    /// use phylo_ml::{GeneSize, Refiner, phylo_core::Alphabet};
    ///
    /// let genes = [GeneSize::new(3000, 1500, Alphabet::Dna); 7];
    /// assert!(*Refiner::new().thorough(true).memory_for(&genes, 6000).start() < 500 << 20);
    /// ```
    pub fn memory_for(&self, genes: &[GeneSize], taxa: usize) -> RangeInclusive<u64> {
        self.memory_range(genes, taxa)
    }

    /// Hands `observer` the [state](SearchState) after each round.
    #[must_use]
    pub fn observer(mut self, observer: impl Fn(&SearchState) + Send + Sync + 'static) -> Self {
        self.observer = Some(Observer(Arc::new(observer)));
        self
    }

    /// Goes on from a [state](SearchState) of the same search, to the same result. The quick climb
    /// starts again instead.
    #[must_use]
    pub fn resume(mut self, state: SearchState) -> Self {
        self.resumed = Some(state);
        self
    }

    /// Sets the seed of a thorough search and of the tests. The default is 1.
    ///
    /// ```
    /// use phylo_ml::{Refiner, phylo_core::Alignment};
    ///
    /// let rows = [("a", "AAAAAAAAAC"), ("b", "AAAAAAAAAA"), ("c", "GGGAAAAAAA"), ("d", "GGGAAAAAT-")];
    /// let gene = Alignment::new(rows)?;
    /// let build = || Refiner::new().thorough(true).seed(7).build([&gene]);
    /// assert_eq!(build()?.tree, build()?.tree);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Reports each branch visited to `progress`.
    #[must_use]
    pub fn progress(mut self, progress: Progress) -> Self {
        self.progress = progress;
        self
    }

    /// Fits lengths, rates and models to `tree` as it is, polytomies included. The result's tree is
    /// binary, with branches of no length where `tree` has none.
    ///
    /// ```
    /// use phylo_ml::{Refiner, phylo_core::Alignment};
    ///
    /// let rows = [("a", "AAAAAAAAAC"), ("b", "AAAAAAAAAA"), ("c", "GGGAAAAAAA"), ("d", "GGGAAAAATA")];
    /// let gene = Alignment::new(rows)?;
    /// let [star, resolved] = ["(a,b,c,d);", "((a,b),c,d);"]
    ///     .map(|tree| Refiner::new().fit([&gene], &tree.parse().unwrap()));
    /// assert!(star?.log_likelihood < resolved?.log_likelihood - 1.0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`refine`](Self::refine).
    pub fn fit<'a>(
        &self,
        genes: impl IntoIterator<Item = &'a Alignment>,
        tree: &Tree,
    ) -> Result<Refinement, Error> {
        Self { search: false, keeps_polytomies: true, ..self.clone() }.refine(genes, tree)
    }

    /// Improves `tree`, which must have every taxon that has data.
    ///
    /// ```
    /// use phylo_ml::{
    ///     ModelName, Refiner,
    ///     phylo_core::{Alignment, compare},
    /// };
    ///
    /// let rows = [("a", "AAAAAAAAAC"), ("b", "AAAAAAAAAA"), ("c", "GGGAAAAAAA"), ("d", "GGGAAAAATA")];
    /// let gene = Alignment::new(rows)?;
    /// let refiner = Refiner::new().model(ModelName::Jc69);
    /// let refined = refiner.refine([&gene], &"((a,c),b,d);".parse()?)?;
    /// assert_eq!(compare::robinson_foulds(&refined.tree, &"((a,b),c,d);".parse()?).count(), 0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If there are no genes, a sequence is not in the tree, the model or a rate is unsuitable, or
    /// the job is cancelled or too large.
    pub fn refine<'a>(
        &self,
        genes: impl IntoIterator<Item = &'a Alignment>,
        tree: &Tree,
    ) -> Result<Refinement, Error> {
        self.in_pool(&Vec::from_iter(genes), Some(tree))
    }

    /// The same from a parsimony tree, which needs no distances. Taxa are added one by one, those
    /// with most data first, in a time that is nearly linear in their number.
    ///
    /// ```
    /// use phylo_ml::{
    ///     Refiner,
    ///     phylo_core::{Alignment, compare},
    /// };
    ///
    /// let rows = [("a", "AAAAAAAAAC"), ("b", "AAAAAAAAAA"), ("c", "GGGAAAAAAA"), ("d", "GGGAAAAATA")];
    /// let built = Refiner::new().build([&Alignment::new(rows)?])?;
    /// assert_eq!(compare::robinson_foulds(&built.tree, &"((a,b),c,d);".parse()?).count(), 0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`refine`](Self::refine).
    pub fn build<'a>(
        &self,
        genes: impl IntoIterator<Item = &'a Alignment>,
    ) -> Result<Refinement, Error> {
        self.in_pool(&Vec::from_iter(genes), None)
    }

    /// Entering the pool once spares each of the many short parallel steps a hand-over.
    fn in_pool(&self, genes: &[&Alignment], start: Option<&Tree>) -> Result<Refinement, Error> {
        rayon::scope(|_| self.run(genes, start))
    }
}
