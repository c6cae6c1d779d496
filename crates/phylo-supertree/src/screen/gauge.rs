//! One gene's distances, in substitutions a site, whatever its kind.

use phylo_core::{Alphabet, DistanceMatrix, Taxa};
use phylo_ml::{Estimator, ModelName, PairEstimate, Pairwise};
use phylo_sdm::{Source, Supermatrix};
use rayon::prelude::*;

use super::median;
use crate::{Error, Gene, measure::is_short_overlap};

/// Trees and matrices may be in any unit, and need not say how noisy they are. Together they are
/// scaled to this median distance, and each is taken to have these sites: an ordinary gene's.
const USUAL_DISTANCE: f64 = 0.1;
const USUAL_SITES: f64 = 500.0;
/// Sequences as different as random ones count as this far, rather than as a hole.
const SATURATED: f64 = 2.0;

#[derive(Clone, Copy)]
pub(super) struct Pair {
    pub(super) distance: f64,
    pub(super) sites: f64,
}

enum Kind {
    /// With each row's known sites, and the share at which random sequences differ.
    Sequences(Box<Pairwise>, Vec<f64>, f64),
    /// With the factor that gives substitutions.
    Given(Box<Source>, f64),
}

pub(super) struct Gauge {
    /// Its rows, in name order, and each one's taxon in the merged distances.
    pub(super) names: Taxa,
    pub(super) taxa: Vec<Option<usize>>,
    /// Its distances over the merged ones.
    pub(super) rate: f64,
    /// What a pair usually shares.
    pub(super) sites: f64,
    kind: Kind,
}

/// The median of the distances above zero.
pub(super) fn usual_distance(merged: &DistanceMatrix) -> f64 {
    /// Enough for a median.
    const SAMPLED: usize = 10_000;
    let all = merged.lower_triangle();
    let sample = all.iter().step_by(all.len() / SAMPLED + 1).copied().filter(|&d| d > 0.0);
    median(&mut Vec::from_iter(sample)).unwrap_or(USUAL_DISTANCE)
}

impl Gauge {
    pub(super) fn all(
        genes: &[Gene],
        sources: Vec<Option<Source>>,
        merged: &Supermatrix,
    ) -> Result<Vec<Self>, Error> {
        let (taxa, usual) = (merged.distances.taxa(), usual_distance(&merged.distances));
        let has_sequences = genes.iter().any(|gene| gene.as_alignment().is_some());
        let unit = if has_sequences { 1.0 } else { USUAL_DISTANCE / usual };

        let one = |(at, source): (usize, Option<Source>)| {
            let gene = &genes[at];
            let rate =
                Some(merged.sources[at].rate()).filter(|rate| rate.is_normal() && *rate > 0.0);
            let (names, kind, sites, rate) = match source {
                Some(source) => {
                    let factor = if has_sequences { rate.map_or(1.0, f64::recip) } else { unit };
                    let (names, rate) = (source.taxa().clone(), rate.unwrap_or(1.0) * factor);
                    (
                        names,
                        Kind::Given(source.into(), factor),
                        gene.length.unwrap_or(USUAL_SITES),
                        rate,
                    )
                }
                None => {
                    let rows = gene.require_sequences("screening")?;
                    let pairs = Estimator::new().model(ModelName::P).prepare(rows)?;
                    let known = |name| gene.known_sites(name).unwrap_or(0) as f64;
                    let known: Vec<f64> = pairs.taxa().iter().map(known).collect();
                    let sites = median(&mut known.clone()).unwrap_or(1.0);
                    let random = if rows.alphabet() == Alphabet::Dna { 0.75 } else { 0.95 };
                    let names = pairs.taxa().clone();
                    (
                        names,
                        Kind::Sequences(pairs.into(), known, random),
                        sites,
                        rate.unwrap_or(1.0),
                    )
                }
            };
            let taxa = names.iter().map(|name| taxa.index_of(gene.species.of(name))).collect();
            Ok(Self { names, taxa, rate, sites, kind })
        };
        sources.into_par_iter().enumerate().map(one).collect()
    }

    pub(super) fn pair(&self, i: usize, j: usize) -> Option<Pair> {
        match &self.kind {
            Kind::Sequences(pairs, ..) => self.corrected([i, j], pairs.pair(i, j)),
            Kind::Given(source, factor) => {
                let distance = source.pair(i, j).distance()?.max(0.0) * factor;
                Some(Pair { distance, sites: self.sites })
            }
        }
    }

    /// Calls `visit` with each pair of rows that has a distance.
    pub(super) fn each_pair(&self, mut visit: impl FnMut(usize, usize, f64)) {
        /// Rows that are compared together, to share their reading.
        const BLOCK: usize = 16;
        let mut block = Vec::new();
        for first in (0..self.names.len()).step_by(BLOCK) {
            let rows = first..self.names.len().min(first + BLOCK);
            block.clear();
            if let Kind::Sequences(pairs, ..) = &self.kind {
                pairs.rows(rows.clone(), &mut block);
            }
            for (at, (i, j)) in rows.flat_map(|i| (0..i).map(move |j| (i, j))).enumerate() {
                let pair = match block.get(at) {
                    Some(&counted) => self.corrected([i, j], counted),
                    None => self.pair(i, j),
                };
                if let Some(pair) = pair {
                    visit(i, j, pair.distance);
                }
            }
        }
    }

    /// Jukes and Cantor's distance. Near relatives need no better.
    fn corrected(&self, [i, j]: [usize; 2], counted: PairEstimate) -> Option<Pair> {
        let Kind::Sequences(_, known, random) = &self.kind else { return None };
        let ((differing, _), sites) = (counted.estimate?, counted.shared_sites);
        let distance = (-random * (1.0 - differing / random).max(0.0).ln()).clamp(0.0, SATURATED);
        (!is_short_overlap(sites, known[i].min(known[j]))).then_some(Pair { distance, sites })
    }
}
