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
        let mut index = HashMap::with_capacity(alignment.site_count());
        let number = |site: usize| {
            let next = index.len();
            *index.entry(&columns[site * n..][..n]).or_insert(next)
        };
        let of_site: Vec<usize> = (0..alignment.site_count()).map(number).collect();
        let mut weights = vec![Lanes::ZERO; index.len().div_ceil(WIDTH)];
        of_site.iter().for_each(|pattern| weights[pattern / WIDTH].0[pattern % WIDTH] += 1.0);
        let padded = weights.len() * WIDTH;
        let mut codes = vec![states as u8; n * padded];
        for (column, pattern) in index {
            column.iter().enumerate().for_each(|(row, &code)| codes[row * padded + pattern] = code);
        }
        Self { taxa: Taxa::union([alignment.taxa()]), alphabet, sets, codes, weights, of_site }
    }

    pub(crate) fn row(&self, taxon: usize) -> &[u8] {
        let padded = self.weights.len() * WIDTH;
        &self.codes[taxon * padded..][..padded]
    }
}
