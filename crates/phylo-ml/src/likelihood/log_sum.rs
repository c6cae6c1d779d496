//! A weighted sum of logarithms that takes few of them.

use crate::simd::Vector;

/// `Σ weight × ln(value)`. Most patterns stand for one site, and those values are multiplied
/// instead, with the product's exponent kept apart so that it cannot underflow.
pub(super) struct LogSum<V> {
    mantissa: V,
    exponent: V,
    weighted: V,
}

impl<V: Vector> LogSum<V> {
    #[inline(always)]
    pub(super) fn new(zero: V) -> Self {
        Self { mantissa: zero.splat(1.0), exponent: zero, weighted: zero }
    }

    /// `values` must lie between 10⁻³⁰⁰ and 10³⁰⁰.
    #[inline(always)]
    pub(super) fn add(&mut self, values: V, weights: V) {
        if weights.all_equal(1.0) {
            let [exponent, mantissa] = (self.mantissa * values).split();
            (self.exponent, self.mantissa) = (self.exponent + exponent, mantissa);
        } else {
            self.weighted = self.weighted + weights * values.ln();
        }
    }

    #[inline(always)]
    pub(super) fn total(self) -> f64 {
        let ln_2 = self.exponent.splat(std::f64::consts::LN_2);
        (self.weighted + self.exponent * ln_2 + self.mantissa.ln()).sum()
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::LogSum;
    use crate::simd::Lanes;

    #[test]
    fn equals_the_plain_sum_over_the_whole_range_of_values() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let (mut sum, mut plain) = (LogSum::new(Lanes::ZERO), 0.0);
        for block in 0..10_000 {
            let values = [1e-300, 1.0, rng.random(), 10_f64.powf(rng.random_range(-300.0..300.0))];
            let weights = if block % 7 == 0 { [1.0, 3.0, 0.0, 1.0] } else { [1.0; 4] };
            sum.add(Lanes(values), Lanes(weights));
            plain += values.iter().zip(weights).map(|(x, weight)| weight * x.ln()).sum::<f64>();
        }
        assert_relative_eq!(sum.total(), plain, max_relative = 1e-12);
    }
}
