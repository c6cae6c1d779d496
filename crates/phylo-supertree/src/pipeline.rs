use std::borrow::Cow;

use phylo_agglom::{Agglomeration, Agglomerator};
use phylo_core::{Alignment, Alphabet, Progress, Taxa, Tree, compare};
use phylo_ml::{Refinement, Refiner};
use phylo_sdm::{Combiner, Source, Supermatrix, Weighting};

use crate::{
    Combine, Diagnostics, Error, Gene, Method, ModelChoice, ModelName, Warning, fit_lengths,
    gene::name_order,
    measure::{GeneHoles, without_empty_branches},
};

/// Builds a tree with the default options. See [`Pipeline`].
///
/// # Errors
/// As [`Pipeline::build`].
pub fn build(genes: &[Gene]) -> Result<Supertree, Error> {
    Pipeline::new().build(genes)
}

/// How a gene tree becomes distances.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Edges {
    /// The best we know, which later versions may improve. Today it builds the tree both ways, and
    /// counts edges if that tree shares more splits with the gene trees. It has no choice if a tree
    /// lacks lengths, or if some genes are not trees; under a published merge it prefers lengths.
    #[default]
    Auto,
    /// Sums the branch lengths along each path.
    Lengths,
    /// Counts the branches along each path. This resists long branches and conflict between
    /// genes. Inner branches under 10⁻⁴ of their tree's mean length are not counted.
    /// The tree's lengths are then fitted to the summed lengths by [`fit_lengths`].
    Topology,
}

/// What is done to the distance tree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Refine {
    /// Nothing.
    #[default]
    None,
    /// It is improved by maximum likelihood, with a rate and a model for each gene. See [`Refiner`].
    Likelihood,
}

/// A tree of all genes, and what to know before trusting it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Supertree {
    /// The unrooted tree.
    pub tree: Tree,
    /// The merged distances and their variances. They count edges only if no gene tree had lengths.
    pub supermatrix: Supermatrix,
    /// Coverage, holes, rates, fit and warnings.
    pub diagnostics: Diagnostics,
    /// The likelihoods and models, if the tree was refined. Genes are in the order given.
    pub refinement: Option<Refinement>,
}

/// The merged distances of all genes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Merged {
    /// The distances and their variances.
    pub supermatrix: Supermatrix,
    /// Coverage, holes, rates and warnings. Fit is measured against the merged distances.
    pub diagnostics: Diagnostics,
}

/// Genes to distances, distances to one matrix, and that matrix to an unrooted tree.
///
/// The steps are [`Estimator`](phylo_ml::Estimator), [`Combiner`] and [`Agglomerator`], whose pages
/// give the formulas, costs, and rules for holes and ties. A taxon with no distance at all is left
/// out with a [`Warning`]. The result does not depend on the order of rows, the order of genes
/// with distinct names, or the thread count.
///
/// ```
/// use phylo_supertree::{Combine, Gene, Method, Pipeline};
///
/// let genes = [
///     Gene::tree("one", "((a:1,b:2):1,c:1,d:3);".parse()?),
///     Gene::tree("two", "(b:6,c:2,(d:4,e:4):2);".parse()?),
/// ];
/// let published = Pipeline::new().combine(Combine::Sdm).method(Method::Bionj).build(&genes)?;
/// let rates: Vec<f64> = published.diagnostics.genes.iter().filter_map(|gene| gene.rate).collect();
/// assert!((rates[1] / rates[0] - 2.0).abs() < 1e-9);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Pipeline {
    model: ModelChoice,
    pub(crate) triplets: bool,
    combine: Combine,
    combiner: Combiner,
    edges: Edges,
    method: Method,
    candidates: usize,
    zero_negative_lengths: bool,
    largest_group: bool,
    refine: Refine,
    pub(crate) progress: Progress,
}

impl Default for Pipeline {
    fn default() -> Self {
        Self {
            model: ModelChoice::default(),
            triplets: false,
            combine: Combine::Auto,
            combiner: Combiner::new(),
            edges: Edges::Auto,
            method: Method::Mvr,
            candidates: 15,
            zero_negative_lengths: false,
            largest_group: false,
            refine: Refine::None,
            progress: Progress::default(),
        }
    }
}

/// The genes' own matrices, and their merger.
pub(crate) struct Stage<'a> {
    pub(crate) genes: Cow<'a, [Gene]>,
    pub(crate) edges: Edges,
    pub(crate) sources: Vec<Source>,
    pub(crate) holes: Vec<GeneHoles>,
    pub(crate) supermatrix: Supermatrix,
}

/// Everything that a run finds, before it is described.
struct Outcome<'a> {
    stage: Stage<'a>,
    edges: Edges,
    joined: Agglomeration,
    refinement: Option<Refinement>,
    warnings: Vec<Warning>,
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
        self.model = model.into();
        self
    }

    /// Estimates each gene's distances by [3Dist](phylo_ml::Estimator::triplets).
    #[must_use]
    pub fn triplets(mut self, triplets: bool) -> Self {
        self.triplets = triplets;
        self
    }

    /// Sets how the genes are merged.
    #[must_use]
    pub fn combine(mut self, combine: Combine) -> Self {
        self.combine = combine;
        self
    }

    /// Sets the genes' weights in a published merge.
    #[must_use]
    pub fn weighting(mut self, weighting: Weighting) -> Self {
        self.combiner = self.combiner.weighting(weighting);
        self
    }

    /// Sets how gene trees become distances.
    #[must_use]
    pub fn edges(mut self, edges: Edges) -> Self {
        self.edges = edges;
        self
    }

    /// Sets the tree builder. Only MVR\* is given the merged variances.
    #[must_use]
    pub fn method(mut self, method: Method) -> Self {
        self.method = method;
        self
    }

    /// See [`Agglomerator::candidates`].
    #[must_use]
    pub fn candidates(mut self, count: usize) -> Self {
        self.candidates = count;
        self
    }

    /// See [`Agglomerator::zero_negative_lengths`].
    #[must_use]
    pub fn zero_negative_lengths(mut self, zero: bool) -> Self {
        self.zero_negative_lengths = zero;
        self
    }

    /// If the taxa fall into unconnected groups, builds the tree of the largest rather than failing.
    #[must_use]
    pub fn largest_group(mut self, largest: bool) -> Self {
        self.largest_group = largest;
        self
    }

    /// Sets what is done to the distance tree.
    #[must_use]
    pub fn refine(mut self, refine: Refine) -> Self {
        self.refine = refine;
        self
    }

    /// Reports every stage to `progress`.
    #[must_use]
    pub fn progress(mut self, progress: Progress) -> Self {
        self.progress = progress;
        self
    }

    /// Builds the tree, with its diagnostics.
    ///
    /// # Errors
    /// If there are no data, an option does not suit a gene, a published merge fails, the taxa are
    /// not connected, or the job is cancelled or too large.
    pub fn build(&self, genes: &[Gene]) -> Result<Supertree, Error> {
        let Outcome { stage, edges, joined, refinement, warnings } = self.run(genes, true)?;
        let mut diagnostics =
            Diagnostics::new(genes, &stage, &joined.tree.path_lengths()?, edges, warnings);
        (diagnostics.undetermined, diagnostics.negative_branches) =
            (joined.undetermined, joined.negative_branches);
        for (gene, &rate) in
            diagnostics.genes.iter_mut().zip(refinement.iter().flat_map(|refined| &refined.rates))
        {
            gene.rate = gene.rate.and(Some(rate));
        }
        Ok(Supertree { tree: joined.tree, supermatrix: stage.supermatrix, diagnostics, refinement })
    }

    /// Builds a tree of the same shape as [`build`](Self::build) and nothing else, for resampling.
    /// Where edges are counted, its lengths are left in edges. For replicates to use the main tree's
    /// method, first set [`edges`](Self::edges) to [`Diagnostics::edges`].
    ///
    /// # Errors
    /// As [`build`](Self::build).
    pub fn tree(&self, genes: &[Gene]) -> Result<Tree, Error> {
        Ok(self.run(genes, false)?.joined.tree)
    }

    /// Stops at the merged distances. Here [`Edges::Auto`] sums lengths whenever there are any.
    ///
    /// # Errors
    /// As [`build`](Self::build), except that the taxa need not be connected.
    pub fn merge(&self, genes: &[Gene]) -> Result<Merged, Error> {
        let edges = self.first_edges(genes);
        let stage = self.stage(genes.into(), edges)?;
        let warnings =
            Vec::from_iter((edges == Edges::Topology).then_some(Warning::LengthsInEdges));
        let diagnostics =
            Diagnostics::new(genes, &stage, &stage.supermatrix.distances, edges, warnings);
        Ok(Merged { supermatrix: stage.supermatrix, diagnostics })
    }

    /// Lengths, unless counting is asked for or is all that is possible.
    fn first_edges(&self, genes: &[Gene]) -> Edges {
        match self.edges {
            Edges::Auto if are_trees(genes) && !genes.iter().all(has_lengths) => Edges::Topology,
            Edges::Auto => Edges::Lengths,
            chosen => chosen,
        }
    }

    pub(crate) fn is_published(&self) -> bool {
        matches!(self.combine, Combine::Sdm | Combine::SdmScale | Combine::Acs)
    }

    pub(crate) fn distance_model(&self, alignment: &Alignment) -> ModelChoice {
        let as_in_the_papers = self.is_published()
            && alignment.alphabet() == Alphabet::Dna
            && self.model == ModelChoice::default();
        if as_in_the_papers { ModelName::K2p.into() } else { self.model.clone() }
    }

    fn stage<'a>(&self, genes: Cow<'a, [Gene]>, edges: Edges) -> Result<Stage<'a>, Error> {
        if genes.iter().all(|gene| gene.taxa().is_empty()) {
            return Err(Error::NoData);
        }
        let (sources, holes) = self.measure(&genes, edges)?;
        let supermatrix = self
            .combiner
            .clone()
            .method(self.combine)
            .progress(self.progress.clone())
            .combine(&sources)?;
        Ok(Stage { genes, edges, sources, holes, supermatrix })
    }

    fn run<'a>(&self, genes: &'a [Gene], with_lengths: bool) -> Result<Outcome<'a>, Error> {
        if self.refine == Refine::Likelihood {
            genes.iter().try_for_each(|gene| {
                gene.require_sequences("refinement by likelihood").map(drop)
            })?;
        }
        let (mut edges, mut warnings) = (self.first_edges(genes), Vec::new());
        let mut stage = self.stage(genes.into(), edges)?;
        let mut joined = self.join(&stage.supermatrix, &mut warnings)?;
        if self.edges == Edges::Auto
            && edges == Edges::Lengths
            && are_trees(genes)
            && genes.len() > 1
            && !self.is_published()
        {
            let counted = self
                .join(&self.stage(genes.into(), Edges::Topology)?.supermatrix, &mut Vec::new())?;
            if agreement(&counted.tree, genes) > agreement(&joined.tree, genes) {
                (edges, joined) = (Edges::Topology, counted);
            }
        }
        if edges == Edges::Topology && with_lengths {
            stage = self.give_lengths(genes, stage, &mut joined, &mut warnings)?;
        }
        let refinement = (self.refine == Refine::Likelihood)
            .then(|| self.refined(&stage, &joined.tree))
            .transpose()?;
        if let Some(refined) = &refinement {
            (joined.tree, joined.negative_branches) = (refined.tree.clone(), 0);
        }
        Ok(Outcome { stage, edges, joined, refinement, warnings })
    }

    /// Fits lengths to a tree from counted edges, if the gene trees that have any cover its taxa.
    fn give_lengths<'a>(
        &self,
        genes: &[Gene],
        mut stage: Stage<'a>,
        joined: &mut Agglomeration,
        warnings: &mut Vec<Warning>,
    ) -> Result<Stage<'a>, Error> {
        let (measured, bare): (Vec<Gene>, Vec<Gene>) = genes.iter().cloned().partition(has_lengths);
        let covered = Taxa::union(measured.iter().map(Gene::taxa));
        if joined.tree.taxa().iter().any(|name| !covered.contains(name)) {
            warnings.push(Warning::LengthsInEdges);
            return Ok(stage);
        }
        if stage.edges == Edges::Topology {
            drop(stage);
            stage = self.stage(measured.into(), Edges::Lengths)?;
        }
        let fit = fit_lengths(
            &joined.tree,
            &stage.supermatrix.distances,
            Some(&stage.supermatrix.variances),
        )?;
        (joined.tree, joined.negative_branches) = (fit.tree, 0);
        warnings.extend((!bare.is_empty()).then(|| {
            Warning::TreesWithoutLengths(bare.into_iter().map(|gene| gene.name).collect())
        }));
        warnings.extend(
            (fit.undetermined > 0).then_some(Warning::UndeterminedLengths(fit.undetermined)),
        );
        Ok(stage)
    }

    fn join(
        &self,
        supermatrix: &Supermatrix,
        warnings: &mut Vec<Warning>,
    ) -> Result<Agglomeration, Error> {
        let mut distances = Cow::Borrowed(&supermatrix.distances);
        let groups = distances.connected_groups();
        let linked = groups.iter().take_while(|group| group.len() > 1).count();
        let kept = if self.largest_group {
            1
        } else if linked == 0 {
            groups.len()
        } else {
            linked
        };
        if kept < groups.len() {
            let mut left_out: Vec<String> =
                groups[kept..].iter().flatten().map(|&i| distances.taxa()[i].into()).collect();
            left_out.sort();
            warnings.push(Warning::UnconnectedTaxa(left_out));
            distances = Cow::Owned(distances.select(&groups[..kept].concat())?);
        }
        let builder = Agglomerator::new().method(self.method).candidates(self.candidates);
        let builder = builder
            .zero_negative_lengths(self.zero_negative_lengths)
            .progress(self.progress.clone());
        Ok(if self.method == Method::Mvr {
            builder.variances(&supermatrix.variances)
        } else {
            builder
        }
        .build(distances)?)
    }

    fn refined(&self, stage: &Stage<'_>, tree: &Tree) -> Result<Refinement, Error> {
        let order = name_order(&stage.genes);
        let alignments: Vec<Alignment> = order
            .iter()
            .filter_map(|&at| stage.genes[at].sequences())
            .map(|alignment| alignment.restrict(|name| tree.taxa().contains(name)))
            .collect();
        let rates: Vec<f64> = order
            .iter()
            .map(|&at| stage.supermatrix.sources[at].rate().abs().clamp(1e-3, 1e3))
            .collect();
        let mut refined = Refiner::new()
            .model(self.model.clone())
            .rates(&rates)
            .progress(self.progress.clone())
            .refine(&alignments, tree)?;
        let mut fits: Vec<_> =
            order.into_iter().zip(refined.rates.into_iter().zip(refined.models)).collect();
        fits.sort_by_key(|&(at, _)| at);
        (refined.rates, refined.models) = fits.into_iter().map(|(_, fit)| fit).unzip();
        Ok(refined)
    }
}

fn are_trees(genes: &[Gene]) -> bool {
    genes.iter().all(|gene| gene.as_tree().is_some())
}

fn has_lengths(gene: &Gene) -> bool {
    gene.as_tree().is_some_and(Tree::has_lengths)
}

/// How many of the gene trees' splits `tree` has.
fn agreement(tree: &Tree, genes: &[Gene]) -> usize {
    let shared = |own: &Tree| {
        compare::shared_splits(&without_empty_branches(own), tree)
            .into_iter()
            .filter(|&found| found == Some(true))
            .count()
    };
    genes.iter().filter_map(Gene::as_tree).map(shared).sum()
}
