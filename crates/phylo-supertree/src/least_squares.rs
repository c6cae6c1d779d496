//! Branch lengths for a tree of fixed shape, and the distances that they imply.

use faer::{
    Col, Mat, Side,
    linalg::solvers::{Llt, Solve},
};
use phylo_core::{DistanceMatrix, Mask, Taxa, Tree, ensure_memory};

use crate::Error;

/// Keeps the system regular where holes leave a length open. Refinement removes it elsewhere.
const RIDGE: f64 = 1e-11;

/// The result of [`fit_lengths`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LengthFit {
    /// The unrooted tree, with the fitted lengths.
    pub tree: Tree,
    /// How many degrees of freedom the known distances leave in the lengths. If it is not zero,
    /// other lengths fit as well.
    pub undetermined_lengths: usize,
}

/// Fits branch lengths to a tree's shape by weighted least squares (Fitch and Margoliash 1967).
///
/// It minimises `Σ (d − path)² / variance` over the known distances, with no length below zero.
/// Without `variances` they are `d²`, as in PHYLIP's FITCH. A zero variance counts as a hundredth
/// of the least positive one. The matrix may have more taxa than the tree. O(n³) time, and about
/// 100n² bytes.
///
/// ```
/// let tree: phylo_core::Tree = "((a:1,b:2):3,c:4,(d:5,e:6):7);".parse()?;
/// let mut distances = tree.path_lengths()?;
/// distances.set(0, 4, None)?;
///
/// let fit = phylo_supertree::fit_lengths(&"((a,b),c,(d,e));".parse()?, &distances, None)?;
/// let filled = phylo_supertree::fill_holes(&distances, &fit.tree)?;
/// assert!((filled.distances.get(0, 4).unwrap() - 17.0).abs() < 1e-9);
/// assert!(!filled.observed.is_known(0, 4));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If a leaf is not in a matrix, a known distance has no variance, or the job is too large.
pub fn fit_lengths(
    tree: &Tree,
    distances: &DistanceMatrix,
    variances: Option<&DistanceMatrix>,
) -> Result<LengthFit, Error> {
    let mut tree = tree.unrooted();
    ensure_memory(30 * (tree.node_count() as u128).pow(2))?;
    let d = distances.select(&rows_of(&tree, distances.taxa())?)?;
    let given = variances
        .map(|given| Ok::<_, Error>(given.select(&rows_of(&tree, given.taxa())?)?))
        .transpose()?;
    let variance = |i, j, d: f64| {
        given.as_ref().map_or(Some(d * d), |given| given.get(i, j)).filter(|&v| v >= 0.0)
    };
    let mut least = f64::INFINITY;
    for (i, j, distance) in d.known() {
        let variance = variance(i, j, distance)
            .ok_or_else(|| Error::InvalidVariance([j, i].map(|at| d.taxa()[at].into())))?;
        least = if variance > 0.0 { least.min(variance) } else { least };
    }
    let weight = |i, j, d: f64| {
        variance(i, j, d).filter(|_| least.is_finite()).map_or(1.0, |v| (least / v).min(100.0))
    };

    let has_holes = d.missing_count() > 0;
    let undetermined =
        if has_holes { Normal::new(&tree, &d, |_, _, _| 1.0).deficiency()? } else { 0 };
    let lengths = Normal::new(&tree, &d, weight).solve_not_negative()?;
    tree.branches()
        .zip(lengths)
        .try_for_each(|(node, length)| tree.set_length(node, Some(length)))?;
    Ok(LengthFit { tree, undetermined_lengths: undetermined })
}

/// A matrix with no holes, and which of its entries are real.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Filled {
    /// The known distances unchanged, and the tree's path lengths in place of the missing ones.
    pub distances: DistanceMatrix,
    /// Which distances were known. The others are estimates, and no evidence for the tree that they
    /// came from.
    pub observed: Mask,
}

/// Fills a matrix's holes from a tree, for tools that need a complete one. O(n²).
///
/// # Errors
/// If a taxon is not in the tree, or a branch has no length.
pub fn fill_holes(distances: &DistanceMatrix, tree: &Tree) -> Result<Filled, Error> {
    let paths = tree.path_lengths()?;
    let rows = find_all(distances.taxa(), paths.taxa())?;
    let filled = DistanceMatrix::from_fn(distances.taxa().clone(), |i, j| {
        distances.get(i, j).or_else(|| paths.get(rows[i], rows[j]))
    })?;
    Ok(Filled { distances: filled, observed: distances.mask() })
}

pub(crate) fn rows_of(tree: &Tree, taxa: &Taxa) -> Result<Vec<usize>, Error> {
    find_all(tree.taxa(), taxa)
}

fn find_all(names: &Taxa, within: &Taxa) -> Result<Vec<usize>, Error> {
    names
        .iter()
        .map(|name| {
            within.index_of(name).ok_or_else(|| phylo_core::Error::UnknownTaxon(name.into()).into())
        })
        .collect()
}

/// The normal equations over the branches, scaled to a unit diagonal.
struct Normal {
    matrix: Mat<f64>,
    target: Col<f64>,
    scales: Vec<f64>,
}

impl Normal {
    /// `distances` are in the order of the tree's leaves. Every entry is a sum of positive terms,
    /// so weights of very different sizes lose no digits.
    fn new(
        tree: &Tree,
        distances: &DistanceMatrix,
        weight: impl Fn(usize, usize, f64) -> f64,
    ) -> Self {
        let size = tree.node_count() - 1;
        let mut matrix = Mat::<f64>::zeros(size, size);
        let mut target = Col::<f64>::zeros(size);
        // For one leaf: the weight and the weighted distance of its paths through each branch.
        let mut through = vec![(0.0, 0.0); tree.node_count()];
        let add = |a: (f64, f64), b: (f64, f64)| (a.0 + b.0, a.1 + b.1);
        for node in tree.branches() {
            let Some(i) = tree.taxon(node) else {
                for child in tree.children(node) {
                    (node.index()..size).for_each(|row| {
                        matrix[(row, node.index())] += matrix[(row, child.index())]
                    });
                }
                continue;
            };
            for other in tree.nodes() {
                let own = tree.taxon(other).filter(|&j| j != i).and_then(|j| {
                    distances.get(i, j).map(|d| (weight(i, j, d), weight(i, j, d) * d))
                });
                through[other.index()] = tree
                    .children(other)
                    .iter()
                    .map(|child| through[child.index()])
                    .fold(own.unwrap_or_default(), add);
            }
            let ancestors: Vec<_> =
                std::iter::successors(Some(node), |&below| tree.parent(below)).collect();
            let mut outside = (0.0, 0.0);
            for &[below, above] in ancestors.array_windows().rev() {
                outside = tree
                    .children(above)
                    .iter()
                    .filter(|&&other| other != below)
                    .map(|other| through[other.index()])
                    .fold(outside, add);
                through[below.index()] = outside;
                target[below.index()] += outside.1;
            }
            (node.index()..size).for_each(|row| matrix[(row, node.index())] = through[row].0);
        }
        let scales: Vec<f64> = (0..size)
            .map(|at| if matrix[(at, at)] > 0.0 { matrix[(at, at)].powf(-0.5) } else { 0.0 })
            .collect();
        Self {
            matrix: Mat::from_fn(size, size, |a, b| {
                scales[a] * matrix[(a.max(b), a.min(b))] * scales[b]
            }),
            target: Col::from_fn(size, |at| scales[at] * target[at]),
            scales,
        }
    }

    fn factorize(&self, free: &[usize]) -> Result<Llt<f64>, Error> {
        let part = Mat::from_fn(free.len(), free.len(), |a, b| {
            self.matrix[(free[a], free[b])] + if a == b { RIDGE } else { 0.0 }
        });
        part.llt(Side::Lower).map_err(|_| Error::IllConditioned)
    }

    /// The dimension of the null space: the pivots that only the ridge holds up.
    fn deficiency(&self) -> Result<usize, Error> {
        let factors = self.factorize(&Vec::from_iter(0..self.scales.len()))?;
        Ok((0..self.scales.len()).filter(|&at| factors.L()[(at, at)].powi(2) < 1e3 * RIDGE).count())
    }

    /// Block principal pivoting (Júdice and Pires 1994): exchange every length that is on the wrong
    /// side of its bound, or only the last while that fails to make them fewer.
    fn solve_not_negative(&self) -> Result<Vec<f64>, Error> {
        let size = self.scales.len();
        let (mut is_free, mut fewest, mut patience) = (vec![true; size], usize::MAX, 0);
        let slack = 1e-12 * self.target.norm_max();
        for _ in 0..10 * size + 10 {
            let free: Vec<usize> = (0..size).filter(|&at| is_free[at]).collect();
            let factors = self.factorize(&free)?;
            let (mut solution, mut pull) = (Col::<f64>::zeros(size), self.target.clone());
            for _ in 0..3 {
                let step = factors.solve(Col::from_fn(free.len(), |at| pull[free[at]]));
                free.iter().zip(step.iter()).for_each(|(&at, step)| solution[at] += step);
                pull = &self.target - &self.matrix * &solution;
            }
            let wrong: Vec<usize> = (0..size)
                .filter(|&at| if is_free[at] { solution[at] < -slack } else { pull[at] > slack })
                .collect();
            if wrong.is_empty() {
                return Ok(solution
                    .iter()
                    .zip(&self.scales)
                    .map(|(x, scale)| (x * scale).max(0.0))
                    .collect());
            }
            (fewest, patience) =
                if wrong.len() < fewest { (wrong.len(), 3) } else { (fewest, patience - 1) };
            wrong[if patience > 0 { 0 } else { wrong.len() - 1 }..]
                .iter()
                .for_each(|&at| is_free[at] ^= true);
        }
        Err(Error::IllConditioned)
    }
}
