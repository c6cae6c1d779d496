//! How much memory a search needs, from the sizes of its genes.

use std::ops::RangeInclusive;

use phylo_core::{Alignment, Alphabet, ensure_memory};

use super::{Refiner, parsimony, score::FEWEST_CLVS, sectors::SECTOR, survey::KEPT_CLVS};
use crate::{Error, ModelChoice, model::kernel_states, support};

/// The sectors of a search gain nothing from more than this for their CLVs.
const PLENTY: u64 = 1 << 30;

/// What the memory of a search depends on. See [`Refiner::memory_for`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct GeneSize {
    /// Its sequences.
    pub taxa: usize,
    /// Their length.
    pub sites: usize,
    /// Their kind.
    pub alphabet: Alphabet,
}

impl GeneSize {
    /// That of an alignment.
    pub fn of(alignment: &Alignment) -> Self {
        let (taxa, sites) = (alignment.taxa().len(), alignment.site_count());
        Self { taxa, sites, alphabet: alignment.alphabet() }
    }

    fn states(self) -> usize {
        kernel_states(self.alphabet)
    }
}

/// In bytes. Every site counts as a pattern of its own, so these are bounds.
pub(super) struct Needs {
    /// What is held whatever becomes of the CLVs.
    pub(super) fixed: u64,
    /// The CLVs without which a search cannot go on, and those beyond which it gains nothing.
    pub(super) fewest: u64,
    pub(super) most: u64,
}

impl Refiner {
    /// The least bytes in which it can search genes of these sizes on so many taxa, and the most
    /// that it would use. The alignments themselves are not counted.
    pub fn memory_for(&self, genes: &[GeneSize], taxa: usize) -> RangeInclusive<u64> {
        let needs = Needs::new(self, genes, taxa);
        needs.fixed + needs.fewest..=needs.fixed + needs.most
    }
}

impl Needs {
    pub(super) fn new(refiner: &Refiner, genes: &[GeneSize], taxa: usize) -> Self {
        /// Each gene's table of what lies behind each node, for each leaf of a sector.
        const TABLE_BYTES: usize = 100;

        let categories = refiner.models.iter().map(ModelChoice::category_count).max().unwrap_or(1);
        let threads = rayon::current_num_threads();
        let largest = taxa.min(3 * SECTOR);
        let over_sites = |each: &dyn Fn(GeneSize) -> usize| -> u64 {
            genes.iter().map(|&gene| gene.sites as u64 * each(gene) as u64).sum()
        };
        let pattern_bytes = |gene: GeneSize| categories * (gene.states() + 1) * size_of::<f32>();
        let clvs =
            |most: usize| over_sites(&|gene| (gene.taxa + 2).min(most) * pattern_bytes(gene));

        // A code and its bits for each residue.
        let data = over_sites(&|gene| gene.taxa * (2 + gene.states() / 8));
        // Two nodes for each leaf, with a bit for each state. At most half of all sites are
        // informative.
        let guide = |leaves: usize| {
            over_sites(&|gene| leaves * gene.states() / 8).min(parsimony::MOST_BYTES as u64)
        };
        // The smallest sectors have a border for each few dozen leaves, and half are in work at
        // once.
        let borders = clvs(taxa / 24) / 4;
        // A pass keeps CLVs of one chunk on each thread, and a chunk has at most 768 patterns.
        let widest = genes.iter().map(|&gene| gene.sites.min(768) * pattern_bytes(gene)).max();
        let passes = (threads * KEPT_CLVS.min(taxa) * widest.unwrap_or(0)) as u64;
        let tables = (genes.len() * largest * TABLE_BYTES) as u64;

        let fewest = clvs(FEWEST_CLVS + 2);
        // The guide of the first tree is gone before any CLV is kept.
        let of_sectors =
            (borders + guide(largest) + tables).max((2 * guide(taxa)).saturating_sub(fewest));
        Self {
            fixed: data + passes + of_sectors + support::memory_for(refiner.replicates, taxa),
            fewest,
            most: (clvs(largest) * threads as u64).min(PLENTY).max(fewest),
        }
    }

    /// The bytes that the CLVs may take, of those that are `allowed` and free.
    pub(super) fn room(&self, allowed: u64) -> Result<usize, Error> {
        ensure_memory((self.fixed + self.fewest).into())?;
        let mut room = allowed.saturating_sub(self.fixed).min(self.most).max(self.fewest);
        if ensure_memory((self.fixed + room).into()).is_err() {
            room = self.fewest;
        }
        Ok(usize::try_from(room).unwrap_or(usize::MAX))
    }
}
