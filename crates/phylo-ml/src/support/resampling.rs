//! Bootstrap replicates that need no new fit (RELL: Kishino, Miyata and Hasegawa 1990).
//!
//! A replicate is a count for each site pattern, so what it makes of a rival tree is a dot product
//! with the patterns' differences in log-likelihood.
//!
//! The counts are Poisson, which for more than a few dozen sites is as good as drawing a fixed
//! number. They are not stored for each pattern. All patterns of one weight read theirs from one
//! long stream, each at its own offset, so memory does not grow with the data.

use std::sync::OnceLock;

use pulp::Arch;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{kernel::vectorized, search::score::Scorer};

/// A pattern of more sites than this takes the last stream, scaled to its variance.
const STREAMS: usize = 8;
/// Two patterns with one offset move together. That is rare enough to change a variance by 1%.
const OFFSETS: usize = 1 << 14;

/// How many more times than expected each replicate draws each pattern.
pub(crate) struct Noise {
    pub(crate) replicates: usize,
    /// How many sites a replicate has for each of the data's.
    scale: f64,
    seed: u64,
    streams: [OnceLock<Vec<f32>>; STREAMS],
    arch: Arch,
}

/// A site pattern in a comparison of two trees.
#[derive(Clone, Copy)]
pub(crate) struct Gain {
    /// It differs for every pattern of the study.
    pub(crate) pattern: u64,
    pub(crate) weight: f64,
    /// How much likelier the pattern is in the rival tree, as a logarithm.
    pub(crate) gain: f64,
}

impl Noise {
    pub(crate) fn new(replicates: usize, scale: f64, seed: u64, arch: Arch) -> Self {
        Self { replicates, scale, seed, streams: Default::default(), arch }
    }

    pub(crate) fn bytes(replicates: usize) -> u64 {
        (STREAMS * (OFFSETS + replicates) * size_of::<f32>()) as u64
    }

    fn stream(&self, weight: usize) -> &[f32] {
        self.streams[weight - 1].get_or_init(|| {
            let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
            rng.set_stream(weight as u64);
            let mean = self.scale * weight as f64;
            let draw = |_| (poisson(mean, rng.random()) - mean) as f32;
            (0..OFFSETS + self.replicates).map(draw).collect()
        })
    }

    /// How much each replicate changes the rival's lead.
    pub(crate) fn shifts(&self, gains: &[Gain]) -> Vec<f32> {
        // The smallest gains, which are most of them, have under a thousandth of the variance.
        let negligible = 1e-3 * spread(gains).powi(2) / gains.len() as f64;
        let mut shifts = vec![0.0_f32; self.replicates];
        for &Gain { pattern, weight, gain } in gains {
            if weight * gain * gain <= negligible {
                continue;
            }
            let class = (weight.round() as usize).clamp(1, STREAMS);
            let factor = (gain * (weight / class as f64).sqrt()) as f32;
            let counts = &self.stream(class)[offset(pattern)..];
            vectorized(
                self.arch,
                #[inline(always)]
                || {
                    for (shift, count) in shifts.iter_mut().zip(counts) {
                        *shift += factor * count;
                    }
                },
            );
        }
        shifts
    }
}

/// The standard deviation of the rival's lead over the replicates.
pub(crate) fn spread(gains: &[Gain]) -> f64 {
    gains.iter().map(|pattern| pattern.weight * pattern.gain.powi(2)).sum::<f64>().sqrt()
}

/// A replicate falls this many standard deviations from the data once in 30,000 times.
pub(crate) const NEVER: f64 = 4.0;

/// The Poisson count at a quantile.
fn poisson(mean: f64, mut quantile: f64) -> f64 {
    let mut count = 0.0;
    let mut chance = (-mean).exp();
    while quantile > chance && chance > 0.0 {
        quantile -= chance;
        count += 1.0;
        chance *= mean / count;
    }
    count
}

/// SplitMix64's finalizer, so that neighboring patterns have unrelated offsets.
fn offset(pattern: u64) -> usize {
    let mixed = (pattern ^ pattern >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    (mixed ^ mixed >> 31) as usize % OFFSETS
}

/// A tree's log-likelihood, and that of each pattern in the chunks that a rearrangement concerns.
pub(crate) struct Values {
    pub(crate) total: f64,
    pub(crate) by_chunk: Vec<Option<Vec<f64>>>,
}

impl Scorer {
    /// Those of the edge that was last fitted, at its `length`.
    pub(crate) fn values(&mut self, total: f64, length: f64) -> Values {
        let by_chunk = self.chunks.iter_mut().map(|chunk| chunk.pattern_values(length)).collect();
        Values { total, by_chunk }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shifts_have_the_mean_and_variance_of_drawing_sites() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let gain = |pattern: u64| {
            let weight = [1.0, 1.0, 3.0, 400.0][pattern as usize % 4];
            Gain { pattern, weight, gain: rng.random_range(-1.0..2.0) / weight.sqrt() }
        };
        let gains: Vec<Gain> = (0..300).map(gain).collect();
        for scale in [0.5, 1.0] {
            let shifts = Noise::new(20_000, scale, 1, Arch::new()).shifts(&gains);
            let moment =
                |power| shifts.iter().map(|&x| f64::from(x).powi(power)).sum::<f64>() / 2e4;
            let variance = scale * spread(&gains).powi(2);
            assert!(moment(1).abs() < 0.2 * variance.sqrt(), "{}", moment(1));
            assert!((moment(2) / variance - 1.0).abs() < 0.1, "{} for {variance}", moment(2));
        }
    }
}
