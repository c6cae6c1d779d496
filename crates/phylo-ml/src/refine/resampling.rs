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

/// A count's standard deviation is under the root of its pattern's weight. Up to this weight a byte
/// holds eight of those.
const LIGHT: f64 = 250.0;

/// For each pattern, how many more times than in the data each replicate draws it.
pub(super) struct Draws {
    replicates: usize,
    /// Each pattern's row, in `light` or in `heavy`.
    rows: Vec<(bool, usize)>,
    light: Vec<i8>,
    heavy: Vec<i16>,
}

/// Those of one pattern.
#[derive(Clone, Copy)]
pub(super) enum Counts<'a> {
    Light(&'a [i8]),
    Heavy(&'a [i16]),
}

impl Draws {
    /// `stream` tells this set of patterns from the others of a study.
    pub(super) fn new(weights: &[f64], replicates: usize, seed: u64, stream: usize) -> Self {
        let patterns = (0..).zip(weights);
        let sites: Vec<u32> =
            patterns.flat_map(|(at, &weight)| std::iter::repeat_n(at, weight as usize)).collect();
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(stream as u64);
        let (mut rows, mut lengths) = (Vec::new(), [0; 2]);
        for &weight in weights {
            let length = &mut lengths[usize::from(weight > LIGHT)];
            rows.push((weight > LIGHT, *length));
            *length += replicates;
        }
        let (mut light, mut heavy) = (vec![0; lengths[0]], vec![0; lengths[1]]);
        let mut drawn = vec![0_i64; weights.len()];
        for replicate in 0..replicates {
            drawn.fill(0);
            for _ in 0..sites.len() {
                drawn[sites[rng.random_range(0..sites.len() as u32) as usize] as usize] += 1;
            }
            for ((&(is_heavy, row), &drawn), &weight) in rows.iter().zip(&drawn).zip(weights) {
                let more = drawn - weight as i64;
                if is_heavy {
                    heavy[row + replicate] = more.clamp(i16::MIN.into(), i16::MAX.into()) as i16;
                } else {
                    light[row + replicate] = more.clamp(i8::MIN.into(), i8::MAX.into()) as i8;
                }
            }
        }
        Self { replicates, rows, light, heavy }
    }

    pub(super) fn of(&self, pattern: usize) -> Counts<'_> {
        match self.rows[pattern] {
            (true, row) => Counts::Heavy(&self.heavy[row..][..self.replicates]),
            (false, row) => Counts::Light(&self.light[row..][..self.replicates]),
        }
    }
}

#[inline(always)]
fn add_scaled(shifts: &mut [f32], gain: f64, counts: &[impl Copy + Into<f32>]) {
    for (shift, &count) in shifts.iter_mut().zip(counts) {
        *shift += gain as f32 * count.into();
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
type Drawn<'a> = (f64, Counts<'a>);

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
    ) -> impl Iterator<Item = (f64, f64, Counts<'s>)> {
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
                        match draws {
                            Counts::Light(counts) => add_scaled(&mut shifts, gain, counts),
                            Counts::Heavy(counts) => add_scaled(&mut shifts, gain, counts),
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
