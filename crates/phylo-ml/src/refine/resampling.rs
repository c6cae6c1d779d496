//! Bootstrap replicates that need no new fit (RELL: Kishino, Miyata and Hasegawa 1990).
//!
//! A replicate is a count for each site pattern, so what it makes of a rival tree is a dot product
//! with the patterns' differences in log-likelihood.

use pulp::Arch;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::score::Scorer;
use crate::simd::with_vectors;

/// For each pattern, how many more times than in the data each replicate draws it.
pub(super) struct Draws {
    replicates: usize,
    counts: Vec<i16>,
}

impl Draws {
    /// `stream` tells this set of patterns from the others of a study.
    pub(super) fn new(weights: &[f64], replicates: usize, seed: u64, stream: usize) -> Self {
        let patterns = (0..).zip(weights);
        let sites: Vec<u32> =
            patterns.flat_map(|(at, &weight)| std::iter::repeat_n(at, weight as usize)).collect();
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(stream as u64);
        let (mut counts, mut drawn) =
            (vec![0; weights.len() * replicates], vec![0_i64; weights.len()]);
        for replicate in 0..replicates {
            drawn.fill(0);
            for _ in 0..sites.len() {
                drawn[sites[rng.random_range(0..sites.len() as u32) as usize] as usize] += 1;
            }
            for (at, (&drawn, &weight)) in drawn.iter().zip(weights).enumerate() {
                // The standard deviation is under the root of the weight, so far within the range.
                counts[at * replicates + replicate] =
                    (drawn - weight as i64).clamp(i16::MIN.into(), i16::MAX.into()) as i16;
            }
        }
        Self { replicates, counts }
    }

    pub(super) fn of(&self, pattern: usize) -> &[i16] {
        &self.counts[pattern * self.replicates..][..self.replicates]
    }
}

/// A tree's log-likelihood, and that of each pattern in the slices that a rearrangement concerns.
pub(super) struct Values {
    pub(super) total: f64,
    by_slice: Vec<Option<Vec<f64>>>,
}

impl Scorer {
    /// Those of the edge that was last fitted, at its `length`.
    pub(super) fn values(&mut self, total: f64, length: f64) -> Values {
        Values {
            total,
            by_slice: self.slices.iter_mut().map(|slice| slice.pattern_values(length)).collect(),
        }
    }
}

/// A pattern's weight, and its [`Draws`].
type Drawn<'a> = (f64, &'a [i16]);

/// The replicates, as one scorer's slices see them.
pub(super) struct Resampling<'a> {
    pub(super) replicates: usize,
    /// For each slice and pattern, unless it is not resampled.
    pub(super) patterns: Vec<Vec<Option<Drawn<'a>>>>,
    pub(super) arch: Arch,
}

impl Resampling<'_> {
    /// A replicate falls this many standard deviations from the data once in a billion times.
    pub(super) const NEVER: f64 = 6.0;

    /// For one slice, each resampled pattern with how much likelier it is in the `rival` tree.
    fn gains<'s>(
        &'s self,
        slice: usize,
        [own, rival]: [&'s Values; 2],
    ) -> impl Iterator<Item = (f64, f64, &'s [i16])> {
        let both = own.by_slice[slice]
            .iter()
            .zip(&rival.by_slice[slice])
            .flat_map(|(own, rival)| own.iter().zip(rival));
        both.zip(&self.patterns[slice]).filter_map(|((own, rival), pattern)| {
            pattern.map(|(weight, draws)| (rival - own, weight, draws))
        })
    }

    /// At least the standard deviation of the [`shifts`](Self::shifts).
    pub(super) fn spread(&self, trees: [&Values; 2]) -> f64 {
        let gains = (0..self.patterns.len()).flat_map(|slice| self.gains(slice, trees));
        gains.map(|(gain, weight, _)| weight * gain * gain).sum::<f64>().sqrt()
    }

    /// How much each replicate changes the second tree's lead over the first.
    pub(super) fn shifts(&self, trees: [&Values; 2]) -> Vec<f64> {
        let of_slice = |slice: usize| {
            let gains: Vec<_> = self.gains(slice, trees).collect();
            let mut shifts = vec![0.0_f32; if gains.is_empty() { 0 } else { self.replicates }];
            with_vectors(
                self.arch,
                #[inline(always)]
                || {
                    for &(gain, _, draws) in &gains {
                        for (shift, &count) in shifts.iter_mut().zip(draws) {
                            *shift += gain as f32 * f32::from(count);
                        }
                    }
                },
            );
            shifts
        };
        let by_slice: Vec<Vec<f32>> =
            (0..self.patterns.len()).into_par_iter().with_min_len(4).map(of_slice).collect();
        let mut shifts = vec![0.0; self.replicates];
        for own in by_slice {
            for (shift, own) in shifts.iter_mut().zip(own) {
                *shift += f64::from(own);
            }
        }
        shifts
    }
}
