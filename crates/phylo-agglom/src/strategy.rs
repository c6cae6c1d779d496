use crate::{Error, kernels::Grid};

/// Where a [`Strategy`]'s first variances come from, when the caller gives none.
///
/// ```
/// use phylo_agglom::{Agglomerator, Pair, Strategy, VarianceModel, phylo_core::Tree};
///
/// struct Squared;
///
/// impl Strategy for Squared {
///     fn variance_model(&self) -> VarianceModel {
///         VarianceModel::SquaredDistance
///     }
///
///     fn reduce(&mut self, pair: &Pair<'_>, _: [f64; 2], _: &mut [f64], _: &mut [f64]) {
///         assert_eq!(pair.variance(), pair.distance().powi(2));
///     }
/// }
///
/// Agglomerator::new()
///     .build_with("(a:1,b:2,c:3);".parse::<Tree>()?.path_lengths()?, &mut Squared)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum VarianceModel {
    /// No variances are kept, even if given, which saves a matrix.
    Unused,
    /// Each is proportional to its distance.
    Distance,
    /// Each is proportional to the square of its distance. Zeros are raised to a hundredth of the
    /// smallest positive variance, so that they can be divided by.
    SquaredDistance,
}

/// How two subtrees become one, and if it will, which two. By default the agglomerator chooses.
///
/// It is called for every join but that of the last three subtrees, whose distances fix their
/// lengths. To be given variances, it must override [`variance_model`](Self::variance_model).
///
/// ```
/// use phylo_agglom::{Agglomerator, Pair, Strategy};
///
/// /// Measures from the new subtree through whichever side is closer.
/// struct Closer;
///
/// impl Strategy for Closer {
///     fn reduce(&mut self, pair: &Pair, lengths: [f64; 2], new: &mut [f64], _: &mut [f64]) {
///         let [x, y] = pair.distances();
///         for (i, distance) in new.iter_mut().enumerate() {
///             *distance = (x[i] - lengths[0]).min(y[i] - lengths[1]);
///         }
///     }
/// }
///
/// let tree: phylo_agglom::phylo_core::Tree = "(a:1,b:2,(c:1,d:3):2);".parse()?;
/// let result = Agglomerator::new().build_with(tree.path_lengths()?, &mut Closer)?;
/// assert_eq!(result.tree.path_lengths()?, tree.path_lengths()?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub trait Strategy: Send {
    /// Whether to keep variances, and how to start them. The default keeps none.
    fn variance_model(&self) -> VarianceModel {
        VarianceModel::Unused
    }

    /// The positions of the two subtrees to join next. The default leaves that to Q\*.
    ///
    /// # Errors
    /// If it cannot choose among these, which ends the build.
    fn select(&mut self, subtrees: &Subtrees<'_>) -> Result<Option<[usize; 2]>, Error> {
        let _ = subtrees;
        Ok(None)
    }

    /// The lengths of the last three branches, from the `arms` that their distances fix. The
    /// default keeps those.
    fn last_lengths(&mut self, arms: [f64; 3]) -> [f64; 3] {
        arms
    }

    /// The lengths of the branches from the new node to the two subtrees. The default is NJ's.
    ///
    /// # Errors
    ///
    /// If the pair cannot be joined, which ends the build. [`Error::Strategy`] is for a reason of
    /// the strategy's own.
    fn lengths(&mut self, pair: &Pair<'_>) -> Result<[f64; 2], Error> {
        Ok(pair.weighted_lengths(|_| 1.0))
    }

    /// Writes the distance from the new node to each current subtree, and its variance if kept.
    ///
    /// Both slices are indexed like [`Pair::distances`], and start as NaN. An entry left NaN is
    /// measured through the side that knows it, with that side's variance, or through both
    /// equally, with the mean of their variances.
    /// One that neither side knows stays missing, whatever is written.
    fn reduce(
        &mut self,
        pair: &Pair<'_>,
        lengths: [f64; 2],
        distances: &mut [f64],
        variances: &mut [f64],
    );
}

/// The current subtrees, as a [`Strategy`] that [selects](Strategy::select) sees them. Their
/// positions are those of the next [`Pair`].
///
/// ```
/// use phylo_agglom::{Agglomerator, Error, Pair, Strategy, Subtrees, phylo_core::Tree};
///
/// /// Joins the first two by name, whatever their distances.
/// struct Alphabetical;
///
/// impl Strategy for Alphabetical {
///     fn select(&mut self, subtrees: &Subtrees<'_>) -> Result<Option<[usize; 2]>, Error> {
///         Ok(subtrees.name_order().first_chunk().copied())
///     }
///
///     fn reduce(&mut self, _: &Pair<'_>, _: [f64; 2], _: &mut [f64], _: &mut [f64]) {}
/// }
///
/// let distances = "((a:1,c:1):1,b:1,d:1);".parse::<Tree>()?.path_lengths()?;
/// let tree = Agglomerator::new().build_with(distances, &mut Alphabetical)?.tree;
/// assert!(tree.intruders(["a", "b"])?.is_empty());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy)]
pub struct Subtrees<'a> {
    pub(crate) distance: &'a dyn Fn(usize, usize) -> f64,
    pub(crate) ranks: &'a [usize],
    pub(crate) representatives: &'a [usize],
    pub(crate) joins: usize,
}

impl std::fmt::Debug for Subtrees<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Subtrees")
            .field("representatives", &self.representatives)
            .finish_non_exhaustive()
    }
}

impl<'a> Subtrees<'a> {
    /// The distance between two; `None` if it is missing, or there is no such position.
    pub fn distance(&self, i: usize, j: usize) -> Option<f64> {
        let exists = i.max(j) < self.ranks.len();
        exists
            .then(|| if i == j { 0.0 } else { (self.distance)(i, j) })
            .filter(|distance| !distance.is_nan())
    }

    /// Their positions, in the order of their first names. Ties that go by it do not depend on the
    /// order of the input's rows.
    pub fn name_order(&self) -> Vec<usize> {
        let mut order = Vec::from_iter(0..self.ranks.len());
        order.sort_by_key(|&at| self.ranks[at]);
        order
    }

    /// See [`Pair::representatives`].
    pub fn representatives(&self) -> &'a [usize] {
        self.representatives
    }

    /// Whether none has been joined yet.
    pub fn are_leaves(&self) -> bool {
        self.joins == 0
    }
}

/// The two subtrees being joined, as a [`Strategy`] sees them.
///
/// Every slice has one entry for each current subtree. Positions change from join to join, and may
/// follow the order of the input's rows; [`representatives`](Self::representatives) do not change.
///
/// ```
/// use phylo_agglom::{Agglomerator, Pair, Strategy, phylo_core::Tree};
///
/// /// Keeps the distance of each join, and leaves the reduction to NJ's rule.
/// struct Heights(Vec<f64>);
///
/// impl Strategy for Heights {
///     fn reduce(&mut self, pair: &Pair<'_>, lengths: [f64; 2], _: &mut [f64], _: &mut [f64]) {
///         assert_eq!(lengths, pair.weighted_lengths(|_| 1.0));
///         self.0.push(pair.distance());
///     }
/// }
///
/// let tree: Tree = "((a:1,b:2):1,c:1,d:3);".parse()?;
/// let mut heights = Heights(Vec::new());
/// Agglomerator::new().build_with(tree.path_lengths()?, &mut heights)?;
/// assert_eq!(heights.0[0], 3.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Pair<'a> {
    pub(crate) positions: [usize; 2],
    pub(crate) distance: f64,
    pub(crate) variance: f64,
    pub(crate) distances: [&'a [f64]; 2],
    pub(crate) variances: [&'a [f64]; 2],
    pub(crate) sizes: &'a [usize],
    pub(crate) representatives: &'a [usize],
}

impl<'a> Pair<'a> {
    /// Where the two subtrees are in the slices. The one with the earlier name is first.
    ///
    /// ```
    /// use phylo_agglom::{Agglomerator, Pair, Strategy, phylo_core::Tree};
    ///
    /// struct Check;
    /// impl Strategy for Check {
    ///     fn reduce(&mut self, pair: &Pair, lengths: [f64; 2], new: &mut [f64], _: &mut [f64]) {
    ///         let [x, y] = pair.positions();
    ///         assert_eq!((pair.sizes()[x], pair.sizes()[y]), (1, 1));
    ///         for (new, old) in new.iter_mut().zip(pair.distances()[0]) {
    ///             *new = old - lengths[0];
    ///         }
    ///     }
    /// }
    /// let tree: Tree = "((a:1,b:2):1,c:1,d:2);".parse()?;
    /// Agglomerator::new().build_with(tree.path_lengths()?, &mut Check)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn positions(&self) -> [usize; 2] {
        self.positions
    }

    /// The distance between the two, which is always known.
    pub fn distance(&self) -> f64 {
        self.distance
    }

    /// The variance of [`distance`](Self::distance); NaN if none are kept.
    pub fn variance(&self) -> f64 {
        self.variance
    }

    /// The distances from each of the two to every subtree: NaN if missing, and at their own
    /// positions.
    pub fn distances(&self) -> [&'a [f64]; 2] {
        self.distances
    }

    /// The variances of [`distances`](Self::distances), up to one common factor; empty if none are
    /// kept.
    pub fn variances(&self) -> [&'a [f64]; 2] {
        self.variances
    }

    /// |S\*|: how many subtrees both of the two have a distance to, themselves included.
    #[doc(alias = "S*")]
    pub fn s_star(&self) -> usize {
        2 + self.common_sums().count()
    }

    /// R\*: the sum of `d[x,i] + d[y,i]` over those subtrees. The criterion that chose the pair is
    /// `Q* = R*/(|S*| − 2) − d[x,y]` (Criscuolo and Gascuel 2008, eq. 6).
    #[doc(alias = "R*")]
    pub fn r_star(&self) -> f64 {
        2.0 * self.distance + self.common_sums().sum::<f64>()
    }

    fn common_sums(&self) -> impl Iterator<Item = f64> {
        let [x, y] = self.distances;
        x.iter().zip(y).map(|(x, y)| x + y).filter(|sum| !sum.is_nan())
    }

    /// The number of taxa in each subtree.
    pub fn sizes(&self) -> &'a [usize] {
        self.sizes
    }

    /// For each subtree, the index in the input matrix of its first taxon by name.
    /// The joined subtree takes that of the first of the pair.
    pub fn representatives(&self) -> &'a [usize] {
        self.representatives
    }

    /// Splits the distance into two branch lengths, by the weighted mean of `d[x,i] − d[y,i]` over
    /// the subtrees `i` that both know. With no such subtree, the two are equal.
    ///
    /// ```
    /// use phylo_agglom::{Agglomerator, Pair, Strategy, phylo_core::Tree};
    ///
    /// struct Check;
    /// impl Strategy for Check {
    ///     fn reduce(&mut self, pair: &Pair, lengths: [f64; 2], new: &mut [f64], _: &mut [f64]) {
    ///         assert_eq!(pair.weighted_lengths(|_| 1.0), [1.0, 2.0]);
    ///         for (new, old) in new.iter_mut().zip(pair.distances()[0]) {
    ///             *new = old - lengths[0];
    ///         }
    ///     }
    /// }
    /// let tree: Tree = "((a:1,b:2):1,c:1,d:2);".parse()?;
    /// Agglomerator::new().build_with(tree.path_lengths()?, &mut Check)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn weighted_lengths(&self, weight: impl Fn(usize) -> f64) -> [f64; 2] {
        let [x, y] = self.distances;
        let first = (self.distance + mean_difference(x, y, weight)) / 2.0;
        [first, self.distance - first]
    }
}

/// The weighted mean of `x[i] − y[i]` where both are known; zero if they never are. It does not
/// depend on the order of the terms.
#[inline]
pub(crate) fn mean_difference(x: &[f64], y: &[f64], weight: impl Fn(usize) -> f64) -> f64 {
    const LANES: usize = 4;
    let term = |i: usize, x: f64, y: f64| {
        if (x - y).is_nan() { [0.0; 2] } else { [(x - y) * weight(i), weight(i)] }
    };

    let (mut largest, mut sums) = ([[0.0; LANES]; 2], [[0.0; LANES]; 2]);
    for_each_lane::<LANES>(x, y, |i, lane, x, y| {
        for (largest, value) in largest.iter_mut().zip(term(i, x, y)) {
            let value = value.abs();
            largest[lane] = if value > largest[lane] { value } else { largest[lane] };
        }
    });
    let grids = largest.map(|lanes| Grid::new(x.len(), lanes.into_iter().fold(0.0, f64::max)));
    for_each_lane::<LANES>(x, y, |i, lane, x, y| {
        let term = term(i, x, y);
        for part in 0..2 {
            sums[part][lane] += grids[part].round(term[part]);
        }
    });
    let [sum, total] = sums.map(|lanes| lanes.iter().sum::<f64>());
    if total > 0.0 { sum / total } else { 0.0 }
}

/// Calls `visit(index, index % LANES, x, y)` in a shape that the compiler can vectorise.
#[inline(always)]
fn for_each_lane<const LANES: usize>(
    x: &[f64],
    y: &[f64],
    mut visit: impl FnMut(usize, usize, f64, f64),
) {
    let whole = x.len() / LANES * LANES;
    for (start, (x, y)) in
        (0..).step_by(LANES).zip(x.as_chunks::<LANES>().0.iter().zip(y.as_chunks::<LANES>().0))
    {
        for lane in 0..LANES {
            visit(start + lane, lane, x[lane], y[lane]);
        }
    }
    for i in whole..x.len() {
        visit(i, i - whole, x[i], y[i]);
    }
}
