//! A gene that makes its distances on demand.

use std::{
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicU32, Ordering::Relaxed},
    },
};

use phylo_coalescent::Paths;
use phylo_core::Taxa;
use phylo_ml::{PairEstimate, Pairwise};
use phylo_sdm::{Measurement, OnDemand};

use super::cause::{Cause, Overlaps};

#[derive(Debug)]
pub(super) enum Maker {
    /// With how many times each site counts.
    Sequences(Box<Pairwise>, f64),
    /// With the number of sites behind each path, if that is wanted.
    Tree(Paths, f64),
}

#[derive(Debug)]
pub(crate) struct Lazy {
    taxa: Taxa,
    maker: Maker,
    /// The samples of each taxon, unless they are the taxa themselves.
    members: Option<Vec<Vec<usize>>>,
    /// Whether the merge is told of the noise.
    has_noise: bool,
    overlaps: Overlaps,
    /// Each row's holes by cause, as seen when the merge last asked for it whole.
    holes: Vec<[AtomicU32; Cause::COUNT]>,
}

impl Lazy {
    pub(super) fn new(
        taxa: Taxa,
        maker: Maker,
        members: Option<Vec<Vec<usize>>>,
        has_noise: bool,
        overlaps: Overlaps,
    ) -> Self {
        let rows = if matches!(maker, Maker::Sequences(..)) { taxa.len() } else { 0 };
        Self {
            holes: (0..rows).map(|_| Default::default()).collect(),
            taxa,
            maker,
            members,
            has_noise,
            overlaps,
        }
    }

    /// The distance and variance, which are NaN for a hole, and the shared sites.
    fn of_samples(&self, i: usize, j: usize) -> [f64; 3] {
        match &self.maker {
            Maker::Sequences(pairs, _) => numbers(pairs.pair(i, j)),
            Maker::Tree(paths, sites) => [paths.between(i, j), 0.0, *sites],
        }
    }

    /// The same for two taxa: the mean over the pairs of samples that have each number.
    fn of_taxa(&self, a: usize, b: usize) -> [f64; 3] {
        let Some(members) = &self.members else { return self.of_samples(a, b) };
        let mut sums = [[0.0; 2]; 3];
        for (&i, &j) in members[a].iter().flat_map(|i| members[b].iter().map(move |j| (i, j))) {
            for (sum, value) in
                sums.iter_mut().zip(self.of_samples(i, j)).filter(|(_, value)| !value.is_nan())
            {
                *sum = [sum[0] + value, sum[1] + 1.0];
            }
        }
        sums.map(|[sum, count]| sum / count)
    }

    #[inline]
    fn measurement(
        &self,
        [distance, variance, sites]: [f64; 3],
        cause: Option<Cause>,
    ) -> Measurement {
        let distance = if cause == Some(Cause::ShortOverlap) { f64::NAN } else { distance };
        let weight = if let Maker::Sequences(_, weight) = self.maker { weight } else { 1.0 };
        Measurement::new(distance).variance(variance / weight).shared_sites(sites * weight)
    }

    /// Why a pair is a hole.
    pub(crate) fn cause(&self, i: usize, j: usize) -> Cause {
        let [distance, _, sites] = self.of_taxa(i, j);
        self.overlaps.cause([i, j], distance, sites).unwrap_or(Cause::NotGiven)
    }

    /// Right once a merge has been made.
    pub(crate) fn count(&self, cause: Cause) -> usize {
        self.holes.iter().map(|row| row[cause as usize].load(Relaxed) as usize).sum()
    }

    fn add_row(&self, i: usize, pairs: impl Iterator<Item = [f64; 3]>, out: &mut Vec<Measurement>) {
        let mut holes = [0; Cause::COUNT];
        out.extend(pairs.enumerate().map(|(j, pair)| {
            let cause = self.overlaps.cause([i, j], pair[0], pair[2]);
            if let Some(cause) = cause {
                holes[cause as usize] += 1;
            }
            self.measurement(pair, cause)
        }));
        for (kept, count) in self.holes.get(i).into_iter().flatten().zip(holes) {
            kept.store(count, Relaxed);
        }
    }
}

#[inline]
fn numbers(pair: PairEstimate) -> [f64; 3] {
    let (distance, variance) = pair.estimate.unwrap_or((f64::NAN, f64::NAN));
    [distance, variance, pair.shared_sites]
}

/// The merge's handle on a gene that the diagnostics also ask.
#[derive(Debug)]
pub(super) struct Shared(pub(super) Arc<Lazy>);

impl OnDemand for Shared {
    fn taxa(&self) -> &Taxa {
        &self.0.taxa
    }

    fn pair(&self, i: usize, j: usize) -> Measurement {
        let pair = self.0.of_taxa(i, j);
        self.0.measurement(pair, self.0.overlaps.cause([i, j], pair[0], pair[2]))
    }

    fn rows(&self, rows: Range<usize>, out: &mut Vec<Measurement>) {
        let gene = &*self.0;
        match &gene.maker {
            _ if gene.members.is_some() => {
                rows.for_each(|i| gene.add_row(i, (0..i).map(|j| gene.of_taxa(i, j)), out))
            }
            Maker::Sequences(pairs, _) => {
                let mut block = Vec::new();
                pairs.rows(rows.clone(), &mut block);
                let mut rest = &block[..];
                rows.for_each(|i| {
                    gene.add_row(
                        i,
                        rest.split_off(..i).unwrap_or_default().iter().copied().map(numbers),
                        out,
                    )
                });
            }
            Maker::Tree(paths, sites) => {
                let mut meetings = Vec::new();
                rows.for_each(|i| {
                    out.extend(
                        paths
                            .row(i, &mut meetings)
                            .map(|d| Measurement::new(d).shared_sites(*sites)),
                    )
                });
            }
        }
    }

    fn has_variances(&self) -> bool {
        self.0.has_noise && matches!(self.0.maker, Maker::Sequences(..))
    }

    fn has_shared_sites(&self) -> bool {
        self.0.has_noise
    }
}
