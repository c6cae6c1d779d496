//! Support from the likelihoods of each branch's interchanges.

use super::{
    resampling::{Resampling, Values},
    score::{MOVE_TOLERANCE, Scorer},
};

/// Resamplings of the sites, as in PhyML and IQ-TREE's advice.
pub(super) const REPLICATES: usize = 1000;
/// The lead must beat a resampled one by this much, so that rounding supports nothing.
const MARGIN: f64 = 0.05;
/// The five branches of an interchange are fitted up to this many times over, and only once if it
/// is so far behind that its support is complete either way.
const MOST_PASSES: usize = 3;
const FAR_BEHIND: f64 = 30.0;

/// The approximate likelihood-ratio tests of one inner branch against its two interchanges.
///
/// ```
/// use phylo_ml::{ModelName, Refiner, phylo_core::Alignment};
///
/// let rows = [("a", "AAAAAAAAAC"), ("b", "AAAAAAAAAA"), ("c", "GGGAAAAAAA"), ("d", "GGGAAAAATA")];
/// let gene = Alignment::new(rows)?;
/// let refiner = Refiner::new().model(ModelName::Jc69);
/// let refined = refiner.test_branches(true).refine([&gene], &"((a,b),c,d);".parse()?)?;
/// let test = refined.tests.iter().flatten().next().unwrap();
/// assert!(test.abayes > 0.95 && !test.is_tie());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct BranchTest {
    /// How far the log-likelihood is ahead of the better interchange: half of the aLRT statistic.
    pub lead: f64,
    /// The SH-like support, from 0 to 100: the share of 1,000 resamplings of the sites in which a
    /// lead this large does not arise by chance (Guindon et al. 2010,
    /// <https://doi.org/10.1093/sysbio/syq010>). 80 is the usual threshold.
    pub sh_alrt: f64,
    /// The branch's share of the three likelihoods (Anisimova et al. 2011,
    /// <https://doi.org/10.1093/sysbio/syr041>). 0.95 is the usual threshold.
    pub abayes: f64,
}

impl BranchTest {
    /// Whether an interchange is as likely, so that the data do not choose.
    pub fn is_tie(&self) -> bool {
        self.lead.abs() < MOVE_TOLERANCE
    }
}

impl BranchTest {
    /// From the values of a tree and of its two interchanges.
    pub(super) fn new([own, first, second]: &[Values; 3], resampling: &Resampling<'_>) -> Self {
        let lead = own.total - first.total.max(second.total);
        let abayes =
            1.0 / (1.0 + (first.total - own.total).exp() + (second.total - own.total).exp());
        let spread = resampling.spread([own, first]) + resampling.spread([own, second]);
        if lead > Resampling::NEVER * spread + MARGIN {
            return Self { lead, sh_alrt: 100.0, abayes };
        }
        let supports = |&(x, y): &(f64, f64)| {
            let mut centered = [0.0, x, y];
            centered.sort_by(f64::total_cmp);
            lead > centered[2] - centered[1] + MARGIN
        };
        let shifts =
            resampling.shifts([own, first]).into_iter().zip(resampling.shifts([own, second]));
        let count = shifts.take(REPLICATES).filter(supports).count();
        Self { lead, sh_alrt: 100.0 * count as f64 / REPLICATES as f64, abayes }
    }
}

impl Scorer {
    /// Whether some slice has taxa in all four directions from an inner edge. Moves the focus
    /// there.
    pub(super) fn is_testable(&mut self, middle: usize) -> bool {
        self.turn_to(middle);
        let tree = &self.topology;
        let around = tree
            .ends(middle)
            .map(|end| tree.others(end, middle).map(|edge| tree.across(edge, end)));
        // A gene's slices may have different taxa, and only those of one slice are ever compared.
        self.slices.iter().any(|slice| slice.spans(around[0]) && slice.spans(around[1]))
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
