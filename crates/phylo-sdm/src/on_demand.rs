//! Sources that hold no matrix.

use std::{fmt::Debug, ops::Range};

use phylo_core::Taxa;

/// One pair's distance, and what is known of its reliability.
///
/// ```
/// let measured = phylo_sdm::Measurement::new(0.2).variance(4e-4).shared_sites(600.0);
/// assert_eq!(measured.distance(), Some(0.2));
/// assert_eq!(phylo_sdm::Measurement::MISSING.distance(), None);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Measurement {
    pub(crate) distance: f64,
    pub(crate) variance: f64,
    pub(crate) sites: f64,
}

impl Measurement {
    /// A hole.
    pub const MISSING: Self = Self::new(f64::NAN);

    /// A distance, of which nothing more is known. NaN is a hole.
    ///
    /// ```
    /// let pair = phylo_sdm::Measurement::new(0.1).variance(1e-4).shared_sites(900.0);
    /// assert_eq!(pair.distance(), Some(0.1));
    /// ```
    #[inline]
    pub const fn new(distance: f64) -> Self {
        Self { distance, variance: f64::NAN, sites: f64::NAN }
    }

    /// As [`Source::variances`](crate::Source::variances).
    #[inline]
    #[must_use]
    pub const fn variance(self, variance: f64) -> Self {
        Self { variance, ..self }
    }

    /// As [`Source::shared_sites`](crate::Source::shared_sites).
    #[inline]
    #[must_use]
    pub const fn shared_sites(self, sites: f64) -> Self {
        Self { sites, ..self }
    }

    /// The distance, unless it is a hole.
    ///
    /// ```
    /// assert_eq!(phylo_sdm::Measurement::MISSING.distance(), None);
    /// ```
    #[inline]
    pub fn distance(self) -> Option<f64> {
        Some(self.distance).filter(|distance| !distance.is_nan())
    }
}

/// Distances that are made when they are asked for, from sequences, a tree or anything else.
///
/// A merge then needs memory for the supermatrix only, however many sources there are. It asks for
/// each distance again in each of its passes, from any thread, and must always get the same.
///
/// ```
/// use phylo_sdm::{Measurement, OnDemand, Source, phylo_core::Taxa};
///
/// /// Taxa on a line.
/// #[derive(Debug)]
/// struct Line(Taxa, Vec<f64>);
///
/// impl OnDemand for Line {
///     fn taxa(&self) -> &Taxa {
///         &self.0
///     }
///
///     fn pair(&self, i: usize, j: usize) -> Measurement {
///         Measurement::new((self.1[i] - self.1[j]).abs())
///     }
/// }
///
/// let line = Line(Taxa::new(["a", "b", "c"])?, vec![0.0, 1.0, 3.0]);
/// let merged = phylo_sdm::combine(&[Source::on_demand("line", line)])?;
/// assert!((merged.distances.between("b", "c").unwrap() - 2.0).abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub trait OnDemand: Debug + Send + Sync {
    /// The taxa, which must be in name order.
    fn taxa(&self) -> &Taxa;

    /// The measurement of taxon `i` and an earlier taxon `j`.
    fn pair(&self, i: usize, j: usize) -> Measurement;

    /// Adds to `out` the measurements from each of `rows` to the taxa before it, row after row.
    /// Override it where a block is cheaper than its pairs.
    fn rows(&self, rows: Range<usize>, out: &mut Vec<Measurement>) {
        out.extend(rows.flat_map(|i| (0..i).map(move |j| self.pair(i, j))));
    }

    /// Whether each known distance comes with its variance. By default none does.
    fn has_variances(&self) -> bool {
        false
    }

    /// Whether each known distance comes with its number of sites. By default none does.
    fn has_shared_sites(&self) -> bool {
        false
    }
}
