//! The genes, cut into chunks that fit in a processor's cache.
//!
//! The cuts depend only on the data, so the order of sums does not depend on the threads.

use std::{
    collections::BTreeMap,
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use phylo_core::{Alignment, Progress, Taxa, Topology};
use pulp::Arch;
use rayon::prelude::*;

use super::gene::{Gene, GeneModel, Unseen};
use crate::{
    Error, Model,
    kernel::{self, Clvs, Columns, Kernel, Patterns, Real, Schedule, WIDE, masks},
    model::kernel_states,
};

/// With four categories of DNA, the three CLVs of a join then take 180 kB.
const MOST_PATTERNS: usize = 768;

/// Single precision rounds a pattern's log-likelihood by some 10⁻⁷, and moves are judged to 10⁻².
/// So a pattern of more sites than this is computed in double precision, and so is all of a gene
/// with a hundred times as many, whose constant patterns all round alike.
const HEAVY: f64 = 1000.0;

/// Lewis's correction is computed for at most this many patterns of missing calls, or one for each
/// eight sites if that is more. A sample of that size has each taxon's share of them to 1.5%.
const MOST_MASKS: usize = 1024;

/// Some of a gene's site patterns, on the taxa that have data there.
pub(crate) struct Chunk {
    pub(crate) gene: usize,
    /// The leaf of each row, ascending.
    pub(crate) leaves: Vec<usize>,
    /// Row after row. The single states have the first codes, and "any" has the next.
    codes: Vec<u8>,
    tips: Arc<[u16]>,
    pub(crate) sets: Vec<u32>,
    pub(crate) states: usize,
    /// Padded to a multiple of [`WIDE`].
    pub(crate) weights: Vec<f64>,
    pub(crate) is_heavy: bool,
    pub(crate) role: Role,
}

#[derive(Clone, PartialEq)]
pub(crate) enum Role {
    /// Its patterns are in the data.
    Observed,
    /// They are constant ones that were left out, and counted.
    Counted,
    /// They are the constant ones of Lewis's correction: for each pattern of missing calls, one for
    /// each state. Holds the number of variable sites that have each pattern of missing calls.
    Correction(Vec<f64>),
}

impl Chunk {
    /// Takes each leaf with its codes. `None` if none has data.
    fn new(
        gene: usize,
        rows: impl Iterator<Item = (usize, impl Iterator<Item = u8>)>,
        sets: &[u32],
        mut weights: Vec<f64>,
        states: usize,
    ) -> Option<Self> {
        let any = states as u8;
        weights.resize(weights.len().next_multiple_of(WIDE), 0.0);
        let (mut leaves, mut codes) = (Vec::new(), Vec::new());
        for (leaf, row) in rows {
            let start = codes.len();
            codes.extend(row);
            if codes[start..].iter().any(|&code| code != any) {
                leaves.push(leaf);
            }
            codes.resize(leaves.len() * weights.len(), any);
        }
        if leaves.is_empty() {
            return None;
        }
        let tips = masks(&codes, sets, states);
        let (sets, role) = (sets.into(), Role::Observed);
        Some(Self { gene, leaves, codes, tips, sets, states, weights, is_heavy: false, role })
    }

    /// The chunks of one block of a gene's sites.
    fn observed(gene: usize, block: &Alignment, taxa: &Taxa, is_long: bool) -> Vec<Self> {
        let patterns = Patterns::new(block);
        let leaves = leaves_of(&patterns.taxa, taxa);
        let used = (0..patterns.weights.len()).filter(|&at| patterns.weights[at] > 0.0);
        let (heavy, light): (Vec<usize>, Vec<usize>) =
            used.partition(|&at| is_long || patterns.weights[at] > HEAVY);

        let mut chunks = Vec::new();
        for (chosen, is_heavy) in [(light, false), (heavy, true)] {
            let pieces = chosen.len().div_ceil(MOST_PATTERNS).max(1);
            let size = chosen.len().div_ceil(pieces).next_multiple_of(WIDE).max(WIDE);
            for piece in chosen.chunks(size) {
                let rows = leaves.iter().enumerate().map(|(row, &leaf)| {
                    let codes = patterns.row(row);
                    (leaf, piece.iter().map(|&pattern| codes[pattern]))
                });
                let weights = piece.iter().map(|&pattern| patterns.weights[pattern]).collect();
                let states = kernel_states(block.alphabet());
                let chunk = Self::new(gene, rows, &patterns.sets, weights, states);
                chunks.extend(chunk.map(|chunk| Self { is_heavy, ..chunk }));
            }
        }
        chunks
    }

    /// The chunks of the constant patterns that a gene lacks.
    fn unseen(number: usize, gene: &Gene<'_>, taxa: &Taxa) -> Vec<Self> {
        let rows = &gene.rows;
        let everyone = vec![true; rows.taxa().len()];
        let masks = match gene.unseen {
            Unseen::Nothing => return Vec::new(),
            Unseen::Unknown { by_site: true } => patterns_of_missing_calls(rows),
            _ => vec![(everyone, rows.site_count() as f64)],
        };
        let leaves = leaves_of(&Taxa::union([rows.taxa()]), taxa);
        let (real, states) = (rows.alphabet().states().len(), kernel_states(rows.alphabet()));
        let sets = Vec::from_iter((0..states).map(|state| 1 << state).chain([(1 << states) - 1]));

        let chunk = |masks: &[(Vec<bool>, f64)]| {
            let codes = leaves.iter().enumerate().map(|(row, &leaf)| {
                let code =
                    move |at: usize| if masks[at / real].0[row] { at % real } else { states };
                (leaf, (0..masks.len() * real).map(move |at| code(at) as u8))
            });
            let (weights, role) = match gene.unseen {
                Unseen::Counted(counts) => (counts.into(), Role::Counted),
                _ => {
                    let sites = masks.iter().map(|&(_, sites)| sites).collect();
                    (vec![0.0; masks.len() * real], Role::Correction(sites))
                }
            };
            let chunk = Self::new(number, codes, &sets, weights, states)?;
            Some(Self { is_heavy: true, role, ..chunk })
        };
        masks.chunks(MOST_PATTERNS / 2 / real).filter_map(chunk).collect()
    }

    pub(crate) fn row(&self, row: usize) -> &[u8] {
        &self.codes[row * self.weights.len()..][..self.weights.len()]
    }

    pub(crate) fn clv_bytes(&self, categories: usize) -> usize {
        self.weights.len() * categories * (self.states + 1) * if self.is_heavy { 8 } else { 4 }
    }

    /// A kernel with every pattern in every category.
    pub(crate) fn kernel<T: Real, const S: usize>(
        &self,
        weights: &[f64],
        model: &Model,
        arch: Arch,
    ) -> Kernel<T, S> {
        Kernel::new(Columns::plain(&self.tips, weights), model, arch)
    }

    /// The log-likelihood of each pattern.
    fn values(&self, schedule: &Schedule, fitted: &GeneModel, exact: bool, arch: Arch) -> Vec<f64> {
        let is_double = exact || self.is_heavy;
        let mut kernel: Box<dyn Clvs> =
            kernel::boxed(&self.tips, &self.weights, &fitted.model, is_double, arch);
        let root = schedule.run(&mut *kernel, fitted.rate);
        kernel.total_at_root(root);
        kernel.pattern_values(0.0)
    }

    /// Its weights on `tree`. The constant patterns of Lewis's correction get as many sites as the
    /// tree would have had, which makes the search a step of EM.
    pub(crate) fn weights_on(&self, tree: &Topology, fitted: &GeneModel, arch: Arch) -> Vec<f64> {
        let mut weights = self.weights.clone();
        if let Role::Correction(sites) = &self.role {
            let real = fitted.model.frequencies().len();
            let values = self.values(&Schedule::of_leaves(tree, &self.leaves), fitted, true, arch);
            let groups = weights.chunks_mut(real).zip(values.chunks(real));
            for ((weights, values), sites) in groups.zip(sites) {
                let all_sites = sites / chance_to_vary(values);
                for (weight, value) in weights.iter_mut().zip(values) {
                    *weight = all_sites * value.exp();
                }
            }
        }
        weights
    }
}

fn leaves_of(some: &Taxa, all: &Taxa) -> Vec<usize> {
    some.iter().filter_map(|name| all.index_of(name)).collect()
}

/// Which taxa, in name order, have data at a site, with the number of sites of which that is so.
fn patterns_of_missing_calls(rows: &Alignment) -> Vec<(Vec<bool>, f64)> {
    let mask = |site: usize| {
        let in_order = rows.taxa().name_order().iter();
        in_order.map(|&row| rows.alphabet().is_informative(rows.sequence(row)[site])).collect()
    };
    let sites = rows.site_count();
    let most = MOST_MASKS.max(sites / 8);
    let mut masks = BTreeMap::<Vec<bool>, f64>::new();
    for site in 0..sites {
        *masks.entry(mask(site)).or_default() += 1.0;
    }
    if masks.len() > most {
        masks.clear();
        for sample in 0..most {
            *masks.entry(mask(sample * sites / most)).or_default() += sites as f64 / most as f64;
        }
    }
    masks.into_iter().collect()
}

/// From the log-likelihoods of the constant patterns. On a tree too short for it to be told from
/// rounding, it is taken to be higher, which keeps a search from going there.
fn chance_to_vary(constant: &[f64]) -> f64 {
    (1.0 - constant.iter().map(|log| log.exp()).sum::<f64>()).max(1e-6)
}

/// All the data of a search.
pub(crate) struct Chunks {
    /// In name order. They are the tree's leaves.
    pub(crate) taxa: Taxa,
    /// Gene after gene.
    pub(crate) chunks: Vec<Chunk>,
    /// The taxa of each block of each gene. See [`Alignment::blocks`].
    pub(crate) blocks: Vec<Taxa>,
    pub(crate) arch: Arch,
}

impl Chunks {
    /// `taxa` are in name order, and include those of the genes.
    pub(crate) fn new(genes: &[Gene<'_>], taxa: &Taxa, arch: Arch) -> Self {
        let of_gene = |(number, gene): (usize, &Gene<'_>)| {
            let is_long = gene.rows.site_count() as f64 > 100.0 * HEAVY;
            let (mut chunks, mut blocks) = (Vec::new(), Vec::new());
            for sites in gene.rows.blocks() {
                let block = gene.rows.select_sites(&Vec::from_iter(sites));
                let block = block.expect("a block is within its alignment").into_present();
                chunks.extend(Chunk::observed(number, &block, taxa, is_long));
                blocks.push(block.taxa().clone());
            }
            chunks.extend(Chunk::unseen(number, gene, taxa));
            (chunks, blocks)
        };
        let (chunks, blocks): (Vec<_>, Vec<_>) = genes.par_iter().enumerate().map(of_gene).unzip();
        Self {
            taxa: taxa.clone(),
            chunks: chunks.into_iter().flatten().collect(),
            blocks: blocks.concat(),
            arch,
        }
    }

    pub(crate) fn of_gene(&self, gene: usize) -> Range<usize> {
        let start = |gene: usize| self.chunks.partition_point(|chunk| chunk.gene < gene);
        start(gene)..start(gene + 1)
    }

    /// Calls `each` for so many genes, side by side, with what scores the gene on `tree`.
    pub(crate) fn by_gene<R: Send>(
        &self,
        tree: &Topology,
        genes: usize,
        progress: &Progress,
        each: impl Fn(usize, &GeneScorer<'_>) -> Result<R, Error> + Sync,
    ) -> Result<Vec<R>, Error> {
        let done = AtomicUsize::new(0);
        let one = |gene: usize| {
            progress.report("fitting models", done.fetch_add(1, Relaxed), genes)?;
            let chunks = &self.chunks[self.of_gene(gene)];
            let schedule = |chunk: &Chunk| Schedule::of_leaves(tree, &chunk.leaves);
            let schedules = chunks.iter().map(schedule).collect();
            each(gene, &GeneScorer { chunks, schedules, arch: self.arch })
        };
        (0..genes).into_par_iter().with_max_len(1).map(one).collect()
    }
}

/// One gene on one tree.
pub(crate) struct GeneScorer<'a> {
    pub(crate) chunks: &'a [Chunk],
    schedules: Vec<Schedule>,
    arch: Arch,
}

impl GeneScorer<'_> {
    /// The log-likelihood of each pattern, in double precision if it is to be `exact`. Lewis's
    /// correction is spread evenly over the sites.
    pub(crate) fn pattern_values(&self, fitted: &GeneModel, exact: bool) -> Vec<f64> {
        let of_chunk =
            |(chunk, schedule): (&Chunk, _)| chunk.values(schedule, fitted, exact, self.arch);
        let by_chunk: Vec<Vec<f64>> =
            self.chunks.par_iter().zip(&self.schedules).with_max_len(1).map(of_chunk).collect();

        let mut values = Vec::new();
        let (mut correction, mut corrected_sites) = (0.0, 0.0_f64);
        for (chunk, of_chunk) in self.chunks.iter().zip(by_chunk) {
            let Role::Correction(sites) = &chunk.role else {
                values.extend(of_chunk);
                continue;
            };
            for (constant, sites) in of_chunk.chunks(fitted.model.frequencies().len()).zip(sites) {
                correction -= sites * chance_to_vary(constant).ln();
                corrected_sites += sites;
            }
        }
        for value in &mut values {
            *value += correction / corrected_sites.max(1.0);
        }
        values
    }

    /// How many sites have each of those patterns.
    pub(crate) fn weights(&self) -> Vec<f64> {
        let seen = self.chunks.iter().filter(|chunk| !matches!(chunk.role, Role::Correction(_)));
        seen.flat_map(|chunk| &chunk.weights).copied().collect()
    }

    /// The gene's log-likelihood.
    pub(crate) fn value(&self, fitted: &GeneModel, exact: bool) -> f64 {
        self.pattern_values(fitted, exact).iter().zip(self.weights()).map(|(v, w)| v * w).sum()
    }
}
