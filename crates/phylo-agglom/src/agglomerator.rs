use std::borrow::Cow;

use phylo_core::{DistanceMatrix, Float, Progress, Tree};

use crate::{Error, Method, Strategy, kernels::Machine, run};

/// Builds a tree with the default options: BIONJ\* with 15 candidates. See [`Agglomerator`].
///
/// # Errors
/// As [`Agglomerator::build`].
pub fn build<'m, T: Float>(
    matrix: impl Into<Cow<'m, DistanceMatrix<T>>>,
) -> Result<Agglomeration, Error> {
    Agglomerator::new().build(matrix)
}

/// A tree, and what to know before trusting it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Agglomeration {
    /// The unrooted tree, with every taxon of the matrix.
    pub tree: Tree,
    /// The joins that the known distances did not decide, in the order they were made.
    pub undetermined: Vec<UndeterminedJoin>,
    /// How many branches came out with a negative length, a sign that the data are not tree-like
    /// there.
    pub negative_branches: usize,
}

/// Two subtrees joined at a dead end. Other trees fit the known distances just as well.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct UndeterminedJoin {
    /// The taxa of each subtree, in name order.
    pub sides: [Vec<String>; 2],
}

/// Builds an unrooted tree by joining two subtrees at a time (Criscuolo and Gascuel 2008,
/// *BMC Bioinformatics* 9:166).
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
    pub(crate) variances: Option<&'a DistanceMatrix<T>>,
    pub(crate) candidates: usize,
    pub(crate) zero_negative_lengths: bool,
    pub(crate) progress: Progress,
    pub(crate) machine: Machine,
}

impl<T: Float> Default for Agglomerator<'_, T> {
    fn default() -> Self {
        Self {
            method: Method::default(),
            variances: None,
            candidates: 15,
            zero_negative_lengths: false,
            progress: Progress::default(),
            machine: Machine::default(),
        }
    }
}

impl<'a, T: Float> Agglomerator<'a, T> {
    /// BIONJ\* with 15 candidates, keeping negative lengths.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the formulas for branch lengths and new distances.
    #[must_use]
    pub fn method(mut self, method: Method) -> Self {
        self.method = method;
        self
    }

    /// Gives each known distance's variance, matched by name. Only BIONJ\* and MVR\* read them.
    #[must_use]
    pub fn variances(mut self, variances: &'a DistanceMatrix<T>) -> Self {
        self.variances = Some(variances);
        self
    }

    /// Sets how many pairs of highest Q\* are compared by their quartets. Zero acts as one, and
    /// `usize::MAX` compares every pair, in O(n⁴) time.
    #[must_use]
    pub fn candidates(mut self, count: usize) -> Self {
        self.candidates = count.max(1);
        self
    }

    /// Writes negative branch lengths as zero. They are still counted, and no join changes.
    #[must_use]
    pub fn zero_negative_lengths(mut self, zero: bool) -> Self {
        self.zero_negative_lengths = zero;
        self
    }

    /// Reports each join to `progress`.
    #[must_use]
    pub fn progress(mut self, progress: Progress) -> Self {
        self.progress = progress;
        self
    }

    /// Builds the tree of `matrix`. A complete matrix passed by value is worked on in place.
    ///
    /// # Errors
    /// If there are no taxa, the known distances do not connect them, a variance is missing, or
    /// the job is cancelled or too large.
    pub fn build<'m>(
        &self,
        matrix: impl Into<Cow<'m, DistanceMatrix<T>>>,
    ) -> Result<Agglomeration, Error> {
        self.build_with(matrix, &mut { self.method })
    }

    /// As [`build`](Self::build), with `strategy` in place of the method.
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
        self.machine.enter_pool(pairs, || run::agglomerate(self, matrix, strategy))
    }
}
