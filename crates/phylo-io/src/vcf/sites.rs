//! One site's calls, and their columns in the alignment.

use super::calls::{CODES, least_ploidy};

/// The calls at one position. Bases are sets, with one bit each.
pub(super) struct Site {
    pub(super) reference: u8,
    /// The union of the other alleles.
    pub(super) others: u8,
    /// Every call's bases in order, and where each call's end. A missing call has none.
    pub(super) bases: Vec<u8>,
    pub(super) ends: Vec<usize>,
}

impl Site {
    pub(super) fn calls(&self) -> impl Iterator<Item = &[u8]> + Clone {
        let starts = std::iter::once(&0).chain(&self.ends);
        starts.zip(&self.ends).map(|(&start, &end)| &self.bases[start..end])
    }

    /// Whether `other` has further alleles of this site, as after `bcftools norm -m-`.
    pub(super) fn is_split_from(&self, other: &Self) -> bool {
        self.reference == other.reference && self.others & other.others == 0
    }

    /// Each record of a split site writes the other records' alleles as the reference.
    pub(super) fn joined(&self, other: &Self) -> Self {
        let (mut bases, mut ends) = (Vec::new(), Vec::new());
        for (first, second) in self.calls().zip(other.calls()) {
            let start = bases.len();
            bases.extend(first.iter().chain(second).filter(|&&base| base != self.reference));
            let (found, ploidy) = (bases.len() - start, first.len().max(second.len()));
            let is_known = found == ploidy || found < ploidy && first.len() == second.len();
            bases.resize(if is_known { start + ploidy } else { start }, self.reference);
            bases[start..].sort_unstable();
            ends.push(bases.len());
        }
        Self { reference: self.reference, others: self.others | other.others, bases, ends }
    }

    pub(super) fn ploidies(&self) -> impl Iterator<Item = usize> {
        self.calls().filter(|call| call.len() > 2).map(least_ploidy)
    }

    /// Adds the site to each row as `columns` diploid codes.
    pub(super) fn write(&self, columns: usize, rows: &mut [Vec<u8>]) {
        let is_plain = columns == 1 || self.others.count_ones() < 2;
        let layout = if is_plain { Layout::PLAIN } else { self.best_layout(columns) };
        for (row, call) in rows.iter_mut().zip(self.calls()) {
            if let ([first, .., last] | [first @ last], 1) = (call, columns) {
                row.push(CODES[usize::from(first | last)]);
            } else {
                row.extend(layout.sets(call, columns).map(|set| CODES[usize::from(set)]));
            }
        }
    }

    /// With three alleles, a layout can make two calls seem more different than they are, and never
    /// less. So the best is the one in which the calls differ least.
    fn best_layout(&self, columns: usize) -> Layout {
        let mut calls: Vec<&[u8]> = self.calls().filter(|call| !call.is_empty()).collect();
        calls.sort_unstable();
        calls.dedup();
        // Pools can have hundreds of different calls, and these say enough.
        calls.truncate(32);
        let difference = |layout: &Layout| -> u32 {
            let rows =
                Vec::from_iter(calls.iter().map(|call| Vec::from_iter(layout.sets(call, columns))));
            let pairs = rows.iter().flat_map(|a| rows.iter().flat_map(move |b| a.iter().zip(b)));
            pairs.map(|(a, b)| if a & b == 0 { 2 } else { u32::from(a != b) }).sum()
        };
        Layout::all().min_by_key(difference).unwrap_or(Layout::PLAIN)
    }
}

/// How a call's alleles are paired into columns. They are sorted and stretched to twice as many as
/// there are columns, and each of the first half is paired with one of the second. So one more copy
/// of an allele changes one half of one column, and the share of alleles that differ between two
/// calls is the difference of their dosages.
#[derive(Clone, Copy)]
struct Layout {
    /// The place of each base in the sorting.
    ranks: [u8; 4],
    /// Whether the second half is taken backwards.
    is_mirrored: bool,
}

impl Layout {
    const PLAIN: Self = Self { ranks: [0, 1, 2, 3], is_mirrored: false };

    fn all() -> impl Iterator<Item = Self> {
        let orders = (0..=u8::MAX).map(|bits| [6, 4, 2, 0].map(|shift| (bits >> shift) & 3));
        let orders = orders.filter(|ranks| (0..4).all(|rank| ranks.contains(&rank)));
        orders.flat_map(|ranks| [false, true].map(|is_mirrored| Self { ranks, is_mirrored }))
    }

    fn sets(self, call: &[u8], columns: usize) -> impl Iterator<Item = u8> {
        let mut bases = call.to_vec();
        bases.sort_unstable_by_key(|base| self.ranks[base.trailing_zeros() as usize]);
        let allele =
            move |at: usize| bases.get(at * bases.len() / (2 * columns)).map_or(0, |&base| base);
        let partner = move |at| if self.is_mirrored { 2 * columns - 1 - at } else { columns + at };
        (0..columns).map(move |at| allele(at) | allele(partner(at)))
    }
}
