//! Sixteen site patterns side by side, in single or double precision.
//!
//! They fill one register of AVX-512, or several of a narrower kind. Lanes are never summed early,
//! so AVX-512, AVX2 and NEON give the same bits.

use std::{
    any::TypeId,
    f64::consts::{LN_2, LOG2_E, SQRT_2},
    marker::PhantomData,
    ops::{Add, Div, Mul, Range, Sub},
};

use pulp::{
    Simd,
    bytemuck::{Pod, bytes_of, bytes_of_mut, cast, pod_read_unaligned},
};

pub(crate) const WIDE: usize = 16;

/// A float, and its operations on a register that is held as 32-bit words.
pub(crate) trait Real:
    Pod + Default + PartialOrd + Add<Output = Self> + Mul<Output = Self> + Send + Sync
{
    /// The least expected number of changes on a branch. A vector holds squares of the chance of a
    /// change, and is multiplied by it once more, so the cube must be a normal number.
    const FEWEST_CHANGES: f64;
    /// The least exponent that a power of two is given, well clear of the subnormal numbers.
    const LEAST_EXPONENT: f64;
    /// How many terms the series of the logarithm needs. That of the exponential needs half more.
    const TERMS: usize;
    /// Within this share of a length, the parabola there is as good as the rounding. With k changes
    /// on the branch it is off by `k × NEARBY³/3`.
    const NEARBY: f64;
    /// Where the exponent starts in the highest 32 bits, and its bias.
    const SHIFT: u32;
    const BIAS: f64;
    const EPSILON: f64;
    /// Each lane's own bit, in every 32 bits of the lane.
    const LANE_BITS: Wide<Self>;

    fn of(value: f64) -> Self;
    fn widen(self) -> f64;
    fn splat<A: Simd>(self, simd: A) -> A::u32s;
    fn apply<A: Simd>(simd: A, operation: Operation, values: [A::u32s; 3]) -> A::u32s;
}

#[derive(Clone, Copy)]
pub(crate) enum Operation {
    Add,
    Sub,
    Mul,
    Div,
    Max,
    MulAdd,
}

macro_rules! real {
    ($float:ty, $repeat:expr, $splat:ident,
     [$add:ident, $sub:ident, $mul:ident, $div:ident, $max:ident, $mul_add:ident],
     { $($constant:item)+ }) => {
        impl Real for $float {
            $($constant)+
            const SHIFT: u32 = (Self::MANTISSA_DIGITS - 1) % 32;
            const BIAS: f64 = (Self::MAX_EXP - 1) as f64;
            const EPSILON: f64 = <$float>::EPSILON as f64;
            const LANE_BITS: Wide<Self> = {
                let (mut bits, mut lane) = ([0.0; WIDE], 0);
                while lane < WIDE {
                    bits[lane] = Self::from_bits($repeat << lane);
                    lane += 1;
                }
                Wide(bits)
            };

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn widen(self) -> f64 {
                self.into()
            }

            #[inline(always)]
            fn splat<A: Simd>(self, simd: A) -> A::u32s {
                cast(simd.$splat(self))
            }

            #[inline(always)]
            fn apply<A: Simd>(simd: A, operation: Operation, [a, b, c]: [A::u32s; 3]) -> A::u32s {
                let (a, b, c) = (cast(a), cast(b), cast(c));
                cast(match operation {
                    Operation::Add => simd.$add(a, b),
                    Operation::Sub => simd.$sub(a, b),
                    Operation::Mul => simd.$mul(a, b),
                    Operation::Div => simd.$div(a, b),
                    Operation::Max => simd.$max(a, b),
                    // Without the instruction, fusing takes thirty times as long.
                    Operation::MulAdd if TypeId::of::<A>() == TypeId::of::<pulp::Scalar128b>() => {
                        simd.$add(simd.$mul(a, b), c)
                    }
                    Operation::MulAdd => simd.$mul_add(a, b, c),
                })
            }
        }
    };
}
real!(f32, 1, splat_f32s, [add_f32s, sub_f32s, mul_f32s, div_f32s, max_f32s, mul_add_f32s], {
    const FEWEST_CHANGES: f64 = 1e-10;
    const LEAST_EXPONENT: f64 = -80.0;
    const TERMS: usize = 5;
    const NEARBY: f64 = 0.01;
});
real!(
    f64,
    0x1_0000_0001,
    splat_f64s,
    [add_f64s, sub_f64s, mul_f64s, div_f64s, max_f64s, mul_add_f64s],
    {
        const FEWEST_CHANGES: f64 = 1e-60;
        const LEAST_EXPONENT: f64 = -800.0;
        const TERMS: usize = 10;
        const NEARBY: f64 = 1e-5;
    }
);

/// Sixteen values in memory.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C, align(64))]
pub(crate) struct Wide<T>(pub(crate) [T; WIDE]);

impl<T: Real> Wide<T> {
    /// By halves, which is four additions deep and not fifteen.
    #[inline(always)]
    pub(crate) fn sum(self) -> f64 {
        let mut sums = self.0.map(T::widen);
        for half in [8, 4, 2, 1] {
            for lane in 0..half {
                sums[lane] += sums[lane + half];
            }
        }
        sums[0]
    }
}

/// One register's share of sixteen values: which it is, and the proof that its instructions exist.
#[derive(Clone, Copy)]
pub(super) struct Share<T, A> {
    simd: A,
    index: usize,
    float: PhantomData<T>,
}

impl<T: Real, A: Simd> Share<T, A> {
    /// The indices of all shares.
    pub(super) const ALL: Range<usize> = 0..size_of::<Wide<T>>() / size_of::<A::u32s>();

    #[inline(always)]
    pub(super) fn new(simd: A, index: usize) -> Self {
        Self { simd, index, float: PhantomData }
    }

    #[inline(always)]
    fn bytes(self) -> Range<usize> {
        self.index * size_of::<A::u32s>()..(self.index + 1) * size_of::<A::u32s>()
    }

    #[inline(always)]
    pub(super) fn load(self, values: &[T; WIDE]) -> Register<T, A> {
        Register(self, pod_read_unaligned(&bytes_of(values)[self.bytes()]))
    }

    #[inline(always)]
    pub(super) fn all(self, value: T) -> Register<T, A> {
        Register(self, value.splat(self.simd))
    }

    #[inline(always)]
    pub(super) fn of(self, value: f64) -> Register<T, A> {
        self.all(T::of(value))
    }

    /// 1 in each lane whose bit is set, and 0 in the others.
    #[inline(always)]
    pub(super) fn indicator(self, bits: u16) -> Register<T, A> {
        let (simd, own) = (self.simd, self.load(&T::LANE_BITS.0).1);
        let is_set = simd.equal_u32s(simd.and_u32s(simd.splat_u32s(bits.into()), own), own);
        Register(self, simd.select_u32s(is_set, self.of(1.0).1, self.of(0.0).1))
    }
}

#[derive(Clone, Copy)]
pub(super) struct Register<T, A: Simd>(Share<T, A>, A::u32s);

macro_rules! operators {
    ($(($trait:ident, $method:ident)),+) => {$(
        impl<T: Real, A: Simd> $trait for Register<T, A> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.apply(Operation::$trait, other, other)
            }
        }
    )+};
}
operators!((Add, add), (Sub, sub), (Mul, mul), (Div, div));

impl<T: Real, A: Simd> Register<T, A> {
    #[inline(always)]
    fn apply(self, operation: Operation, second: Self, third: Self) -> Self {
        Self(self.0, T::apply(self.0.simd, operation, [self.1, second.1, third.1]))
    }

    #[inline(always)]
    pub(super) fn store(self, values: &mut [T; WIDE]) {
        bytes_of_mut(values)[self.0.bytes()].copy_from_slice(bytes_of(&self.1));
    }

    #[inline(always)]
    pub(super) fn mul_add(self, factor: Self, term: Self) -> Self {
        self.apply(Operation::MulAdd, factor, term)
    }

    #[inline(always)]
    pub(super) fn max(self, other: Self) -> Self {
        self.apply(Operation::Max, other, other)
    }

    /// ⌊log₂⌋ of positive normal numbers, and two to the minus that.
    ///
    /// Shifted down into the mantissa of 2^SHIFT, the exponent's bits are a number added to that.
    #[inline(always)]
    pub(super) fn exponent(self) -> [Self; 2] {
        let (Self(share, bits), simd, whole) = (self, self.0.simd, f64::from(1 << T::SHIFT));
        let power = simd.and_u32s(bits, share.of(f64::INFINITY).1);
        let shifted = simd.wrapping_dyn_shr_u32s(power, simd.splat_u32s(T::SHIFT));
        let biased = Self(share, simd.or_u32s(shifted, share.of(whole).1));
        let one = share.of(1.0).1;
        [
            biased - share.of(whole + T::BIAS),
            Self(share, simd.sub_u32s(simd.add_u32s(one, one), power)),
        ]
    }

    /// `2^self` for whole numbers of at most zero, by the reverse of [`exponent`](Self::exponent).
    #[inline(always)]
    pub(super) fn power_of_two(self) -> Self {
        let (share, simd) = (self.0, self.0.simd);
        let biased =
            self.max(share.of(T::LEAST_EXPONENT)) + share.of(f64::from(1 << T::SHIFT) + T::BIAS);
        Self(share, simd.wrapping_dyn_shl_u32s(biased.1, simd.splat_u32s(T::SHIFT)))
    }

    /// For positive normal numbers `2^k m`, with m from 1/√2 to √2: k, and
    /// `ln m = 2 artanh((m − 1)/(m + 1))`.
    #[inline(always)]
    pub(super) fn ln(self) -> [Self; 2] {
        let (share, one) = (self.0, self.0.of(1.0));
        let [exponent, inverse_power] = (self * share.of(SQRT_2)).exponent();
        let mantissa = self * inverse_power;
        let s = (mantissa - one) / (mantissa + one);
        let mut series = share.of(2.0 / (2 * T::TERMS - 1) as f64);
        for term in (0..T::TERMS - 1).rev() {
            series = series.mul_add(s * s, share.of(2.0 / (2 * term + 1) as f64));
        }
        [exponent, s * series]
    }

    /// `exp(x) − 1` for x of at most zero, as `2^k (exp(r) − 1) + 2^k − 1` with `|r| ≤ ln(2)/2`.
    #[inline(always)]
    pub(super) fn exp_m1(self) -> Self {
        let (share, one) = (self.0, self.0.of(1.0));
        let x = self.max(share.of(T::LEAST_EXPONENT * LN_2));
        // A number this large has no fraction, so adding it rounds.
        let large = share.of(1.5 / T::EPSILON);
        let k = x.mul_add(share.of(LOG2_E), large) - large;
        let (r, power) = (k.mul_add(share.of(-LN_2), x), k.power_of_two());
        let mut series = one;
        for term in 0..T::TERMS * 3 / 2 - 1 {
            series = (r * share.of(1.0 / (T::TERMS * 3 / 2 - term) as f64)).mul_add(series, one);
        }
        power.mul_add(r * series, power - one)
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::{LN_2, Real, Register, Share, WIDE};

    fn check<T: Real>(tolerance: f64) {
        let share = Share::<T, _>::new(pulp::Scalar128b, 0);
        let first = |register: Register<T, _>| {
            let mut values = [T::default(); WIDE];
            register.store(&mut values);
            values[0].widen()
        };
        for step in -300..60 {
            let x = share.of(1.13_f64.powi(step));
            let [exponent, rest] = x.ln().map(first);
            assert_relative_eq!(
                exponent * LN_2 + rest,
                first(x).ln(),
                epsilon = tolerance,
                max_relative = 1e-15
            );
            let less = first((share.of(0.0) - x).exp_m1());
            assert_relative_eq!(
                less,
                (-first(x)).exp_m1(),
                epsilon = 0.0,
                max_relative = tolerance
            );
        }
    }

    #[test]
    fn the_series_are_right_to_the_last_digits() {
        check::<f32>(4e-7);
        check::<f64>(1e-15);
    }
}
