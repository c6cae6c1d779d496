//! The two loops that every likelihood here is made of.
//!
//! A vector is a run of blocks, one for four patterns: the states of each rate category, and then
//! the logarithm of what rescaling took out. [`Kernel::join`] multiplies two vectors after sending
//! each along its branch. [`Kernel::project`] does the same in the model's eigenbasis, after which
//! the branch between them has the likelihood `Σ c exp(λ t)`, and [`Kernel::curve`] sums that.

use pulp::Arch;

use super::lanes::{Lanes, WIDTH};
use crate::{Model, newton::Curve};

/// 2⁻²⁵⁶: a pattern is rescaled when all its values fall below it.
const TINY: f64 = f64::from_bits((1023 - 256) << 52);

#[derive(Clone, Copy)]
pub(crate) enum Operand<'a> {
    Tip(&'a [u8]),
    Inner(&'a [Lanes]),
}

/// A linear map of the states: for each category and code, the image of the code's indicator.
#[derive(Clone, Debug, Default)]
pub(crate) struct Transform {
    images: Vec<f64>,
    codes: usize,
}

impl Transform {
    /// Sets it to `Σ_m modes[m] weight(rate × λ[m]) basis[m]`, plus `identity` times the identity.
    #[inline(always)]
    pub(crate) fn set<const S: usize>(
        &mut self,
        model: &Model,
        sets: &[u32],
        identity: f64,
        weight: impl Fn(f64) -> f64,
    ) {
        let (modes, basis) =
            (model.eigen.modes.as_chunks::<S>().0, model.eigen.basis.as_chunks::<S>().0);
        self.fill::<S>(model, sets, |rate, images| {
            let weights: [f64; S] = std::array::from_fn(|m| weight(rate * model.eigen.values[m]));
            for (j, image) in images.iter_mut().enumerate() {
                let mut sum = [0.0; S];
                // The last mode is the equilibrium, whose weight is zero.
                for m in 0..S - 1 {
                    let factor = weights[m] * basis[j][m];
                    (0..S).for_each(|i| sum[i] += factor * modes[m][i]);
                }
                sum[j] += identity;
                *image = sum;
            }
        });
    }

    #[inline(always)]
    fn fill<const S: usize>(
        &mut self,
        model: &Model,
        sets: &[u32],
        single_states: impl Fn(f64, &mut [[f64; S]]),
    ) {
        self.codes = sets.len().max(S);
        self.images.resize(model.category_rates().len() * self.codes * S, 0.0);
        for (images, &rate) in self
            .images
            .as_chunks_mut::<S>()
            .0
            .chunks_exact_mut(self.codes)
            .zip(model.category_rates())
        {
            let (single, ambiguous) = images.split_at_mut(S);
            single_states(rate, single);
            for (image, set) in ambiguous.iter_mut().zip(sets.iter().skip(S)) {
                *image = [0.0; S];
                for state in (0..S).filter(|state| set >> state & 1 == 1) {
                    (0..S).for_each(|i| image[i] += single[state][i]);
                }
            }
        }
    }

    #[inline(always)]
    fn images<const S: usize>(&self, category: usize) -> &[[f64; S]] {
        &self.images.as_chunks::<S>().0[category * self.codes..][..self.codes]
    }

    /// The image of the first `S` entries of `values`.
    #[inline(always)]
    pub(crate) fn apply<const S: usize>(&self, category: usize, values: &[Lanes]) -> [Lanes; S] {
        let (columns, values) = (&self.images::<S>(category)[..S], &values[..S]);
        let mut image = [Lanes::ZERO; S];
        for i in 0..S {
            image[i] = values[0] * columns[0][i];
            for j in 1..S {
                image[i] += values[j] * columns[j][i];
            }
        }
        image
    }

    #[inline(always)]
    fn look_up<const S: usize>(&self, category: usize, codes: &[u8]) -> [Lanes; S] {
        let images = self.images::<S>(category);
        let rows = [
            &images[usize::from(codes[0])],
            &images[usize::from(codes[1])],
            &images[usize::from(codes[2])],
            &images[usize::from(codes[3])],
        ];
        let mut image = [Lanes::ZERO; S];
        for (i, lanes) in image.iter_mut().enumerate() {
            *lanes = Lanes::from_fn(|lane| rows[lane][i]);
        }
        image
    }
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

/// Calls a function that is generic over the number of states, with the widest vectors at hand.
macro_rules! vectorize {
    ($arch:expr, $states:expr, $($function:ident).+($($argument:expr),*)) => {
        match $states {
            4 => $arch.dispatch(#[inline(always)] || $($function).+::<4>($($argument),*)),
            _ => $arch.dispatch(#[inline(always)] || $($function).+::<20>($($argument),*)),
        }
    };
}
pub(crate) use vectorize;

impl Kernel {
    pub(crate) fn new(model: Model, sets: &[u32], arch: Arch) -> Self {
        let mut eigenbasis = Transform::default();
        match model.states() {
            4 => eigenbasis.fill::<4>(&model, sets, |_, images| {
                images.as_flattened_mut().copy_from_slice(&model.eigen.basis)
            }),
            _ => eigenbasis.fill::<20>(&model, sets, |_, images| {
                images.as_flattened_mut().copy_from_slice(&model.eigen.basis)
            }),
        }
        Self {
            model,
            sets: sets.into(),
            branches: Default::default(),
            eigenbasis,
            decay: Vec::new(),
            arch,
        }
    }

    pub(crate) fn model(&self) -> &Model {
        &self.model
    }

    /// The number of [`Lanes`] in a block.
    pub(crate) fn block_len(&self) -> usize {
        self.model.category_rates().len() * self.model.states() + 1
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
    fn join_with<const S: usize>(
        &mut self,
        children: [Operand<'_>; 2],
        lengths: [f64; 2],
        out: &mut Vec<Lanes>,
    ) {
        for (branch, length) in self.branches.iter_mut().zip(lengths) {
            branch.set::<S>(&self.model, &self.sets, 1.0, |rate| (rate * length).exp_m1());
        }
        product::<S>(children, self.branches.each_ref(), self.block_len(), out);
    }

    /// The coefficients from which [`curve`](Self::curve) gives the likelihood of a branch between `ends`.
    pub(crate) fn project(&self, ends: [Operand<'_>; 2], out: &mut Vec<Lanes>) {
        vectorize!(
            self.arch,
            self.model.states(),
            product(ends, [&self.eigenbasis; 2], self.block_len(), out)
        );
    }

    pub(crate) fn curve(
        &mut self,
        coefficients: &[Lanes],
        weights: &[Lanes],
        length: f64,
    ) -> Curve {
        let (rates, values) = (self.model.category_rates(), &self.model.eigen.values);
        let share = 1.0 / rates.len() as f64;
        self.decay.clear();
        for rate in rates.iter().flat_map(|rate| values.iter().map(move |value| rate * value)) {
            let left = share * (rate * length).exp();
            self.decay.push([left, rate * left, rate * rate * left]);
        }
        vectorize!(self.arch, self.model.states(), sum_curve(coefficients, weights, &self.decay))
    }

    /// The log-likelihood of each pattern, if `vector` belongs to the root.
    pub(crate) fn at_root<'a>(&'a self, vector: &'a [Lanes]) -> impl Iterator<Item = Lanes> {
        let (frequencies, share) =
            (self.model.frequencies(), 1.0 / self.model.category_rates().len() as f64);
        vector.chunks_exact(self.block_len()).map(
            #[inline(always)]
            move |block| {
                let mut sum = Lanes::ZERO;
                for category in block.chunks_exact(frequencies.len()) {
                    category
                        .iter()
                        .zip(frequencies)
                        .for_each(|(&value, &frequency)| sum += value * frequency);
                }
                let log = (sum * share).max(Lanes::splat(f64::MIN_POSITIVE)).ln()
                    + block[block.len() - 1];
                Lanes::from_fn(
                    |lane| if sum.0[lane] > 0.0 { log.0[lane] } else { f64::NEG_INFINITY },
                )
            },
        )
    }

    pub(crate) fn total_at_root(&self, vector: &[Lanes], weights: &[Lanes]) -> f64 {
        self.arch.dispatch(
            #[inline(always)]
            || {
                let mut total = Lanes::ZERO;
                for (log, &weight) in self.at_root(vector).zip(weights) {
                    total += log * weight;
                }
                total.sum()
            },
        )
    }
}

#[inline(always)]
fn product<const S: usize>(
    operands: [Operand<'_>; 2],
    [first, second]: [&Transform; 2],
    block_len: usize,
    out: &mut Vec<Lanes>,
) {
    let blocks = match operands[0] {
        Operand::Tip(codes) => codes.len() / WIDTH,
        Operand::Inner(vector) => vector.len() / block_len,
    };
    out.resize(blocks * block_len, Lanes::ZERO);
    match operands {
        [Operand::Tip(a), Operand::Tip(b)] => {
            multiply::<S>(Tip(a, first), Tip(b, second), block_len, out)
        }
        [Operand::Tip(a), Operand::Inner(b)] => {
            multiply::<S>(Tip(a, first), Inner(b, second), block_len, out)
        }
        [Operand::Inner(a), Operand::Tip(b)] => {
            multiply::<S>(Tip(b, second), Inner(a, first), block_len, out)
        }
        [Operand::Inner(a), Operand::Inner(b)] => {
            multiply::<S>(Inner(a, first), Inner(b, second), block_len, out)
        }
    }
}

/// An operand with its transform. The two kinds are types so that each mix gets its own loop.
trait Factor {
    fn image<const S: usize>(&self, block: usize, block_len: usize, category: usize) -> [Lanes; S];
    fn log_scale(&self, block: usize, block_len: usize) -> Lanes;
}

struct Tip<'a>(&'a [u8], &'a Transform);
struct Inner<'a>(&'a [Lanes], &'a Transform);

impl Factor for Tip<'_> {
    #[inline(always)]
    fn image<const S: usize>(&self, block: usize, _: usize, category: usize) -> [Lanes; S] {
        self.1.look_up(category, &self.0[block * WIDTH..][..WIDTH])
    }

    #[inline(always)]
    fn log_scale(&self, _: usize, _: usize) -> Lanes {
        Lanes::ZERO
    }
}

impl Factor for Inner<'_> {
    #[inline(always)]
    fn image<const S: usize>(&self, block: usize, block_len: usize, category: usize) -> [Lanes; S] {
        self.1.apply(category, &self.0[block * block_len + category * S..])
    }

    #[inline(always)]
    fn log_scale(&self, block: usize, block_len: usize) -> Lanes {
        self.0[(block + 1) * block_len - 1]
    }
}

#[inline(always)]
fn multiply<const S: usize>(
    first: impl Factor,
    second: impl Factor,
    block_len: usize,
    out: &mut [Lanes],
) {
    for (at, block) in out.chunks_exact_mut(block_len).enumerate() {
        let mut largest = Lanes::ZERO;
        for (category, values) in block.as_chunks_mut::<S>().0.iter_mut().enumerate() {
            let (a, b) = (
                first.image::<S>(at, block_len, category),
                second.image::<S>(at, block_len, category),
            );
            for i in 0..S {
                values[i] = a[i] * b[i];
                largest = largest.max(values[i]);
            }
        }
        block[block_len - 1] = first.log_scale(at, block_len) + second.log_scale(at, block_len);
        if largest.0.iter().fold(false, |any, &value| any | (value < TINY)) {
            rescale(block, largest);
        }
    }
}

#[cold]
fn rescale(block: &mut [Lanes], largest: Lanes) {
    let [values @ .., log_scale] = block else { return };
    let factor = Lanes::from_fn(|lane| if largest.0[lane] < TINY { 1.0 / TINY } else { 1.0 });
    values.iter_mut().for_each(|value| *value = *value * factor);
    *log_scale = *log_scale - factor.ln();
}

#[inline(always)]
fn sum_curve<const S: usize>(
    coefficients: &[Lanes],
    weights: &[Lanes],
    decay: &[[f64; 3]],
) -> Curve {
    let [mut value, mut slope, mut curvature] = [Lanes::ZERO; 3];
    for (block, &weight) in coefficients.chunks_exact(decay.len() + 1).zip(weights) {
        let [mut likelihood, mut first, mut second] = [Lanes::ZERO; 3];
        for (modes, decay) in block.as_chunks::<S>().0.iter().zip(decay.as_chunks::<S>().0) {
            for m in 0..S - 1 {
                likelihood += modes[m] * decay[m][0];
                first += modes[m] * decay[m][1];
                second += modes[m] * decay[m][2];
            }
            likelihood += modes[S - 1] * decay[S - 1][0];
        }
        let likelihood = likelihood.max(Lanes::splat(1e-150));
        let inverse = Lanes::splat(1.0) / likelihood;
        let relative = first * inverse;
        value += weight * (likelihood.ln() + block[decay.len()]);
        slope += weight * relative;
        curvature += weight * (second * inverse - relative * relative);
    }
    Curve { value: value.sum(), slope: slope.sum(), curvature: curvature.sum() }
}
