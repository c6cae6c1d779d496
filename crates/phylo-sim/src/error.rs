/// Why data could not be simulated.
///
/// ```
/// use phylo_sim::{Error, PatchyGenes, Simulator};
///
/// assert!(matches!(
///     Simulator::new(1).patchy_genes(&PatchyGenes::new().deletion(2.0)),
///     Err(Error::OutOfRange { .. })
/// ));
/// ```
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is out of range.
    #[error("{setting} must be {range}, not {value}")]
    #[non_exhaustive]
    OutOfRange {
        /// The setting.
        setting: &'static str,
        /// The values it may take.
        range: &'static str,
        /// The value given.
        value: f64,
    },
    /// The deletion rate leaves too few taxa.
    #[error(
        "no draw left the genes with four taxa, or with four in common; delete fewer, or use more \
         taxa"
    )]
    TooPatchy,
    /// A gene family grew too large.
    #[error("a gene family grew past a million lineages; lower the rate of duplication")]
    TooManyCopies,
    /// The model is impossible.
    #[error(transparent)]
    Model(#[from] phylo_ml::Error),
    /// A tree lacks a length, or the data would not fit in memory.
    #[error(transparent)]
    Core(#[from] phylo_core::Error),
}

pub(crate) fn share(setting: &'static str, value: f64) -> Result<f64, Error> {
    if (0.0..=1.0).contains(&value) {
        Ok(value)
    } else {
        Err(Error::OutOfRange { setting, range: "from 0 to 1", value })
    }
}

pub(crate) fn not_negative(setting: &'static str, value: f64) -> Result<f64, Error> {
    if value >= 0.0 && value.is_finite() {
        Ok(value)
    } else {
        Err(Error::OutOfRange { setting, range: "zero or more", value })
    }
}

pub(crate) fn at_least_two(setting: &'static str, value: usize) -> Result<usize, Error> {
    if value >= 2 {
        Ok(value)
    } else {
        Err(Error::OutOfRange { setting, range: "2 or more", value: value as f64 })
    }
}
