//! Subtrees as compressed likelihood vectors, and fits between two or three of them.

use pulp::Arch;

use super::star::Star;
use crate::{
    Model,
    likelihood::{
        kernels::{Kernel, Operand},
        patterns::Patterns,
    },
    newton::{LONGEST, SHORTEST, maximize},
    simd::{Lanes, Vector, WIDTH, with_vectors},
};

/// Patterns that agree on a subtree's leaves are one class, with one entry in its vector.
#[derive(Default)]
pub(super) struct Subtree {
    class_of: Vec<u32>,
    classes: usize,
    /// Class by class: each category's states.
    values: Vec<f64>,
}

impl Subtree {
    /// Copies the values of four patterns at a time into lanes. States come in multiples of four.
    #[inline(always)]
    fn transpose(&self, blocks: &[[Combination; WIDTH]], kernel: &Kernel, out: &mut [Lanes]) {
        let (values, quads) = (self.values.as_chunks::<4>().0, kernel.value_count() / 4);
        for (block, out) in blocks.iter().zip(out.chunks_exact_mut(kernel.block_len())) {
            let start = |lane: usize| self.class_of[block[lane].example as usize] as usize * quads;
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

/// The sites at which some subtrees have the same classes.
#[derive(Clone, Copy, Default)]
struct Combination {
    /// One of its patterns.
    example: u32,
    /// How many sites. An integer, since the next pattern often adds to the same count and would
    /// wait longer for a float's sum.
    sites: u32,
}

/// Scratch space for one thread.
#[derive(Clone)]
pub(super) struct Workbench<'a> {
    patterns: &'a Patterns,
    kernel: Kernel,
    star: Star,
    /// A hash table of the latest key in each slot, and the index of its combination.
    slots: Vec<(u64, u32)>,
    /// Each pattern's sites.
    sites: Vec<u32>,
    combinations: Vec<Combination>,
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
            sites: patterns
                .weights
                .iter()
                .flat_map(|block| block.0)
                .map(|sites| sites as u32)
                .collect(),
            combinations: Vec::new(),
            combination_of: Vec::new(),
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
            class_of: self.patterns.row(row).iter().map(|&code| code.into()).collect(),
            classes: sets.len(),
            values: sets.iter().flat_map(indicator).collect(),
        }
    }

    /// Groups the patterns by their combination of the subtrees' classes.
    ///
    /// A collision only splits a combination in two, which changes no likelihood. So there is no
    /// probing, and the loop has no branch to mispredict.
    fn combine<const N: usize>(&mut self, subtrees: [&Subtree; N]) {
        let patterns = self.patterns.weights.len() * WIDTH;
        let possible = subtrees
            .iter()
            .fold(1_usize, |product, subtree| product.saturating_mul(subtree.classes));
        let capacity = patterns.next_power_of_two();
        // Few enough combinations are their own addresses. More are hashed, by the top bits of
        // their product with 2⁶⁴ over the golden ratio.
        let (multiplier, shift) = if possible <= capacity {
            (1, 0)
        } else {
            (0x9E37_79B9_7F4A_7C15, 64 - capacity.ilog2())
        };
        self.slots.clear();
        self.slots.resize(possible.min(capacity), (u64::MAX, 0));
        self.combinations.clear();
        self.combinations.resize(
            if possible <= capacity { possible.next_multiple_of(WIDTH) } else { patterns },
            Combination::default(),
        );
        self.combination_of.resize(patterns, 0);
        let classes =
            subtrees.map(|subtree| (&subtree.class_of[..patterns], subtree.classes as u64));
        let mut count = 0;
        let (slots, combinations) = (&mut self.slots[..], &mut self.combinations[..]);
        for (pattern, (combination, &sites)) in
            (0..patterns).zip(self.combination_of.iter_mut().zip(&self.sites))
        {
            let key = classes.iter().fold(0_u64, |key, (of, count)| {
                key.wrapping_mul(*count).wrapping_add(of[pattern].into())
            });
            let slot = &mut slots[(key.wrapping_mul(multiplier) >> shift) as usize];
            *combination = std::hint::select_unpredictable(slot.0 == key, slot.1, count);
            count += u32::from(slot.0 != key);
            *slot = (key, *combination);
            let own = &mut combinations[*combination as usize];
            own.example = pattern as u32;
            own.sites += sites;
        }
        self.combinations.truncate((count as usize).next_multiple_of(WIDTH));
    }

    /// Lays out each subtree's vector over the combinations of their classes.
    fn gather<const N: usize>(&mut self, subtrees: [&Subtree; N]) {
        self.combine(subtrees);
        let blocks = self.combinations.as_chunks::<WIDTH>().0;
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
        let mut values = Vec::with_capacity(self.combinations.len() * len);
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
        Subtree { class_of: self.combination_of.clone(), classes: self.combinations.len(), values }
    }

    /// The most likely distance between two roots (eq. 9), unless it is saturated.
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
