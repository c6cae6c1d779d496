//! What one alignment shows by itself, in time linear in its size.

use std::{collections::HashSet, ops::Range};

use phylo_core::{Alignment, Alphabet};
use phylo_ml::ConstantSites;
use rayon::prelude::*;

use super::{Reason, judge::Finding, median};
use crate::{Gene, gene::name_order};

/// A sequence is nearly empty with fewer known sites than this, and under a tenth of the usual.
const FEW_SITES: usize = 30;
/// Fewer rows have no consensus to differ from.
const LEAST_ROWS: usize = 4;
/// Words this long match by chance once in a million, and a relative shares many.
const WORD: usize = 10;
/// The log-likelihood ratio at which a range of sites makes a suspect: about 40 random ones. Less
/// will do to name the range of a sequence that is suspect already.
const BAD_RANGE: [f64; 2] = [70.0, 20.0];

const UNKNOWN: u8 = u8::MAX;

/// An alignment's columns, in brief.
pub(super) struct Profile<'a> {
    rows: &'a Alignment,
    /// Each symbol's state, if it stands for just one.
    states: [u8; 256],
    consensus: Vec<u8>,
    /// The share of each column that is not its consensus.
    variability: Vec<f32>,
    /// Each row's known sites, and the share of them that are not the consensus.
    known: Vec<usize>,
    apart: Vec<f64>,
    /// The medians of those.
    usual: [f64; 2],
}

/// In a list of variable sites, any sequence may differ from all others nearly everywhere.
pub(super) fn are_variable_only(genes: &[Gene]) -> bool {
    genes.iter().any(Gene::has_genotypes)
        || ConstantSites::seem_missing(genes.iter().filter_map(Gene::as_alignment))
}

/// The gene, name and reason of each sequence that is plainly bad.
pub(crate) fn gross_cases(genes: &[Gene]) -> Vec<(String, String, Reason)> {
    let of_gene = |gene: &Gene| {
        let Some(profile) = gene.as_alignment().map(Profile::new) else { return Vec::new() };
        let names = profile.rows.taxa();
        let case = |row: usize| Some((gene.name.clone(), names[row].into(), profile.gross(row)?.1));
        names.name_order().iter().copied().filter_map(case).collect()
    };
    let cases: Vec<_> =
        name_order(genes).into_par_iter().flat_map_iter(|at| of_gene(&genes[at])).collect();
    if !cases.is_empty() && are_variable_only(genes) { Vec::new() } else { cases }
}

impl<'a> Profile<'a> {
    pub(super) fn new(rows: &'a Alignment) -> Self {
        let (alphabet, width) = (rows.alphabet(), rows.alphabet().states().len());
        let states = std::array::from_fn(|symbol| match alphabet.state_set(symbol as u8) {
            set if set.count_ones() == 1 => set.trailing_zeros() as u8,
            _ => UNKNOWN,
        });
        let mut counts = vec![0_u32; (width + 1) * rows.site_count()];
        for (_, row) in rows.rows() {
            for (column, &symbol) in counts.chunks_exact_mut(width + 1).zip(row) {
                column[width.min(states[symbol as usize].into())] += 1;
            }
        }
        let summed = |column: &[u32]| {
            let state = (0..width).max_by_key(|&state| column[state]).unwrap_or(0);
            let total: u32 = column[..width].iter().sum();
            (state as u8, 1.0 - column[state] as f32 / total.max(1) as f32)
        };
        let (consensus, variability): (Vec<u8>, _) =
            counts.chunks_exact(width + 1).map(summed).unzip();

        let measured = |(_, row): (&str, &[u8])| {
            let (mut known, mut differing) = (0, 0);
            for (&symbol, &usual) in row.iter().zip(&consensus) {
                let state = states[symbol as usize];
                known += usize::from(state != UNKNOWN);
                differing += usize::from(state != UNKNOWN && state != usual);
            }
            (known, differing as f64 / known.max(1) as f64)
        };
        let (known, apart): (Vec<usize>, Vec<f64>) = rows.rows().map(measured).unzip();
        let usual = [known.iter().map(|&sites| sites as f64).collect(), apart.clone()]
            .map(|mut values: Vec<f64>| median(&mut values).unwrap_or(0.0));
        Self { rows, states, consensus, variability, known, apart, usual }
    }

    /// The share of sites at which a random sequence differs from another.
    fn random(&self) -> f64 {
        if self.rows.alphabet() == Alphabet::Dna { 0.72 } else { 0.92 }
    }

    fn states(&self, row: usize) -> impl Iterator<Item = u8> {
        self.rows.sequence(row).iter().map(|&symbol| self.states[symbol as usize])
    }

    fn gross(&self, row: usize) -> Finding {
        let (known, apart) = (self.known[row], self.apart[row]);
        if known < FEW_SITES && 10.0 * (known as f64) < self.usual[0] {
            let score = FEW_SITES as f64 / known.max(1) as f64;
            return Some((score, Reason::NearlyEmpty(known)));
        }
        // An aligner brings even the wrong strand to half the difference of random sequences.
        let stands_out = apart > self.random() / 2.0 && apart > 2.0 * self.usual[1];
        if !stands_out || known < 2 * FEW_SITES || self.known.len() < LEAST_ROWS {
            return None;
        }
        let score = apart / (self.random() / 2.0);
        match self.is_reversed(row) {
            true => Some((score, Reason::Reversed)),
            false => (apart > 0.9 * self.random()).then_some((score, Reason::Far)),
        }
    }

    /// Whether its other strand shares far more words with the consensus.
    fn is_reversed(&self, row: usize) -> bool {
        if self.rows.alphabet() != Alphabet::Dna {
            return false;
        }
        let words: HashSet<&[u8]> = self.consensus.windows(WORD).collect();
        let shared = |bases: &[u8]| bases.windows(WORD).filter(|word| words.contains(word)).count();
        let forward: Vec<u8> = self.states(row).filter(|&state| state != UNKNOWN).collect();
        // In the order A, C, G, T, each base's complement mirrors it.
        let reverse: Vec<u8> = forward.iter().rev().map(|base| 3 - base).collect();
        shared(&reverse) > 3 * shared(&forward) + WORD
    }

    /// The range in which two rows are likeliest to be unrelated, and its log-likelihood ratio.
    /// Elsewhere they differ as their column does, or as they do in all, or at one site in twenty.
    fn worst_range(&self, row: usize, other: usize) -> (f64, Range<usize>) {
        let compared = || {
            let sites = self.states(row).zip(self.states(other)).enumerate();
            sites.filter(|(_, (a, b))| *a != UNKNOWN && *b != UNKNOWN)
        };
        let differing = compared().filter(|(_, (a, b))| a != b).count();
        let (mut best, mut sum, mut start) = ((0.0, 0..0), 0.0, 0);
        if differing < WORD {
            return best;
        }
        let usual = (differing as f64 / compared().count() as f64).max(0.05);
        for (site, (own, theirs)) in compared() {
            if sum <= 0.0 {
                (sum, start) = (0.0, site);
            }
            let chance = usual.max(self.variability[site].into()).min(self.random());
            sum += match own != theirs && own != self.consensus[site] {
                true => (self.random() / chance).ln(),
                false => ((1.0 - self.random()) / (1.0 - chance)).ln(),
            };
            if sum > best.0 {
                best = (sum, start..site + 1);
            }
        }
        best
    }

    /// What is wrong with a sequence, given what its distances showed.
    pub(super) fn explain(&self, name: &str, nearest: Option<&str>, found: Finding) -> Finding {
        let row = self.rows.taxa().index_of(name)?;
        let least = found.as_ref().map_or(1.0, |own| own.0);
        if let Some((score, reason)) = self.gross(row) {
            return Some((score.max(least), reason));
        }
        let Some(other) = nearest.and_then(|name| self.rows.taxa().index_of(name)) else {
            return found;
        };
        let (ratio, sites) = self.worst_range(row, other);
        let is_named = ratio >= BAD_RANGE[usize::from(found.is_some())];
        if is_named {
            Some((least.max(ratio / BAD_RANGE[0]), Reason::BadSites(sites)))
        } else {
            found
        }
    }
}
