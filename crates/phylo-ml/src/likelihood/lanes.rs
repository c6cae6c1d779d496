//! Four site patterns side by side.
//!
//! The kernels are written on this fixed width and compiled once for each instruction set, so every
//! processor does the same arithmetic in the same order.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

pub(crate) const WIDTH: usize = 4;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(32))]
pub(crate) struct Lanes(pub(crate) [f64; WIDTH]);

macro_rules! operator {
    ($trait:ident, $method:ident, $op:tt) => {
        impl $trait for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                let (a, b) = (self.0, other.0);
                Self([a[0] $op b[0], a[1] $op b[1], a[2] $op b[2], a[3] $op b[3]])
            }
        }

        impl $trait<f64> for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self $op Self::splat(other)
            }
        }
    };
}

operator!(Add, add, +);
operator!(Sub, sub, -);
operator!(Mul, mul, *);
operator!(Div, div, /);

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Lanes {
    pub(crate) const ZERO: Self = Self([0.0; WIDTH]);

    #[inline(always)]
    pub(crate) fn splat(value: f64) -> Self {
        Self([value; WIDTH])
    }

    #[inline(always)]
    pub(crate) fn from_fn(lane: impl Fn(usize) -> f64) -> Self {
        Self([lane(0), lane(1), lane(2), lane(3)])
    }

    #[inline(always)]
    pub(crate) fn max(self, other: Self) -> Self {
        Self::from_fn(|i| if self.0[i] > other.0[i] { self.0[i] } else { other.0[i] })
    }

    #[inline(always)]
    pub(crate) fn sum(self) -> f64 {
        (self.0[0] + self.0[1]) + (self.0[2] + self.0[3])
    }

    /// The logarithm of positive normal numbers, as `k ln 2 + 2 artanh((m − 1)/(m + 1))` with the
    /// mantissa m near 1. The standard one takes a lane at a time.
    #[inline(always)]
    pub(crate) fn ln(self) -> Self {
        const LOWEST: u64 = std::f64::consts::FRAC_1_SQRT_2.to_bits();
        const INTEGERS: f64 = (1_u64 << 52) as f64;
        let shifted = |i: usize| self.0[i].to_bits() + (1.0_f64.to_bits() - LOWEST);
        let exponent = Self::from_fn(|i| f64::from_bits(shifted(i) >> 52 | INTEGERS.to_bits()))
            - (INTEGERS + 1023.0);
        let mantissa = Self::from_fn(|i| f64::from_bits((shifted(i) & ((1 << 52) - 1)) + LOWEST));
        let s = (mantissa - 1.0) / (mantissa + 1.0);
        let (s2, mut series) = (s * s, Self::splat(2.0 / 17.0));
        for odd in [15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0] {
            series = series * s2 + 2.0 / odd;
        }
        exponent * std::f64::consts::LN_2 + s * series
    }
}
