//! The one way to start a run.

use phylo_agglom::Method;
use phylo_core::{DistanceMatrix, Float, Progress, Tree};
use phylo_ml::{Distances, ModelChoice, TreeTest};
use phylo_sdm::Method as Combine;

use crate::{
    Combined, Error, Gene, Options, Outcome, Planned, PlannedMatrix, Refine, Replicating, Rooting,
    Selection, Supertree, Supports, Suspect, run, screen::screen, select::select,
};

/// From genes, or a lone matrix, to a finished tree, as the `phylo` command and the Python package
/// do it.
///
/// With no options it gives the best tree that we know for the input, with support.
///
/// | Input | Search | Support |
/// |---|---|---|
/// | Alignments | [Likelihood](phylo_ml::Refiner) | The ultrafast bootstrap |
/// | Gene trees | [On the gene trees](phylo_coalescent::Search) | Local posteriors |
/// | Source trees that overlap little | [Weighted parsimony](phylo_coalescent::SourceSearch) | Its samples |
/// | Matrices, genotypes, or a mix | [Least squares](phylo_fit::Refiner) | Quartets of the distances |
///
/// The methods here set the common options. For the others, make one [`From`] any [`Options`].
///
/// The result depends on the input, the options and the seed alone. Threads and memory change only
/// the time, and so do the order of rows and of genes with distinct names.
#[derive(Clone, Debug, Default)]
pub struct Pipeline {
    options: Options,
}

impl From<Options> for Pipeline {
    fn from(options: Options) -> Self {
        Self { options }
    }
}

impl Pipeline {
    /// With every choice left to the [`Plan`](crate::Plan).
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the search.
    pub fn refine(mut self, refine: Refine) -> Self {
        self.options.refine = Some(refine);
        self
    }

    /// Sets the model of every gene.
    pub fn model(mut self, model: impl Into<ModelChoice>) -> Self {
        self.options.model = Some(model.into());
        self
    }

    /// Names the merge. Unless a search is named too, there is then none.
    pub fn combine(mut self, combine: Combine) -> Self {
        self.options.combine = combine;
        self
    }

    /// Names the rule for joining. Unless a search is named too, there is then none.
    pub fn method(mut self, method: Method) -> Self {
        self.options.method = Some(method);
        self
    }

    /// Sets the kinds of support. [`Supports::default`] is none.
    pub fn support(mut self, kinds: Supports) -> Self {
        self.options.support = Some(kinds);
        self
    }

    /// Sets where the tree is rooted.
    pub fn root(mut self, rooting: Rooting) -> Self {
        self.options.rooting = rooting;
        self
    }

    /// Sets the seed. The default is 1.
    pub fn seed(mut self, seed: u64) -> Self {
        self.options.seed = seed;
        self
    }

    /// Reports the work to `progress`.
    pub fn progress(mut self, progress: Progress) -> Self {
        self.options.progress = progress;
        self
    }

    /// The options that it has.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// Builds the tree: of the largest group, if [several](crate::Groups::All) get one.
    ///
    /// # Errors
    /// As [`plan`](Self::plan) and [`Planned::run`].
    pub fn build(&self, genes: &[Gene]) -> Result<Supertree, Error> {
        if let Replicating::Only(_) = self.options.replicating {
            return Err(Error::other("a range of replicates gives a file, and no tree"));
        }
        first(self.plan(genes)?.run()?)
    }

    /// The same for a lone matrix.
    ///
    /// # Errors
    /// As [`plan_matrix`](Self::plan_matrix) and [`PlannedMatrix::run`].
    pub fn build_from_matrix<T: Float>(
        &self,
        distances: DistanceMatrix<T>,
    ) -> Result<Supertree, Error> {
        first(self.plan_matrix(distances, None)?.run()?)
    }

    /// Plans a run, and refuses at once what cannot work.
    ///
    /// # Errors
    /// If options conflict or do not suit the genes, a name is unknown, a file of replicates or a
    /// checkpoint is of another run, or the run would not fit in memory.
    pub fn plan<'a>(&'a self, genes: &'a [Gene]) -> Result<Planned<'a>, Error> {
        Planned::new(genes, &self.options)
    }

    /// The same for a lone matrix. A complete one is joined in its own memory, if nothing else needs
    /// it.
    ///
    /// # Errors
    /// If options conflict, a name is unknown, or the run would not fit in memory.
    pub fn plan_matrix<T: Float>(
        &self,
        distances: DistanceMatrix<T>,
        variances: Option<DistanceMatrix<T>>,
    ) -> Result<PlannedMatrix<'_, T>, Error> {
        PlannedMatrix::new(distances, variances, &self.options)
    }

    /// Stops at the merged distances. Here [`Edges::Auto`](crate::Edges::Auto) sums lengths whenever
    /// there are any.
    ///
    /// # Errors
    /// If there are no data, an option does not suit a gene, a published merge fails, or the job is
    /// cancelled or too large.
    pub fn merge(&self, genes: &[Gene]) -> Result<Combined, Error> {
        run::merge(genes, &self.options)
    }

    /// The distances of one alignment, with those of a species' samples averaged.
    ///
    /// If its constant sites are missing, with no count of them, a model would take the distances to
    /// be saturated. Unless one is named, genotypes then get allele sharing, and other variable sites
    /// the share that differ.
    ///
    /// # Errors
    /// If the gene is no alignment, or does not suit the model.
    pub fn distances(&self, gene: &Gene) -> Result<Distances, Error> {
        crate::measure::of_one_gene(gene, &self.options)
    }

    /// Stops once what is to be left out has gone: what is [listed](Options::exclude), short
    /// sequences, the suspects, and then rare taxa and small genes. A sequence that is the other
    /// strand is turned round.
    ///
    /// # Errors
    /// If nothing is left, or the outgroup is not.
    pub fn select(&self, genes: &[Gene]) -> Result<Selection, Error> {
        select(genes, &self.options, true)
    }

    /// Lists the sequences that do not fit the other genes, and the genes and taxa that have many,
    /// worst first. The selection is what was screened.
    ///
    /// Each sequence's distances to its nearest relatives are set against those in the other genes,
    /// allowing for the gene's rate, its sites, and how much those genes differ among themselves. So
    /// a fast lineage, a short gene and ordinary conflict between genes are no suspects. It takes
    /// time quadratic in each gene's sequences.
    ///
    /// # Errors
    /// As [`merge`](Self::merge).
    pub fn screen(&self, genes: &[Gene]) -> Result<(Vec<Suspect>, Selection), Error> {
        self.options.check()?;
        let kept = select(genes, &Options { screen: false, ..self.options.clone() }, false)?;
        Ok((screen(&kept.genes, &self.options)?, kept))
    }

    /// [Tests rival trees](phylo_ml::Refiner::test_trees) on the genes, under the models that a run
    /// would use. The sites' values are in the order of the genes.
    ///
    /// # Errors
    /// If a gene is no alignment, or a tree lacks a taxon that has data.
    pub fn test_trees(&self, genes: &[Gene], trees: &[Tree]) -> Result<Vec<TreeTest>, Error> {
        run::test_trees(genes, trees, &self.options)
    }
}

fn first(outcome: Outcome) -> Result<Supertree, Error> {
    outcome.trees.into_iter().next().ok_or(Error::NoData)
}
