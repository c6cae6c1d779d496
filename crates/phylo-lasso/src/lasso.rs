use std::{borrow::Cow, cmp::Reverse};

use phylo_core::{DistanceMatrix, Float, Progress, Tree, ensure_memory};
use rayon::prelude::*;

use crate::{
    ClockTree, Error, Guarantee, Reduction, Rule,
    clock_tree::left_out,
    cords,
    run::{Forest, Run, SHARED_FROM, is_shared, least},
    tolerance,
};

/// Builds a clock tree by the published rule. See [`Lasso`].
///
/// ```
/// use phylo_lasso::{
///     build,
///     phylo_core::{DistanceMatrix, Taxa},
/// };
///
/// let matrix =
///     DistanceMatrix::from_lower_triangle(Taxa::new(["a", "b", "c"])?, vec![2.0, 6.0, f64::NAN])?;
/// assert_eq!(build(&matrix)?.tree.to_string(), "((a:1,b:1):2,c:3);");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// As [`Lasso::build`].
pub fn build<T: Float>(matrix: &DistanceMatrix<T>) -> Result<ClockTree<T>, Error> {
    Lasso::new().build(matrix)
}

/// The UPGMA tree (Sokal and Michener 1958) of a complete matrix: rooted, binary and clock-like.
///
/// It joins the two closest clusters, and averages their distances by their numbers of taxa. Ties
/// go by name. Time and memory are those of one run of [`Lasso`].
/// For a matrix with holes, use [`Lasso`] with [`Rule::Mean`].
///
/// ```
/// use phylo_lasso::{
///     phylo_core::{DistanceMatrix, Taxa},
///     upgma,
/// };
///
/// let matrix =
///     DistanceMatrix::from_lower_triangle(Taxa::new(["a", "b", "c"])?, vec![2.0, 6.0, 10.0])?;
/// assert_eq!(upgma(&matrix)?.to_string(), "((a:1,b:1):3,c:4);");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If there are no taxa, or a distance is missing or negative.
pub fn upgma<T: Float>(matrix: &DistanceMatrix<T>) -> Result<Tree, Error> {
    let (matrix, _) = prepare(matrix, 1)?;
    for i in 0..matrix.len() {
        if let Some(j) = matrix.lower_row(i).iter().position(|d| d.is_nan()) {
            return Err(Error::MissingDistance([j, i].map(|at| matrix.taxa()[at].into())));
        }
    }
    let progress = Progress::default();
    Ok(Run::new(&matrix, 0.0, 0, 0, &progress).by_pairs(&Rule::Mean)?.trees()?.remove(0))
}

/// Builds a rooted clock tree that the known distances determine (Kettleborough, Dicks, Roberts
/// and Huber 2015, *Molecular Biology and Evolution* 32:1628).
///
/// 1. Take the least known distance m, and the graph of the pairs at that distance.
/// 2. Grow a clique greedily from a random edge, ten times, and keep the one with the most taxa.
/// 3. Join its members under one node of height m/2. More than two make a polytomy.
/// 4. Its distance to each other subtree is the [`Rule`] applied to its members' known distances,
///    leaving out any equal to m. With none left, it is missing.
///
/// This repeats until no distance is left, which may leave several trees. Of several runs, the
/// first whose largest tree has the most taxa is kept.
///
/// A run takes one copy of the matrix, and O(n²) time unless most rows lose their least distance at
/// most joins; at worst O(n³). Runs share the current rayon pool.
/// The result depends on the seed, but not on row order or thread count.
///
/// ```
/// use phylo_lasso::{
///     Lasso, Rule,
///     phylo_core::{DistanceMatrix, Taxa},
/// };
///
/// let noisy =
///     DistanceMatrix::from_lower_triangle(Taxa::new(["a", "b", "c"])?, vec![2.0, 6.0, 6.5])?;
/// assert_eq!(
///     Lasso::new().rule(Rule::Median).build(&noisy)?.tree.to_string(),
///     "((a:1,b:1):2,c:3);"
/// );
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Lasso {
    rule: Rule,
    tolerance: Option<f64>,
    runs: usize,
    pub(crate) seed: u64,
    pub(crate) progress: Progress,
}

impl Default for Lasso {
    fn default() -> Self {
        Self { rule: Rule::Mode, tolerance: None, runs: 10, seed: 1, progress: Progress::default() }
    }
}

impl Lasso {
    /// The mode, ten runs, and the seed 1.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets how a cluster's distances are summed up.
    ///
    /// ```
    /// use phylo_lasso::{Lasso, Rule, phylo_core::Tree};
    ///
    /// let distances = "((a:1,b:1):2,c:3);".parse::<Tree>()?.path_lengths()?;
    /// let result = Lasso::new().rule(Rule::Median).build(&distances)?;
    /// assert_eq!(result.tree.to_string(), "((a:1,b:1):2,c:3);");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn rule(mut self, rule: Rule) -> Self {
        self.rule = rule;
        self
    }

    /// Sets how far apart two distances may be and count as equal, in their own units.
    ///
    /// The default allows for rounding. If all distances end at one decimal place after the point,
    /// and the largest has five digits or more, it is one unit in that place. Otherwise, and for
    /// the mean, it is the rounding error of arithmetic.
    ///
    /// ```
    /// use phylo_lasso::{Lasso, phylo_core::Tree};
    ///
    /// let distances = "((a:1,b:1):2,c:3);".parse::<Tree>()?.path_lengths()?;
    /// assert_eq!(Lasso::new().tolerance(0.01).build(&distances)?.tolerance, 0.01);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = Some(tolerance);
        self
    }

    /// Sets the most runs to make. They stop once the first holds every taxon. Zero acts as one.
    ///
    /// ```
    /// use phylo_lasso::{Lasso, phylo_core::Tree};
    ///
    /// let distances = "((a:1,b:1):2,c:3);".parse::<Tree>()?.path_lengths()?;
    /// assert!(Lasso::new().runs(20).build(&distances)?.left_out.is_empty());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn runs(mut self, runs: usize) -> Self {
        self.runs = runs.max(1);
        self
    }

    /// Sets the seed of the random choices.
    ///
    /// ```
    /// use phylo_lasso::{Lasso, phylo_core::Tree};
    ///
    /// let distances = "((a:1,b:1):2,c:3);".parse::<Tree>()?.path_lengths()?;
    /// let build = || Lasso::new().seed(7).build(&distances);
    /// assert_eq!(build()?.tree, build()?.tree);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Reports each join to `progress`.
    #[must_use]
    pub fn progress(mut self, progress: Progress) -> Self {
        self.progress = progress;
        self
    }

    /// Builds the tree.
    ///
    /// ```
    /// use phylo_lasso::{Guarantee, Lasso, phylo_core::Tree};
    ///
    /// let distances = "((a:1,b:1):2,c:3);".parse::<Tree>()?.path_lengths()?;
    /// assert_eq!(Lasso::new().build(&distances)?.guarantee, Guarantee::Exact);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If there are no taxa, a distance or the tolerance is negative, or the job is cancelled or
    /// too large.
    pub fn build<T: Float>(&self, matrix: &DistanceMatrix<T>) -> Result<ClockTree<T>, Error> {
        self.run(matrix, &self.rule, self.rule == Rule::Mean, None)
    }

    /// As [`build`](Self::build), with `reduction` in place of the rule.
    ///
    /// ```
    /// use phylo_lasso::{
    ///     Lasso, Rule,
    ///     phylo_core::{DistanceMatrix, Taxa},
    /// };
    ///
    /// let noisy =
    ///     DistanceMatrix::from_lower_triangle(Taxa::new(["a", "b", "c"])?, vec![2.0, 6.0, 10.0])?;
    /// assert_eq!(
    ///     Lasso::new().build_with(&noisy, &Rule::Mean)?.tree.to_string(),
    ///     "((a:1,b:1):3,c:4);"
    /// );
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`build`](Self::build).
    pub fn build_with<T: Float>(
        &self,
        matrix: &DistanceMatrix<T>,
        reduction: &(impl Reduction + ?Sized),
    ) -> Result<ClockTree<T>, Error> {
        self.run(matrix, reduction, false, None)
    }

    /// As [`build`](Self::build), with the paper's other rule: a cluster takes its members' most
    /// trusted distance, which is the one of least variance. It keeps the guarantee.
    ///
    /// ```
    /// use phylo_lasso::{
    ///     Lasso,
    ///     phylo_core::{DistanceMatrix, Taxa},
    /// };
    ///
    /// let matrix = |values: [f64; 3]| {
    ///     DistanceMatrix::from_lower_triangle(Taxa::new(["a", "b", "c"])?, values.into())
    /// };
    /// let (distances, variances) = (matrix([2.0, 8.0, 10.0])?, matrix([0.1, 5.0, 0.2])?);
    /// let result = Lasso::new().build_trusting(&distances, &variances)?;
    /// assert_eq!(result.tree.to_string(), "((a:1,b:1):4,c:5);");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`build`](Self::build), and if a known distance has no variance, or a negative one.
    pub fn build_trusting<T: Float>(
        &self,
        matrix: &DistanceMatrix<T>,
        variances: &DistanceMatrix<T>,
    ) -> Result<ClockTree<T>, Error> {
        self.run(matrix, &self.rule, false, Some(variances))
    }

    fn run<T: Float>(
        &self,
        matrix: &DistanceMatrix<T>,
        reduction: &(impl Reduction + ?Sized),
        averages: bool,
        variances: Option<&DistanceMatrix<T>>,
    ) -> Result<ClockTree<T>, Error> {
        let at_once =
            if is_shared(matrix) { self.runs.min(rayon::current_num_threads()) } else { 1 };
        let (matrix, largest) = prepare(matrix, at_once * (1 + usize::from(variances.is_some())))?;
        let variances = variances.map(|given| variances_for(&matrix, given)).transpose()?;
        let rounding = tolerance::of_arithmetic::<T>(tolerance::scale(&matrix, largest));
        let tolerance = match self.tolerance {
            Some(given) if given >= 0.0 && given.is_finite() => given,
            Some(given) => return Err(Error::InvalidTolerance(given)),
            None if !averages => rounding + tolerance::last_decimal(&matrix, largest),
            None => rounding,
        };
        let run = |index: usize| {
            let tolerance = tolerance.max(f64::MIN_POSITIVE);
            Run::new(&matrix, tolerance, self.seed, index, &self.progress)
                .trusting(variances.clone())
                .by_cliques(reduction)
        };
        let mut forest = run(0)?;
        if forest.largest() < matrix.len() {
            let better = |a: Forest, b: Forest| Ok(if b.largest() > a.largest() { b } else { a });
            if at_once == 1 {
                forest =
                    (1..self.runs).try_fold(forest, |best, index| better(best, run(index)?))?;
            } else if let Some(other) =
                (1..self.runs).into_par_iter().map(run).try_reduce_with(better)
            {
                forest = better(forest, other?)?;
            }
        }
        let mut trees = forest.trees()?;
        trees.sort_by_key(|tree| Reverse(tree.taxa().len()));
        let tree = trees.remove(0);
        trees.retain(|tree| tree.taxa().len() > 1);
        let cords::Displayed { cords, share: displayed_share, misfit } =
            cords::displayed(&matrix, &tree, tolerance)?;
        let observed = !averages && !forest.made_up_values;
        let guarantee = match (observed, forest.widest_tie <= rounding) {
            (true, true) => Guarantee::Exact,
            (true, false) => Guarantee::WithinTolerance,
            (false, _) => Guarantee::Void,
        };
        Ok(ClockTree {
            left_out: left_out(&matrix, &tree),
            other_trees: trees,
            tree,
            cords,
            guarantee,
            tolerance,
            displayed_share,
            misfit,
        })
    }
}

/// The lower triangle of `given` in the order of `matrix`.
fn variances_for<T: Float>(
    matrix: &DistanceMatrix<T>,
    given: &DistanceMatrix<T>,
) -> Result<Vec<T>, Error> {
    let rows: Vec<_> = matrix.taxa().iter().map(|name| given.taxa().index_of(name)).collect();
    let variances =
        DistanceMatrix::from_fn(matrix.taxa().clone(), |i, j| given.get(rows[i]?, rows[j]?))?;
    match matrix
        .known()
        .find(|&(i, j, _)| variances.get(i, j).is_none_or(|variance| variance < T::zero()))
    {
        Some((i, j, _)) => Err(Error::InvalidVariance([j, i].map(|at| matrix.taxa()[at].into()))),
        None => Ok(variances.into_lower_triangle().1),
    }
}

/// The matrix in name order, and its largest distance.
fn prepare<T: Float>(
    matrix: &DistanceMatrix<T>,
    copies: usize,
) -> Result<(Cow<'_, DistanceMatrix<T>>, f64), Error> {
    if matrix.is_empty() {
        return Err(Error::NoTaxa);
    }
    let order = matrix.taxa().name_order();
    ensure_memory(
        (copies + usize::from(!order.is_sorted())) as u128
            * size_of_val(matrix.lower_triangle()) as u128,
    )?;
    let matrix =
        if order.is_sorted() { Cow::Borrowed(matrix) } else { Cow::Owned(matrix.select(order)?) };
    let extremes = |chunk: &[T]| [least(chunk, |d| d), least(chunk, |d| -d)];
    let lower = |a: [f64; 2], b: [f64; 2]| [a[0].min(b[0]), a[1].min(b[1])];
    let [lowest, negated_largest] = if is_shared(&matrix) {
        matrix.lower_triangle().par_chunks(SHARED_FROM).map(extremes).reduce(|| [0.0; 2], lower)
    } else {
        lower([0.0; 2], extremes(matrix.lower_triangle()))
    };
    if lowest < 0.0
        && let Some((i, j, value)) = matrix.known().find(|&(.., d)| d < T::zero())
    {
        return Err(Error::NegativeDistance {
            pair: [j, i].map(|at| matrix.taxa()[at].into()),
            value: value.widen(),
        });
    }
    Ok((matrix, negated_largest.abs()))
}
