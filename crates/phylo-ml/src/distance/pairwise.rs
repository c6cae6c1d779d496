//! One alignment, ready to give any pair's distance.

use std::{fmt, ops::Range};

use phylo_core::{Taxa, triangle::row_start};
use pulp::Arch;

use super::{
    closed::{self, ClosedForm},
    counts::{Differences, Estimate, Sequences},
    grid::SlopeGrid,
    kimura::PooledKimura,
    table::TableLikelihood,
};
use crate::kernel::vectorized;

/// A distance that is less certain than this is saturated. Formulas under gamma rates get there
/// long before they have no value.
const LARGEST_VARIANCE: f64 = 1e6;

/// Pairs that are fitted side by side: enough vectors to hide the latency of each step.
const LANES: usize = 16;

pub(super) enum Formula {
    Closed(ClosedForm),
    Kimura(PooledKimura),
    LogDet { paralinear: bool },
    Likelihood(Box<TableLikelihood>),
    Grid(SlopeGrid),
}

/// What two sequences say of their distance.
///
/// ```
/// use phylo_ml::{Estimator, ModelName, phylo_core::Alignment};
///
/// let rows = Alignment::new([("a", "ACGT"), ("b", "ACGA"), ("c", "----")])?;
/// let pairs = Estimator::new().model(ModelName::P).prepare(&rows)?;
/// assert_eq!((pairs.pair(2, 0).estimate, pairs.pair(2, 0).shared_sites), (None, 0.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PairEstimate {
    /// The distance and its sampling variance; `None` if they share too few sites, or are
    /// saturated.
    pub estimate: Option<(f64, f64)>,
    /// The number of sites that they were compared at.
    pub shared_sites: f64,
}

/// Packed sequences and a formula, which give distances on demand and hold none. DNA takes three
/// bits a base. See [`Estimator::prepare`](super::Estimator::prepare).
///
/// ```
/// use phylo_ml::{Estimator, ModelName, phylo_core::Alignment};
///
/// let rows = Alignment::new([("a", "ACGT"), ("b", "ACGA"), ("c", "----")])?;
/// let pairs = Estimator::new().model(ModelName::P).prepare(&rows)?;
/// assert_eq!(pairs.pair(1, 0).estimate.map(|(distance, _)| distance), Some(0.25));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Pairwise {
    pub(super) taxa: Taxa,
    pub(super) sequences: Sequences,
    pub(super) formula: Formula,
    pub(super) min_overlap: f64,
    pub(super) arch: Arch,
}

impl fmt::Debug for Pairwise {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pairwise").field("taxa", &self.taxa).finish_non_exhaustive()
    }
}

/// The table of pairs of states, and those of its cells that are not empty.
type Scratch = (Vec<f64>, Vec<(usize, f64)>);

impl Pairwise {
    /// The sequences' names, in the order of the alignment.
    pub fn taxa(&self) -> &Taxa {
        &self.taxa
    }

    /// The estimate for sequences `i` and `j`.
    ///
    /// ```
    /// use phylo_ml::{Estimator, phylo_core::Alignment};
    ///
    /// let rows = [("a", "AAAAAAAAAC"), ("b", "AAAAAAAAAA"), ("c", "GGGAAAAAAA"), ("d", "GGGAAAAAT-")];
    /// let gene = Alignment::new(rows)?;
    /// assert_eq!(Estimator::new().prepare(&gene)?.pair(3, 0).shared_sites, 9.0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Panics
    /// If either is out of range.
    pub fn pair(&self, i: usize, j: usize) -> PairEstimate {
        vectorized(
            self.arch,
            #[inline(always)]
            || self.estimate(i, j, self.sequences.differences(i, j), &mut Scratch::default()),
        )
    }

    /// Replaces `out` by the estimates from each of `rows` to the sequences before it, row after
    /// row. Some tens of rows at once are fastest, as each other sequence is then read once for
    /// all.
    ///
    /// ```
    /// use phylo_ml::{Estimator, ModelName, phylo_core::Alignment};
    ///
    /// let rows = Alignment::new([("a", "ACGT"), ("b", "ACGA"), ("c", "----")])?;
    /// let pairs = Estimator::new().model(ModelName::P).prepare(&rows)?;
    /// let mut block = Vec::new();
    /// pairs.rows(1..3, &mut block);
    /// assert!(block.iter().map(|pair| pair.shared_sites).eq([4.0, 0.0, 0.0]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Panics
    /// If a row is out of range.
    pub fn rows(&self, rows: Range<usize>, out: &mut Vec<PairEstimate>) {
        let (first, counts) = (row_start(rows.start), count_tile(&self.sequences, rows.clone()));
        let mut scratch = Scratch::default();
        out.clear();
        out.reserve(counts.len());
        vectorized(
            self.arch,
            #[inline(always)]
            || {
                if let Formula::Kimura(pooled) = &self.formula {
                    for pairs in counts.chunks(LANES) {
                        let mut lanes = [pairs[0]; LANES];
                        lanes[..pairs.len()].copy_from_slice(pairs);
                        for (estimate, &differences) in
                            pooled.estimate(&lanes).into_iter().zip(pairs)
                        {
                            out.push(self.judge(estimate, differences));
                        }
                    }
                    return;
                }
                for i in rows {
                    for (j, &differences) in counts[row_start(i) - first..][..i].iter().enumerate()
                    {
                        out.push(self.estimate(i, j, differences, &mut scratch));
                    }
                }
            },
        );
    }

    #[inline(always)]
    fn estimate(
        &self,
        i: usize,
        j: usize,
        differences: Differences,
        (table, cells): &mut Scratch,
    ) -> PairEstimate {
        if !matches!(self.formula, Formula::Closed(_) | Formula::Kimura(_)) {
            // Name order, so that the order of rows does not change the rounding.
            let (a, b) = if self.taxa[i] < self.taxa[j] { (i, j) } else { (j, i) };
            self.sequences.tabulate(a, b, table);
        }
        let estimate = match &self.formula {
            _ if differences.sites == 0.0 => None,
            Formula::Closed(form) => form.estimate(differences),
            Formula::Kimura(pooled) => pooled.estimate(&[differences])[0],
            &Formula::LogDet { paralinear } => closed::log_det(table, paralinear),
            Formula::Likelihood(likelihood) => likelihood.estimate(table, differences, cells),
            Formula::Grid(grid) => grid.estimate(table, differences),
        };
        self.judge(estimate, differences)
    }

    #[inline(always)]
    fn judge(&self, estimate: Option<Estimate>, differences: Differences) -> PairEstimate {
        let telling = estimate.filter(|&(d, variance)| {
            d.is_finite() && variance < LARGEST_VARIANCE && differences.sites >= self.min_overlap
        });
        PairEstimate {
            estimate: telling.map(|(d, variance)| (d.max(0.0) + 0.0, variance.max(0.0))),
            shared_sites: differences.sites,
        }
    }
}

/// The counts of `rows`, as a part of the lower triangle. `pulp` has no level for AVX-512's
/// population count, so the instructions are chosen apart from the rest. AVX2 has none, and
/// is slower at it than plain words. All give the same integers.
#[multiversion::multiversion(targets(
    "x86_64+avx512f+avx512vl+avx512vpopcntdq+bmi1+popcnt",
    "x86_64+bmi1+popcnt",
    "x86_64+popcnt"
))]
fn count_tile(sequences: &Sequences, rows: Range<usize>) -> Vec<Differences> {
    let first = row_start(rows.start);
    let pairs = row_start(rows.end).saturating_sub(first);
    if let Sequences::Dna(planes, Some(departures)) = sequences {
        let (mut counts, mut row) = (Vec::with_capacity(pairs), Vec::new());
        for i in rows {
            departures.row(planes, i, &mut row);
            counts.extend(row.iter().copied().map(Differences::of_dna));
        }
        return counts;
    }
    let mut counts = vec![Differences { sites: 0.0, changes: [0.0; 3] }; pairs];
    for j in 0..rows.end {
        for i in rows.start.max(j + 1)..rows.end {
            counts[row_start(i) + j - first] = sequences.differences(i, j);
        }
    }
    counts
}
