//! The builder of one tree, which is a thin way to the same plan and job as a run.

use phylo_core::{Progress, Tree};

use crate::{
    Combine, Combined, Edges, Error, Gene, Groups, Method, ModelChoice, Options, Plan, Refine,
    Supertree, Weighting,
    plan::{Choices, Shape, plan},
    run::Job,
};

/// Genes to distances, distances to one matrix, and that matrix to an unrooted tree.
///
/// This is the approach of Criscuolo, Berry, Douzery and Gascuel (2006). Each step's page gives its
/// formulas, cost, and rules for holes and ties.
///
/// | Step | Page | Default |
/// |---|---|---|
/// | Distances | [`Estimator`](phylo_ml::Estimator), [`Edges`] | [`ModelName::Auto`](crate::ModelName::Auto), [`Edges::Auto`] |
/// | Merging | [`Combiner`](phylo_sdm::Combiner) | [`Combine::Auto`] |
/// | Joining | [`Agglomerator`](phylo_agglom::Agglomerator) | MVR\* with 15 candidates |
/// | Refinement | [`Refine`] | None |
///
/// It always returns the merged distances. [`run`](crate::run) skips them where a likelihood does
/// not need them, and also gives support, a root and a checkpoint.
///
/// Memory follows the input and the supermatrix, not their product: in a large job, no gene's
/// matrix is held. Its distances are [made on demand](phylo_sdm::OnDemand), once for the default
/// merge and in each pass of a named one. [`triplets`](Self::triplets) needs the matrices.
///
/// A taxon with no distance at all is left out with a [`Warning`](crate::Warning). The result does
/// not depend on the order of rows, the order of genes with distinct names, or the thread count.
///
/// ```
/// use phylo_supertree::{Combine, Gene, Method, Pipeline};
///
/// let genes = [
///     Gene::tree("one", "((a:1,b:2):1,c:1,d:3);".parse()?),
///     Gene::tree("two", "(b:6,c:2,(d:4,e:4):2);".parse()?),
/// ];
/// let published = Pipeline::new().combine(Combine::Sdm).method(Method::Bionj);
/// let reports = published.build(&genes)?.diagnostics.genes;
/// let rates: Vec<f64> = reports.iter().filter_map(|gene| gene.rate).collect();
/// assert!((rates[1] / rates[0] - 2.0).abs() < 1e-9);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Pipeline {
    options: Options,
    /// For the replicates of a tree: the edges that its shape came from.
    settled: Option<Option<Edges>>,
}

impl Pipeline {
    /// The most accurate distance method that we know, with MVR\* and no refinement.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the model for distances and refinement. Under a published merge, the default for DNA
    /// distances is Kimura's closed form, as in the papers.
    #[must_use]
    pub fn model(mut self, model: impl Into<ModelChoice>) -> Self {
        self.options.model = model.into();
        self
    }

    /// Estimates each gene's distances by [3Dist](phylo_ml::Estimator::triplets).
    #[must_use]
    pub fn triplets(mut self, triplets: bool) -> Self {
        self.options.triplets = triplets;
        self
    }

    /// See [`Estimator::min_overlap`](phylo_ml::Estimator::min_overlap).
    #[must_use]
    pub fn min_overlap(mut self, sites: usize) -> Self {
        self.options.min_overlap = (sites > 0).then_some(sites);
        self
    }

    /// See [`Agglomerator::approximate`](phylo_agglom::Agglomerator::approximate).
    #[must_use]
    pub fn approximate(mut self, approximate: bool) -> Self {
        self.options.approximate = approximate;
        self
    }

    /// Sets how the genes are merged.
    #[must_use]
    pub fn combine(mut self, combine: Combine) -> Self {
        self.options.combine = combine;
        self
    }

    /// Sets the genes' weights in a published merge.
    #[must_use]
    pub fn weighting(mut self, weighting: Weighting) -> Self {
        self.options.weighting = Some(weighting);
        self
    }

    /// Sets how gene trees become distances.
    #[must_use]
    pub fn edges(mut self, edges: Edges) -> Self {
        self.options.edges = edges;
        self
    }

    /// Sets the tree builder. Only MVR\* is given the merged variances. It is the default. With a
    /// named builder, [`Edges::Auto`] makes no interchanges.
    #[must_use]
    pub fn method(mut self, method: Method) -> Self {
        self.options.method = Some(method);
        self
    }

    /// See [`Agglomerator::candidates`](phylo_agglom::Agglomerator::candidates).
    #[must_use]
    pub fn candidates(mut self, count: usize) -> Self {
        self.options.candidates = count;
        self
    }

    /// See
    /// [`Agglomerator::zero_negative_lengths`](phylo_agglom::Agglomerator::zero_negative_lengths).
    #[must_use]
    pub fn zero_negative_lengths(mut self, zero: bool) -> Self {
        self.options.zero_negative_lengths = zero;
        self
    }

    /// If the taxa fall into unconnected groups, builds the tree of the largest rather than
    /// failing.
    #[must_use]
    pub fn largest_group(mut self, largest: bool) -> Self {
        self.options.groups = if largest { Groups::Largest } else { Groups::One };
        self
    }

    /// Sets what is done to the distance tree.
    #[must_use]
    pub fn refine(mut self, refine: Refine) -> Self {
        self.options.refine = refine;
        self
    }

    /// Starts the refinement from `tree` rather than from the distance tree. It is first [made to
    /// suit the data](phylo_fit::Refiner::start), with a [`Warning`](crate::Warning) if its taxa
    /// differ. Without refinement it is kept as the result, and gets lengths and any tests. Its
    /// polytomies then stay, unless a likelihood needs them resolved.
    #[must_use]
    pub fn start_tree(mut self, tree: Tree) -> Self {
        self.options.start_trees = vec![tree];
        self
    }

    /// [Tests each branch](phylo_ml::Refiner::test_branches) by likelihood. The tests are in
    /// [`Supertree::refinement`](crate::Supertree::refinement). Without a likelihood search the
    /// tree keeps its shape, and gets the likelihood's lengths.
    #[must_use]
    pub fn test_branches(mut self, test: bool) -> Self {
        self.options.test_branches = test;
        self
    }

    /// Sets the seed of a thorough search and of the tests. The default is 1.
    #[must_use]
    pub fn seed(mut self, seed: u64) -> Self {
        self.options.seed = seed;
        self
    }

    /// Reports every stage to `progress`.
    #[must_use]
    pub fn progress(mut self, progress: Progress) -> Self {
        self.options.progress = progress;
        self
    }
}

/// Builds a tree with the default options. See [`Pipeline`].
///
/// ```
/// use phylo_supertree::{Gene, build};
///
/// let genes = [
///     Gene::tree("slow", "((a:1,b:1):1,c:1,d:2);".parse()?),
///     Gene::tree("fast", "((a:2,b:2):2,c:2,e:6);".parse()?),
/// ];
/// assert_eq!(build(&genes)?.tree.taxa().len(), 5);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// As [`Pipeline::build`].
pub fn build(genes: &[Gene]) -> Result<Supertree, Error> {
    Pipeline::new().build(genes)
}

impl Pipeline {
    /// Builds the tree, with its diagnostics.
    ///
    /// ```
    /// use phylo_supertree::{Gene, Method, Pipeline};
    ///
    /// let genes = [
    ///     Gene::tree("slow", "((a:1,b:1):1,c:1,d:2);".parse()?),
    ///     Gene::tree("fast", "((a:2,b:2):2,c:2,e:6);".parse()?),
    /// ];
    /// assert_eq!(Pipeline::new().method(Method::Nj).build(&genes)?.methods.joining, Some(Method::Nj));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If there are no data, an option does not suit a gene, a published merge fails, the taxa are
    /// not connected, or the job is cancelled or too large.
    pub fn build(&self, genes: &[Gene]) -> Result<Supertree, Error> {
        let options = Options { keep_distances: true, ..self.options.clone() };
        let (choices, plan) = self.plan(genes, &options)?;
        Job::new(genes, &options, &choices).supertree(plan)
    }

    fn plan(&self, genes: &[Gene], options: &Options) -> Result<(Choices, Plan), Error> {
        let (mut choices, plan) =
            plan(&Shape::of(genes), options).map_err(|error| match error {
                Error::Memory { needed, .. } => {
                    phylo_core::Error::OutOfMemory(needed.into()).into()
                }
                other => other,
            })?;
        if let Some(edges) = self.settled {
            choices = choices.settled(edges);
        }
        Ok((choices, plan))
    }

    /// The search that will be made on these genes, with [`Refine::Auto`] decided.
    ///
    /// Today alignments get [`Refine::ThoroughLikelihood`], with [models by their
    /// size](phylo_ml::Refiner::models_by_size) unless one was set. Gene trees get
    /// [`Refine::GeneTrees`]. Genotypes, matrices and any mix get [`Refine::LeastSquares`].
    ///
    /// ```
    /// use phylo_supertree::{Gene, Pipeline, Refine};
    ///
    /// let genes = [Gene::tree("rbcL", "((a:1,b:1):1,c:1,d:2);".parse()?)];
    /// assert_eq!(Pipeline::new().refine(Refine::Auto).refine_for(&genes)?, Refine::GeneTrees);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If likelihood is asked of a gene that has no sequences, or [`Refine::GeneTrees`] of one that
    /// is no tree.
    pub fn refine_for(&self, genes: &[Gene]) -> Result<Refine, Error> {
        Ok(Choices::new(&Shape::of(genes), &self.options)?.refine)
    }

    /// Builds a tree of the same shape as [`build`](Self::build) and nothing else, for resampling.
    /// From gene trees, its lengths are rough, and may be in edges. See
    /// [`for_replicates_of`](Self::for_replicates_of).
    ///
    /// ```
    /// use phylo_supertree::{Gene, Pipeline, build, phylo_core::compare};
    ///
    /// let genes = [
    ///     Gene::tree("slow", "((a:1,b:1):1,c:1,d:2);".parse()?),
    ///     Gene::tree("fast", "((a:2,b:2):2,c:2,e:6);".parse()?),
    /// ];
    /// assert_eq!(
    ///     compare::robinson_foulds(&Pipeline::new().build_tree(&genes)?, &build(&genes)?.tree)
    ///         .count(),
    ///     0
    /// );
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`build`](Self::build).
    pub fn build_tree(&self, genes: &[Gene]) -> Result<Tree, Error> {
        Job::new(genes, &self.options, &self.plan(genes, &self.options)?.0).tree()
    }

    /// The pipeline for a bootstrap of `main`, which this one built. It keeps the choice that
    /// [`Edges::Auto`] made there. It has no starting tree, which would lend its branches support.
    ///
    /// ```
    /// use phylo_supertree::{Bootstrap, Gene, Pipeline};
    ///
    /// let genes =
    ///     ["one", "two"].map(|name| Gene::tree(name, "((a:1,b:1):1,c:1,d:2);".parse().unwrap()));
    /// let main = Pipeline::new().build(&genes)?;
    /// let again = Pipeline::new().for_replicates_of(&main);
    /// let support =
    ///     Bootstrap::new(10).support(&genes, &main.tree, |genes| again.build_tree(genes))?;
    /// assert!(main.tree.nodes().any(|node| support.percent(node) == Some(100.0)));
    /// # Ok::<(), phylo_supertree::Error>(())
    /// ```
    #[must_use]
    pub fn for_replicates_of(&self, main: &Supertree) -> Self {
        let options =
            Options { start_trees: Vec::new(), test_branches: false, ..self.options.clone() };
        Self { options, settled: Some(main.diagnostics.edges) }
    }

    /// The genes cut to each group of taxa that distances link, largest first, so that each group
    /// can have a tree of its own. A taxon with no distance is a group of one.
    ///
    /// ```
    /// use phylo_supertree::{Gene, Pipeline};
    ///
    /// let genes =
    ///     [Gene::tree("one", "(a:1,b:1);".parse()?), Gene::tree("two", "(x:1,y:1,z:1);".parse()?)];
    /// let groups = Pipeline::new().groups(&genes)?;
    /// assert_eq!([groups[0][0].name(), groups[1][0].name()], ["two", "one"]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If there are no data, an option does not suit a gene, or the job is cancelled or too large.
    pub fn groups(&self, genes: &[Gene]) -> Result<Vec<Vec<Gene>>, Error> {
        Job::new(genes, &self.options, &self.plan(genes, &self.options)?.0).groups()
    }

    /// Stops at the merged distances. Here [`Edges::Auto`] sums lengths whenever there are any.
    ///
    /// ```
    /// use phylo_supertree::{Gene, Pipeline};
    ///
    /// let genes = [
    ///     Gene::tree("slow", "((a:1,b:1):1,c:1,d:2);".parse()?),
    ///     Gene::tree("fast", "((a:2,b:2):2,c:2,e:6);".parse()?),
    /// ];
    /// assert_eq!(Pipeline::new().build_matrix(&genes)?.supermatrix.distances.between("d", "e"), None);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`build`](Self::build), except that the taxa need not be connected.
    pub fn build_matrix(&self, genes: &[Gene]) -> Result<Combined, Error> {
        let options = self.options.for_distances();
        Job::new(genes, &options, &self.plan(genes, &options)?.0).combined()
    }
}
