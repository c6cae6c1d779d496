//! Subtrees as compressed CLVs, and fits between two or three of them.

use std::sync::Arc;

use pulp::Arch;

use super::{
    combinations::{Classes, Combinations},
    star::fit_star,
};
use crate::{
    Model,
    kernel::{Clvs, Columns, Kernel, Patterns, Source, StarMatrices, WIDE, Wide},
    newton::{LONGEST, SHORTEST, maximize},
};

/// A CLV with one entry for each class of patterns.
#[derive(Default)]
pub(super) struct Subtree<const S: usize> {
    classes: Classes,
    /// Class by class, the states of each category.
    values: Vec<[f64; S]>,
}

/// Scratch space for one thread.
pub(super) struct Workbench<'a, const S: usize> {
    patterns: &'a Patterns,
    categories: usize,
    kernel: Kernel<f64, S>,
    matrices: Vec<StarMatrices<S>>,
    combinations: Combinations,
}

const FIRST_TWO: [Source; 2] = [Source::Inner(0), Source::Inner(1)];

impl<'a, const S: usize> Workbench<'a, S> {
    pub(super) fn new(patterns: &'a Patterns, model: &Model) -> Self {
        Self {
            patterns,
            categories: model.categories.len(),
            kernel: Kernel::new(Columns::plain(&Arc::default(), &[]), model, Arch::new()),
            matrices: Vec::new(),
            combinations: Combinations::new(patterns),
        }
    }

    /// For each pattern, a leaf's 4-byte class, and its share of the 8-byte values when the
    /// subtrees have about eight leaves.
    pub(super) fn bytes_per_leaf(&self) -> u128 {
        (self.patterns.weights.len() * (4 + self.categories * S)) as u128
    }

    pub(super) fn leaf(&self, row: usize) -> Subtree<S> {
        let sets = &self.patterns.sets;
        let indicator = |set: &u32| std::array::from_fn(|state| f64::from(set >> state & 1));
        let of_set = |set| std::iter::repeat_n(indicator(set), self.categories);
        Subtree {
            classes: self.combinations.of_leaf(self.patterns.row(row), sets.len()),
            values: sets.iter().flat_map(of_set).collect(),
        }
    }

    /// Lays out each subtree's CLV over the combinations of their classes, in the first buffers.
    fn gather<const N: usize>(&mut self, subtrees: [&Subtree<S>; N]) {
        self.combinations.find(subtrees.map(|subtree| &subtree.classes));
        let columns = self.combinations.found.as_chunks::<WIDE>().0;
        let weights = columns.iter().map(|column| Wide(column.map(|found| found.sites.into())));
        self.kernel.set_weights(weights);
        for (buffer, subtree) in subtrees.into_iter().enumerate() {
            // Scales do not move a maximum, so each block's stays zero.
            let by_category = self.kernel.buffer(buffer).chunks_exact_mut(columns.len().max(1));
            for (category, blocks) in by_category.enumerate() {
                for (block, column) in blocks.iter_mut().zip(columns) {
                    for (lane, found) in column.iter().enumerate() {
                        let class = subtree.classes.of_pattern[found.example as usize] as usize;
                        let values = &subtree.values[class * self.categories + category];
                        for (row, &value) in block.values.iter_mut().zip(values) {
                            row.0[lane] = value;
                        }
                    }
                }
            }
        }
    }

    /// The CLV of the new root (eq. 2). NJ's lengths may be negative, so they are floored.
    pub(super) fn join(&mut self, children: [&Subtree<S>; 2], lengths: [f64; 2]) -> Subtree<S> {
        /// The first three buffers must keep their scales of zero.
        const PRODUCT: usize = 3;
        self.gather(children);
        self.kernel.join(FIRST_TWO, lengths.map(|length| length.max(SHORTEST)), PRODUCT);

        let classes = self.combinations.found.len();
        let product = self.kernel.buffer(PRODUCT);
        let mut values = Vec::with_capacity(classes * self.categories);
        for class in 0..classes {
            // A class's categories are brought to one scale. That scale is then dropped, as it
            // moves no maximum.
            let lane = class % WIDE;
            let blocks = product[class / WIDE..].iter().step_by(classes / WIDE);
            let top = blocks.clone().map(|block| block.scale.0[lane]).fold(f64::MIN, f64::max);
            for block in blocks {
                let factor = 2_f64.powi((block.scale.0[lane] - top) as i32);
                values.push(std::array::from_fn(|state| factor * block.values[state].0[lane]));
            }
        }
        Subtree { classes: self.combinations.as_classes(), values }
    }

    /// The likeliest distance between two roots (eq. 9), unless it is saturated.
    pub(super) fn fit_pair(&mut self, subtrees: [&Subtree<S>; 2], guess: f64) -> Option<f64> {
        /// From zero, Newton's method would take many steps to open the branch.
        const SHORTEST_START: f64 = 1e-4;
        /// A step that gains this little is a seventh of a standard error.
        const TOLERANCE: f64 = 1e-2;
        self.gather(subtrees);
        self.kernel.project(FIRST_TWO);
        let start = guess.max(SHORTEST_START);
        match maximize(start, LONGEST, TOLERANCE, |length| self.kernel.curve(length)).0 {
            LONGEST.. => None,
            ..=SHORTEST => Some(0.0),
            distance => Some(distance),
        }
    }

    /// The likeliest lengths from three roots to their meeting point, unless one is saturated.
    pub(super) fn fit_star(
        &mut self,
        subtrees: [&Subtree<S>; 3],
        start: [f64; 3],
    ) -> Option<[f64; 3]> {
        self.gather(subtrees);
        // Half a change in the whole alignment. Steps are bounded by a share of each length, so the
        // start must be above zero.
        let shortest = 0.5 / self.patterns.of_site.len() as f64;
        let start = start.map(|length| length.max(shortest));
        fit_star(start, |lengths| self.kernel.star_scores(lengths, &mut self.matrices))
    }
}
