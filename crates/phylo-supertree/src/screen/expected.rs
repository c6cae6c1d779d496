//! What the other genes say that a pair's distance should be.

use std::collections::HashMap;

use phylo_core::DistanceMatrix;
use rayon::prelude::*;

use super::{
    gauge::{Gauge, Pair, usual_distance},
    neighbours::{CHECKED, Neighbours},
};

/// More genes than these, the most informative, would add time and little precision.
const WITNESSES: usize = 24;
/// Each gene's rate is fitted to the others', which settle in a few rounds.
const RATE_ROUNDS: usize = 3;
/// The quantiles that lie about one standard deviation from the middle.
const SPREAD: [f64; 2] = [0.15, 0.85];

/// A pair's distance in one gene, beside what the others lead one to expect at that gene's rate.
#[derive(Clone, Copy)]
pub(super) struct Expected {
    pub(super) found: Pair,
    pub(super) middle: f64,
    pub(super) below: f64,
    pub(super) above: f64,
    /// The effective number of other genes, and their sites at this gene's rate.
    pub(super) genes: f64,
    pub(super) sites: f64,
}

/// For each pair of taxa that matters, the genes that measure it.
pub(super) struct Witnesses<'a> {
    pub(super) gauges: &'a [Gauge],
    /// Each gene's rate among near relatives. The gauge's is mostly that of far pairs, which
    /// saturate more in some genes than in others.
    pub(super) rates: Vec<f64>,
    votes: HashMap<[usize; 2], Votes>,
}

struct Votes {
    /// The pair's merged distance over the usual one, up to 1: how far the far rates apply.
    farness: f64,
    /// The gene, and the distance and sites there.
    genes: Vec<(u32, [f32; 2])>,
}

fn key(gauge: &Gauge, i: usize, j: usize) -> Option<[usize; 2]> {
    let (a, b) = gauge.taxa[i].zip(gauge.taxa[j])?;
    Some([a.min(b), a.max(b)])
}

impl<'a> Witnesses<'a> {
    pub(super) fn new(
        gauges: &'a [Gauge],
        neighbours: &[Vec<Neighbours>],
        merged: &DistanceMatrix,
    ) -> Self {
        let mut pairs = Vec::new();
        let mut row_of = vec![vec![None; gauges.len()]; merged.len()];
        for (gene, gauge) in gauges.iter().enumerate() {
            for (row, own) in neighbours[gene].iter().enumerate() {
                let others = own.relatives.iter().chain(own.nearest.iter().take(CHECKED));
                pairs.extend(others.filter_map(|&other| key(gauge, row, other)));
                if let Some(taxon) = gauge.taxa[row] {
                    row_of[taxon][gene].get_or_insert(row as u32);
                }
            }
        }
        pairs.par_sort_unstable();
        pairs.dedup();

        let mut best_first = Vec::from_iter(0..gauges.len());
        let information = |&gene: &usize| gauges[gene].sites * gauges[gene].rate;
        best_first.sort_by(|a, b| information(b).total_cmp(&information(a)));
        let usual = usual_distance(merged);
        let votes = |[a, b]: [usize; 2]| {
            let vote = |&gene: &usize| {
                let pair =
                    gauges[gene].pair(row_of[a][gene]? as usize, row_of[b][gene]? as usize)?;
                Some((gene as u32, [pair.distance as f32, pair.sites as f32]))
            };
            let farness = merged.get(a, b).map_or(1.0, |apart| (apart / usual).clamp(0.0, 1.0));
            (
                [a, b],
                Votes {
                    farness,
                    genes: best_first.iter().filter_map(vote).take(WITNESSES).collect(),
                },
            )
        };
        let rates = gauges.iter().map(|gauge| gauge.rate).collect();
        let mut witnesses =
            Self { gauges, rates, votes: pairs.into_par_iter().map(votes).collect() };
        witnesses.fit_rates(|gene| Some(&neighbours[gene]));
        witnesses
    }

    /// Of the genes for which there are `neighbours`.
    pub(super) fn fit_rates<'n>(
        &mut self,
        neighbours: impl Fn(usize) -> Option<&'n [Neighbours]> + Sync,
    ) {
        for _ in 0..RATE_ROUNDS {
            let rate = |gene: usize| {
                neighbours(gene).map_or(self.rates[gene], |rows| self.near_rate(gene, rows))
            };
            self.rates = (0..self.gauges.len()).into_par_iter().map(rate).collect();
        }
    }

    pub(super) fn expected(&self, gene: usize, i: usize, j: usize) -> Option<Expected> {
        let gauge = &self.gauges[gene];
        let Votes { farness, genes } = self.votes.get(&key(gauge, i, j)?)?;
        let rate =
            |gene: usize| self.rates[gene] * (1.0 - farness) + self.gauges[gene].rate * farness;
        let (mut votes, mut sites) = (Vec::with_capacity(WITNESSES), 0.0);
        for &(other, [distance, shared]) in genes {
            if other as usize != gene {
                let relative = rate(other as usize) / rate(gene);
                let worth = f64::from(shared) * relative;
                // By the root, as genes differ by their histories too, and not by sites alone.
                votes.push((f64::from(distance) / relative, worth.sqrt()));
                sites += worth;
            }
        }
        votes.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let total: f64 = votes.iter().map(|vote| vote.1).sum();

        // The mean of the middle half, which a bad sequence in another gene does not move.
        let (mut middle, mut before, mut ends) = (0.0, 0.0_f64, [votes.first()?.0; 2]);
        for &(distance, weight) in &votes {
            let after = before + weight / total;
            middle += 2.0 * distance * (after.clamp(0.25, 0.75) - before.clamp(0.25, 0.75));
            for (end, quantile) in ends.iter_mut().zip(SPREAD) {
                if before < quantile {
                    *end = distance;
                }
            }
            before = after;
        }
        let (below, above) = ((middle - ends[0]).max(0.0), (ends[1] - middle).max(0.0));
        let genes = total * total / sites;
        Some(Expected { found: gauge.pair(i, j)?, middle, below, above, genes, sites })
    }

    fn near_rate(&self, gene: usize, neighbours: &[Neighbours]) -> f64 {
        /// Fewer pairs leave the rate as it is. More than the most add nothing.
        const PAIRS: [usize; 2] = [9, 400];
        /// Keeps the ratio finite where near relatives are identical.
        const PRIOR: f64 = 0.01;
        let mut pairs = Vec::new();
        for (row, own) in neighbours.iter().enumerate().step_by(4 * neighbours.len() / PAIRS[1] + 1)
        {
            pairs.extend(own.relatives.iter().filter_map(|&other| self.expected(gene, row, other)));
        }
        if pairs.len() < PAIRS[0] {
            return self.rates[gene];
        }
        let mut pairs =
            Vec::from_iter(pairs.iter().map(|pair| (pair.z(pair.found.distance), pair)));
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (tenth, mut sums) = (pairs.len().div_ceil(10), [PRIOR; 2]);
        for (_, pair) in &pairs[tenth..pairs.len() - tenth] {
            let weight = (pair.middle + 1.0 / pair.found.sites).sqrt().recip();
            sums = [sums[0] + weight * pair.found.distance, sums[1] + weight * pair.middle];
        }
        // Not the whole step, as the genes that it is measured against move too.
        self.rates[gene] * (sums[0] / sums[1]).powf(2.0 / 3.0)
    }
}

impl Expected {
    /// How much one branch's rate differs from gene to gene, as a share of it.
    pub(super) const RATE_NOISE: f64 = 0.15;

    /// By how many standard deviations `distance` exceeds the middle.
    pub(super) fn z(&self, distance: f64) -> f64 {
        let (middle, own_sites) = (self.middle, self.found.sites);
        // Jukes and Cantor's variance, nearly. A trimmed mean has about 1.3 times a mean's.
        let per_site = (middle + 1.0 / own_sites) * (1.5 * middle.min(1.0)).exp();
        let sampling = per_site * (1.0 / own_sites + 1.3 / self.sites);
        let rates = (Self::RATE_NOISE * middle).powi(2) * (1.0 + 2.0 / self.genes);
        (distance - middle) / (sampling + rates + self.above.powi(2)).sqrt()
    }

    /// The same for a distance that is too small: the root of a negative binomial's deviance, as
    /// few differences are far from normal.
    pub(super) fn z_below(&self) -> f64 {
        let found = self.found.distance * self.found.sites;
        let least = (self.middle - self.below).max(f64::EPSILON) * self.found.sites;
        let rates = Self::RATE_NOISE.powi(2) * (1.0 + 2.0 / self.genes);
        let shape = 1.0 / (rates + 1.0 / (self.middle * self.sites + f64::EPSILON));
        let own = if found > 0.0 { found * (found / least).ln() } else { 0.0 };
        let deviance = 2.0 * (own - (found + shape) * ((found + shape) / (least + shape)).ln());
        if found < least { deviance.max(0.0).sqrt() } else { 0.0 }
    }
}
