//! Whom each sequence should be near, and whom it is near.

use std::sync::atomic::{AtomicUsize, Ordering};

use phylo_core::{DistanceMatrix, Progress};
use rayon::prelude::*;

use super::{gauge::Gauge, median};
use crate::Error;

/// The median over this many relatives bears one bad sequence among them.
const RELATIVES: usize = 4;
/// The nearest, and seven more as outgroups to the two.
const NEAREST: usize = 8;
/// Of those, how many are set against the other genes.
pub(super) const CHECKED: usize = 3;
/// A relative that one other gene vouches for counts as this much farther than one that more do.
const ONE_WITNESS: f64 = 1.5;

/// A longer distance says little of a rate.
const UNSATURATED: f64 = 1.0;

/// Rows of the same gene, nearest first.
pub(super) struct Neighbours {
    /// By the merged distances, among those with which it has another gene in common.
    pub(super) relatives: Vec<usize>,
    /// By this gene.
    pub(super) nearest: Vec<usize>,
    /// A relative-rate test: how much farther it is from the outgroups than its nearest is, beyond
    /// what the merged distances say.
    pub(super) excess: Option<f64>,
}

/// The `N` rows with the least keys.
#[derive(Clone)]
struct Least<const N: usize>([(f64, usize); N]);

impl<const N: usize> Least<N> {
    const NONE: Self = Self([(f64::INFINITY, 0); N]);

    fn worst(&self) -> f64 {
        self.0[N - 1].0
    }

    fn offer(&mut self, key: f64, row: usize) {
        if key < self.worst() {
            let at = self.0.partition_point(|own| own.0 <= key);
            self.0[at..].rotate_right(1);
            self.0[at] = (key, row);
        }
    }

    fn rows(&self) -> Vec<usize> {
        self.0.iter().filter(|own| own.0.is_finite()).map(|own| own.1).collect()
    }
}

impl Neighbours {
    pub(super) fn without(&self, is_bad: impl Fn(usize) -> bool) -> Self {
        let kept = |rows: &[usize]| rows.iter().copied().filter(|&row| !is_bad(row)).collect();
        Self { relatives: kept(&self.relatives), nearest: kept(&self.nearest), excess: self.excess }
    }

    pub(super) fn all(
        gauges: &mut [Gauge],
        merged: &DistanceMatrix,
        progress: &Progress,
    ) -> Result<Vec<Vec<Self>>, Error> {
        let mut genes_of = vec![vec![0_u64; gauges.len().div_ceil(64)]; merged.len()];
        for (gene, gauge) in gauges.iter().enumerate() {
            for &taxon in gauge.taxa.iter().flatten() {
                genes_of[taxon][gene / 64] |= 1 << (gene % 64);
            }
        }
        let (done, genes) = (AtomicUsize::new(0), gauges.len());
        let one = |gauge| {
            progress.report("screening", done.fetch_add(1, Ordering::Relaxed), genes)?;
            Ok(Self::in_gene(gauge, merged, &genes_of))
        };
        gauges.par_iter_mut().map(one).collect()
    }

    /// Also sets the gene's rate, from the same pass over its pairs.
    fn in_gene(gauge: &mut Gauge, merged: &DistanceMatrix, genes_of: &[Vec<u64>]) -> Vec<Self> {
        let mut relatives = vec![Least::<RELATIVES>::NONE; gauge.names.len()];
        let mut nearest = vec![Least::<NEAREST>::NONE; gauge.names.len()];
        let mut sums = [0.0; 2];
        gauge.each_pair(|i, j, distance| {
            let Some((a, b)) = gauge.taxa[i].zip(gauge.taxa[j]).filter(|(a, b)| a != b) else {
                return;
            };
            nearest[i].offer(distance, j);
            nearest[j].offer(distance, i);
            let Some(apart) = merged.get(a, b) else { return };
            if distance < UNSATURATED {
                sums = [sums[0] + distance, sums[1] + apart];
            }
            if apart >= relatives[i].worst().max(relatives[j].worst()) {
                return;
            }
            let common = genes_of[a].iter().zip(&genes_of[b]).map(|(a, b)| (a & b).count_ones());
            let key = match common.sum() {
                0..=1_u32 => return,
                2 => apart * ONE_WITNESS,
                _ => apart,
            };
            relatives[i].offer(key, j);
            relatives[j].offer(key, i);
        });

        gauge.rate = Some(sums[0] / sums[1])
            .filter(|rate| rate.is_normal() && *rate > 0.0)
            .unwrap_or(gauge.rate);

        let residual = |i: usize, j: usize| {
            let apart = merged.get(gauge.taxa[i]?, gauge.taxa[j]?)?;
            Some(gauge.pair(i, j)?.distance - gauge.rate * apart)
        };
        let of_row = |row: usize| {
            let nearest = nearest[row].rows();
            let excess =
                |&outgroup| Some(residual(row, outgroup)? - residual(nearest[0], outgroup)?);
            let mut excesses: Vec<f64> = nearest.iter().skip(1).filter_map(excess).collect();
            let excess = median(&mut excesses).filter(|_| excesses.len() > 1);
            Self { relatives: relatives[row].rows(), nearest, excess }
        };
        (0..gauge.names.len()).map(of_row).collect()
    }
}
