use std::collections::HashMap;

use phylo_core::{Alignment, Alphabet, Taxa};

use crate::simd::{Lanes, WIDTH};

/// An alignment's distinct columns, padded to whole [`Lanes`], with its rows in name order.
#[derive(Clone, Debug)]
pub(crate) struct Patterns {
    pub(crate) taxa: Taxa,
    pub(crate) alphabet: Alphabet,
    /// The states that each code allows. The single states come first, then "any".
    pub(crate) sets: Vec<u32>,
    codes: Vec<u8>,
    /// How many sites have each pattern.
    pub(crate) weights: Vec<Lanes>,
    pub(crate) of_site: Vec<usize>,
}

impl Patterns {
    pub(crate) fn new(alignment: &Alignment) -> Self {
        let alphabet = alignment.alphabet();
        let order = alignment.taxa().name_order();
        let (states, n) = (alphabet.states().len(), order.len());
        let mut sets: Vec<u32> =
            (0..states).map(|state| 1 << state).chain([(1 << states) - 1]).collect();
        let mut code_of = [None; 256];
        let mut columns = vec![0; n * alignment.site_count()];
        for (row, &i) in order.iter().enumerate() {
            for (site, &symbol) in alignment.sequence(i).iter().enumerate() {
                columns[site * n + row] = *code_of[usize::from(symbol)].get_or_insert_with(|| {
                    let set = alphabet.state_set(symbol);
                    sets.iter().position(|&known| known == set).unwrap_or_else(|| {
                        sets.push(set);
                        sets.len() - 1
                    }) as u8
                });
            }
        }
        let (of_site, distinct) = number_columns(&columns, n, alignment.site_count());
        let mut weights = vec![Lanes::ZERO; distinct.len().div_ceil(WIDTH)];
        for pattern in of_site.iter() {
            weights[pattern / WIDTH].0[pattern % WIDTH] += 1.0;
        }
        let padded = weights.len() * WIDTH;
        let mut codes = vec![states as u8; n * padded];
        for (pattern, column) in distinct.into_iter().enumerate() {
            for (row, &code) in column.iter().enumerate() {
                codes[row * padded + pattern] = code;
            }
        }
        Self { taxa: Taxa::union([alignment.taxa()]), alphabet, sets, codes, weights, of_site }
    }

    /// The patterns in these blocks of [`WIDTH`], without the sites that they stand for.
    pub(crate) fn part(&self, blocks: std::ops::Range<usize>) -> Self {
        let codes = (0..self.taxa.len())
            .flat_map(|taxon| &self.row(taxon)[blocks.start * WIDTH..blocks.end * WIDTH])
            .copied()
            .collect();
        Self {
            taxa: self.taxa.clone(),
            alphabet: self.alphabet,
            sets: self.sets.clone(),
            codes,
            weights: self.weights[blocks].into(),
            of_site: Vec::new(),
        }
    }

    pub(crate) fn padded_len(&self) -> usize {
        self.weights.len() * WIDTH
    }

    pub(crate) fn weight(&self, pattern: usize) -> f64 {
        self.weights[pattern / WIDTH].0[pattern % WIDTH]
    }

    pub(crate) fn row(&self, taxon: usize) -> &[u8] {
        &self.codes[taxon * self.padded_len()..][..self.padded_len()]
    }
}

/// Each site's pattern, and the patterns. Those of a single site come first, since whole blocks of
/// them need no logarithm.
fn number_columns(columns: &[u8], rows: usize, sites: usize) -> (Vec<usize>, Vec<&[u8]>) {
    let column = |site: usize| &columns[site * rows..][..rows];
    let mut seen = HashMap::with_capacity(sites);
    let first_sites: Vec<usize> =
        (0..sites).map(|site| *seen.entry(column(site)).or_insert(site)).collect();
    let mut counts = vec![0_usize; sites];
    for &first in first_sites.iter() {
        counts[first] += 1;
    }
    let single = (0..sites).filter(|&site| counts[site] == 1);
    let repeated = (0..sites).filter(|&site| counts[site] > 1);
    let (mut numbers, mut distinct) = (vec![0; sites], Vec::with_capacity(seen.len()));
    for site in single.chain(repeated) {
        numbers[site] = distinct.len();
        distinct.push(column(site));
    }
    (first_sites.into_iter().map(|first| numbers[first]).collect(), distinct)
}
