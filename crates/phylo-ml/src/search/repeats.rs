//! Which of a chunk's patterns a sector computes, and in which rate categories.
//!
//! Among a few hundred close relatives most sites do not vary, and repeat each other (Kobert,
//! Stamatakis and Flouri 2017). They differ beyond the borders, but where the likely state there is
//! the same too, that is a constant factor. Such a site's log-likelihood then only falls with the
//! sector's length, at its rate. So it is shared out among the categories by their odds, and in
//! each of them one pattern stands for all its repeats.

use std::collections::HashMap;

/// A site is searched in one category if the others have less than this share of its likelihood.
/// One change more or fewer shifts those odds by the ratio of two rates, some fivefold, so a move's
/// gain is then off by about what a move must gain.
const DOUBT: f64 = 0.003;

/// How closely a sector follows the likelihood.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Detail {
    /// Every pattern in every category.
    Exact,
    /// A site that is sure of its category is computed in that one alone.
    BySite,
    /// Also, the sites that do not vary in the sector are pooled.
    Pooled,
}

/// A pattern of the chunk, and the sites that it stands for.
#[derive(Clone, Copy)]
pub(crate) struct Column {
    pub(crate) pattern: usize,
    pub(crate) weight: f64,
}

/// What a sector's leaves have at each pattern of a chunk.
pub(crate) struct Census {
    states: usize,
    /// How many have data, and a bit for each code among them.
    present: Vec<u8>,
    codes: Vec<u32>,
    /// A hash of the whole column.
    keys: Vec<u32>,
}

impl Census {
    pub(crate) fn new(patterns: usize, states: usize) -> Self {
        Self {
            states,
            present: vec![0; patterns],
            codes: vec![0; patterns],
            keys: vec![0; patterns],
        }
    }

    /// Takes in a leaf. Single states have the first codes, and "any" has the next.
    #[inline(always)]
    pub(crate) fn add(&mut self, row: &[u8]) {
        /// Odd, so that no earlier leaf is shifted out of the hash.
        const MULTIPLIER: u32 = 0x9E37_79B1;
        let any = self.states as u8;
        let each = self.present.iter_mut().zip(&mut self.codes).zip(&mut self.keys);
        for (((present, codes), key), &code) in each.zip(row) {
            *present = present.saturating_add(u8::from(code != any));
            *codes |= u32::from(code != any) << (code & 31);
            *key = (key.rotate_left(5) ^ u32::from(code)).wrapping_mul(MULTIPLIER);
        }
    }

    /// The patterns at which two leaves or more have data: first those that are computed in every
    /// category, and then those of each one. `odds` has each pattern's share in each of so many
    /// `categories`, or is empty.
    pub(crate) fn columns(
        &self,
        weights: &[f64],
        (odds, categories): (&[f64], usize),
        detail: Detail,
    ) -> Vec<Vec<Column>> {
        let (mut groups, mut pools) = (vec![Vec::new(); 1 + categories], HashMap::new());
        for (pattern, &weight) in weights.iter().enumerate() {
            if self.present[pattern] < 2 || weight == 0.0 {
                continue;
            }
            let odds = odds.get(pattern * categories..(pattern + 1) * categories).unwrap_or(&[]);
            let sure = odds.iter().position(|&share| share >= 1.0 - DOUBT);
            let codes = self.codes[pattern];
            let is_constant = codes.is_power_of_two() && codes < 1 << self.states;
            if !(is_constant && detail == Detail::Pooled) || odds.is_empty() {
                groups[sure.map_or(0, |category| 1 + category)].push(Column { pattern, weight });
                continue;
            }
            let is_likely = |share: f64| share > DOUBT;
            let total: f64 = odds.iter().filter(|&&share| is_likely(share)).sum();
            for (category, &share) in odds.iter().enumerate().filter(|own| is_likely(*own.1)) {
                let group = &mut groups[1 + category];
                let at = *pools.entry((category, codes, self.keys[pattern])).or_insert(group.len());
                if at == group.len() {
                    group.push(Column { pattern, weight: 0.0 });
                }
                group[at].weight += weight * share / total;
            }
        }
        groups
    }
}
