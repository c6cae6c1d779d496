//! The genes, cut into parts that fit in a processor's cache, and the fit of their models.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use phylo_core::{Alignment, Progress, Taxa, Topology, Tree};
use pulp::Arch;
use rayon::prelude::*;

use crate::{
    Error, Model,
    likelihood::{
        patterns::Patterns,
        schedule::Schedule,
        vectors::{Source, Vectors},
        wide::{Columns, Real, WIDE, Wide, WideKernel, masks},
    },
    model::Free,
    refine::{
        cut,
        focus::{Edge, Facing},
        gene::{Gene, Unseen},
        parameters::{self, Scored, Setting},
        slice::Slice,
    },
};

/// With four categories of DNA, the three vectors of a join then take 180 kB.
const MOST_PATTERNS: usize = 768;

/// Single precision rounds a pattern's log-likelihood by some 10⁻⁷, and moves are judged to 10⁻².
/// So a pattern of more sites than this is computed in double precision, and so is all of a gene
/// with a hundred times as many, whose constant patterns all round alike.
const HEAVY: f64 = 1000.0;

/// Some of a gene's site patterns, on the taxa that have data there.
pub(super) struct Part {
    pub(super) gene: usize,
    /// The leaf of each row, ascending.
    pub(super) leaves: Vec<usize>,
    /// Row after row. The single states have the first codes, and "any" has the next.
    codes: Vec<u8>,
    masks: Arc<[u16]>,
    pub(super) sets: Vec<u32>,
    pub(super) states: usize,
    /// Padded to whole blocks.
    pub(super) weights: Vec<f64>,
    pub(super) is_heavy: bool,
    /// Other than `Nothing` for the constant patterns that the gene left out.
    pub(super) unseen: Unseen,
}

/// Calls `function::<T, STATES>(arguments…)` for a part's alphabet, in double precision if asked.
macro_rules! by_kind {
    ($part:expr, $double:expr, $($function:ident).+($($argument:expr),*)) => {
        match ($part.states, $double) {
            (4, false) => $($function).+::<f32, 4>($($argument),*),
            (4, true) => $($function).+::<f64, 4>($($argument),*),
            (_, false) => $($function).+::<f32, 20>($($argument),*),
            (_, true) => $($function).+::<f64, 20>($($argument),*),
        }
    };
}
pub(super) use by_kind;

impl Part {
    /// `None` if no taxon has data in the `chosen` patterns.
    fn new(gene: usize, patterns: &Patterns, chosen: &[usize], taxa: &Taxa) -> Option<Self> {
        let states = patterns.alphabet.states().len();
        let (padded, any) = (chosen.len().next_multiple_of(WIDE), states as u8);
        let (mut leaves, mut codes) = (Vec::new(), Vec::new());
        for (row, name) in patterns.taxa.iter().enumerate() {
            let own = chosen.iter().map(|&pattern| patterns.row(row)[pattern]);
            if own.clone().any(|code| code != any) {
                leaves.extend(taxa.index_of(name));
                codes.extend(own);
                codes.resize(leaves.len() * padded, any);
            }
        }
        let mut weights: Vec<f64> = chosen.iter().map(|&at| patterns.weight(at)).collect();
        weights.resize(padded, 0.0);
        (!leaves.is_empty()).then(|| Self {
            gene,
            leaves,
            masks: if states == 4 { masks::<4> } else { masks::<20> }(&codes, &patterns.sets),
            codes,
            sets: patterns.sets.clone(),
            states,
            weights,
            is_heavy: false,
            unseen: Unseen::Nothing,
        })
    }

    fn all_of(number: usize, gene: &Gene<'_>, taxa: &Taxa) -> Vec<Self> {
        let is_long = gene.rows.site_count() as f64 > 100.0 * HEAVY;
        let mut parts = Vec::new();
        for patterns in cut::by_coverage(&gene.rows) {
            let used = (0..patterns.padded_len()).filter(|&at| patterns.weight(at) > 0.0);
            let (heavy, light): (Vec<_>, Vec<_>) =
                used.partition(|&at| is_long || patterns.weight(at) > HEAVY);
            for (chosen, is_heavy) in [(light, false), (heavy, true)] {
                let pieces = chosen.len().div_ceil(MOST_PATTERNS).max(1);
                let size = chosen.len().div_ceil(pieces).next_multiple_of(WIDE).max(WIDE);
                let pieces = chosen
                    .chunks(size)
                    .filter_map(|piece| Self::new(number, &patterns, piece, taxa));
                parts.extend(pieces.map(|part| Self { is_heavy, ..part }));
            }
        }
        if gene.unseen != Unseen::Nothing {
            let alphabet = gene.rows.alphabet();
            let rows = gene.rows.taxa().iter().map(|name| (name, alphabet.states()));
            let constant =
                Alignment::with_alphabet(rows, alphabet).map(|rows| Patterns::new(&rows));
            let all = Vec::from_iter(0..alphabet.states().len());
            let part = constant.ok().and_then(|patterns| Self::new(number, &patterns, &all, taxa));
            parts.extend(part.map(|mut part| {
                if let Unseen::Counted(counts) = gene.unseen {
                    part.weights[..counts.len()].copy_from_slice(&counts);
                }
                Self { is_heavy: true, unseen: gene.unseen, ..part }
            }));
        }
        parts
    }

    pub(super) fn row(&self, row: usize) -> &[u8] {
        &self.codes[row * self.weights.len()..][..self.weights.len()]
    }

    pub(super) fn vector_bytes(&self, categories: usize) -> usize {
        self.weights.len() * categories * (self.states + 1) * if self.is_heavy { 8 } else { 4 }
    }

    /// With every pattern in every category.
    pub(super) fn kernel<T: Real, const S: usize>(
        &self,
        weights: &[f64],
        model: &Model,
        arch: Arch,
    ) -> WideKernel<T, S> {
        let columns = Columns {
            mixed: self.weights.len() / WIDE,
            pure: Vec::new(),
            weights: in_blocks(weights),
            sequences: self.masks.clone(),
            subtrees: Vec::new(),
        };
        WideKernel::new(columns, model, arch)
    }

    fn boxed<T: Real, const S: usize>(&self, model: &Model, arch: Arch) -> Box<dyn Vectors> {
        Box::new(self.kernel::<T, S>(&self.weights, model, arch))
    }

    /// Its weights. Constant patterns of unknown number get as many sites as the tree would have
    /// had, which makes the search a step of EM.
    pub(super) fn weights_on(&self, tree: &Topology, setting: &Setting, arch: Arch) -> Vec<f64> {
        let mut weights = self.weights.clone();
        if let Unseen::Unknown(sites) = self.unseen {
            let vectors = by_kind!(self, true, self.boxed(&setting.model, arch));
            let mut slice = Slice::new(
                vectors,
                setting.rate,
                self.leaves.iter().map(|&leaf| (leaf, 0.0)),
                tree,
            );
            let (mut steps, stem) = (Vec::new(), tree.stem(self.leaves[0]));
            Facing::new(tree, None).turn(tree, stem, &mut steps);
            slice.turn(&steps);
            slice.aim(Edge { ends: tree.ends(stem), length: tree.length(stem) });
            slice.evaluate(tree.length(stem));
            if let Some(values) = slice.pattern_values(tree.length(stem)) {
                let total = sites / chance_to_vary(&values[..self.states]);
                for (weight, value) in weights.iter_mut().zip(&values[..self.states]) {
                    *weight = total * value.exp();
                }
            }
        }
        weights
    }

    /// Its term of the gene's log-likelihood, once `root` has been computed.
    fn value(&self, vectors: &mut dyn Vectors, root: Source) -> f64 {
        let total = vectors.total_at_root(root);
        let Unseen::Unknown(sites) = self.unseen else { return total };
        -sites * chance_to_vary(&vectors.pattern_values(0.0)[..self.states]).ln()
    }
}

/// From the log-likelihoods of the constant patterns. On a tree too short for it to be told from
/// rounding, it is taken to be higher, which keeps a search from going there.
fn chance_to_vary(constant: &[f64]) -> f64 {
    (1.0 - constant.iter().map(|log| log.exp()).sum::<f64>()).max(1e-6)
}

pub(super) fn in_blocks<T: Real>(weights: &[f64]) -> Vec<Wide<T>> {
    weights.as_chunks::<WIDE>().0.iter().map(|&block| Wide(block.map(T::of))).collect()
}

/// All the data of a search.
pub(in crate::refine) struct Parts {
    pub(super) taxa: Taxa,
    /// Gene after gene.
    pub(super) parts: Vec<Part>,
    pub(super) arch: Arch,
}

impl Parts {
    /// `taxa` are in name order, and include those of the genes.
    pub(in crate::refine) fn new(genes: &[Gene<'_>], taxa: &Taxa, arch: Arch) -> Self {
        let of_gene = |(number, gene)| Part::all_of(number, gene, taxa);
        let parts = genes.par_iter().enumerate().flat_map_iter(of_gene).collect();
        Self { taxa: taxa.clone(), parts, arch }
    }

    pub(super) fn of_gene(&self, gene: usize) -> std::ops::Range<usize> {
        let start = |gene: usize| self.parts.partition_point(|part| part.gene < gene);
        start(gene)..start(gene + 1)
    }

    /// Calls `each` for every gene, side by side, with what scores it on `tree`.
    pub(in crate::refine) fn by_gene<R: Send>(
        &self,
        (tree, genes): (&Topology, usize),
        progress: &Progress,
        each: impl Fn(usize, &GeneScorer<'_>) -> Result<R, Error> + Sync,
    ) -> Result<Vec<R>, Error> {
        let tree = tree.to_tree(&self.taxa)?;
        let done = AtomicUsize::new(0);
        let one = |gene: usize| {
            progress.report("fitting models", done.fetch_add(1, Relaxed), genes)?;
            let parts = &self.parts[self.of_gene(gene)];
            let schedules =
                parts.iter().map(|part| schedule(part, &tree)).collect::<Result<_, _>>()?;
            each(gene, &GeneScorer { parts, schedules, arch: self.arch })
        };
        (0..genes).into_par_iter().with_max_len(1).map(one).collect()
    }
}

fn schedule(part: &Part, tree: &Tree) -> Result<Schedule, Error> {
    let (mut rows, positions) = (vec![None; tree.taxa().len()], tree.taxa().name_order());
    for (row, &leaf) in part.leaves.iter().enumerate() {
        rows[positions[leaf]] = Some(row);
    }
    Schedule::of_rows(tree, &rows)
}

/// One gene on one tree.
pub(in crate::refine) struct GeneScorer<'a> {
    parts: &'a [Part],
    schedules: Vec<Schedule>,
    arch: Arch,
}

impl GeneScorer<'_> {
    pub(super) fn most_taxa(&self) -> usize {
        self.parts.iter().map(|part| part.leaves.len()).max().unwrap_or(0)
    }

    pub(super) fn is_conditional(&self) -> bool {
        self.parts.iter().any(|part| matches!(part.unseen, Unseen::Unknown(_)))
    }

    /// The log-likelihoods of all the parts' patterns.
    pub(super) fn pattern_values(&self, model: &Model, rate: f64) -> Vec<f64> {
        let values = |(part, schedule): (&Part, &Schedule)| {
            let mut vectors = by_kind!(part, part.is_heavy, part.boxed(model, self.arch));
            let root = schedule.run(&mut *vectors, rate);
            vectors.total_at_root(root);
            vectors.pattern_values(0.0)
        };
        self.parts.par_iter().zip(&self.schedules).flat_map_iter(values).collect()
    }

    /// Their weights.
    pub(super) fn weights(&self) -> Vec<f64> {
        self.parts.iter().flat_map(|part| &part.weights).copied().collect()
    }

    /// Up to `sweeps` passes over its rate and model. With none, it is scored in double precision.
    pub(in crate::refine) fn fit(
        &self,
        start: Setting,
        free: Free,
        sweeps: usize,
    ) -> Result<Scored, Error> {
        parameters::fit(start, free, sweeps, |Setting { model, rate }| {
            let score = |(part, schedule): (&Part, &Schedule)| {
                let mut vectors =
                    by_kind!(part, part.is_heavy || sweeps == 0, part.boxed(model, self.arch));
                let root = schedule.run(&mut *vectors, *rate);
                part.value(&mut *vectors, root)
            };
            self.parts.par_iter().zip(&self.schedules).with_max_len(1).map(score).collect()
        })
    }
}
