//! How much of its offsets one pair takes.
//!
//! An offset `a[i]` holds what a source adds to taxon i's own branch, which is in all of i's
//! distances. But it also holds the source's noise on the branches above i, which is not in the
//! distances to i's near relatives, so correcting those puts the noise in. In a large tree most
//! partners are far, and the offset is mostly of that second kind.
//!
//! So with `y = α d` and `c = a[i] + a[j]`, a pair is merged from `y + β c`, with the β from 0 to 1
//! that makes its sources agree best. Over its m sources, β minimises
//!
//! `Σ u (y + β c − D)² + ridge × (β − USUAL_SHARE)²`, where `ridge = RIDGE × Σ u c² / m²`.

/// The share for a pair that has too few sources to tell. Of 0, 0.5, 0.7 and 1, on simulations of
/// 200 to 800 taxa, the lower ones suited many sources and the higher ones few.
const USUAL_SHARE: f64 = 0.7;

/// Two sources can always be made to agree, so they must not settle β alone; ten may. From 1 to 4,
/// the trees were much the same.
const RIDGE: f64 = 2.0;

/// One pair's number of sources, and the sums over them that its names spell.
#[derive(Clone, Copy, Default)]
pub(crate) struct Moments {
    m: f64,
    u: f64,
    uy: f64,
    uc: f64,
    ucc: f64,
    ucy: f64,
}

impl Moments {
    #[inline(always)]
    pub(crate) fn add(&mut self, u: f64, y: f64, c: f64) {
        let uc = u * c;
        self.m += 1.0;
        self.u += u;
        self.uy += u * y;
        self.uc += uc;
        self.ucc += uc * c;
        self.ucy += uc * y;
    }

    /// D and its variance, or NaN without a source.
    #[inline(always)]
    pub(crate) fn merge(&self) -> [f64; 2] {
        if self.u <= 0.0 {
            return [f64::NAN; 2];
        }
        let (y, c) = (self.uy / self.u, self.uc / self.u);
        let ridge = RIDGE * self.ucc / (self.m * self.m);
        // With D = y + β c, the means, the slope in β is zero at this ratio.
        let (covariance, variance) = (self.ucy - self.uc * y, self.ucc - self.uc * c);
        let share = (ridge * USUAL_SHARE - covariance) / (ridge + variance).max(f64::MIN_POSITIVE);
        [y + share.clamp(0.0, 1.0) * c, 1.0 / self.u]
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn merge(sources: &[[f64; 3]]) -> [f64; 2] {
        let mut moments = Moments::default();
        for &[u, y, c] in sources.iter() {
            moments.add(u, y, c);
        }
        moments.merge()
    }

    /// Tries each β in steps of a thousandth.
    fn plain(sources: &[[f64; 3]]) -> f64 {
        let sum = |term: &dyn Fn(f64, f64) -> f64| {
            sources.iter().map(|&[u, y, c]| u * term(y, c)).sum::<f64>()
        };
        let ridge = RIDGE * sum(&|_, c| c * c) / (sources.len() as f64).powi(2);
        let tried = (0..=1000).map(|step| {
            let share = f64::from(step) / 1000.0;
            let mean = sum(&|y, c| y + share * c) / sum(&|_, _| 1.0);
            let squares = sum(&|y, c| (y + share * c - mean).powi(2));
            (squares + ridge * (share - USUAL_SHARE).powi(2), mean)
        });
        tried.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1
    }

    #[test]
    fn the_share_is_the_best_of_all_that_are_tried() {
        let sources = prop::collection::vec([0.1..10.0, 1.0..1.5, -0.5..0.5], 1..12);
        let mut runner = proptest::test_runner::TestRunner::deterministic();
        let agrees = |sources: Vec<[f64; 3]>| {
            prop_assert!((merge(&sources)[0] - plain(&sources)).abs() < 1e-3);
            Ok(())
        };
        runner.run(&sources, agrees).unwrap();
    }

    #[test]
    fn no_offsets_give_the_weighted_mean_and_no_sources_a_hole() {
        assert_eq!(merge(&[[1.0, 2.0, 0.0], [3.0, 6.0, 0.0]]), [5.0, 0.25]);
        assert!(merge(&[]).iter().all(|value| value.is_nan()));
    }
}
