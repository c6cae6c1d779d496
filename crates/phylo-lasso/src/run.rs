//! One run of the agglomeration (Kettleborough et al. 2015).
//!
//! Each row of the triangle keeps a lower bound on its least distance. A reduction never goes below
//! the distances it replaces, so the bounds stay true, and a row is read again only when its bound
//! is the lowest of all.

use phylo_core::{DistanceMatrix, Float, NodeId, Progress, Tree, TreeBuilder, triangle};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use crate::{Error, Link, Links, Reduction, ties::Ties};

/// The fewest distances that are worth giving to another thread.
pub(crate) const SHARED_FROM: usize = 1 << 16;
/// Whether a job is large enough for threads. The bar is under [`SHARED_FROM`], as whole runs are
/// shared out too. A smaller job never touches the pool, and so never starts it.
pub(crate) fn is_shared<T: Float>(matrix: &DistanceMatrix<T>) -> bool {
    matrix.pair_count() >= SHARED_FROM / 16
}

/// Rows reduced at a time: few enough that their pages are still mapped when they are written.
const BATCH: usize = 256;

#[derive(Clone, Copy)]
struct Cluster {
    node: NodeId,
    height: f64,
    taxa: usize,
}

/// What is left when no distance is.
pub(crate) struct Forest {
    builder: TreeBuilder,
    roots: Vec<Cluster>,
    /// The largest difference between distances that were joined at one node.
    pub(crate) widest_tie: f64,
    /// Whether the reduction gave a distance that was none of those it was given.
    pub(crate) made_up_values: bool,
}

impl Forest {
    pub(crate) fn largest(&self) -> usize {
        self.roots.iter().map(|root| root.taxa).max().unwrap_or(0)
    }

    pub(crate) fn trees(&self) -> Result<Vec<Tree>, Error> {
        self.roots
            .iter()
            .map(|root| Ok(self.builder.build(root.node)?.sorted().into_rooted()))
            .collect()
    }
}

pub(crate) struct Run<'a, T> {
    /// The lower triangle; NaN for a hole, and for a cluster that has been absorbed.
    distances: Vec<T>,
    /// If given, the variance of each distance, which then chooses among them in place of the
    /// reduction.
    variances: Option<Vec<T>>,
    /// At most each row's least distance; infinite for a row that has none.
    bounds: Vec<f64>,
    clusters: Vec<Cluster>,
    /// The rows that hold a cluster, ascending.
    active: Vec<usize>,
    builder: TreeBuilder,
    /// For a batch of rows, the distance to each member of the cluster being joined.
    gathered: Vec<T>,
    tolerance: f64,
    widest_tie: f64,
    made_up_values: bool,
    rng: ChaCha8Rng,
    progress: &'a Progress,
}

/// The members' distances that are above `limit`, shortest first.
#[inline]
fn sorted_links<'a, T: Float>(
    links: &'a mut [Link],
    distances: &[T],
    sizes: &[usize],
    limit: f64,
) -> &'a [Link] {
    let mut count = 0;
    for (d, &taxa) in distances.iter().zip(sizes) {
        links[count] = Link { distance: d.widen(), taxa };
        // Keeps the link without a branch. A hole fails the test, and so does a distance at m,
        // which the paper ignores so that the cords are right for the tree.
        count += usize::from(d.widen() > limit);
    }
    match &mut links[..count] {
        // The usual case, without a branch that noise would make unpredictable.
        [a, b] => {
            (*a, *b) = std::hint::select_unpredictable(b.distance < a.distance, (*b, *a), (*a, *b))
        }
        links => links.sort_by(|a, b| a.distance.total_cmp(&b.distance)),
    }
    &links[..count]
}

/// Of the `(variance, distance)` above `limit`, the one of least variance; the shortest, if they
/// tie.
fn most_trusted<T: Float>(links: impl Iterator<Item = (T, T)>, limit: f64) -> (T, T) {
    let longer = links.filter(|(_, distance)| distance.widen() > limit);
    longer.fold((T::infinity(), T::infinity()), |best, link| if link < best { link } else { best })
}

/// The least `term(value)`, passing over NaN, in lanes that the compiler vectorises.
pub(crate) fn least<T: Float>(values: &[T], term: impl Fn(f64) -> f64) -> f64 {
    let min = |best: f64, value: f64| if value < best { value } else { best };
    let (chunks, tail) = values.as_chunks::<8>();
    let mut lanes = [f64::INFINITY; 8];
    for chunk in chunks {
        for lane in 0..8 {
            lanes[lane] = min(lanes[lane], term(chunk[lane].widen()));
        }
    }
    tail.iter().map(|value| term(value.widen())).chain(lanes).fold(f64::INFINITY, min)
}

impl<'a, T: Float> Run<'a, T> {
    pub(crate) fn new(
        matrix: &DistanceMatrix<T>,
        tolerance: f64,
        seed: u64,
        index: usize,
        progress: &'a Progress,
    ) -> Self {
        let mut builder = TreeBuilder::new();
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(index as u64);
        let (values, bound) = (matrix.lower_triangle(), |i| least(matrix.lower_row(i), |d| d));
        let (distances, bounds) = if is_shared(matrix) {
            (
                values.par_iter().with_min_len(SHARED_FROM).copied().collect(),
                (0..matrix.len()).into_par_iter().map(bound).collect(),
            )
        } else {
            (values.to_vec(), (0..matrix.len()).map(bound).collect())
        };
        Self {
            distances,
            bounds,
            variances: None,
            clusters: matrix
                .taxa()
                .iter()
                .map(|name| Cluster { node: builder.leaf(name), height: 0.0, taxa: 1 })
                .collect(),
            active: (0..matrix.len()).collect(),
            gathered: Vec::new(),
            widest_tie: 0.0,
            made_up_values: false,
            builder,
            tolerance,
            rng,
            progress,
        }
    }

    pub(crate) fn trusting(self, variances: Option<Vec<T>>) -> Self {
        Self { variances, ..self }
    }

    /// LASSO's loop. `lowest` is the paper's m, and `members` its suitable clique K. Distances up
    /// to `limit` count as equal to m.
    pub(crate) fn by_cliques(
        mut self,
        reduction: &(impl Reduction + ?Sized),
    ) -> Result<Forest, Error> {
        while let Some((_, lowest)) = self.closest() {
            let limit = lowest + self.tolerance;
            let rows: Vec<usize> =
                self.active.iter().copied().filter(|&i| self.bounds[i] <= limit).collect();
            // Joins add no pair within the limit, so one graph serves until it is used up.
            let mut ties = Ties::new(self.clusters.len(), &rows, |i| self.row(i), limit);
            while let Some(members) = ties.take_clique(|i| self.clusters[i].taxa, &mut self.rng) {
                self.join(&members, limit, reduction)?;
            }
        }
        Ok(self.finish())
    }

    /// This is UPGMA's loop, and LASSO does not use it.
    pub(crate) fn by_pairs(
        mut self,
        reduction: &(impl Reduction + ?Sized),
    ) -> Result<Forest, Error> {
        while let Some((i, lowest)) = self.closest() {
            let j = self.row(i).iter().position(|d| d.widen() == lowest);
            let j = j.expect("`closest` has just seen it in this row");
            self.join(&[j, i], f64::NEG_INFINITY, reduction)?;
        }
        Ok(self.finish())
    }

    fn finish(self) -> Forest {
        Forest {
            roots: self.active.iter().map(|&i| self.clusters[i]).collect(),
            builder: self.builder,
            widest_tie: self.widest_tie,
            made_up_values: self.made_up_values,
        }
    }

    fn row(&self, i: usize) -> &[T] {
        &self.distances[triangle::row_start(i)..][..i]
    }

    /// The least known distance, and the first row that has it.
    fn closest(&mut self) -> Option<(usize, f64)> {
        loop {
            let lowest =
                Some(least(&self.bounds, |bound| bound)).filter(|bound| bound.is_finite())?;
            for i in 0..self.bounds.len() {
                if self.bounds[i] == lowest {
                    self.bounds[i] = least(self.row(i), |d| d);
                    if self.bounds[i] == lowest {
                        return Some((i, lowest));
                    }
                }
            }
        }
    }

    /// Joins `members`, which are ascending, in the row of the last. Distances up to `limit` are
    /// set aside.
    fn join(
        &mut self,
        members: &[usize],
        limit: f64,
        reduction: &(impl Reduction + ?Sized),
    ) -> Result<(), Error> {
        let (n, keep) = (self.clusters.len(), members[members.len() - 1]);
        self.progress.report("joining", n - self.active.len(), n)?;
        // The clique's own distances: all m in the paper, and here within the tolerance of it.
        let (mut shortest, mut longest) = (f64::INFINITY, 0.0_f64);
        for (at, &i) in members.iter().enumerate() {
            for &j in &members[..at] {
                let d =
                    std::mem::replace(&mut self.distances[triangle::index(i, j)], T::nan()).widen();
                (shortest, longest) = (shortest.min(d), longest.max(d));
            }
        }
        self.widest_tie = self.widest_tie.max(longest - shortest);
        let mut absorbed = members.iter().peekable();
        self.active.retain(|i| absorbed.next_if_eq(&i).is_none());
        for &member in members.iter() {
            self.bounds[member] = f64::INFINITY;
        }

        let sizes: Vec<usize> = members.iter().map(|&i| self.clusters[i].taxa).collect();
        let mut links = vec![Link { distance: 0.0, taxa: 0 }; members.len()];
        for others in self.active.chunks(BATCH) {
            // A loop of nothing but loads lets the processor overlap the cache misses down the
            // columns.
            self.gathered.resize(others.len() * members.len(), T::nan());
            let (distances, gathered) = (&mut self.distances[..], &mut self.gathered[..]);
            for (at, &member) in members.iter().enumerate() {
                for (row, &other) in others.iter().enumerate() {
                    gathered[row * members.len() + at] =
                        std::mem::replace(&mut distances[triangle::index(member, other)], T::nan());
                }
            }
            for (&other, gathered) in others.iter().zip(self.gathered.chunks_exact(members.len())) {
                let sorted = sorted_links(&mut links, gathered, &sizes, limit);
                // The paper's reduction, D′(u, x). With no link left it stays missing. Links that
                // all agree need no rule.
                let distance = T::narrow(match (sorted, &mut self.variances) {
                    ([], _) => continue,
                    (_, Some(variances)) => {
                        let variance = |&member: &usize| variances[triangle::index(member, other)];
                        let (variance, distance) = most_trusted(
                            members.iter().map(variance).zip(gathered.iter().copied()),
                            limit,
                        );
                        variances[triangle::index(keep, other)] = variance;
                        distance.widen()
                    }
                    ([first, .., last], None) if first.distance < last.distance => {
                        let mut links =
                            Links { sorted, tolerance: self.tolerance, rng: &mut self.rng };
                        let value =
                            reduction.reduce(&mut links).clamp(first.distance, last.distance);
                        let is_new = sorted
                            .iter()
                            .fold(!value.is_nan(), |new, link| new & (link.distance != value));
                        self.made_up_values |= is_new;
                        value
                    }
                    ([agreed, ..], None) => agreed.distance,
                });
                self.distances[triangle::index(keep, other)] = distance;
                // Rebuilds the bound of row `keep`. A later row held all the members' distances, so
                // its bound stands.
                let bound = &mut self.bounds[keep.max(other)];
                *bound = if distance.widen() < *bound { distance.widen() } else { *bound };
            }
        }
        self.active.insert(self.active.partition_point(|&i| i < keep), keep);

        // The paper's m/2, from the clique's least distance. Reductions kept only longer ones, so
        // no member is higher.
        let height = shortest / 2.0;
        let branches = members
            .iter()
            .map(|&i| (self.clusters[i].node, Some(height - self.clusters[i].height)));
        self.clusters[keep] =
            Cluster { node: self.builder.join(branches), height, taxa: sizes.iter().sum() };
        Ok(())
    }
}
