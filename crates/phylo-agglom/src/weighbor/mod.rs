//! Weighbor (Bruno, Socci and Halpern 2000).
//!
//! `noise` has the variances, and `table` the sums for additivity. `partners` and `positivity` are
//! the two steps of selection. Lengths and the reduction are here.

mod noise;
mod partners;
mod positivity;
mod table;
#[cfg(test)]
mod tests;

use std::fmt;

use phylo_core::ensure_memory;

use self::{
    noise::{Noise, ln_phi, positive},
    partners::Duels,
    table::{TASK, Table},
};
use crate::{Error, Pair, Strategy, Subtrees, kernels::Executor};

/// Weighted neighbor joining, which trusts long distances less (Bruno, Socci and Halpern 2000,
/// <https://doi.org/10.1093/oxfordjournals.molbev.a026231>).
///
/// A distance from L sites with B states has a variance that grows exponentially with it. The pair
/// to join is the likeliest to be neighbors under those variances: their distances to the others
/// differ by a constant (additivity), and the branch that they would make is longer than zero
/// (positivity). No length is negative, and a negative distance counts as zero.
///
/// It needs a matrix without holes, in substitutions per site. Time is O(n³), and memory 40n²
/// bytes. [`Method::Weighbor`](crate::Method::Weighbor) is the short way to it.
///
/// ```
/// use phylo_agglom::{
///     Agglomerator, Weighbor,
///     phylo_core::{Tree, compare},
/// };
///
/// let tree: Tree = "((a:0.1,b:0.9):0.05,c:0.1,d:0.9);".parse()?;
/// let built =
///     Agglomerator::new().build_with(tree.path_lengths()?, &mut Weighbor::new(600, 4)?)?;
/// assert_eq!(compare::robinson_foulds(&built.tree, &tree).count(), 0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Weighbor<'a> {
    noise: Noise,
    reduction: Option<&'a mut dyn Strategy>,
    pub(crate) executor: Executor,
    /// From the first selection to the last join.
    work: Option<Work>,
}

struct Work {
    table: Table,
    /// The [representative](Pair::representatives) of each of the table's subtrees.
    members: Vec<usize>,
    /// The pair that was selected, and its z.
    chosen: ([usize; 2], f64),
    /// The subtree that the last join made, which the table still lacks, and its hidden length.
    joined: Option<(usize, f64)>,
}

impl fmt::Debug for Weighbor<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Weighbor").field("noise", &self.noise).finish_non_exhaustive()
    }
}

impl<'a> Weighbor<'a> {
    /// For distances from so many `sites` with so many `states`: 4 for DNA, and 20 for proteins.
    ///
    /// ```
    /// assert!(phylo_agglom::Weighbor::new(0, 4).is_err());
    /// ```
    ///
    /// # Errors
    /// If there is no site, or under two states.
    pub fn new(sites: usize, states: usize) -> Result<Self, Error> {
        if sites == 0 || states < 2 {
            return Err(Error::NoSites);
        }
        Ok(Self {
            noise: Noise::new(sites as f64, states as f64),
            reduction: None,
            executor: Executor::default(),
            work: None,
        })
    }

    /// Keeps Weighbor's selection and lengths, and takes the new distances from `reduction`, which
    /// is given no variances. Weighbor+TripleML is made so.
    ///
    /// ```
    /// use phylo_agglom::{Agglomerator, Method, Weighbor, phylo_core::Tree};
    ///
    /// let distances = "((a:1,b:2):1,c:1,d:1);".parse::<Tree>()?.scaled(0.1)?.path_lengths()?;
    /// let mut halves = Method::Nj;
    /// let built = Agglomerator::new()
    ///     .build_with(distances, &mut Weighbor::new(600, 4)?.reduced_by(&mut halves))?;
    /// assert_eq!(built.tree.taxa().len(), 4);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn reduced_by(mut self, reduction: &'a mut dyn Strategy) -> Self {
        self.reduction = Some(reduction);
        self
    }
}

/// The position of each of `members` among `representatives`.
fn positions(members: &[usize], representatives: &[usize]) -> Vec<usize> {
    let mut by_taxon = vec![0; representatives.iter().max().map_or(0, |last| last + 1)];
    for (at, &taxon) in representatives.iter().enumerate() {
        by_taxon[taxon] = at;
    }
    members.iter().map(|&taxon| by_taxon[taxon]).collect()
}

impl Work {
    fn new(noise: Noise, subtrees: &Subtrees<'_>, executor: Executor) -> Result<Self, Error> {
        let order = subtrees.name_order();
        ensure_memory(40 * (order.len() as u128).pow(2))?;
        let row =
            |&i: &usize| order.iter().map(|&j| subtrees.distance(i, j).map(positive)).collect();
        let rows = order.iter().map(row).collect::<Option<_>>().ok_or(Error::HasHoles)?;
        let members = order.iter().map(|&at| subtrees.representatives()[at]).collect();
        Ok(Self {
            table: Table::new(noise, rows, executor),
            members,
            chosen: ([0, 1], 0.0),
            joined: None,
        })
    }

    /// The least `A − 2 ln Φ(z)`, among the subtrees whose partner chose them too.
    fn choose(&mut self) {
        /// The cost of a duel, in matrix entries.
        const DUEL: usize = 10;
        let (table, m) = (&self.table, self.table.len());
        let mut partners = vec![[0; 2]; m];
        table.executor.for_each_chunk(DUEL * m * m, &mut partners, TASK, |task, own| {
            let mut duels = Duels::default();
            for (i, partners) in (task * TASK..).zip(own) {
                *partners = table.partners(i, &mut duels);
            }
        });
        let is_mutual = |i: usize| partners[partners[i][0]][0] == i;
        let any_is_mutual = (0..m).any(is_mutual);
        let candidates = (0..m).filter(|&i| is_mutual(i) || !any_is_mutual);
        let mut candidates =
            Vec::from_iter(candidates.map(|i| (table.rows[i].additivity(partners[i][0]), i)));
        candidates.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut best = None;
        for (additivity, i) in candidates {
            // Positivity can only add to the cost.
            if best.is_some_and(|(cost, _)| additivity > cost) {
                break;
            }
            let [j, runner_up] = partners[i];
            let z = table.positivity([i, j], runner_up);
            let own = (additivity - 2.0 * ln_phi(z), i);
            if best.is_none_or(|best| own < best) {
                (best, self.chosen) = (Some(own), ([i, j], z));
            }
        }
    }

    /// The chosen pair, in the order of `pair`.
    fn ends(&self, pair: &Pair<'_>) -> [usize; 2] {
        let [i, j] = self.chosen.0;
        if self.members[i] == pair.representatives()[pair.positions()[0]] { [i, j] } else { [j, i] }
    }
}

impl Strategy for Weighbor<'_> {
    fn select(&mut self, subtrees: &Subtrees<'_>) -> Result<Option<[usize; 2]>, Error> {
        // What a cancelled build left behind is of no use to the next.
        let mut work = match self.work.take().filter(|_| !subtrees.are_leaves()) {
            Some(work) => work,
            None => Work::new(self.noise, subtrees, self.executor)?,
        };
        let joined = work.joined.take();
        work.members.extend(joined.map(|(member, _)| member));
        let at = positions(&work.members, subtrees.representatives());
        if let (Some((_, hidden)), Some((&new, others))) = (joined, at.split_last()) {
            let distances = others.iter().map(|&other| subtrees.distance(new, other).map(positive));
            work.table.push(distances.collect::<Option<_>>().ok_or(Error::HasHoles)?, hidden);
        }
        work.choose();
        Ok(Some(self.work.insert(work).chosen.0.map(|member| at[member])))
    }

    fn lengths(&mut self, pair: &Pair<'_>) -> Result<[f64; 2], Error> {
        let Some(work) = &self.work else { return Ok(pair.weighted_lengths(|_| 1.0)) };
        let ([i, j], (chosen, z)) = (work.ends(pair), work.chosen);
        let row = &work.table.rows[i];
        let total =
            positive(row.distances[j] - if z < 0.0 { work.table.excess(chosen) } else { 0.0 });
        let first = positive((total + row.shift(j)) / 2.0).min(total);
        Ok([first, total - first])
    }

    fn reduce(
        &mut self,
        pair: &Pair<'_>,
        lengths: [f64; 2],
        distances: &mut [f64],
        variances: &mut [f64],
    ) {
        let (Some(work), noise) = (&mut self.work, self.noise) else { return };
        let (ends, table) = (work.ends(pair), &work.table);
        let others = || (0..table.len()).filter(|k| !ends.contains(k));
        let depths = [0, 1].map(|side| lengths[side] + table.hidden[ends[side]]);
        let beyond = |side: usize, k: usize| table.rows[ends[side]].distances[k] - lengths[side];
        // Q: how much noise the distances through each side have.
        let [first, second] = [0, 1].map(|side| {
            let far = |k: usize| noise.stretch(positive(beyond(side, k)) + table.hidden[k]);
            noise.least
                + others().map(|k| noise.between(noise.stretch(depths[side]), far(k))).sum::<f64>()
        });
        let lambda = second / (first + second);
        match &mut self.reduction {
            Some(reduction) => reduction.reduce(pair, lengths, distances, variances),
            None => {
                let at = positions(&work.members, pair.representatives());
                for k in others() {
                    distances[at[k]] =
                        positive(lambda * beyond(0, k) + (1.0 - lambda) * beyond(1, k));
                }
            }
        }
        let variance = lambda.powi(2) * noise.variance(depths[0])
            + (1.0 - lambda).powi(2) * noise.variance(depths[1]);
        work.joined = Some((work.members[ends[0]], noise.length_of(variance)));
        work.table.remove(ends);
        for at in [ends[0].max(ends[1]), ends[0].min(ends[1])] {
            work.members.remove(at);
        }
    }

    fn last_lengths(&mut self, arms: [f64; 3]) -> [f64; 3] {
        self.work = None;
        let lack = arms.into_iter().fold(0.0, f64::min);
        arms.map(|arm| if arm < 0.0 { 0.0 } else { positive(arm + lack / 2.0) })
    }
}
