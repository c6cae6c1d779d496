//! Support from the likelihoods of each branch's interchanges.

use super::resampling::{Gain, NEVER, Noise, Values, spread};
use crate::search::score::{MOVE_TOLERANCE, Scorer};

/// Resamplings of the sites, as in PhyML and IQ-TREE's advice.
pub(super) const REPLICATES: usize = 1000;
/// The lead must beat a resampled one by this much, so that rounding supports nothing.
const MARGIN: f64 = 0.05;
/// The five branches of an interchange are fitted up to this many times over, and only once if it
/// is so far behind that its support is complete either way.
const MOST_PASSES: usize = 3;
const FAR_BEHIND: f64 = 30.0;

/// The approximate likelihood-ratio tests (aLRT) of one inner branch against its two interchanges.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Alrt {
    /// The SH-like support, from 0 to 100: the share of 1,000 resamplings of the sites in which a
    /// lead this large does not arise by chance (Guindon et al. 2010,
    /// <https://doi.org/10.1093/sysbio/syq010>). 80 is the usual threshold.
    pub sh_like: f64,
    /// The branch's share of the three likelihoods (Anisimova et al. 2011,
    /// <https://doi.org/10.1093/sysbio/syr041>). 0.95 is the usual threshold.
    pub abayes: f64,
}

impl Alrt {
    /// From each interchange's lead over the tree, and its gains by pattern.
    pub(super) fn new(leads: [f64; 2], gains: &[Vec<Gain>; 2], noise: &Noise) -> Self {
        let lead = -leads[0].max(leads[1]);
        let abayes = 1.0 / (1.0 + leads[0].exp() + leads[1].exp());
        if lead > NEVER * (spread(&gains[0]) + spread(&gains[1])) + MARGIN {
            return Self { sh_like: 100.0, abayes };
        }
        let supports = |&(x, y): &(f32, f32)| {
            let mut centered = [0.0, x, y];
            centered.sort_by(f32::total_cmp);
            lead > f64::from(centered[2] - centered[1]) + MARGIN
        };
        let shifts = noise.shifts(&gains[0]).into_iter().zip(noise.shifts(&gains[1]));
        let count = shifts.take(REPLICATES).filter(supports).count();
        Self { sh_like: 100.0 * count as f64 / REPLICATES as f64, abayes }
    }
}

impl Scorer {
    /// Whether some chunk has taxa in all four directions from an inner edge. Moves the focus
    /// there.
    pub(super) fn is_testable(&mut self, middle: usize) -> bool {
        self.turn_to(middle);
        let tree = &self.topology;
        let around = |end| tree.others(end, middle).map(|edge| tree.across(edge, end));
        let [near, far] = tree.ends(middle).map(around);
        self.chunks.iter().any(|chunk| chunk.spans(near) && chunk.spans(far))
    }

    /// The values of the tree and of the two interchanges at an inner edge, each with its five
    /// lengths fitted. The tree is left as it was.
    pub(super) fn interchanged_values(&mut self, middle: usize) -> [Values; 3] {
        let [[a, b], [c, d]] =
            self.topology.ends(middle).map(|end| self.topology.others(end, middle));
        let five = [a, b, c, d, middle];
        let lengths = self.topology.lengths(five);
        let start = self.fit_length(middle);
        [None, Some([a, c]), Some([a, d])].map(|moved| {
            if let Some(moved) = moved {
                self.topology.interchange(middle, moved);
            }
            let values = self.fit_around(five, start);
            match moved {
                Some(moved) => self.topology.interchange(middle, moved),
                None => self.topology.forget_ends(middle),
            }
            self.topology.set_lengths(five, lengths);
            values
        })
    }

    /// Fits the five edges, the last of which is the middle one.
    fn fit_around(&mut self, five: [usize; 5], reference: f64) -> Values {
        let mut value = self.fit_length(five[4]);
        for _ in 0..MOST_PASSES {
            let before = value;
            for edge in five {
                value = self.fit_length(edge);
            }
            if value - before < MOVE_TOLERANCE || value < reference - FAR_BEHIND {
                break;
            }
        }
        self.values(value, self.topology.length(five[4]))
    }
}
