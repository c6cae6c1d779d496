//! From each gene to its own distances: a matrix in a small job, and made on demand in a large one.

mod cause;
mod lazy;
mod recipe;

use std::{
    borrow::Cow,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

pub(crate) use cause::{Cause, is_short_overlap};
use phylo_coalescent::{Paths, without_empty_branches};
use phylo_core::{
    Alignment, Alphabet, DistanceMatrix, Progress, Taxa, Tree,
    triangle::{index, row_start},
};
use phylo_ml::{ConstantSites, Estimator};
use phylo_sdm::{Combiner, Source, Supermatrix};
use rayon::prelude::*;
pub(crate) use recipe::Recipe;

use self::{
    cause::Overlaps,
    lazy::{Lazy, Maker, Shared},
};
use crate::{
    Edges, Error, Gene, ModelChoice, ModelName, Options,
    gene::{Data, usual_length},
};

/// Fewer distances than this, in all genes, are measured on the calling thread.
const PARALLEL_FROM: usize = 20_000;

/// The genes' own matrices, and their merger.
pub(crate) struct Stage<'a> {
    pub(crate) genes: Cow<'a, [Gene]>,
    pub(crate) edges: Edges,
    pub(crate) sources: Vec<Source>,
    pub(crate) holes: Vec<GeneHoles>,
    pub(crate) supermatrix: Arc<Supermatrix>,
}

impl Stage<'_> {
    /// The sources of the genes that are not alignments.
    pub(crate) fn into_sources(self) -> Vec<Option<Source>> {
        let both = self.sources.into_iter().zip(self.genes.iter());
        both.map(|(source, gene)| gene.as_alignment().is_none().then_some(source)).collect()
    }
}

/// What is known of a gene's own holes.
pub(crate) enum GeneHoles {
    /// Each one's place in the lower triangle, ascending.
    Listed(Vec<(usize, Cause)>),
    Lazy(Arc<Lazy>),
}

impl GeneHoles {
    pub(crate) fn count(&self, cause: Cause) -> usize {
        match self {
            Self::Listed(holes) => holes.iter().filter(|hole| hole.1 == cause).count(),
            Self::Lazy(gene) => gene.count(cause),
        }
    }

    /// The cause for a pair that is known to be a hole.
    pub(crate) fn cause(&self, i: usize, j: usize) -> Cause {
        match self {
            Self::Listed(holes) => holes
                .binary_search_by_key(&index(i, j), |hole| hole.0)
                .map_or(Cause::NotGiven, |at| holes[at].1),
            Self::Lazy(gene) => gene.cause(i, j),
        }
    }
}

/// What all genes of one merge have in common.
#[derive(Clone, Copy)]
struct Job {
    edges: Edges,
    /// Beside sequences, a tree or matrix must have its noise in the same terms: that of its
    /// sites.
    has_sequences: bool,
    usual_length: f64,
    /// Of all alignments.
    sites: usize,
    drops_short_overlaps: bool,
}

pub(crate) struct Measuring<'a> {
    pub(crate) options: &'a Options,
    pub(crate) recipe: Recipe,
}

impl Measuring<'_> {
    pub(crate) fn stage<'a>(
        &self,
        genes: Cow<'a, [Gene]>,
        edges: Edges,
    ) -> Result<Stage<'a>, Error> {
        if genes.iter().all(|gene| gene.taxa().is_empty()) {
            return Err(Error::NoData);
        }
        let merge = |drops_short_overlaps: bool| {
            let (sources, holes) = self.measure(&genes, edges, drops_short_overlaps)?;
            let mut combiner = Combiner::new()
                .method(self.options.combine)
                .progress(self.options.progress.part(0.5..1.0));
            if let Some(weighting) = self.options.weighting {
                combiner = combiner.weighting(weighting);
            }
            let supermatrix = combiner.combine(&sources)?.into();
            Ok::<_, Error>(Stage { genes: genes.clone(), edges, sources, holes, supermatrix })
        };
        let stage = merge(self.recipe.drops_short_overlaps)?;
        // A short overlap that is some taxon's only link is better than none. It draws a warning.
        let has_dropped = self.recipe.drops_short_overlaps
            && stage.holes.iter().any(|holes| holes.count(Cause::ShortOverlap) > 0);
        let groups = |stage: &Stage<'_>| stage.supermatrix.distances.connected_groups().len();
        if has_dropped && self.recipe.must_link && groups(&stage) > 1 {
            let with_short = merge(false)?;
            return Ok(if groups(&with_short) < groups(&stage) { with_short } else { stage });
        }
        Ok(stage)
    }

    /// One source for each gene, in the order given.
    fn measure(
        &self,
        genes: &[Gene],
        edges: Edges,
        drops_short_overlaps: bool,
    ) -> Result<(Vec<Source>, Vec<GeneHoles>), Error> {
        let has_sequences = genes.iter().any(|gene| gene.as_alignment().is_some());
        let job = Job {
            edges,
            has_sequences,
            usual_length: usual_length(genes),
            sites: genes.iter().filter_map(Gene::as_alignment).map(Alignment::site_count).sum(),
            drops_short_overlaps,
        };
        let pairs: usize = genes.iter().map(|gene| row_start(gene.data.samples().len())).sum();
        let done = AtomicUsize::new(0);
        let one = |gene: &Gene| {
            let done = done.fetch_add(1, Ordering::Relaxed);
            let progress =
                self.options.progress.part(0.0..0.5).step("distances", done, genes.len());
            progress.report("", 0, 1)?;
            let lazy = if self.recipe.on_demand { self.lazy(gene, job)? } else { None };
            let (source, holes) = lazy.map_or_else(|| self.held(gene, job, progress), Ok)?;
            Ok((source.length(gene.length.unwrap_or(job.usual_length)), holes))
        };
        let measured: Vec<Result<_, Error>> = if pairs < PARALLEL_FROM {
            genes.iter().map(one).collect()
        } else {
            genes.par_iter().map(one).collect()
        };
        measured.into_iter().collect()
    }

    fn estimator(&self, gene: &Gene, alignment: &Alignment, job: Job) -> Estimator {
        let model = self.options.model_of(gene).for_distances();
        let is_open = model == ModelChoice::default() && alignment.alphabet() == Alphabet::Dna;
        let counted = if let Some(ConstantSites::Counted(counts)) = self.options.constant_sites {
            Some(counts)
        } else {
            None
        };
        let model = match is_open {
            true if gene.has_genotypes() && counted.is_none() => ModelName::AlleleSharing.into(),
            true if self.recipe.counts_differences => ModelName::P.into(),
            true if self.options.is_published() => ModelName::K2p.into(),
            _ => model,
        };
        let constant = share_of(counted.unwrap_or_default(), alignment, job.sites);
        let estimator = Estimator::new().model(model).constant_sites(constant);
        estimator.triplets(self.options.triplets).min_overlap(self.options.min_overlap.unwrap_or(0))
    }

    fn overlaps(&self, gene: &Gene, job: Job) -> Overlaps {
        let of_rows = |rows| {
            Overlaps::new(rows, &gene.species, self.options.min_overlap, job.drops_short_overlaps)
        };
        gene.as_alignment().map(of_rows).unwrap_or_default()
    }

    /// A gene's tree, with the lengths that its paths are to sum; `None` if it is no tree.
    fn path_tree<'g>(&self, gene: &'g Gene, edges: Edges) -> Result<Option<Cow<'g, Tree>>, Error> {
        match gene.as_tree() {
            Some(tree) if edges == Edges::Topology => {
                let mut counted = without_empty_branches(tree).unrooted();
                let each = if counted.taxa().len() == 2 { 0.5 } else { 1.0 };
                counted.branches().try_for_each(|node| counted.set_length(node, Some(each)))?;
                Ok(Some(Cow::Owned(counted)))
            }
            None if edges == Edges::Topology => {
                Err(Error::NeedsTrees { step: "counting edges", gene: gene.name.clone() })
            }
            Some(tree) if !tree.has_lengths() => Err(Error::NoLengths(gene.name.clone())),
            tree => Ok(tree.map(Cow::Borrowed)),
        }
    }

    /// `None` for a gene that is a matrix already, or has no pair.
    fn lazy(&self, gene: &Gene, job: Job) -> Result<Option<(Source, GeneHoles)>, Error> {
        let (maker, has_noise) = match (self.path_tree(gene, job.edges)?, gene.as_alignment()) {
            (Some(_), _) if gene.has_many_copies() => return Ok(None),
            (Some(tree), _) => {
                let paths = Paths::new(&tree, |node| tree.length(node).unwrap_or_default());
                (Maker::Tree(paths, gene.length.unwrap_or(job.usual_length)), job.has_sequences)
            }
            (None, Some(alignment)) if alignment.taxa().len() > 1 => {
                let pairs = self
                    .estimator(gene, alignment, job)
                    .prepare(alignment)
                    .map_err(|cause| failed(gene, cause))?;
                (
                    Maker::Sequences(pairs.into(), weight(gene, alignment)),
                    !self.options.is_published(),
                )
            }
            _ => return Ok(None),
        };
        let samples = gene.data.samples();
        let samples =
            if samples.name_order().is_sorted() { samples.clone() } else { Taxa::union([samples]) };
        let (taxa, members) = if gene.species.is_empty() {
            (samples, None)
        } else {
            let (taxa, members) = gene.species.groups(&samples);
            (taxa, Some(members))
        };
        let lazy = Arc::new(Lazy::new(taxa, maker, members, has_noise, self.overlaps(gene, job)));
        Ok(Some((Source::on_demand(&gene.name, Shared(lazy.clone())), GeneHoles::Lazy(lazy))))
    }

    fn held(
        &self,
        gene: &Gene,
        job: Job,
        progress: Progress,
    ) -> Result<(Source, GeneHoles), Error> {
        let by_species = |samples| {
            if gene.species.is_empty() { Ok(samples) } else { gene.species.average(&samples) }
        };
        let distances = match (self.path_tree(gene, job.edges)?, &*gene.data) {
            (Some(tree), _) if gene.has_many_copies() => gene.species.average_paths(&tree)?,
            (Some(tree), _) => by_species(tree.path_lengths()?)?,
            (None, Data::Matrix(matrix)) => by_species(matrix.clone())?,
            (None, Data::Alignment(alignment)) if alignment.taxa().len() > 1 => {
                let found = self
                    .estimator(gene, alignment, job)
                    .progress(progress)
                    .estimate(alignment)
                    .map_err(|cause| failed(gene, cause))?;
                let [distances, variances, sites] =
                    [found.distances, found.variances, found.shared_sites].map(by_species);
                return self.of_sequences(
                    (gene, job),
                    [distances?, variances?, sites?],
                    weight(gene, alignment),
                );
            }
            (None, data) => by_species(DistanceMatrix::new(data.samples().clone())?)?,
        };
        let missing = distances.lower_triangle().iter().enumerate().filter(|(_, d)| d.is_nan());
        let (taxa, holes) = (
            distances.taxa().clone(),
            GeneHoles::Listed(missing.map(|(at, _)| (at, Cause::NotGiven)).collect()),
        );
        let sites = job
            .has_sequences
            .then(|| DistanceMatrix::from_fn(taxa, |_, _| gene.length.or(Some(job.usual_length))));
        Ok((
            sites
                .transpose()?
                .into_iter()
                .fold(Source::new(&gene.name, distances), Source::shared_sites),
            holes,
        ))
    }

    fn of_sequences(
        &self,
        (gene, job): (&Gene, Job),
        [mut distances, variances, sites]: [DistanceMatrix; 3],
        weight: f64,
    ) -> Result<(Source, GeneHoles), Error> {
        let (overlaps, mut holes) = (self.overlaps(gene, job), Vec::new());
        for (at, (i, j)) in
            (0..distances.len()).flat_map(|i| (0..i).map(move |j| (i, j))).enumerate()
        {
            if let Some(cause) =
                overlaps.cause([i, j], distances.lower_triangle()[at], sites.lower_triangle()[at])
            {
                holes.push((at, cause));
                if cause == Cause::ShortOverlap {
                    distances.set(i, j, None)?;
                }
            }
        }
        let holes = GeneHoles::Listed(holes);
        let source = Source::new(&gene.name, distances);
        // The published methods take the variance to be d²/ℓ.
        if self.options.is_published() {
            return Ok((source, holes));
        }
        let times = |table: DistanceMatrix, factor: f64| {
            let (taxa, mut values) = table.into_lower_triangle();
            values.iter_mut().for_each(|value| *value *= factor);
            DistanceMatrix::from_lower_triangle(taxa, values)
        };
        Ok((
            source.variances(times(variances, 1.0 / weight)?).shared_sites(times(sites, weight)?),
            holes,
        ))
    }
}

/// How many times each site counts, where a gene was given another length than its own.
fn weight(gene: &Gene, alignment: &Alignment) -> f64 {
    gene.length
        .filter(|&length| length > 0.0)
        .map_or(1.0, |length| length / alignment.site_count().max(1) as f64)
}

pub(crate) fn failed(gene: &Gene, cause: phylo_ml::Error) -> Error {
    Error::Gene { gene: gene.name.clone(), cause: cause.into() }
}

/// A gene's share of the `counts` of constant sites, by its length among all the genes' `sites`.
pub(crate) fn share_of(counts: [u64; 4], gene: &Alignment, sites: usize) -> [u64; 4] {
    counts
        .map(|count| (count as f64 * gene.site_count() as f64 / sites.max(1) as f64).round() as u64)
}

/// See [`Pipeline::distances`](crate::Pipeline::distances).
pub(crate) fn of_one_gene(gene: &Gene, options: &Options) -> Result<phylo_ml::Distances, Error> {
    let rows = gene.require_sequences("distances")?;
    if options.model_or(None).needs_a_tree() {
        return Err(Error::other(
            "distances take no choice by BIC, invariant sites, free rates or correction for constant sites",
        ));
    }
    let recipe = Recipe::new(&crate::shape::Shape::of(std::slice::from_ref(gene)), options);
    let job = Job {
        edges: recipe.edges,
        has_sequences: true,
        usual_length: 1.0,
        sites: rows.site_count(),
        drops_short_overlaps: false,
    };
    let estimator =
        Measuring { options, recipe }.estimator(gene, rows, job).progress(options.progress.clone());
    // A taxon with no data stays in the matrix, with holes.
    let absent = gene.mentioned.iter().filter(|name| !gene.taxa().contains(name));
    let absent = Vec::from_iter(absent.map(|name| (name, vec![b'-'; rows.site_count()])));
    let mut found = match absent.is_empty() {
        true => estimator.estimate(rows)?,
        false => {
            let all = rows.rows().chain(absent.iter().map(|(name, row)| (*name, &row[..])));
            estimator.estimate(&Alignment::with_alphabet(all, rows.alphabet())?)?
        }
    };
    if !gene.species.is_empty() {
        for matrix in [&mut found.distances, &mut found.variances, &mut found.shared_sites] {
            *matrix = gene.species.average(matrix)?;
        }
    }
    Ok(found)
}
