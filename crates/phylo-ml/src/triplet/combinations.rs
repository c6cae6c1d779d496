//! The sites of two or three subtrees, grouped by what those subtrees have there.
//!
//! This is the paper's compression of patterns, and takes longer than the fits that follow it. In a
//! few taxa, most patterns have the code that is usual in their column. Those differ only in that
//! code, so they are not visited: one constant pattern for each code stands for them all.

use crate::kernel::{Patterns, WIDE};

/// There are fewer codes than this in any alphabet.
const CODES: usize = 32;

/// Patterns that agree on a subtree's leaves are one class.
#[derive(Default)]
pub(super) struct Classes {
    /// For each pattern, and then for each code's constant one.
    pub(super) of_pattern: Vec<u32>,
    pub(super) count: usize,
    /// A bit for each pattern at which some leaf lacks the usual code.
    departures: Vec<u64>,
}

/// The sites at which some subtrees have the same classes.
#[derive(Clone, Copy, Default)]
pub(super) struct Combination {
    /// One of its patterns.
    pub(super) example: u32,
    /// How many sites. An integer, since the next pattern often adds to the same count and would
    /// wait longer for a float's sum.
    pub(super) sites: u32,
}

#[derive(Clone)]
pub(super) struct Combinations {
    /// Each pattern's sites and usual code, and the sites that have each code as their usual one.
    sites: Vec<u32>,
    usual: Vec<u8>,
    sites_by_code: [u32; CODES],
    /// Those of the last subtrees, padded to whole lanes.
    pub(super) found: Vec<Combination>,
    departures: Vec<u64>,
    /// The combination of each pattern that was visited.
    of_pattern: Vec<u32>,
    /// A hash table of the latest key in each slot, and the index of its combination.
    slots: Vec<(u64, u32)>,
}

impl Combinations {
    pub(super) fn new(patterns: &Patterns) -> Self {
        let len = patterns.weights.len();
        let mut counts = vec![[0_u32; CODES]; len];
        for row in 0..patterns.taxa.len() {
            for (counts, &code) in counts.iter_mut().zip(patterns.row(row)) {
                counts[usize::from(code)] += 1;
            }
        }
        let (mut sites, mut usual, mut sites_by_code) = (Vec::new(), Vec::new(), [0; CODES]);
        for (pattern, counts) in counts.iter().enumerate() {
            let code = (0..patterns.sets.len()).max_by_key(|&code| counts[code]).unwrap_or(0);
            usual.push(code as u8);
            sites.push(patterns.weights[pattern] as u32);
            sites_by_code[code] += sites[pattern];
        }
        Self {
            sites,
            usual,
            sites_by_code,
            found: Vec::new(),
            departures: Vec::new(),
            of_pattern: vec![0; len + CODES],
            slots: Vec::new(),
        }
    }

    /// Those of a leaf, whose `row` has so many `codes`. Each is a class.
    pub(super) fn of_leaf(&self, row: &[u8], codes: usize) -> Classes {
        let mut departures = vec![0; row.len().div_ceil(64)];
        for (pattern, (code, usual)) in row.iter().zip(&self.usual).enumerate() {
            departures[pattern / 64] |= u64::from(code != usual) << (pattern % 64);
        }
        let of_pattern = row.iter().map(|&code| code.into()).chain(0..codes as u32).collect();
        Classes { of_pattern, count: codes, departures }
    }

    /// Groups the patterns by their combination of the subtrees' classes.
    ///
    /// A collision only splits a combination in two, which changes no likelihood. So there is no
    /// probing, and the loop has no branch to mispredict.
    pub(super) fn find<const N: usize>(&mut self, subtrees: [&Classes; N]) {
        let Self { sites, usual, found, departures, of_pattern, slots, .. } = self;
        departures.clone_from(&subtrees[0].departures);
        for subtree in &subtrees[1..] {
            for (all, own) in departures.iter_mut().zip(&subtree.departures) {
                *all |= own;
            }
        }
        let visited = CODES + departures.iter().map(|word| word.count_ones()).sum::<u32>() as usize;
        let possible = subtrees.iter().map(|own| own.count).fold(1, usize::saturating_mul);
        let capacity = visited.next_power_of_two();
        // Few enough combinations are their own addresses. More are hashed, by the top bits of
        // their product with 2⁶⁴ over the golden ratio.
        let (multiplier, shift) = if possible <= capacity {
            (1, 0)
        } else {
            (0x9E37_79B9_7F4A_7C15, 64 - capacity.ilog2())
        };
        slots.clear();
        slots.resize(possible.min(capacity), (u64::MAX, 0));
        found.clear();
        found.resize(possible.min(visited).next_multiple_of(WIDE), Combination::default());

        let classes = subtrees.map(|own| (&own.of_pattern[..], own.count as u64));
        let (slots, combinations, mut count) = (&mut slots[..], &mut found[..], 0);
        let mut add = |pattern: usize, sites: u32| {
            let mut key = 0_u64;
            for (class_of, classes) in classes {
                key = key.wrapping_mul(classes).wrapping_add(class_of[pattern].into());
            }
            let slot = &mut slots[(key.wrapping_mul(multiplier) >> shift) as usize];
            let combination = std::hint::select_unpredictable(slot.0 == key, slot.1, count);
            count += u32::from(slot.0 != key);
            (*slot, of_pattern[pattern]) = ((key, combination), combination);
            let own = &mut combinations[combination as usize];
            *own = Combination { example: pattern as u32, sites: own.sites + sites };
        };
        let mut unvisited = self.sites_by_code;
        for (at, mut word) in departures.iter().copied().enumerate() {
            while word != 0 {
                let pattern = 64 * at + word.trailing_zeros() as usize;
                add(pattern, sites[pattern]);
                unvisited[usize::from(usual[pattern]) % CODES] -= sites[pattern];
                word &= word - 1;
            }
        }
        for (code, left) in unvisited.into_iter().enumerate().filter(|&(_, left)| left > 0) {
            add(sites.len() + code, left);
        }
        found.truncate((count as usize).next_multiple_of(WIDE));
    }

    /// The combinations last found, as the classes of those subtrees together.
    pub(super) fn as_classes(&self) -> Classes {
        let mut of_pattern = self.of_pattern.clone();
        for (pattern, &usual) in self.usual.iter().enumerate() {
            if self.departures[pattern / 64] >> (pattern % 64) & 1 == 0 {
                of_pattern[pattern] = of_pattern[self.usual.len() + usize::from(usual)];
            }
        }
        Classes { of_pattern, count: self.found.len(), departures: self.departures.clone() }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use phylo_core::Alignment;
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::{Combinations, Patterns};

    #[test]
    fn each_combination_has_the_sites_that_a_plain_count_gives() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        for (sites, change) in [(1, 0.5), (70, 0.0), (300, 0.1), (900, 0.3), (500, 1.0)] {
            let first = Vec::from_iter((0..sites).map(|_| b"ACGT-"[rng.random_range(0..5)]));
            let mut changed = |&symbol: &u8| match rng.random_bool(change) {
                true => b"ACGT-RY"[rng.random_range(0..7)],
                false => symbol,
            };
            let rows =
                (0..7).map(|at| (format!("t{at}"), Vec::from_iter(first.iter().map(&mut changed))));
            let patterns =
                Patterns::new(&Alignment::with_alphabet(rows, phylo_core::Alphabet::Dna).unwrap());
            let mut combinations = Combinations::new(&patterns);
            let [a, b, c, d, e] = [0, 1, 2, 3, 4]
                .map(|row| combinations.of_leaf(patterns.row(row), patterns.sets.len()));
            combinations.find([&a, &b]);
            let two = combinations.as_classes();
            combinations.find([&two, &c]);
            let three = combinations.as_classes();
            combinations.find([&d, &three, &e]);

            let column = |pattern: usize| match pattern.checked_sub(patterns.weights.len()) {
                Some(code) => [code as u8; 5],
                None => [0, 1, 2, 3, 4].map(|row| patterns.row(row)[pattern]),
            };
            let (mut plain, mut found) = (BTreeMap::new(), BTreeMap::new());
            for &pattern in &patterns.of_site {
                *plain.entry(column(pattern)).or_insert(0) += 1;
            }
            for own in combinations.found.iter().filter(|own| own.sites > 0) {
                *found.entry(column(own.example as usize)).or_insert(0) += own.sites;
            }
            assert_eq!(found, plain);
        }
    }
}
