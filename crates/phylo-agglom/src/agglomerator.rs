use std::borrow::Cow;

use phylo_core::{DistanceMatrix, Float, Progress};

use crate::{
    agglomeration::Agglomeration,
    error::Error,
    kernels::Executor,
    method::Method,
    run::{self, Options},
    strategy::Strategy,
    weighbor::Weighbor,
};

/// Below this many taxa the exact method takes a tenth of a second, and is the more accurate.
pub const APPROXIMATE_FROM: usize = 500;

/// Builds a tree with the default options: BIONJ\* with 15 candidates. See [`Agglomerator`].
///
/// ```
/// use phylo_agglom::{build, phylo_core::Tree};
///
/// let tree: Tree = "((a:1,b:2):1,c:1,d:3);".parse()?;
/// assert_eq!(build(tree.path_lengths()?)?.tree.to_string(), "((a:1,b:2):1,c:1,d:3);");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// As [`Agglomerator::build`].
pub fn build<'m, T: Float>(
    matrix: impl Into<Cow<'m, DistanceMatrix<T>>>,
) -> Result<Agglomeration, Error> {
    Agglomerator::new().build(matrix)
}

/// Builds an unrooted tree by joining two subtrees at a time (Criscuolo and Gascuel 2008,
/// *BMC Bioinformatics* 9:166).
///
/// ```
/// use phylo_agglom::{
///     Agglomerator, Method,
///     phylo_core::{Tree, compare},
/// };
///
/// let tree: Tree = "((a:1,b:2):1,c:1,(d:3,e:1):2);".parse()?;
/// let mut distances = tree.path_lengths()?;
/// distances.set(0, 4, None)?;
///
/// let result = Agglomerator::new().method(Method::Mvr).build(&distances)?;
/// assert_eq!(compare::robinson_foulds(&result.tree, &tree).count(), 0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Choosing a pair
///
/// For x and y with a known distance, let S be the subtrees known to both, x and y included.
/// Where |S| > 2, `Q* = Σ_S (d[x,i] + d[y,i]) / (|S| − 2) − d[x,y]`. The
/// [`candidates`](Self::candidates) of highest Q\* are then ranked by:
///
/// 1. the share of known `t = d[x,i] + d[y,j] − d[x,y] − d[i,j]` that are not negative;
/// 2. how many such terms are known;
/// 3. how many holes the join fills;
/// 4. the sum of the terms.
///
/// Once no hole is left, the highest Q\* is taken alone, which is the rule of neighbor joining.
///
/// # Ties and dead ends
///
/// Ties go to the pair with the first names, so row order and thread count never change the result.
///
/// If no pair has |S| > 2, or the last three subtrees lack a distance, the closest known pair is
/// joined with equal branches and reported in [`Agglomeration::undetermined`].
///
/// # Cost
///
/// With holes: O(n³) time, and 18n² bytes in `f64` (14n² in `f32`). Complete: O(n³) at worst and
/// close to O(n²) on tree-like data, in the memory of one triangle. BIONJ\* and MVR\* keep one
/// more triangle. Large jobs use the current rayon pool; small ones stay on the calling thread.
#[derive(Clone, Debug)]
pub struct Agglomerator<'a, T = f64> {
    method: Method,
    approximate: bool,
    sites: usize,
    states: usize,
    pub(crate) options: Options<'a, T>,
}

impl<T: Float> Default for Agglomerator<'_, T> {
    fn default() -> Self {
        let options = Options {
            variances: None,
            candidates: 15,
            zero_negative_lengths: false,
            progress: Progress::default(),
            executor: Executor::default(),
        };
        Self { method: Method::default(), approximate: false, sites: 0, states: 4, options }
    }
}

impl<'a, T: Float> Agglomerator<'a, T> {
    /// BIONJ\* with 15 candidates, keeping negative lengths.
    ///
    /// ```
    /// use phylo_agglom::{
    ///     Agglomerator,
    ///     phylo_core::{Tree, compare},
    /// };
    ///
    /// let tree: Tree = "((a:1,b:2):1,c:1,(d:3,e:1):2);".parse()?;
    /// let built = Agglomerator::new().build(tree.path_lengths()?)?;
    /// assert_eq!(compare::robinson_foulds(&built.tree, &tree).count(), 0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the formulas for branch lengths and new distances.
    ///
    /// ```
    /// use phylo_agglom::{
    ///     Agglomerator, Method,
    ///     phylo_core::{Tree, compare},
    /// };
    ///
    /// let tree: Tree = "((a:1,b:2):1,c:1,(d:3,e:1):2);".parse()?;
    /// let built = Agglomerator::new().method(Method::Unj).build(tree.path_lengths()?)?;
    /// assert_eq!(compare::robinson_foulds(&built.tree, &tree).count(), 0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn method(mut self, method: Method) -> Self {
        self.method = method;
        self
    }

    /// Says how many sites the distances are from. Only [`Method::Weighbor`] reads it.
    ///
    /// ```
    /// use phylo_agglom::{Agglomerator, Method, phylo_core::Tree};
    ///
    /// let distances = "((a:0.1,b:0.9):0.05,c:0.1,d:0.9);".parse::<Tree>()?.path_lengths()?;
    /// let tree = Agglomerator::new().method(Method::Weighbor).sites(600).build(distances)?.tree;
    /// assert!(tree.intruders(["a", "b"])?.is_empty());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn sites(mut self, sites: usize) -> Self {
        self.sites = sites;
        self
    }

    /// Says how many states a site has, for [`Method::Weighbor`]. The default is DNA's 4.
    ///
    /// ```
    /// use phylo_agglom::{Agglomerator, Method, phylo_core::Tree};
    ///
    /// let for_proteins = Agglomerator::new().method(Method::Weighbor).sites(300).states(20);
    /// let built = for_proteins.build("(a:0.5,b:1,c:2);".parse::<Tree>()?.path_lengths()?)?;
    /// assert_eq!(built.tree.to_string(), "(a:0.5,b:1,c:2);");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn states(mut self, states: usize) -> Self {
        self.states = states;
        self
    }

    /// Gives each known distance's variance, matched by name. Only BIONJ\* and MVR\* read them.
    ///
    /// ```
    /// use phylo_agglom::{
    ///     Agglomerator, Method,
    ///     phylo_core::{Tree, compare},
    /// };
    ///
    /// let tree: Tree = "((a:1,b:2):1,c:1,(d:3,e:1):2);".parse()?;
    /// let (distances, variances) = (tree.path_lengths()?, tree.scaled(0.01)?.path_lengths()?);
    /// let built = Agglomerator::new().method(Method::Mvr).variances(&variances).build(&distances)?;
    /// assert_eq!(compare::robinson_foulds(&built.tree, &tree).count(), 0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn variances(mut self, variances: &'a DistanceMatrix<T>) -> Self {
        self.options.variances = Some(variances);
        self
    }

    /// Sets how many pairs of highest Q\* are compared by their quartets. Zero acts as one, and
    /// `usize::MAX` compares every pair, in O(n⁴) time.
    ///
    /// ```
    /// use phylo_agglom::{
    ///     Agglomerator,
    ///     phylo_core::{Tree, compare},
    /// };
    ///
    /// let tree: Tree = "((a:1,b:2):1,c:1,(d:3,e:1):2);".parse()?;
    /// let mut distances = tree.path_lengths()?;
    /// distances.set(0, 4, None)?;
    /// let built = Agglomerator::new().candidates(usize::MAX).build(distances)?;
    /// assert_eq!(compare::robinson_foulds(&built.tree, &tree).count(), 0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn candidates(mut self, count: usize) -> Self {
        self.options.candidates = count.max(1);
        self
    }

    /// Writes negative branch lengths as zero. They are still counted, and no join changes.
    ///
    /// ```
    /// use phylo_agglom::{Agglomerator, phylo_core::Tree};
    ///
    /// let distances = "(a:-1,b:2,c:3);".parse::<Tree>()?.path_lengths()?;
    /// let built = Agglomerator::new().zero_negative_lengths(true).build(distances)?;
    /// assert_eq!(built.tree.length(built.tree.leaf("a").unwrap()), Some(0.0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn zero_negative_lengths(mut self, zero: bool) -> Self {
        self.options.zero_negative_lengths = zero;
        self
    }

    /// Takes near-quadratic time with holes, by a method of our own that is not the paper's.
    ///
    /// Each hole is estimated from quartets of the two taxa and their nearest neighbors, and the
    /// matrix is joined as a complete one. The holes are then filled from that tree, and it is
    /// joined again, so a [`Strategy`] sees every join twice. No join is reported as undetermined;
    /// `phylo-fit` says what the holes leave open. With few holes it is as accurate as the exact
    /// method. It needs three triangles beside the matrix, has no limit of 65,535 taxa, and changes
    /// nothing without holes or under 500 taxa, where the exact method is as quick.
    ///
    /// ```
    /// use phylo_agglom::{
    ///     Agglomerator,
    ///     phylo_core::{Tree, compare},
    /// };
    ///
    /// let truth: Tree = "((a:1,b:2):1,(c:1,d:2):1,(e:3,f:1):2);".parse()?;
    /// let mut distances = truth.path_lengths()?;
    /// distances.set(0, 4, None)?;
    /// let built = Agglomerator::new().approximate(true).build(distances)?;
    /// assert_eq!(compare::robinson_foulds(&built.tree, &truth).count(), 0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn approximate(mut self, approximate: bool) -> Self {
        self.approximate = approximate;
        self
    }

    /// Reports each join to `progress`.
    ///
    /// ```
    /// use phylo_agglom::{
    ///     Agglomerator,
    ///     phylo_core::{Progress, Tree},
    /// };
    ///
    /// let tree: Tree = "((a:1,b:2):1,c:1,(d:3,e:1):2);".parse()?;
    /// let stop = Progress::new(|_| std::ops::ControlFlow::Break(()));
    /// assert!(Agglomerator::new().progress(stop).build(tree.path_lengths()?).is_err());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn progress(mut self, progress: Progress) -> Self {
        self.options.progress = progress;
        self
    }

    /// Builds the tree of `matrix`. A complete matrix passed by value is worked on in place.
    ///
    /// ```
    /// use phylo_agglom::{Agglomerator, phylo_core::Tree};
    ///
    /// let tree: Tree = "((a:1,b:2):1,c:1,d:3);".parse()?;
    /// let single = tree.path_lengths()?.cast::<f32>()?;
    /// assert_eq!(
    ///     Agglomerator::new().build(single)?.tree.path_lengths()?.between("b", "d"),
    ///     Some(6.0)
    /// );
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If there are no taxa, the known distances do not connect them, a variance is missing, or
    /// the job is cancelled or too large.
    pub fn build<'m>(
        &self,
        matrix: impl Into<Cow<'m, DistanceMatrix<T>>>,
    ) -> Result<Agglomeration, Error> {
        let matrix = matrix.into();
        match self.method {
            Method::Weighbor if matrix.missing_count() > 0 => Err(Error::HasHoles),
            Method::Weighbor => {
                self.build_with(matrix, &mut Weighbor::new(self.sites, self.states)?)
            }
            mut method => self.build_with(matrix, &mut method),
        }
    }

    /// As [`build`](Self::build), with `strategy` in place of the method.
    ///
    /// ```
    /// use phylo_agglom::{Agglomerator, Pair, Strategy, phylo_core::Tree};
    ///
    /// /// Measures from the new subtree through its first side alone.
    /// struct First;
    ///
    /// impl Strategy for First {
    ///     fn reduce(&mut self, pair: &Pair<'_>, lengths: [f64; 2], new: &mut [f64], _: &mut [f64]) {
    ///         new.iter_mut().zip(pair.distances()[0]).for_each(|(new, old)| *new = old - lengths[0]);
    ///     }
    /// }
    ///
    /// let tree: Tree = "((a:1,b:2):1,c:1,d:3);".parse()?;
    /// let result = Agglomerator::new().build_with(tree.path_lengths()?, &mut First)?;
    /// assert_eq!(result.tree.path_lengths()?, tree.path_lengths()?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`build`](Self::build), and if the strategy gives a number that is not finite.
    pub fn build_with<'m>(
        &self,
        matrix: impl Into<Cow<'m, DistanceMatrix<T>>>,
        strategy: &mut dyn Strategy,
    ) -> Result<Agglomeration, Error> {
        let matrix = matrix.into();
        let pairs = matrix.pair_count();
        self.options.executor.enter_pool(pairs, || {
            match self.approximate && matrix.len() >= APPROXIMATE_FROM && matrix.missing_count() > 0
            {
                true => run::approximately(&self.options, &matrix, strategy),
                false => run::agglomerate(&self.options, matrix, strategy),
            }
        })
    }
}
