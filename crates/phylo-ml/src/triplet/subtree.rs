//! Subtrees as compressed likelihood vectors, and fits between two or three of them.

use pulp::Arch;

use super::{
    combinations::{Classes, Combination, Combinations},
    star::Star,
};
use crate::{
    Model,
    likelihood::{
        kernels::{Kernel, Operand},
        patterns::Patterns,
    },
    newton::{LONGEST, SHORTEST, maximize},
    simd::{Lanes, Vector, WIDTH, with_vectors},
};

/// A likelihood vector with one entry for each class of patterns.
#[derive(Default)]
pub(super) struct Subtree {
    classes: Classes,
    /// Class by class: each category's states.
    values: Vec<f64>,
}

impl Subtree {
    /// Copies the values of four patterns at a time into lanes. States come in multiples of four.
    #[inline(always)]
    fn transpose(&self, blocks: &[[Combination; WIDTH]], kernel: &Kernel, out: &mut [Lanes]) {
        let (values, quads) = (self.values.as_chunks::<4>().0, kernel.value_count() / 4);
        for (block, out) in blocks.iter().zip(out.chunks_exact_mut(kernel.block_len())) {
            let start = |lane: usize| {
                self.classes.of_pattern[block[lane].example as usize] as usize * quads
            };
            let starts = [start(0), start(1), start(2), start(3)];
            for (at, out) in out.as_chunks_mut::<4>().0[..quads].iter_mut().enumerate() {
                let rows = [
                    values[starts[0] + at],
                    values[starts[1] + at],
                    values[starts[2] + at],
                    values[starts[3] + at],
                ];
                for state in 0..4 {
                    out[state] = Lanes::from_fn(|lane| rows[lane][state]);
                }
            }
        }
    }
}

/// Scratch space for one thread.
#[derive(Clone)]
pub(super) struct Workbench<'a> {
    patterns: &'a Patterns,
    kernel: Kernel,
    star: Star,
    combinations: Combinations,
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
            combinations: Combinations::new(patterns),
            gathered: Default::default(),
            weights: Vec::new(),
            product: Vec::new(),
        }
    }

    /// For each pattern, a leaf's 4-byte class, and its share of the 8-byte values when the
    /// subtrees have about eight leaves.
    pub(super) fn bytes_per_leaf(&self) -> u128 {
        (self.patterns.weights.len() * WIDTH * (4 + self.kernel.block_len())) as u128
    }

    pub(super) fn leaf(&self, row: usize) -> Subtree {
        let (states, sets) = (self.kernel.model().states(), &self.patterns.sets);
        let indicator = |set: &u32| {
            (0..self.kernel.value_count())
                .map(|at| f64::from(set >> (at % states) & 1))
                .collect::<Vec<_>>()
        };
        Subtree {
            classes: self.combinations.of_leaf(self.patterns.row(row), sets.len()),
            values: sets.iter().flat_map(indicator).collect(),
        }
    }

    /// Lays out each subtree's vector over the combinations of their classes.
    fn gather<const N: usize>(&mut self, subtrees: [&Subtree; N]) {
        self.combinations.find(subtrees.map(|subtree| &subtree.classes));
        let blocks = self.combinations.found.as_chunks::<WIDTH>().0;
        self.weights.clear();
        self.weights
            .extend(blocks.iter().map(|block| Lanes::from_fn(|lane| block[lane].sites.into())));
        for (subtree, gathered) in subtrees.into_iter().zip(&mut self.gathered) {
            // Scales do not move a maximum, so each block's stays zero.
            gathered.resize(blocks.len() * self.kernel.block_len(), Lanes::ZERO);
            with_vectors(
                self.kernel.arch,
                #[inline(always)]
                || subtree.transpose(blocks, &self.kernel, gathered),
            );
        }
    }

    /// The likelihood vector of the new root (eq. 2). NJ's lengths may be negative, so are floored.
    pub(super) fn join(&mut self, children: [&Subtree; 2], lengths: [f64; 2]) -> Subtree {
        self.gather(children);
        let operands = [Operand::Inner(&self.gathered[0]), Operand::Inner(&self.gathered[1])];
        self.kernel.join(operands, lengths.map(|length| length.max(SHORTEST)), &mut self.product);
        self.kernel.level(&mut self.product);
        let len = self.kernel.value_count();
        let mut values = Vec::with_capacity(self.combinations.found.len() * len);
        for block in self.product.chunks_exact(self.kernel.block_len()) {
            // Each class is scaled to a largest value of 1, or deep trees would underflow. The
            // factor is dropped, as it moves no maximum.
            let largest = block[..len]
                .iter()
                .fold(Lanes([f64::MIN_POSITIVE; WIDTH]), |largest, &value| largest.max(value));
            for lane in 0..WIDTH {
                values.extend(block[..len].iter().map(|value| value.0[lane] / largest.0[lane]))
            }
        }
        Subtree { classes: self.combinations.as_classes(), values }
    }

    /// The most likely distance between two roots (eq. 9), unless it is saturated.
    pub(super) fn fit_pair(&mut self, subtrees: [&Subtree; 2], guess: f64) -> Option<f64> {
        /// From zero, Newton's method would take many steps to open the branch.
        const SHORTEST_START: f64 = 1e-4;
        /// A step that gains this little is a seventh of a standard error.
        const TOLERANCE: f64 = 1e-2;
        self.gather(subtrees);
        self.kernel.project(
            [Operand::Inner(&self.gathered[0]), Operand::Inner(&self.gathered[1])],
            &mut self.product,
        );
        let (distance, _) = maximize(guess.max(SHORTEST_START), LONGEST, TOLERANCE, |t| {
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
        // Half a change in the whole alignment. Steps are bounded by a share of each length, so the
        // start must be above zero.
        let shortest = 0.5 / self.patterns.of_site.len() as f64;
        self.star.fit(
            &self.kernel,
            &self.gathered,
            &self.weights,
            start.map(|length| length.max(shortest)),
        )
    }
}
