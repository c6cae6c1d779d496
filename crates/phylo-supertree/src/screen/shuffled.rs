//! Genes whose names seem to be on the wrong sequences.
//!
//! Each sequence of such a gene is near some other, and its distances are of the usual size, so few
//! stand out. But its nearest is no relative.

use phylo_core::DistanceMatrix;
use rayon::prelude::*;

use super::{gauge::Gauge, median, neighbours::Neighbours};

/// The rows of a gene that are looked at, and the fewest that can tell.
const ROWS: usize = 32;
const FEWEST: usize = 8;
/// A shuffled gene has a mean rank of a half, and with under this it is no suspect.
const LEAST_RANK: f64 = 1.0 / 3.0;
/// Four standard deviations of one row's rank in a gene that conflicts much.
const MARGIN: f64 = 0.8;

/// Each gene's score: 1 or more if it is suspect.
pub(super) fn scores(
    gauges: &[Gauge],
    neighbours: &[Vec<Neighbours>],
    merged: &DistanceMatrix,
) -> Vec<f64> {
    let of_gene = |(gauge, rows): (&Gauge, &Vec<Neighbours>)| ranks(gauge, rows, merged);
    let ranks: Vec<Vec<f64>> = gauges.par_iter().zip(neighbours).map(of_gene).collect();
    let mean =
        |own: &Vec<f64>| (own.len() >= FEWEST).then(|| own.iter().sum::<f64>() / own.len() as f64);
    let usual = median(&mut Vec::from_iter(ranks.iter().filter_map(mean))).unwrap_or(1.0);
    let score = |own: &Vec<f64>| {
        mean(own).unwrap_or(0.0) / LEAST_RANK.max(usual + MARGIN / (own.len() as f64).sqrt())
    };
    ranks.iter().map(score).collect()
}

/// For some rows, the share of the gene's taxa that the merged distances put nearer than its
/// nearest.
fn ranks(gauge: &Gauge, rows: &[Neighbours], merged: &DistanceMatrix) -> Vec<f64> {
    /// A nearest that leads the last of the near ones by fewer changes is so by chance.
    const CHANGES: f64 = 4.0;
    let rank = |row: usize| {
        let near = &rows[row].nearest;
        let [first, last] = [gauge.pair(row, *near.first()?)?, gauge.pair(row, *near.last()?)?];
        let apart = |other: usize| merged.get(gauge.taxa[row]?, gauge.taxa[other]?);
        let own =
            apart(near[0]).filter(|_| (last.distance - first.distance) * first.sites >= CHANGES)?;
        let others =
            Vec::from_iter((0..rows.len()).filter(|&other| other != row).filter_map(apart));
        Some(others.iter().filter(|&&other| other < own).count() as f64 / others.len() as f64)
    };
    (0..rows.len()).step_by(rows.len() / ROWS + 1).filter_map(rank).collect()
}
