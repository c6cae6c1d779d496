use std::collections::HashMap;

use phylo_core::{DistanceMatrix, Taxa, triangle::row_start};
use phylo_sdm::Source;
use rayon::prelude::*;

use crate::{
    Edges, Gene, LeftOut, Warning, WeakBranches,
    gene::name_order,
    measure::{Cause, GeneHoles, Stage},
    screen::gross_cases,
    warning,
};

/// What the data covered, what they lacked, and what fitted badly.
///
/// ```
/// use phylo_supertree::{Gene, Pipeline};
///
/// let genes = [
///     Gene::tree("slow", "((a:1,b:1):1,c:1,d:2);".parse()?),
///     Gene::tree("fast", "((a:2,b:2):2,c:2,e:6);".parse()?),
/// ];
/// let diagnostics = Pipeline::new().merge(&genes)?.diagnostics;
/// let [slow, fast] = [0, 1].map(|at| diagnostics.genes[at].rate.unwrap());
/// assert!((fast / slow - 2.0).abs() < 1e-6);
/// // No gene has both d and e.
/// assert_eq!((diagnostics.coverage(), diagnostics.holes.no_common_gene), (0.8, 1));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Diagnostics {
    /// Each gene, in the order given.
    pub genes: Vec<GeneReport>,
    /// Each taxon that has data, in name order.
    pub taxa: Vec<TaxonReport>,
    /// The pairs of taxa with no merged distance, by cause. Where no distances were made, only
    /// those that share no gene are counted.
    pub holes: Holes,
    /// How gene trees became distances for the tree's shape; `None` if there were none.
    pub edges: Option<Edges>,
    /// How many merged distances are negative.
    pub negative_distances: usize,
    /// The genes as they were used, before any gave way to its tree or was cut.
    pub input: Input,
    /// What was left out before any of this.
    pub left_out: Vec<LeftOut>,
    /// The sequences that were the other strand, and were turned round: each a gene and a name.
    pub turned: Vec<(String, String)>,
    /// The gene trees' weak branches that were collapsed, if that was asked for.
    pub weak_branches: Option<WeakBranches>,
    /// Everything else that was doubtful.
    pub warnings: Vec<Warning>,
}

/// The size of a study.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Input {
    /// The genes.
    pub genes: usize,
    /// Their sites, if all are alignments.
    pub sites: Option<usize>,
    /// The share of all gene-by-taxon cells that have data.
    pub coverage: f64,
}

impl Input {
    pub(crate) fn of(genes: &[Gene]) -> Self {
        let sites = genes.iter().map(|gene| gene.as_alignment().and(gene.site_count())).sum();
        Self { genes: genes.len(), sites, coverage: crate::shape::Shape::of(genes).coverage() }
    }
}

/// One gene's coverage, rate and fit.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct GeneReport {
    /// The gene.
    pub name: String,
    /// The taxa that it has, as ascending indices into [`Diagnostics::taxa`].
    pub taxa: Vec<usize>,
    /// Its number of sites, if known.
    pub sites: Option<usize>,
    /// Its relative rate; `None` if it gave no distance.
    pub rate: Option<f64>,
    /// How far its distances are from the result's, at the scale that suits them best: the root of
    /// the summed squared differences over that of the squared distances. `None` with under three.
    pub misfit: Option<f64>,
    /// How many of its pairs share no site.
    pub no_common_site: usize,
    /// How many of its pairs are too different to give a distance.
    pub saturated: usize,
    /// How many of its pairs share some sites, but fewer than the least that was asked for.
    pub short_overlap: usize,
}

/// One taxon's coverage and fit.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct TaxonReport {
    /// The taxon.
    pub name: String,
    /// How many genes have it.
    pub genes: usize,
    /// How many other taxa it has no merged distance to.
    pub holes: usize,
    /// As [`GeneReport::misfit`], over its distances in all genes, each on the result's scale and
    /// divided by its own misfit.
    pub misfit: Option<f64>,
}

/// The pairs of taxa with no merged distance. Each counts under the last of these causes that
/// applies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Holes {
    /// All pairs of taxa, known or not.
    pub total_pairs: usize,
    /// No gene has both taxa.
    pub no_common_gene: usize,
    /// A matrix has both, but not their distance.
    pub not_given: usize,
    /// A gene has both, but at no common site.
    pub no_common_site: usize,
    /// They were compared, but are too different to give a distance.
    pub saturated: usize,
    /// They share some sites, but fewer than [`min_overlap`](crate::Options::min_overlap).
    pub short_overlap: usize,
}

impl Holes {
    pub(crate) fn of(stage: &Stage<'_>) -> Self {
        let merged = &stage.supermatrix.distances;
        let mut holes = Self { total_pairs: merged.pair_count(), ..Self::default() };
        if merged.missing_count() == 0 {
            return holes;
        }
        // For each taxon, the genes that have it and its row in each.
        let mut members = vec![Vec::new(); merged.len()];
        for (gene, source) in stage.sources.iter().enumerate() {
            rows_in(source.taxa(), merged.taxa())
                .into_iter()
                .flatten()
                .enumerate()
                .for_each(|(row, i)| members[i].push((gene, row)));
        }
        for (i, own) in members.iter().enumerate() {
            let mut rows = vec![None; stage.sources.len()];
            own.iter().for_each(|&(gene, row)| rows[gene] = Some(row));
            for (_, other) in merged.lower_row(i).iter().zip(&members).filter(|(d, _)| d.is_nan()) {
                let causes = other.iter().filter_map(|&(gene, column)| {
                    Some(stage.holes[gene].cause(rows[gene]?, column))
                });
                *match causes.max() {
                    None => &mut holes.no_common_gene,
                    Some(Cause::NotGiven | Cause::ShortButUsed) => &mut holes.not_given,
                    Some(Cause::NoCommonSite) => &mut holes.no_common_site,
                    Some(Cause::ShortOverlap) => &mut holes.short_overlap,
                    Some(Cause::Saturated) => &mut holes.saturated,
                } += 1;
            }
        }
        holes
    }

    /// Whether they can be the farthest pairs. That a species lacks a gene says nothing of how far
    /// it is.
    pub(crate) fn may_be_far(&self) -> bool {
        2 * (self.saturated + self.not_given) > self.count()
    }

    /// The number of pairs with no distance.
    pub fn count(&self) -> usize {
        self.no_common_gene
            + self.not_given
            + self.no_common_site
            + self.saturated
            + self.short_overlap
    }

    /// That number as a share of all pairs.
    pub fn share(&self) -> f64 {
        self.count() as f64 / self.total_pairs.max(1) as f64
    }
}

/// Summed squared errors and squared distances.
#[derive(Clone, Copy, Default)]
struct Misfit {
    error: f64,
    size: f64,
    count: usize,
}

impl Misfit {
    fn add(&mut self, observed: f64, fitted: f64) {
        *self = Self {
            error: self.error + (observed - fitted).powi(2),
            size: self.size + observed * observed,
            count: self.count + 1,
        };
    }

    fn relative(self) -> Option<f64> {
        Some((self.error / self.size).sqrt()).filter(|misfit| self.count >= 3 && misfit.is_finite())
    }
}

fn rows_in(taxa: &Taxa, within: &Taxa) -> Vec<Option<usize>> {
    taxa.iter().map(|name| within.index_of(name)).collect()
}

impl Diagnostics {
    /// What can be said with no distances.
    pub(crate) fn of_coverage(genes: &[Gene]) -> Self {
        let taxa = Taxa::union(genes.iter().map(Gene::taxa));
        let reports: Vec<GeneReport> =
            genes.iter().map(|gene| GeneReport::unmeasured(gene, &taxa)).collect();
        let mut taxon_reports: Vec<_> = taxa
            .iter()
            .map(|name| TaxonReport { name: name.into(), genes: 0, holes: 0, misfit: None })
            .collect();
        for &taxon in reports.iter().flat_map(|gene| &gene.taxa) {
            taxon_reports[taxon].genes += 1;
        }
        let mut warnings = warning::about_input(genes, &taxa);
        Warning::add(&mut warnings, gross_cases(genes), Warning::BadSequences);
        Self {
            input: Input::of(genes),
            genes: reports,
            taxa: taxon_reports,
            holes: Holes { total_pairs: row_start(taxa.len()), ..Holes::default() },
            warnings,
            ..Self::default()
        }
    }

    /// What can be said of a lone matrix.
    pub(crate) fn of_matrix<T: phylo_core::Float>(matrix: &DistanceMatrix<T>) -> Self {
        let (total_pairs, not_given) = (matrix.pair_count(), matrix.missing_count());
        let mut warnings = Vec::new();
        Warning::add(&mut warnings, matrix.taxa().similar_names(), Warning::SimilarNames);
        Self {
            holes: Holes { total_pairs, not_given, ..Holes::default() },
            warnings,
            ..Self::default()
        }
    }

    /// Counts as holes the pairs that share no gene, which is all that is known with no distances.
    pub(crate) fn count_strangers(&mut self) {
        let mut genes_of = vec![vec![0_u64; self.genes.len().div_ceil(64)]; self.taxa.len()];
        for (at, gene) in self.genes.iter().enumerate() {
            for &taxon in &gene.taxa {
                genes_of[taxon][at / 64] |= 1 << (at % 64);
            }
        }
        let mut alike = HashMap::<&[u64], usize>::new();
        for genes in &genes_of {
            *alike.entry(genes).or_default() += 1;
        }
        let alike = Vec::from_iter(alike);
        let strangers = |own: &[u64]| {
            alike
                .iter()
                .filter(|(other, _)| own.iter().zip(*other).all(|(a, b)| a & b == 0))
                .map(|(_, count)| count)
                .sum()
        };
        let strangers: HashMap<&[u64], usize> =
            alike.par_iter().map(|&(own, _)| (own, strangers(own))).collect();
        for (taxon, genes) in self.taxa.iter_mut().zip(&genes_of) {
            taxon.holes = strangers[&genes[..]];
        }
        self.holes.no_common_gene = self.taxa.iter().map(|taxon| taxon.holes).sum::<usize>() / 2;
    }

    /// `stage` may hold only some of `genes`, in the same order. `fitted` are the result's
    /// distances.
    pub(crate) fn add_distances(
        &mut self,
        genes: &[Gene],
        stage: &Stage<'_>,
        fitted: &DistanceMatrix,
        edges: Edges,
    ) {
        let (merged, reports) = (&stage.supermatrix.distances, &mut self.genes);
        let measured: Vec<usize> = (0..genes.len())
            .filter(|&at| {
                stage.edges == Edges::Topology
                    || genes[at].as_tree().is_none_or(|tree| tree.has_lengths())
            })
            .collect();
        let mut by_taxon = vec![Misfit::default(); self.taxa.len()];
        for at in name_order(&stage.genes) {
            let (report, source, holes) =
                (&mut reports[measured[at]], &stage.sources[at], &stage.holes[at]);
            let [not_given, no_common_site, short_overlap, saturated] =
                [Cause::NotGiven, Cause::NoCommonSite, Cause::ShortOverlap, Cause::Saturated]
                    .map(|cause| holes.count(cause));
            let has_distances = not_given + no_common_site + short_overlap + saturated
                < row_start(source.taxa().len());
            report.rate = Some(stage.supermatrix.sources[at].rate())
                .filter(|rate| rate.is_finite() && has_distances);
            report.misfit = misfit(
                source.taxa(),
                &judged_pairs(source, holes),
                fitted,
                &report.taxa,
                &mut by_taxon,
            );
            (report.no_common_site, report.short_overlap, report.saturated) =
                (no_common_site, short_overlap, saturated);
        }
        for (taxon, misfit) in self.taxa.iter_mut().zip(by_taxon) {
            let row = merged.taxa().index_of(&taxon.name);
            taxon.holes = (0..merged.len())
                .filter(|&other| row.and_then(|row| merged.get(row, other)).is_none())
                .count();
            taxon.misfit = misfit.relative();
        }
        self.holes = Holes::of(stage);
        self.edges = genes.iter().any(|gene| gene.as_tree().is_some()).then_some(edges);
        self.negative_distances = merged.lower_triangle().iter().filter(|&&d| d < 0.0).count();
        self.warnings.extend(stage.supermatrix.warnings.iter().cloned().map(Warning::Combine));

        let counts = stage
            .genes
            .iter()
            .zip(&stage.holes)
            .map(|(gene, holes)| (holes.count(Cause::ShortButUsed), gene.name.clone()));
        let (counts, names): (Vec<usize>, Vec<String>) =
            counts.filter(|&(count, _)| count > 0).unzip();
        if !names.is_empty() {
            self.warnings.push(Warning::ShortOverlaps(counts.iter().sum(), names));
        }
    }

    /// The share of all gene-by-taxon cells that have data.
    pub fn coverage(&self) -> f64 {
        self.genes.iter().map(|gene| gene.taxa.len()).sum::<usize>() as f64
            / (self.genes.len() * self.taxa.len()).max(1) as f64
    }

    /// The genes that have a misfit, worst first.
    pub fn worst_genes(&self) -> Vec<&GeneReport> {
        worst_first(&self.genes, |gene| gene.misfit)
    }

    /// The taxa that have a misfit, worst first.
    pub fn worst_taxa(&self) -> Vec<&TaxonReport> {
        worst_first(&self.taxa, |taxon| taxon.misfit)
    }
}

fn worst_first<R>(reports: &[R], misfit: impl Fn(&R) -> Option<f64>) -> Vec<&R> {
    let mut ranked: Vec<(f64, &R)> =
        reports.iter().filter_map(|report| Some((misfit(report)?, report))).collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    ranked.into_iter().map(|(_, report)| report).collect()
}

impl GeneReport {
    fn unmeasured(gene: &Gene, all: &Taxa) -> Self {
        let mut taxa: Vec<usize> = rows_in(gene.taxa(), all).into_iter().flatten().collect();
        taxa.sort_unstable();

        let sites = gene.site_count();
        Self {
            name: gene.name.clone(),
            taxa,
            sites,
            rate: None,
            misfit: None,
            no_common_site: 0,
            saturated: 0,
            short_overlap: 0,
        }
    }
}

/// The known distances on which a gene's fit is judged: all, if it holds them.
fn judged_pairs(source: &Source, holes: &GeneHoles) -> Vec<(usize, usize, f64)> {
    /// Each taxon is otherwise judged on twice this many partners, evenly spread.
    const STEPS: usize = 8;
    let n = source.taxa().len();
    let measured = |(i, j): (usize, usize)| Some((i, j, source.pair(i, j).distance()?));
    match holes {
        GeneHoles::Listed(_) => source.distances().known().collect(),
        GeneHoles::Lazy(_) if n <= 2 * STEPS => {
            (0..n).flat_map(|i| (0..i).map(move |j| (i, j))).filter_map(measured).collect()
        }
        GeneHoles::Lazy(_) => {
            let partners = |i: usize| {
                (1..=STEPS)
                    .map(move |step| (i + step * n / (2 * STEPS + 1)) % n)
                    .map(move |j| (i.max(j), i.min(j)))
            };
            (0..n).flat_map(partners).filter_map(measured).collect()
        }
    }
}

/// A gene's misfit. Its share of each taxon's is added to `by_taxon`, at the indices `taxa`.
fn misfit(
    own: &Taxa,
    known: &[(usize, usize, f64)],
    fitted: &DistanceMatrix,
    taxa: &[usize],
    by_taxon: &mut [Misfit],
) -> Option<f64> {
    let rows = rows_in(own, fitted.taxa());
    let pairs =
        || known.iter().filter_map(|&(i, j, d)| Some((i, j, d, fitted.get(rows[i]?, rows[j]?)?)));
    let (along, norm) = pairs()
        .fold((0.0, 0.0), |(along, norm), (.., d, path)| (along + d * path, norm + path * path));
    let scale = Some(norm / along).filter(|scale| scale.is_finite())?;
    let mut whole = Misfit::default();
    pairs().for_each(|(.., d, path)| whole.add(scale * d, path));
    // A noisy gene says little about which of its taxa is at fault.
    let weight = 1.0 / whole.relative()?.max(0.01);
    pairs().for_each(|(i, j, d, path)| {
        by_taxon[taxa[i]].add(weight * scale * d, weight * path);
        by_taxon[taxa[j]].add(weight * scale * d, weight * path);
    });
    whole.relative()
}
