//! How much memory a search needs, from the sizes of its genes.

use phylo_core::{Alignment, Alphabet};

use super::{
    score::FEWEST_VECTORS,
    thorough::{KEPT_VECTORS, PARSIMONY_BYTES, REGION},
};

/// The regions of a thorough search gain nothing from more than this for their vectors.
const PLENTY: u64 = 1 << 30;

/// What the memory of a search depends on. See [`Refiner::memory_for`](crate::Refiner::memory_for).
///
/// ```
/// use phylo_ml::{
///     GeneSize,
///     phylo_core::{Alignment, Alphabet},
/// };
///
/// let gene = Alignment::new([("a", "ACGT"), ("b", "ACGA")])?;
/// assert_eq!(GeneSize::of(&gene), GeneSize::new(2, 4, Alphabet::Dna));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct GeneSize {
    /// Its sequences.
    pub taxa: usize,
    /// Their length.
    pub sites: usize,
    /// DNA or protein.
    pub alphabet: Alphabet,
}

impl GeneSize {
    /// So many sequences of so many sites.
    pub fn new(taxa: usize, sites: usize, alphabet: Alphabet) -> Self {
        Self { taxa, sites, alphabet }
    }

    /// That of an alignment.
    pub fn of(alignment: &Alignment) -> Self {
        Self::new(alignment.taxa().len(), alignment.site_count(), alignment.alphabet())
    }

    fn states(self) -> u64 {
        self.alphabet.states().len() as u64
    }
}

/// In bytes. Every site counts as a pattern of its own, so these are bounds.
pub(super) struct Needs {
    /// What is held whatever becomes of the vectors.
    pub(super) fixed: u64,
    /// The vectors without which a search cannot go on, and those beyond which it gains nothing.
    pub(super) fewest: u64,
    pub(super) most: u64,
}

pub(super) struct Job<'a> {
    pub(super) genes: &'a [GeneSize],
    pub(super) taxa: usize,
    pub(super) categories: usize,
    pub(super) replicates: usize,
}

impl Job<'_> {
    fn sum(&self, each: impl Fn(GeneSize) -> u64) -> u64 {
        self.genes.iter().map(|&gene| gene.sites as u64 * each(gene)).sum()
    }

    /// Up to `most` vectors of each gene, with values of so many bytes.
    fn vectors(&self, most: usize, bytes: u64) -> u64 {
        self.sum(|gene| {
            (gene.taxa + 2).min(most) as u64 * self.categories as u64 * (gene.states() + 1) * bytes
        })
    }

    /// Each gene's table of what lies behind each node, for a tree of so many leaves.
    fn tables(&self, leaves: usize) -> u64 {
        const PER_LEAF: u64 = 100;
        self.genes.len() as u64 * leaves as u64 * PER_LEAF
    }

    pub(super) fn of_climb(&self) -> Needs {
        Needs {
            fixed: self.sum(|gene| gene.taxa as u64 + self.replicates as u64)
                + self.tables(self.taxa),
            fewest: self.vectors(FEWEST_VECTORS + 2, 8),
            most: self.vectors(usize::MAX, 8),
        }
    }

    pub(super) fn of_regions(&self) -> Needs {
        let largest = self.taxa.min(3 * REGION);
        // A code and its masks for each residue, and a count for each site in each replicate.
        let data =
            self.sum(|gene| gene.taxa as u64 * (2 + gene.states() / 8) + self.replicates as u64);
        // Two nodes for each leaf, with a bit for each state. At most half of all sites are
        // informative.
        let parsimony = |leaves: usize| {
            self.sum(|gene| leaves as u64 * gene.states() / 8).min(PARSIMONY_BYTES as u64)
        };
        // The smallest regions have a border for each few dozen leaves, and half are in work at
        // once.
        let borders = self.vectors(self.taxa / 24, 4) / 4;
        // A pass keeps vectors of one part on each thread, and a part has at most 768 patterns.
        let widest =
            self.genes.iter().map(|gene| gene.sites.min(768) as u64 * (gene.states() + 1)).max();
        let passes =
            (rayon::current_num_threads() * KEPT_VECTORS.min(self.taxa) * self.categories * 4)
                as u64
                * widest.unwrap_or(0);
        let fewest = self.vectors(FEWEST_VECTORS + 2, 4);
        Needs {
            fixed: data
                + passes
                + (borders + parsimony(largest) + self.tables(largest))
                    .max((2 * parsimony(self.taxa)).saturating_sub(fewest)),
            fewest,
            most: (self.vectors(largest, 4) * rayon::current_num_threads() as u64)
                .min(PLENTY)
                .max(fewest),
        }
    }
}
