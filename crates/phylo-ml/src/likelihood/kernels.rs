//! The two loops that every likelihood here is made of.
//!
//! A vector is a run of blocks, one for four patterns: the states of each rate category, and then
//! for each category the logarithm of what rescaling took out. One scale for all would not do: a
//! category that is far behind in one subtree may lead at the root.
//!
//! [`Kernel::join`] multiplies two vectors after sending each along its branch. [`Kernel::project`]
//! does the same in the model's eigenbasis, after which the branch between them has the likelihood
//! `Σ c exp(λ t)`, and [`Kernel::curve`] sums that.

use std::{borrow::Cow, slice::ChunksExact};

use pulp::Arch;

use super::{
    log_sum::LogSum,
    transform::{Images, Transform},
};
use crate::{
    Model,
    newton::Curve,
    simd::{Lanes, Vector, WIDTH, vectorize},
};

/// 2⁻²⁵⁶: a category is rescaled when all its values fall below it.
const TINY: f64 = f64::from_bits((1023 - 256) << 52);
/// What a pattern of no likelihood counts as at the root.
const IMPOSSIBLE: f64 = 1e-300;

#[derive(Clone, Copy)]
pub(crate) enum Operand<'a> {
    Tip(&'a [u8]),
    Inner(&'a [Lanes]),
}

/// A model with the scratch space to compute under it.
#[derive(Clone, Debug)]
pub(crate) struct Kernel {
    model: Model,
    sets: Vec<u32>,
    branches: [Transform; 2],
    eigenbasis: Transform,
    decay: Vec<[f64; 3]>,
    pub(crate) arch: Arch,
}

impl Kernel {
    pub(crate) fn new(model: Model, sets: &[u32], arch: Arch) -> Self {
        Self {
            eigenbasis: Transform::eigenbasis(&model, sets),
            model,
            sets: sets.into(),
            branches: Default::default(),
            decay: Vec::new(),
            arch,
        }
    }

    pub(crate) fn model(&self) -> &Model {
        &self.model
    }

    /// The number of [`Lanes`] in a block.
    #[inline]
    pub(crate) fn block_len(&self) -> usize {
        self.model.categories.len() * (self.model.states() + 1)
    }

    /// How many of those are values. The scales follow them.
    #[inline]
    pub(crate) fn value_count(&self) -> usize {
        self.model.categories.len() * self.model.states()
    }

    /// Brings the categories of each pattern to one scale, so that they can be summed.
    pub(crate) fn level(&self, vector: &mut [Lanes]) {
        if self.model.categories.len() == 1 {
            return;
        }
        for block in vector.chunks_exact_mut(self.block_len()) {
            let (values, scales) = block.split_at_mut(self.value_count());
            if scales.iter().all(|scale| *scale == scales[0]) {
                continue;
            }
            let top = scales.iter().fold(scales[0], |top, &scale| top.max(scale));
            for (values, scale) in values.chunks_exact_mut(self.model.states()).zip(scales) {
                // Scales differ by whole rescalings, and two of those leave nothing that counts.
                let factor =
                    Lanes::from_fn(|lane| match (scale.0[lane] - top.0[lane]) / TINY.ln() {
                        ..0.5 => 1.0,
                        ..1.5 => TINY,
                        _ => 0.0,
                    });
                for value in values {
                    *value = *value * factor;
                }
                *scale = top;
            }
        }
    }

    /// The vector of a node whose two children hang on branches of the given lengths.
    pub(crate) fn join(
        &mut self,
        children: [Operand<'_>; 2],
        lengths: [f64; 2],
        out: &mut Vec<Lanes>,
    ) {
        vectorize!(self.arch, self.model.states(), self.join_with(children, lengths, out));
    }

    #[inline(always)]
    fn join_with<const S: usize, V: Vector>(
        &mut self,
        zero: V,
        children: [Operand<'_>; 2],
        lengths: [f64; 2],
        out: &mut Vec<Lanes>,
    ) {
        for (branch, length) in self.branches.iter_mut().zip(lengths) {
            branch.set::<S>(&self.model, &self.sets, 1.0, |rate| (rate * length).exp_m1());
        }
        product::<S, V>(zero, children, self.branches.each_ref(), self.block_len(), out);
    }

    /// The coefficients from which [`curve`](Self::curve) gives the likelihood of a branch between
    /// `ends`.
    pub(crate) fn project(&self, ends: [Operand<'_>; 2], out: &mut Vec<Lanes>) {
        vectorize!(
            self.arch,
            self.model.states(),
            product(ends, [&self.eigenbasis; 2], self.block_len(), out)
        );
        self.level(out);
    }

    pub(crate) fn curve(
        &mut self,
        coefficients: &[Lanes],
        weights: &[Lanes],
        length: f64,
    ) -> Curve {
        self.decay.clear();
        for category in &self.model.categories {
            for rate in self.model.eigen.values.iter().map(|value| category.rate * value) {
                let left = category.share * (rate * length).exp();
                self.decay.push([left, rate * left, rate * rate * left]);
            }
        }
        vectorize!(self.arch, self.model.states(), sum_curve(coefficients, weights, &self.decay))
    }

    /// The log-likelihood of each pattern, from the `coefficients` of a branch of this length.
    pub(crate) fn along_branch(&self, coefficients: &[Lanes], length: f64) -> Vec<f64> {
        let mut decay = Vec::new();
        for category in &self.model.categories {
            let left = |value: &f64| category.share * (category.rate * value * length).exp();
            decay.extend(self.model.eigen.values.iter().map(left));
        }
        let logs = |block: &[Lanes]| {
            let likelihoods = block
                .iter()
                .zip(&decay)
                .fold(Lanes::ZERO, |sum, (&mode, &left)| sum + mode * mode.splat(left));
            (likelihoods.max(likelihoods.splat(IMPOSSIBLE)).ln() + block[decay.len()]).0
        };
        coefficients.chunks_exact(self.block_len()).flat_map(logs).collect()
    }

    /// The log-likelihood of each pattern, if `vector` belongs to the root.
    pub(crate) fn at_root(&self, vector: &[Lanes]) -> Vec<f64> {
        let vector = self.levelled(vector);
        let logs = |block: &[Lanes]| {
            let likelihoods = self.root_likelihoods(Lanes::ZERO, block).0;
            (0..WIDTH)
                .map(|lane| likelihoods[lane].max(0.0).ln() + block[block.len() - 1].0[lane])
                .collect::<Vec<_>>()
        };
        vector.chunks_exact(self.block_len()).flat_map(logs).collect()
    }

    /// Their weighted sum, with an impossible pattern counted as merely very unlikely.
    pub(crate) fn total_at_root(&self, vector: &[Lanes], weights: &[Lanes]) -> f64 {
        let vector = &self.levelled(vector);
        vectorize!(self.arch, self.model.states(), self.sum_at_root(vector, weights))
    }

    fn levelled<'v>(&self, vector: &'v [Lanes]) -> Cow<'v, [Lanes]> {
        let mut vector = Cow::Borrowed(vector);
        if self.model.categories.len() > 1 {
            self.level(vector.to_mut());
        }
        vector
    }

    #[inline(always)]
    fn sum_at_root<const S: usize, V: Vector>(
        &self,
        zero: V,
        vector: &[Lanes],
        weights: &[Lanes],
    ) -> f64 {
        let (mut logs, mut scales) = (LogSum::new(zero), zero);
        for (block, &weight) in
            vector.chunks_exact(self.model.categories.len() * (S + 1)).zip(weights)
        {
            let weight = zero.load(weight);
            logs.add(self.root_likelihoods(zero, block).max(zero.splat(IMPOSSIBLE)), weight);
            scales = scales + weight * zero.load(block[block.len() - 1]);
        }
        logs.total() + scales.sum()
    }

    #[inline(always)]
    fn root_likelihoods<V: Vector>(&self, zero: V, block: &[Lanes]) -> V {
        let (mut sum, frequencies) = (zero, self.model.frequencies());
        for (values, category) in block.chunks_exact(frequencies.len()).zip(&self.model.categories)
        {
            for (&value, frequency) in values.iter().zip(frequencies) {
                sum = sum + zero.load(value) * zero.splat(frequency * category.share);
            }
        }
        sum
    }
}

#[inline(always)]
fn product<const S: usize, V: Vector>(
    zero: V,
    operands: [Operand<'_>; 2],
    transforms: [&Transform; 2],
    block_len: usize,
    out: &mut Vec<Lanes>,
) {
    let blocks = match operands[0] {
        Operand::Tip(codes) => codes.len() / WIDTH,
        Operand::Inner(vector) => vector.len() / block_len,
    };
    out.resize(blocks * block_len, Lanes::ZERO);
    // With one category the block's length is a constant, which takes the checks out of the loop.
    if S == 4 && block_len == S + 1 {
        multiply_any::<S, V>(zero, operands, transforms, S + 1, out);
    } else {
        multiply_any::<S, V>(zero, operands, transforms, block_len, out);
    }
}

#[inline(always)]
fn multiply_any<const S: usize, V: Vector>(
    zero: V,
    operands: [Operand<'_>; 2],
    [first, second]: [&Transform; 2],
    block_len: usize,
    out: &mut [Lanes],
) {
    let (first, second) = (first.images::<S>(), second.images::<S>());
    match operands {
        [Operand::Tip(a), Operand::Tip(b)] => {
            multiply::<S, V>(zero, (a, first), (b, second), block_len, out)
        }
        [Operand::Tip(a), Operand::Inner(b)] => {
            multiply::<S, V>(zero, (a, first), (b, second), block_len, out)
        }
        [Operand::Inner(a), Operand::Tip(b)] => {
            multiply::<S, V>(zero, (b, second), (a, first), block_len, out)
        }
        [Operand::Inner(a), Operand::Inner(b)] => {
            multiply::<S, V>(zero, (a, first), (b, second), block_len, out)
        }
    }
}

/// What an operand is made of. The two kinds are types so that each mix gets its own loop.
trait Entry: Sized {
    fn blocks(entries: &[Self], block_len: usize) -> ChunksExact<'_, Self>;
    fn image<const S: usize, V: Vector>(
        zero: V,
        block: &[Self],
        images: Images<'_, S>,
        category: usize,
        first: usize,
    ) -> [V; 4];
    fn log_scale(block: &[Self], at: usize) -> Lanes;
}

impl Entry for u8 {
    #[inline(always)]
    fn blocks(codes: &[u8], _: usize) -> ChunksExact<'_, u8> {
        codes.chunks_exact(WIDTH)
    }

    #[inline(always)]
    fn image<const S: usize, V: Vector>(
        zero: V,
        codes: &[u8],
        images: Images<'_, S>,
        category: usize,
        first: usize,
    ) -> [V; 4] {
        images.look_up(zero, category, codes, first)
    }

    #[inline(always)]
    fn log_scale(_: &[u8], _: usize) -> Lanes {
        Lanes::ZERO
    }
}

impl Entry for Lanes {
    #[inline(always)]
    fn blocks(vector: &[Lanes], block_len: usize) -> ChunksExact<'_, Lanes> {
        vector.chunks_exact(block_len)
    }

    #[inline(always)]
    fn image<const S: usize, V: Vector>(
        zero: V,
        block: &[Lanes],
        images: Images<'_, S>,
        category: usize,
        first: usize,
    ) -> [V; 4] {
        images.apply(zero, category, &block[category * S..], first)
    }

    #[inline(always)]
    fn log_scale(block: &[Lanes], at: usize) -> Lanes {
        block[at]
    }
}

#[inline(always)]
fn multiply<const S: usize, V: Vector>(
    zero: V,
    first: (&[impl Entry], Images<'_, S>),
    second: (&[impl Entry], Images<'_, S>),
    block_len: usize,
    out: &mut [Lanes],
) {
    let operands = Entry::blocks(first.0, block_len).zip(Entry::blocks(second.0, block_len));
    for (block, (a, b)) in out.chunks_exact_mut(block_len).zip(operands) {
        let first_scale = block_len / (S + 1) * S;
        let (values, scales) = block.split_at_mut(first_scale);
        for (category, (values, scale)) in
            values.as_chunks_mut::<S>().0.iter_mut().zip(scales).enumerate()
        {
            let mut largest = zero;
            for state in (0..S / 4).map(|quad| 4 * quad) {
                let x = Entry::image::<S, V>(zero, a, first.1, category, state);
                let y = Entry::image::<S, V>(zero, b, second.1, category, state);
                for i in 0..4 {
                    let value = x[i] * y[i];
                    (values[state + i], largest) = (value.store(), largest.max(value));
                }
            }
            let at = first_scale + category;
            *scale =
                (zero.load(Entry::log_scale(a, at)) + zero.load(Entry::log_scale(b, at))).store();
            if largest.any_below(TINY) {
                rescale(values, scale, largest.store());
            }
        }
    }
}

#[cold]
fn rescale(values: &mut [Lanes], log_scale: &mut Lanes, largest: Lanes) {
    let factor = Lanes::from_fn(|lane| if largest.0[lane] < TINY { 1.0 / TINY } else { 1.0 });
    for value in values {
        *value = *value * factor;
    }
    *log_scale = *log_scale - factor.ln();
}

#[inline(always)]
fn sum_curve<const S: usize, V: Vector>(
    zero: V,
    coefficients: &[Lanes],
    weights: &[Lanes],
    decay: &[[f64; 3]],
) -> Curve {
    // As in `product`, one category gets a loop of its own.
    if S == 4 && decay.len() == S {
        sum_blocks::<S, V>(zero, coefficients, weights, &decay[..S])
    } else {
        sum_blocks::<S, V>(zero, coefficients, weights, decay)
    }
}

#[inline(always)]
fn sum_blocks<const S: usize, V: Vector>(
    zero: V,
    coefficients: &[Lanes],
    weights: &[Lanes],
    decay: &[[f64; 3]],
) -> Curve {
    let (mut logs, [mut scales, mut slope, mut curvature]) = (LogSum::new(zero), [zero; 3]);
    for (block, weight) in coefficients.chunks_exact(decay.len() / S * (S + 1)).zip(weights) {
        let [mut likelihood, mut first, mut second] = [zero; 3];
        for (modes, decay) in block.as_chunks::<S>().0.iter().zip(decay.as_chunks::<S>().0) {
            for m in 0..S - 1 {
                let mode = zero.load(modes[m]);
                likelihood = likelihood + mode * zero.splat(decay[m][0]);
                first = first + mode * zero.splat(decay[m][1]);
                second = second + mode * zero.splat(decay[m][2]);
            }
            likelihood = likelihood + zero.load(modes[S - 1]) * zero.splat(decay[S - 1][0]);
        }
        let likelihood = likelihood.max(zero.splat(1e-150));
        let weight = zero.load(*weight);
        logs.add(likelihood, weight);
        let inverse = zero.splat(1.0) / likelihood;
        let relative = first * inverse;
        scales = scales + weight * zero.load(block[decay.len()]);
        slope = slope + weight * relative;
        curvature = curvature + weight * (second * inverse - relative * relative);
    }
    Curve { value: logs.total() + scales.sum(), slope: slope.sum(), curvature: curvature.sum() }
}
