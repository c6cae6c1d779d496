//! An alignment's distinct columns.

use std::{collections::HashMap, sync::Arc};

use phylo_core::{Alignment, Alphabet, Taxa};

use super::{WIDE, masks};
use crate::model::kernel_states;

/// An alignment's distinct columns, padded to a multiple of [`WIDE`], with its rows in name order.
#[derive(Clone, Debug)]
pub(crate) struct Patterns {
    pub(crate) taxa: Taxa,
    pub(crate) alphabet: Alphabet,
    /// The states that each code allows. The single states come first, then "any".
    pub(crate) sets: Vec<u32>,
    codes: Vec<u8>,
    /// How many sites have each pattern. The padding has none.
    pub(crate) weights: Vec<f64>,
    pub(crate) of_site: Vec<usize>,
}

impl Patterns {
    pub(crate) fn new(alignment: &Alignment) -> Self {
        let alphabet = alignment.alphabet();
        let order = alignment.taxa().name_order();
        let (states, n) = (kernel_states(alphabet), order.len());
        let any = (1 << states) - 1;
        let mut sets: Vec<u32> = (0..states).map(|state| 1 << state).chain([any]).collect();

        let mut code_of = [None; 256];
        let mut columns = vec![0; n * alignment.site_count()];
        for (row, &i) in order.iter().enumerate() {
            for (site, &symbol) in alignment.sequence(i).iter().enumerate() {
                columns[site * n + row] = *code_of[usize::from(symbol)].get_or_insert_with(|| {
                    let is_known = alphabet.is_informative(symbol);
                    let set = if is_known { alphabet.state_set(symbol) } else { any };
                    if !sets.contains(&set) {
                        sets.push(set);
                    }
                    sets.iter().take_while(|&&other| other != set).count() as u8
                });
            }
        }

        let mut numbers = HashMap::with_capacity(alignment.site_count());
        let mut distinct = Vec::new();
        let number_of = |site: usize| {
            let column = &columns[site * n..][..n];
            *numbers.entry(column).or_insert_with(|| {
                distinct.push(column);
                distinct.len() - 1
            })
        };
        let of_site: Vec<usize> = (0..alignment.site_count()).map(number_of).collect();

        let padded = distinct.len().next_multiple_of(WIDE).max(WIDE);
        let mut weights = vec![0.0; padded];
        for &pattern in &of_site {
            weights[pattern] += 1.0;
        }
        let mut codes = vec![states as u8; n * padded];
        for (pattern, column) in distinct.into_iter().enumerate() {
            for (row, &code) in column.iter().enumerate() {
                codes[row * padded + pattern] = code;
            }
        }
        Self { taxa: Taxa::union([alignment.taxa()]), alphabet, sets, codes, weights, of_site }
    }

    pub(crate) fn row(&self, taxon: usize) -> &[u8] {
        &self.codes[taxon * self.weights.len()..][..self.weights.len()]
    }

    /// All the rows, as the kernel takes them.
    pub(crate) fn tips(&self) -> Arc<[u16]> {
        masks(&self.codes, &self.sets, kernel_states(self.alphabet))
    }
}
