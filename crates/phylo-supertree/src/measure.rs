//! From each gene to its own distance matrix.

use std::sync::atomic::{AtomicUsize, Ordering};

use phylo_core::{Alignment, Alphabet, DistanceMatrix, Progress, Tree, ensure_memory};
use phylo_ml::Estimator;
use phylo_sdm::Source;
use rayon::prelude::*;

use crate::{Combine, Edges, Error, Gene, ModelChoice, ModelName, Pipeline, gene::Data};

/// Fewer distances than this, in all genes, are measured on the calling thread.
const PARALLEL_FROM: usize = 20_000;

/// A branch shorter than this share of its tree's mean is no branch.
const EMPTY_BRANCH: f64 = 1e-4;

/// Why a gene that has two taxa has no distance for them, from least telling to most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Cause {
    NotGiven,
    NoCommonSite,
    Saturated,
}

/// A gene's own holes, by the rows of its source.
pub(crate) type GeneHoles = Vec<([u32; 2], Cause)>;

impl Pipeline {
    /// One source for each gene, in the order given.
    pub(crate) fn measure(
        &self,
        genes: &[Gene],
        edges: Edges,
    ) -> Result<(Vec<Source>, Vec<GeneHoles>), Error> {
        let mut lengths: Vec<f64> = genes.iter().filter_map(|gene| gene.length).collect();
        lengths.sort_by(f64::total_cmp);
        let usual_length = lengths.get(lengths.len() / 2).copied().unwrap_or(1.0);
        let has_sequences = genes.iter().any(|gene| gene.as_alignment().is_some());
        let pairs: usize = genes.iter().map(|gene| gene.taxa().len().pow(2) / 2).sum();
        ensure_memory(pairs as u128 * if has_sequences { 24 } else { 8 })?;

        let done = AtomicUsize::new(0);
        let one = |gene: &Gene| {
            self.progress.report("distances", done.fetch_add(1, Ordering::Relaxed), genes.len())?;
            let progress =
                if genes.len() == 1 { self.progress.clone() } else { Progress::default() };
            let (source, holes) = self.source(gene, edges, progress)?;
            let length = gene.length.unwrap_or(usual_length);
            // Beside sequences, a tree or matrix must have its noise in the same terms: that of its
            // sites.
            let sites = (has_sequences && gene.as_alignment().is_none()).then(|| {
                DistanceMatrix::from_fn(source.distances().taxa().clone(), |_, _| Some(length))
            });
            Ok((
                if let Some(sites) = sites { source.shared_sites(sites?) } else { source }
                    .length(length),
                holes,
            ))
        };
        let measured: Vec<Result<_, Error>> = if pairs < PARALLEL_FROM {
            genes.iter().map(one).collect()
        } else {
            genes.par_iter().map(one).collect()
        };
        measured.into_iter().collect()
    }

    pub(crate) fn is_published(&self) -> bool {
        matches!(self.combine, Combine::Sdm | Combine::SdmScale | Combine::Acs)
    }

    fn distance_model(&self, alignment: &Alignment) -> ModelChoice {
        let as_in_the_papers = self.is_published()
            && alignment.alphabet() == Alphabet::Dna
            && self.model == ModelChoice::default();
        if as_in_the_papers { ModelName::K2p.into() } else { self.model.clone() }
    }

    fn source(
        &self,
        gene: &Gene,
        edges: Edges,
        progress: Progress,
    ) -> Result<(Source, GeneHoles), Error> {
        let plain = |distances: DistanceMatrix| {
            let holes = holes_of(&distances, |_, _| Cause::NotGiven);
            Ok((Source::new(&gene.name, distances), holes))
        };
        match &*gene.data {
            Data::Tree(tree) if edges == Edges::Topology => {
                plain(without_empty_branches(tree).edge_counts()?)
            }
            _ if edges == Edges::Topology => Err(Error::NotATree(gene.name.clone())),
            Data::Tree(tree) if !tree.has_lengths() => Err(Error::NoLengths(gene.name.clone())),
            Data::Tree(tree) => plain(tree.path_lengths()?),
            Data::Matrix(matrix) => plain(matrix.clone()),
            Data::Alignment(alignment) if alignment.taxa().len() < 2 => {
                plain(DistanceMatrix::new(alignment.taxa().clone())?)
            }
            Data::Alignment(alignment) => {
                let estimator = Estimator::new()
                    .model(self.distance_model(alignment))
                    .triplets(self.triplets)
                    .progress(progress);
                let found = estimator.estimate(alignment).map_err(|cause| Error::Distances {
                    gene: gene.name.clone(),
                    cause: cause.into(),
                })?;
                let cause = |i, j| {
                    if found.shared_sites.get(i, j) == Some(0.0) {
                        Cause::NoCommonSite
                    } else {
                        Cause::Saturated
                    }
                };
                let holes = holes_of(&found.distances, cause);
                let source = Source::new(&gene.name, found.distances);
                // The published methods take the variance to be d²/ℓ.
                Ok((
                    if self.is_published() {
                        source
                    } else {
                        source.variances(found.variances).shared_sites(found.shared_sites)
                    },
                    holes,
                ))
            }
        }
    }
}

/// Tree programs resolve ties arbitrarily, with branches of their least length. Counting those
/// would count the program's habits as evidence.
pub(crate) fn without_empty_branches(tree: &Tree) -> Tree {
    let tree = tree.unrooted();
    let mean = tree.branches().filter_map(|node| tree.length(node)).map(f64::abs).sum::<f64>()
        / tree.node_count() as f64;
    tree.collapse(|node| {
        tree.length(node).is_some_and(|length| length.abs() <= EMPTY_BRANCH * mean)
    })
}

fn holes_of(distances: &DistanceMatrix, cause: impl Fn(usize, usize) -> Cause) -> GeneHoles {
    let mut holes = Vec::new();
    for i in 0..distances.len() {
        let missing = distances.lower_row(i).iter().enumerate().filter(|(_, d)| d.is_nan());
        holes.extend(missing.map(|(j, _)| ([i as u32, j as u32], cause(i, j))));
    }
    holes
}
