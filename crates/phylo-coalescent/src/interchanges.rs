//! Gives each branch the resolution that the genes' quartets favor.

use phylo_core::{Error, Progress, Topology};
use rand::{SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::{
    prior::{Prior, mean_inner_length},
    quartets::judge,
    voter::Voter,
};

/// The weights differ from branch to branch, so no one score rises, and a cycle is possible. Little
/// changes after three rounds.
const ROUNDS: usize = 6;
/// A gene adds at most 1 to a lead, so after v votes its standard deviation is at most √v. The
/// count stops once the present resolution leads by this many of them.
const SURE: f64 = 3.0;
/// A smaller lead is rounding.
const TIE: f64 = 1e-6;
/// Leaves deeper than this weigh alike, so that a product of four weights cannot underflow.
const DEEPEST: i32 = 200;

/// Returns the number of interchanges.
pub(super) fn settle(
    topology: &mut Topology,
    genes: &[Voter<'_>],
    prior: Option<&Prior>,
    allows: &impl Fn(&Topology) -> bool,
    progress: &Progress,
) -> Result<usize, Error> {
    // Neighbours by name are often alike, and a count that stops early needs a fair sample.
    let mut genes: Vec<&Voter<'_>> = genes.iter().collect();
    genes.shuffle(&mut ChaCha8Rng::seed_from_u64(0));
    let (mut is_due, mut made) = (vec![true; topology.edges().len()], 0);
    let usual_length = mean_inner_length(topology);
    for round in 0..ROUNDS {
        let due: Vec<usize> =
            topology.edges().filter(|&edge| is_due[edge] && topology.is_inner(edge)).collect();
        let offer = |&edge: &usize| {
            progress.report("quartets", round, ROUNDS)?;
            Ok(better_resolution(topology, edge, &genes, prior)
                .map(|(lead, moved)| (lead, edge, moved)))
        };
        let offers: Result<Vec<_>, Error> = due.par_iter().map(offer).collect();
        let mut offers: Vec<_> = offers?.into_iter().flatten().collect();
        offers.sort_by(|a, b| b.0.total_cmp(&a.0));

        is_due.fill(false);
        let mut is_touched = vec![false; topology.node_count()];
        for (_, edge, moved) in offers {
            let ends = topology.ends(edge);
            is_due[edge] = true;
            if ends.iter().any(|&end| is_touched[end]) {
                continue;
            }
            let undo = topology.interchange(edge, moved);
            if !allows(topology) {
                topology.undo(undo);
                is_due[edge] = false;
                continue;
            }
            // The branch was chosen, and one of no length would pass for a tie.
            topology.set_length(edge, usual_length);
            made += 1;
            for end in ends {
                is_touched[end] = true;
                topology.onward(end, edge).for_each(|beside| is_due[beside] = true);
            }
        }
    }
    Ok(made)
}

/// The lead of another resolution over the present one, and the two edges to exchange for it.
fn better_resolution(
    topology: &Topology,
    edge: usize,
    genes: &[&Voter<'_>],
    prior: Option<&Prior>,
) -> Option<(f64, [usize; 2])> {
    let (stems, leaves) = balanced_sides(topology, edge);
    let mut votes = prior.map_or([0.0; 3], |prior| prior.votes(&leaves));
    let (mut cast, mut by_genes, mut scratch) = (0.0_f64, [0.0; 3], Vec::new());
    for gene in genes {
        let Some(verdict) = judge(&gene.tree, gene.weighed(&leaves), &mut scratch) else {
            continue;
        };
        for (at, share) in verdict.shares.into_iter().enumerate() {
            (votes[at], by_genes[at], cast) =
                (votes[at] + share, by_genes[at] + share, cast + share);
        }
        if by_genes[0] - by_genes[1].max(by_genes[2]) > SURE * cast.sqrt() {
            return None;
        }
    }
    // With no gene to judge it, the branch stays as the distances gave it.
    let best = if votes[2] > votes[1] + TIE { 2 } else { 1 };
    let lead = votes[best] - votes[0];
    (cast > TIE && lead > TIE).then_some((lead, [stems[1], stems[best + 1]]))
}

/// The edges to a branch's four sides, and each leaf's side and weight. The weight halves at each
/// node, since a gene's path to a far leaf has more chances to be wrong.
pub(super) fn balanced_sides(topology: &Topology, edge: usize) -> ([usize; 4], Vec<(usize, f64)>) {
    let ends = topology.ends(edge);
    let stems: [usize; 4] =
        std::array::from_fn(|side| topology.others(ends[side / 2], edge)[side % 2]);
    let (mut leaves, mut depths) =
        (vec![(0, 0.0); topology.leaf_count()], vec![-1; topology.node_count()]);
    for (side, stem) in stems.into_iter().enumerate() {
        for (edge, node) in topology.subtree(stem, topology.across(stem, ends[side / 2])) {
            depths[node] = depths[topology.across(edge, node)] + 1;
            if topology.is_leaf(node) {
                leaves[node] = (side, 0.5_f64.powi(depths[node].min(DEEPEST)));
            }
        }
    }
    (stems, leaves)
}
