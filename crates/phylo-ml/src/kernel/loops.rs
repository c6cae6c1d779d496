//! The loops over site patterns, for one rate category.

use pulp::Simd;

use super::lanes::{Real, Register, Share, WIDE, Wide};

/// Sixteen patterns of a CLV. The true values are these times `2^scale`.
///
/// Every category has its own scale: one that is far behind in a subtree may lead at the root.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Block<T, const S: usize> {
    pub(crate) values: [Wide<T>; S],
    pub(crate) scale: Wide<T>,
}

impl<T: Real, const S: usize> Block<T, S> {
    pub(crate) fn of_masks(masks: &Masks<S>) -> Self {
        let indicator =
            |mask: u16| Wide(std::array::from_fn(|lane| T::of((mask >> lane & 1).into())));
        Self { values: masks.map(indicator), scale: Wide::default() }
    }

    #[inline(always)]
    pub(crate) fn unknown() -> Self {
        Self { values: [Wide([T::of(1.0); WIDE]); S], scale: Wide::default() }
    }
}

/// Sixteen patterns of a sequence: for each state, a bit for each pattern that allows it.
pub(crate) type Masks<const S: usize> = [u16; S];

/// What a CLV is made of. The two kinds are types so that each mix gets its own loop.
pub(super) trait Entry<T: Real, const S: usize> {
    fn value<A: Simd>(&self, share: Share<T, A>, state: usize) -> Register<T, A>;

    fn scale<A: Simd>(&self, share: Share<T, A>) -> Register<T, A>;

    #[inline(always)]
    fn values<A: Simd>(&self, share: Share<T, A>) -> [Register<T, A>; S] {
        let mut values = [share.of(0.0); S];
        for (state, value) in values.iter_mut().enumerate() {
            *value = self.value(share, state);
        }
        values
    }
}

impl<T: Real, const S: usize> Entry<T, S> for Block<T, S> {
    #[inline(always)]
    fn value<A: Simd>(&self, share: Share<T, A>, state: usize) -> Register<T, A> {
        share.load(&self.values[state].0)
    }

    #[inline(always)]
    fn scale<A: Simd>(&self, share: Share<T, A>) -> Register<T, A> {
        share.load(&self.scale.0)
    }
}

impl<T: Real, const S: usize> Entry<T, S> for Masks<S> {
    #[inline(always)]
    fn value<A: Simd>(&self, share: Share<T, A>, state: usize) -> Register<T, A> {
        share.indicator(self[state])
    }

    #[inline(always)]
    fn scale<A: Simd>(&self, share: Share<T, A>) -> Register<T, A> {
        share.of(0.0)
    }
}

/// Adds to `sums` the rows `first..first + 4` of `matrix × values`. Four sums at a time fill the
/// pipeline and still fit in the registers.
#[inline(always)]
pub(super) fn four_rows<T: Real, const S: usize, A: Simd>(
    share: Share<T, A>,
    (matrix, values): (&[[T; S]; S], &[Register<T, A>; S]),
    first: usize,
    mut sums: [Register<T, A>; 4],
) -> [Register<T, A>; 4] {
    for (j, value) in values.iter().enumerate() {
        for (i, sum) in sums.iter_mut().enumerate() {
            *sum = value.mul_add(share.all(matrix[first + i][j]), *sum);
        }
    }
    sums
}

/// Felsenstein's step, `(a + A a)(b + B b)`, where A and B are `P(t) − I` for the two branches.
/// Single precision would round away most of what tells `P(t)` from I on a short branch.
#[inline(always)]
pub(super) fn join<T: Real, const S: usize, A: Simd>(
    simd: A,
    children: (&[impl Entry<T, S>], &[impl Entry<T, S>]),
    [first, second]: &[[[T; S]; S]; 2],
    out: &mut [Block<T, S>],
) {
    for (out, (a, b)) in out.iter_mut().zip(children.0.iter().zip(children.1)) {
        for index in Share::<T, A>::ALL {
            let share = Share::new(simd, index);
            let (x, y) = (a.values(share), b.values(share));
            let (mut values, mut largest) = (x, share.of(f32::MIN_POSITIVE.into()));
            for quad in 0..S / 4 {
                let x = four_rows(share, (first, &x), 4 * quad, x.as_chunks().0[quad]);
                let y = four_rows(share, (second, &y), 4 * quad, y.as_chunks().0[quad]);
                for i in 0..4 {
                    values[4 * quad + i] = x[i] * y[i];
                    largest = largest.max(values[4 * quad + i]);
                }
            }
            let [exponent, inverse_power] = largest.exponent();
            for (out, &value) in out.values.iter_mut().zip(&values) {
                (value * inverse_power).store(&mut out.0);
            }
            (a.scale(share) + b.scale(share) + exponent).store(&mut out.scale.0);
        }
    }
}

/// The coefficients of a branch's likelihood, `c[S−1] + Σ c[m] (exp(λ[m] t) − 1)`. The last is its
/// value at t = 0, which is summed apart: through the modes it would be lost to cancellation.
#[inline(always)]
pub(super) fn project<T: Real, const S: usize, A: Simd>(
    simd: A,
    ends: (&[impl Entry<T, S>], &[impl Entry<T, S>]),
    (basis, frequencies): (&[[T; S]; S], &[T; S]),
    out: &mut [Block<T, S>],
) {
    for (out, (a, b)) in out.iter_mut().zip(ends.0.iter().zip(ends.1)) {
        for index in Share::<T, A>::ALL {
            let share = Share::new(simd, index);
            let (x, y, zero) = (a.values(share), b.values(share), share.of(0.0));
            for quad in 0..S / 4 {
                let x = four_rows(share, (basis, &x), 4 * quad, [zero; 4]);
                let y = four_rows(share, (basis, &y), 4 * quad, [zero; 4]);
                for i in 0..4 {
                    (x[i] * y[i]).store(&mut out.values[4 * quad + i].0);
                }
            }
            let mut at_zero = zero;
            for state in 0..S {
                at_zero = (x[state] * y[state]).mul_add(share.all(frequencies[state]), at_zero);
            }
            at_zero.store(&mut out.values[S - 1].0);
            (a.scale(share) + b.scale(share)).store(&mut out.scale.0);
        }
    }
}

/// Brings the categories of each pattern to one scale, and weighs them by their `shares`. The
/// blocks of one category are together.
#[inline(always)]
pub(super) fn level<T: Real, const S: usize, A: Simd>(
    simd: A,
    shares: &[T],
    blocks: &mut [Block<T, S>],
) {
    let columns = blocks.len() / shares.len();
    for column in 0..columns {
        for index in Share::<T, A>::ALL {
            let share = Share::new(simd, index);
            let mut top = blocks[column].scale(share);
            for category in 1..shares.len() {
                top = top.max(blocks[category * columns + column].scale(share));
            }
            for (category, &weight) in shares.iter().enumerate() {
                let block = &mut blocks[category * columns + column];
                let factor = (block.scale(share) - top).power_of_two() * share.all(weight);
                for values in &mut block.values {
                    (share.load(&values.0) * factor).store(&mut values.0);
                }
                top.store(&mut block.scale.0);
            }
        }
    }
}

/// For each mode, `exp(λ t) − 1` and its two derivatives.
pub(super) type Decay<T, const S: usize> = [[T; S]; 3];

/// Adds one category's likelihood and its two derivatives to `sums`.
#[inline(always)]
pub(super) fn add_category<T: Real, const S: usize, A: Simd>(
    share: Share<T, A>,
    (coefficients, decay): (&Block<T, S>, &Decay<T, S>),
    mut sums: [Register<T, A>; 3],
) -> [Register<T, A>; 3] {
    sums[0] = sums[0] + coefficients.value(share, S - 1);
    for mode in 0..S - 1 {
        for (sum, decay) in sums.iter_mut().zip(decay) {
            *sum = coefficients.value(share, mode).mul_add(share.all(decay[mode]), *sum);
        }
    }
    sums
}

/// Adds patterns, from their likelihood and its two derivatives, to the `totals` of the logarithm:
/// its whole powers of two, which are summed apart and so exactly, its rest, and its derivatives.
#[inline(always)]
pub(super) fn add_logs<T: Real, A: Simd>(
    share: Share<T, A>,
    ([value, first, second], weights): ([Register<T, A>; 3], &Wide<T>),
    totals: &mut [Register<T, A>; 4],
) {
    let value = possible(share, value);
    let ([exponent, rest], inverse) = (value.ln(), share.of(1.0) / value);
    let slope = first * inverse;
    for (total, term) in
        totals.iter_mut().zip([exponent, rest, slope, second * inverse - slope * slope])
    {
        *total = share.load(&weights.0).mul_add(term, *total);
    }
}

/// Rounding can leave the rarest changes with no likelihood, or less. They get this little.
#[inline(always)]
pub(super) fn possible<T: Real, A: Simd>(
    share: Share<T, A>,
    likelihoods: Register<T, A>,
) -> Register<T, A> {
    likelihoods.max(share.of(1e-5 * T::FEWEST_CHANGES))
}
