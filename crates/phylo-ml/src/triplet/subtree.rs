//! Subtrees as compressed likelihood vectors, and fits between two or three of them.

use pulp::Arch;

use super::star::Star;
use crate::{
    Model,
    likelihood::{
        kernels::{Kernel, Operand},
        lanes::{Lanes, WIDTH},
        patterns::Patterns,
    },
    newton::{LONGEST, SHORTEST, maximize},
};

/// Patterns that agree on a subtree's leaves are one class, with one entry in its vector.
#[derive(Default)]
pub(super) struct Subtree {
    class_of: Vec<u32>,
    classes: usize,
    /// Class by class: each category's states.
    values: Vec<f64>,
}

/// Scratch space for one thread.
#[derive(Clone)]
pub(super) struct Workbench<'a> {
    patterns: &'a Patterns,
    kernel: Kernel,
    star: Star,
    /// Open addressing: one more than the index of a combination, or zero.
    slots: Vec<u32>,
    /// Each distinct combination of classes: its key, a pattern that has it, and its number of sites.
    combinations: Vec<(u64, usize, f64)>,
    combination_of: Vec<u32>,
    gathered: [Vec<Lanes>; 3],
    weights: Vec<Lanes>,
    product: Vec<Lanes>,
}

impl<'a> Workbench<'a> {
    pub(super) fn new(patterns: &'a Patterns, model: &Model) -> Self {
        Self {
            patterns,
            kernel: Kernel::new(model.clone(), &[], Arch::new()),
            star: Star::default(),
            slots: Vec::new(),
            combinations: Vec::new(),
            combination_of: Vec::new(),
            gathered: Default::default(),
            weights: Vec::new(),
            product: Vec::new(),
        }
    }

    /// Its classes, and its share of the vectors when the subtrees have about eight leaves.
    pub(super) fn bytes_per_leaf(&self) -> u128 {
        (self.patterns.weights.len() * WIDTH * (4 + self.kernel.block_len())) as u128
    }

    pub(super) fn leaf(&self, row: usize) -> Subtree {
        let (states, sets) = (self.kernel.model().states(), &self.patterns.sets);
        let indicator = |set: &u32| {
            (0..self.kernel.block_len() - 1)
                .map(|at| f64::from(set >> (at % states) & 1))
                .collect::<Vec<_>>()
        };
        Subtree {
            class_of: self.patterns.row(row).iter().map(|&code| code.into()).collect(),
            classes: sets.len(),
            values: sets.iter().flat_map(indicator).collect(),
        }
    }

    /// Finds the distinct combinations of the subtrees' classes, and lays out a vector of each over them.
    fn gather<const N: usize>(&mut self, subtrees: [&Subtree; N]) {
        let patterns = self.patterns.weights.len() * WIDTH;
        let possible = subtrees
            .iter()
            .fold(1_usize, |product, subtree| product.saturating_mul(subtree.classes));
        let capacity = (4 * patterns).next_power_of_two();
        // Few enough combinations are their own addresses, and never collide.
        let (multiplier, shift) = if possible <= capacity {
            (1, 0)
        } else {
            (0x9E37_79B9_7F4A_7C15, 64 - capacity.ilog2())
        };
        self.slots.clear();
        self.slots.resize(possible.min(capacity), 0);
        self.combinations.clear();
        self.combination_of.clear();
        let classes =
            subtrees.map(|subtree| (&subtree.class_of[..patterns], subtree.classes as u64));
        for pattern in 0..patterns {
            let key = classes.iter().fold(0_u64, |key, (of, count)| {
                key.wrapping_mul(*count).wrapping_add(of[pattern].into())
            });
            let mut slot = (key.wrapping_mul(multiplier) >> shift) as usize;
            while self.slots[slot] != 0 && self.combinations[self.slots[slot] as usize - 1].0 != key
            {
                slot = (slot + 1) & (capacity - 1);
            }
            if self.slots[slot] == 0 {
                self.combinations.push((key, pattern, 0.0));
                self.slots[slot] = self.combinations.len() as u32;
            }
            let combination = self.slots[slot] - 1;
            self.combinations[combination as usize].2 +=
                self.patterns.weights[pattern / WIDTH].0[pattern % WIDTH];
            self.combination_of.push(combination);
        }
        self.combinations.resize(self.combinations.len().next_multiple_of(WIDTH), (0, 0, 0.0));
        let blocks = self.combinations.as_chunks::<WIDTH>().0;
        self.weights.clear();
        self.weights.extend(blocks.iter().map(|block| Lanes(block.map(|(.., sites)| sites))));
        let len = self.kernel.block_len() - 1;
        for (subtree, gathered) in subtrees.into_iter().zip(&mut self.gathered) {
            // Scales do not move a maximum, so each block's stays zero.
            gathered.resize(blocks.len() * (len + 1), Lanes::ZERO);
            for (block, out) in blocks.iter().zip(gathered.chunks_exact_mut(len + 1)) {
                let rows = block.map(|(_, pattern, _)| {
                    &subtree.values[subtree.class_of[pattern] as usize * len..][..len]
                });
                out[..len]
                    .iter_mut()
                    .enumerate()
                    .for_each(|(at, lanes)| *lanes = Lanes::from_fn(|lane| rows[lane][at]));
            }
        }
    }

    pub(super) fn join(&mut self, children: [&Subtree; 2], lengths: [f64; 2]) -> Subtree {
        self.gather(children);
        let operands = [Operand::Inner(&self.gathered[0]), Operand::Inner(&self.gathered[1])];
        self.kernel.join(operands, lengths.map(|length| length.max(SHORTEST)), &mut self.product);
        let len = self.kernel.block_len() - 1;
        let mut values = Vec::with_capacity(self.combinations.len() * len);
        for block in self.product.chunks_exact(len + 1) {
            let largest = block[..len]
                .iter()
                .fold(Lanes::splat(f64::MIN_POSITIVE), |largest, &value| largest.max(value));
            (0..WIDTH).for_each(|lane| {
                values.extend(block[..len].iter().map(|value| value.0[lane] / largest.0[lane]))
            });
        }
        Subtree { class_of: self.combination_of.clone(), classes: self.combinations.len(), values }
    }

    /// The most likely distance between two roots, unless it is saturated.
    pub(super) fn fit_pair(&mut self, subtrees: [&Subtree; 2], guess: f64) -> Option<f64> {
        self.gather(subtrees);
        self.kernel.project(
            [Operand::Inner(&self.gathered[0]), Operand::Inner(&self.gathered[1])],
            &mut self.product,
        );
        let (distance, _) = maximize(guess.max(1e-4), LONGEST, 1e-2, |t| {
            self.kernel.curve(&self.product, &self.weights, t)
        });
        (distance < LONGEST).then_some(if distance > SHORTEST { distance } else { 0.0 })
    }

    /// The most likely lengths from three roots to their meeting point, unless one is saturated.
    pub(super) fn fit_star(
        &mut self,
        subtrees: [&Subtree; 3],
        start: [f64; 3],
    ) -> Option<[f64; 3]> {
        self.gather(subtrees);
        let shortest = 0.5 / self.patterns.of_site.len() as f64;
        self.star.fit(
            &self.kernel,
            &self.gathered,
            &self.weights,
            start.map(|length| length.max(shortest)),
        )
    }
}
