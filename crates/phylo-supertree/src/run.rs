//! The steps of one run: merge, join, give lengths, refine.

use std::borrow::Cow;

use phylo_agglom::{Agglomeration, Agglomerator};
use phylo_core::{Alignment, Taxa, Tree, compare};
use phylo_ml::{Refinement, Refiner};
use phylo_sdm::{Source, Supermatrix};

use crate::{
    Edges, Error, Gene, Method, Pipeline, Refine, Warning, fit_lengths,
    gene::name_order,
    measure::{GeneHoles, without_empty_branches},
};

/// The genes' own matrices, and their merger.
pub(crate) struct Stage<'a> {
    pub(crate) genes: Cow<'a, [Gene]>,
    pub(crate) edges: Edges,
    pub(crate) sources: Vec<Source>,
    pub(crate) holes: Vec<GeneHoles>,
    pub(crate) supermatrix: Supermatrix,
}

/// Everything that a run finds, before it is described.
pub(crate) struct Outcome<'a> {
    pub(crate) stage: Stage<'a>,
    pub(crate) edges: Edges,
    pub(crate) joined: Agglomeration,
    pub(crate) refinement: Option<Refinement>,
    pub(crate) warnings: Vec<Warning>,
}

impl Pipeline {
    /// Lengths, unless counting is asked for or is all that is possible.
    pub(crate) fn first_edges(&self, genes: &[Gene]) -> Edges {
        match self.edges {
            Edges::Auto if are_trees(genes) && !genes.iter().all(has_lengths) => Edges::Topology,
            Edges::Auto => Edges::Lengths,
            chosen => chosen,
        }
    }

    pub(crate) fn stage<'a>(
        &self,
        genes: Cow<'a, [Gene]>,
        edges: Edges,
    ) -> Result<Stage<'a>, Error> {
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

    pub(crate) fn run<'a>(
        &self,
        genes: &'a [Gene],
        with_lengths: bool,
    ) -> Result<Outcome<'a>, Error> {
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
            (fit.undetermined_lengths > 0)
                .then_some(Warning::UndeterminedLengths(fit.undetermined_lengths)),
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
            .filter_map(|&at| stage.genes[at].as_alignment())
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
