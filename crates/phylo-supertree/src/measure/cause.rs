//! Why a gene that has two taxa has no distance for them.

use phylo_core::{Alignment, Species};

/// From least telling to most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Cause {
    /// No hole, but a distance from a short overlap. It is counted like one, for a warning.
    ShortButUsed,
    NotGiven,
    NoCommonSite,
    ShortOverlap,
    Saturated,
}

impl Cause {
    pub(crate) const COUNT: usize = 5;
}

/// A distance from fewer sites than this is mostly noise, and often zero, which draws far taxa
/// together. But a short sequence can have no better, so a pair must also share less than this part
/// of the shorter one.
const SHORT: f64 = 100.0;
const SMALL_PART: f64 = 1.0 / 3.0;

/// Whether a pair's `shared` sites are too few, where the shorter sequence has so many `known`.
pub(crate) fn is_short_overlap(shared: f64, known: f64) -> bool {
    shared < SHORT.min(SMALL_PART * known)
}

/// How many sites the pairs of one gene must share.
#[derive(Debug, Default)]
pub(super) struct Overlaps {
    /// The user's least, which the estimator applies.
    least: usize,
    /// For each taxon in name order, under how many an overlap is short. Empty if the user
    /// decides.
    short: Vec<f64>,
    drops_short: bool,
}

impl Overlaps {
    pub(super) fn new(
        rows: &Alignment,
        species: &Species,
        least: Option<usize>,
        drops_short: bool,
    ) -> Self {
        let known = |&row: &usize| {
            rows.sequence(row)
                .iter()
                .filter(|&&symbol| rows.alphabet().is_informative(symbol))
                .count()
        };
        let short = |members: &Vec<usize>| {
            SHORT.min(SMALL_PART * members.iter().map(known).min().unwrap_or(0) as f64)
        };
        let short = if least.is_none() {
            species.groups(rows.taxa()).1.iter().map(short).collect()
        } else {
            Vec::new()
        };
        Self { least: least.unwrap_or(0), short, drops_short }
    }

    /// Why a pair with this distance and so many shared sites is a hole or doubtful, if it is.
    #[inline]
    pub(super) fn cause(&self, [i, j]: [usize; 2], distance: f64, sites: f64) -> Option<Cause> {
        let is_short =
            sites < SHORT && !self.short.is_empty() && sites < self.short[i].min(self.short[j]);
        match distance.is_nan() {
            true if sites == 0.0 => Some(Cause::NoCommonSite),
            _ if is_short && self.drops_short => Some(Cause::ShortOverlap),
            true if sites < self.least as f64 => Some(Cause::ShortOverlap),
            true => Some(Cause::Saturated),
            false => is_short.then_some(Cause::ShortButUsed),
        }
    }
}
