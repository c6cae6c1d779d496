//! The search for the species tree of least balanced length, summed over the genes.

use phylo_core::{Error, Progress, Topology};
use rayon::prelude::*;

use super::{counts::Counts, regrafts::Reach, restricted::Restricted};

/// The genes are summed in this many runs, whatever the number of threads, so the sums never
/// differ.
const STRIPES: usize = 8;
/// The averages are kept in single precision, so a smaller share of the length may be rounding.
const TOLERANCE: f64 = 1e-7;

/// A regraft that shortens the tree.
pub(super) struct Move {
    pub(super) change: f64,
    pub(super) stem: usize,
    pub(super) joint: usize,
    /// From the target back to the joint.
    pub(super) way: Vec<usize>,
}

/// Regrafts subtrees until none shortens the tree. Returns the number of moves.
pub(super) fn descend(
    topology: &mut Topology,
    counts: &Counts<'_>,
    allows: &impl Fn(&Topology) -> bool,
    progress: &Progress,
) -> Result<usize, Error> {
    let (mut length, mut offers) = survey(topology, counts, progress)?;
    let (mut moves, mut most) = (0, usize::MAX);
    while !offers.is_empty() && most > 0 {
        // Moves far apart seldom interfere, and a survey is dear, so all are tried at once.
        let mut moved = topology.clone();
        let made = make_disjoint(&mut moved, &offers, most, allows);
        let (new_length, new_offers) = survey(&moved, counts, progress)?;
        if new_length < length {
            (*topology, length, offers, moves, most) =
                (moved, new_length, new_offers, moves + made, usize::MAX);
        } else {
            most = made / 2;
        }
    }
    Ok(moves)
}

/// Makes up to `most` of the moves, passing over any that touch an earlier one. Returns their
/// number.
fn make_disjoint(
    topology: &mut Topology,
    offers: &[Move],
    most: usize,
    allows: &impl Fn(&Topology) -> bool,
) -> usize {
    let (before, mut is_touched, mut made) =
        (topology.clone(), vec![false; topology.node_count()], 0);
    for Move { stem, joint, way, .. } in offers {
        let edges = way.iter().copied().chain(before.onward(*joint, way[way.len() - 1]));
        let nodes: Vec<usize> = edges.flat_map(|edge| before.ends(edge)).collect();
        if made < most && nodes.iter().all(|&node| !is_touched[node]) {
            let undo = topology.regraft(*stem, *joint, way[0]);
            if !allows(topology) {
                topology.undo(undo);
                continue;
            }
            for node in nodes {
                is_touched[node] = true;
            }
            made += 1;
        }
    }
    made
}

/// The summed length, and each subtree's best move if that gains, best first.
pub(super) fn survey(
    topology: &Topology,
    Counts(genes): &Counts<'_>,
    progress: &Progress,
) -> Result<(f64, Vec<Move>), Error> {
    let reaches = Reach::all(topology);
    let stripe = |first: usize| {
        let mut changes: Vec<Vec<f64>> =
            reaches.iter().map(|reach| vec![0.0; reach.place_count()]).collect();
        let (mut restricted, mut scratch, mut length) = (Restricted::default(), Vec::new(), 0.0);
        for gene in (first..genes.len()).step_by(STRIPES) {
            progress.report("regrafting", (first * genes.len() + gene) / STRIPES, genes.len())?;
            restricted.set(topology, &genes[gene].leaves, &*genes[gene].distances()?);
            length += restricted.length();
            for (reach, changes) in reaches.iter().zip(&mut changes) {
                reach.add_changes(&restricted, &mut scratch, changes);
            }
        }
        Ok((length, changes))
    };
    let stripes = (0..STRIPES).into_par_iter().map(stripe).collect::<Result<Vec<_>, Error>>()?;
    let length: f64 = stripes.iter().map(|(length, _)| length).sum();

    let best_move = |(at, reach): (usize, &Reach)| {
        let total = |place: usize| {
            (stripes.iter().map(|(_, changes)| changes[at][place]).sum::<f64>(), place)
        };
        let (change, place) =
            (2..reach.place_count()).map(total).min_by(|a, b| a.0.total_cmp(&b.0))?;
        let way = || reach.way_back(place).collect();
        (change < -TOLERANCE * length / topology.leaf_count() as f64).then(|| Move {
            change,
            stem: reach.stem,
            joint: reach.joint,
            way: way(),
        })
    };
    let mut offers: Vec<Move> = reaches.iter().enumerate().filter_map(best_move).collect();
    offers.sort_by(|a, b| a.change.total_cmp(&b.change));
    Ok((length, offers))
}
