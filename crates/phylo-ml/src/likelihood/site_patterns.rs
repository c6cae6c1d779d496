use phylo_core::{Alignment, Alphabet, Taxa};

use super::patterns::Patterns;
use crate::simd::WIDTH;

/// An alignment's distinct columns, each with the number of sites that have it.
///
/// Patterns are numbered from 0, in an order that later versions may change. Methods panic if a
/// number is out of range, as slices do.
///
/// ```
/// use phylo_ml::{SitePatterns, phylo_core::Alignment};
///
/// let patterns = SitePatterns::new(&Alignment::new([("bee", "AAR"), ("ant", "AAC")])?);
/// let [first, second, third] = patterns.of_sites()[..] else { unreachable!() };
/// assert_eq!((patterns.len(), first, patterns.weight(first)), (2, second, 2));
/// assert_eq!(patterns.states(1, third), 0b0101); // the bee has A or G
///
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct SitePatterns {
    pub(super) packed: Patterns,
    len: usize,
}

impl SitePatterns {
    /// Finds the distinct columns, in O(taxa × sites).
    ///
    /// ```
    /// use phylo_ml::{SitePatterns, phylo_core::Alignment};
    ///
    /// let patterns = SitePatterns::new(&Alignment::new([("a", "ACA"), ("b", "AGA")])?);
    /// assert_eq!(patterns.len(), 2);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn new(alignment: &Alignment) -> Self {
        let packed = Patterns::new(alignment);
        Self { len: packed.of_site.iter().max().map_or(0, |last| last + 1), packed }
    }

    /// The number of patterns.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no sites.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The sequences' names, in name order.
    pub fn taxa(&self) -> &Taxa {
        &self.packed.taxa
    }

    /// DNA or protein.
    pub fn alphabet(&self) -> Alphabet {
        self.packed.alphabet
    }

    /// The pattern of each site.
    ///
    /// ```
    /// use phylo_ml::{SitePatterns, phylo_core::Alignment};
    ///
    /// let patterns = SitePatterns::new(&Alignment::new([("a", "ACA"), ("b", "AGA")])?);
    /// assert_eq!(patterns.of_sites()[0], patterns.of_sites()[2]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn of_sites(&self) -> &[usize] {
        &self.packed.of_site
    }

    /// How many sites have `pattern`.
    ///
    /// ```
    /// use phylo_ml::{SitePatterns, phylo_core::Alignment};
    ///
    /// let patterns = SitePatterns::new(&Alignment::new([("a", "ACA"), ("b", "AGA")])?);
    /// assert_eq!(patterns.weight(patterns.of_sites()[0]), 2);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn weight(&self, pattern: usize) -> usize {
        assert!(pattern < self.len, "no pattern {pattern} among {}", self.len);
        self.packed.weights[pattern / WIDTH].0[pattern % WIDTH] as usize
    }

    /// The states that a taxon may have in `pattern`, as the bits of [`Alphabet::state_set`].
    pub fn states(&self, taxon: usize, pattern: usize) -> u32 {
        self.packed.sets[usize::from(self.packed.row(taxon)[..self.len][pattern])]
    }
}
