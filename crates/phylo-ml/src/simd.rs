//! Four site patterns side by side.
//!
//! The kernels are generic over [`Vector`], which is AVX2 where the processor has it and plain
//! arrays elsewhere. Both are four wide and neither fuses operations, so they give the same bits.

use std::ops::{Add, Div, Mul, Sub};

use pulp::Arch;

pub(crate) const WIDTH: usize = 4;

/// Four values in memory. It is also the portable [`Vector`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(32))]
pub(crate) struct Lanes(pub(crate) [f64; WIDTH]);

impl Lanes {
    pub(crate) const ZERO: Self = Self([0.0; WIDTH]);

    #[inline(always)]
    pub(crate) fn from_fn(lane: impl Fn(usize) -> f64) -> Self {
        Self([lane(0), lane(1), lane(2), lane(3)])
    }
}

/// Four values in a register. Having one proves that its instructions exist, so new ones are made
/// from old.
pub(crate) trait Vector:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    fn load(self, lanes: Lanes) -> Self;
    fn store(self) -> Lanes;
    fn splat(self, value: f64) -> Self;
    /// The larger of each two; `other` if either is NaN.
    fn max(self, other: Self) -> Self;
    fn any_below(self, bound: f64) -> bool;
    fn all_equal(self, value: f64) -> bool;
    /// The biased exponent plus 2⁵², and a mantissa from 1/√2 to √2.
    fn split_biased(self) -> [Self; 2];
    /// Swaps the rows and columns of a 4 × 4 matrix.
    fn transpose(rows: [Self; 4]) -> [Self; 4];

    #[inline(always)]
    fn sum(self) -> f64 {
        let [a, b, c, d] = self.store().0;
        (a + b) + (c + d)
    }

    /// The exponent and mantissa of positive normal numbers.
    #[inline(always)]
    fn split(self) -> [Self; 2] {
        let [biased, mantissa] = self.split_biased();
        [biased - self.splat(f64::from_bits(INTEGERS) + 1023.0), mantissa]
    }

    /// The logarithm of positive normal numbers, as `k ln 2 + 2 artanh((m − 1)/(m + 1))` with the
    /// mantissa m near 1. The standard one takes a lane at a time.
    #[inline(always)]
    fn ln(self) -> Self {
        let ([exponent, mantissa], one) = (self.split(), self.splat(1.0));
        let s = (mantissa - one) / (mantissa + one);
        let (s2, mut series) = (s * s, self.splat(2.0 / 17.0));
        for odd in [15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0] {
            series = series * s2 + self.splat(2.0 / odd);
        }
        exponent * self.splat(std::f64::consts::LN_2) + s * series
    }
}

/// The bits of the least mantissa, of what moves it to 1, of a mantissa, and of 2⁵².
const LOWEST: u64 = std::f64::consts::FRAC_1_SQRT_2.to_bits();
const SHIFT: u64 = 1.0_f64.to_bits() - LOWEST;
const MANTISSA: u64 = (1 << 52) - 1;
const INTEGERS: u64 = ((1_u64 << 52) as f64).to_bits();

macro_rules! operators {
    ($type:ty, $(($trait:ident, $method:ident, |$a:ident, $b:ident| $body:expr)),+) => {$(
        impl $trait for $type {
            type Output = Self;
            #[inline(always)]
            fn $method(self, $b: Self) -> Self {
                let $a = self;
                $body
            }
        }
    )+};
}

operators!(
    Lanes,
    (Add, add, |a, b| Self::from_fn(|i| a.0[i] + b.0[i])),
    (Sub, sub, |a, b| Self::from_fn(|i| a.0[i] - b.0[i])),
    (Mul, mul, |a, b| Self::from_fn(|i| a.0[i] * b.0[i])),
    (Div, div, |a, b| Self::from_fn(|i| a.0[i] / b.0[i]))
);

impl Vector for Lanes {
    #[inline(always)]
    fn load(self, lanes: Lanes) -> Self {
        lanes
    }
    #[inline(always)]
    fn store(self) -> Lanes {
        self
    }
    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        Self([value; WIDTH])
    }
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self::from_fn(|i| if self.0[i] > other.0[i] { self.0[i] } else { other.0[i] })
    }
    #[inline(always)]
    fn any_below(self, bound: f64) -> bool {
        self.0.iter().any(|&value| value < bound)
    }
    #[inline(always)]
    fn all_equal(self, value: f64) -> bool {
        self.0 == [value; WIDTH]
    }
    #[inline(always)]
    fn split_biased(self) -> [Self; 2] {
        let shifted = |i: usize| self.0[i].to_bits().wrapping_add(SHIFT);
        [
            Self::from_fn(|i| f64::from_bits(shifted(i) >> 52 | INTEGERS)),
            Self::from_fn(|i| f64::from_bits((shifted(i) & MANTISSA) + LOWEST)),
        ]
    }
    #[inline(always)]
    fn transpose(rows: [Self; 4]) -> [Self; 4] {
        let column = |i: usize| Self::from_fn(|row| rows[row].0[i]);
        [column(0), column(1), column(2), column(3)]
    }
}

#[cfg(target_arch = "x86_64")]
pub(crate) mod avx {
    use pulp::{cast, f64x4, u64x4, x86::V3};

    use super::{Add, Div, INTEGERS, LOWEST, Lanes, MANTISSA, Mul, SHIFT, Sub, Vector};

    #[derive(Clone, Copy)]
    pub(crate) struct Avx(V3, f64x4);

    impl Avx {
        #[inline(always)]
        pub(crate) fn zero(simd: V3) -> Self {
            Self(simd, simd.splat_f64x4(0.0))
        }
    }

    operators!(
        Avx,
        (Add, add, |a, b| Self(a.0, a.0.add_f64x4(a.1, b.1))),
        (Sub, sub, |a, b| Self(a.0, a.0.sub_f64x4(a.1, b.1))),
        (Mul, mul, |a, b| Self(a.0, a.0.mul_f64x4(a.1, b.1))),
        (Div, div, |a, b| Self(a.0, a.0.div_f64x4(a.1, b.1)))
    );

    impl Vector for Avx {
        #[inline(always)]
        fn load(self, lanes: Lanes) -> Self {
            Self(self.0, cast(lanes.0))
        }
        #[inline(always)]
        fn store(self) -> Lanes {
            Lanes(cast(self.1))
        }
        #[inline(always)]
        fn splat(self, value: f64) -> Self {
            Self(self.0, self.0.splat_f64x4(value))
        }
        #[inline(always)]
        fn max(self, other: Self) -> Self {
            Self(self.0, self.0.max_f64x4(self.1, other.1))
        }
        #[inline(always)]
        fn any_below(self, bound: f64) -> bool {
            self.0
                .avx
                ._mm256_movemask_pd(cast(self.0.cmp_lt_f64x4(self.1, self.0.splat_f64x4(bound))))
                != 0
        }
        #[inline(always)]
        fn all_equal(self, value: f64) -> bool {
            let equal = self.0.cmp_eq_f64x4(self.1, self.0.splat_f64x4(value));
            self.0.avx._mm256_movemask_pd(cast(equal)) == 0b1111
        }
        #[inline(always)]
        fn split_biased(self) -> [Self; 2] {
            let simd = self.0;
            let shifted: u64x4 = simd.wrapping_add_u64x4(cast(self.1), simd.splat_u64x4(SHIFT));
            let exponent =
                simd.or_u64x4(simd.shr_const_u64x4::<52>(shifted), simd.splat_u64x4(INTEGERS));
            let mantissa = simd.wrapping_add_u64x4(
                simd.and_u64x4(shifted, simd.splat_u64x4(MANTISSA)),
                simd.splat_u64x4(LOWEST),
            );
            [Self(simd, cast(exponent)), Self(simd, cast(mantissa))]
        }
        #[inline(always)]
        fn transpose([a, b, c, d]: [Self; 4]) -> [Self; 4] {
            let (simd, avx) = (a.0, a.0.avx);
            let [a, b, c, d] = [cast(a.1), cast(b.1), cast(c.1), cast(d.1)];
            let even = [avx._mm256_unpacklo_pd(a, b), avx._mm256_unpacklo_pd(c, d)];
            let odd = [avx._mm256_unpackhi_pd(a, b), avx._mm256_unpackhi_pd(c, d)];
            [
                Self(simd, cast(avx._mm256_permute2f128_pd::<0x20>(even[0], even[1]))),
                Self(simd, cast(avx._mm256_permute2f128_pd::<0x20>(odd[0], odd[1]))),
                Self(simd, cast(avx._mm256_permute2f128_pd::<0x31>(even[0], even[1]))),
                Self(simd, cast(avx._mm256_permute2f128_pd::<0x31>(odd[0], odd[1]))),
            ]
        }
    }
}

/// Runs `kernel`, which must be `#[inline(always)]`, compiled for the instruction set `arch`.
///
/// The `FnOnce` bound matters: given straight to `dispatch`, a closure is called through a shim
/// that is not inlined, and so is compiled for the baseline processor.
#[inline(always)]
pub(crate) fn with_vectors<R>(arch: Arch, kernel: impl FnOnce() -> R) -> R {
    arch.dispatch(kernel)
}

/// AVX2, which a processor with AVX-512 has too.
#[cfg(target_arch = "x86_64")]
pub(crate) fn avx2(arch: Arch) -> Option<pulp::x86::V3> {
    match arch {
        Arch::V3(simd) => Some(simd),
        Arch::V4(simd) => Some(*simd),
        _ => None,
    }
}

#[cfg(not(target_arch = "x86_64"))]
pub(crate) fn avx2(_: Arch) -> Option<std::convert::Infallible> {
    None
}

/// Calls `function::<STATES, _>(zero, arguments…)` with the best [`Vector`] of `arch` as `zero`.
macro_rules! vectorize {
    ($arch:expr, $states:expr, $($function:ident).+($($argument:expr),*)) => {
        match $states {
            4 => vectorize!(@states 4, $arch, $($function).+($($argument),*)),
            _ => vectorize!(@states 20, $arch, $($function).+($($argument),*)),
        }
    };
    (@states $states:literal, $arch:expr, $($function:ident).+($($argument:expr),*)) => {
        match $crate::simd::avx2($arch) {
            #[cfg(target_arch = "x86_64")]
            Some(simd) => $crate::simd::with_vectors(
                pulp::Arch::V3(simd),
                #[inline(always)]
                || $($function).+::<$states, _>($crate::simd::avx::Avx::zero(simd), $($argument),*),
            ),
            _ => $($function).+::<$states, _>($crate::simd::Lanes::ZERO, $($argument),*),
        }
    };
}
pub(crate) use vectorize;
