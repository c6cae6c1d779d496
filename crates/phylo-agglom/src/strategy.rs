/// Where a [`Strategy`]'s first variances come from, when the caller gives none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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

/// How two chosen subtrees become one. The agglomerator chooses; the strategy does the arithmetic.
///
/// ```
/// use phylo_agglom::{Agglomerator, Pair, Strategy};
///
/// /// Measures from the new subtree through whichever side is closer.
/// struct Closer;
///
/// impl Strategy for Closer {
///     fn reduce(&mut self, pair: &Pair<'_>, lengths: [f64; 2], distances: &mut [f64], _: &mut [f64]) {
///         let [x, y] = pair.distances();
///         for (i, distance) in distances.iter_mut().enumerate() {
///             *distance = (x[i] - lengths[0]).min(y[i] - lengths[1]);
///         }
///     }
/// }
///
/// let tree: phylo_core::Tree = "(a:1,b:2,(c:1,d:3):2);".parse()?;
/// let result = Agglomerator::new().build_with(tree.path_lengths()?, &mut Closer)?;
/// assert_eq!(result.tree.path_lengths()?, tree.path_lengths()?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub trait Strategy: Send {
    /// Whether to keep variances, and how to start them. The default keeps none.
    fn variance_model(&self) -> VarianceModel {
        VarianceModel::Unused
    }

    /// The lengths of the branches from the new node to the two subtrees. The default is NJ's.
    fn lengths(&mut self, pair: &Pair<'_>) -> [f64; 2] {
        pair.weighted_lengths(|_| 1.0)
    }

    /// Writes the distance from the new node to each current subtree, and its variance if kept.
    ///
    /// Both slices are indexed like [`Pair::distances`], and start as NaN. An entry left NaN is
    /// measured through the side that knows it, with that side's variance, or through both
    /// equally. One that neither side knows stays missing, whatever is written.
    fn reduce(
        &mut self,
        pair: &Pair<'_>,
        lengths: [f64; 2],
        distances: &mut [f64],
        variances: &mut [f64],
    );
}

/// The two subtrees being joined, as a [`Strategy`] sees them.
///
/// Every slice has one entry for each current subtree. Positions change from join to join;
/// [`representatives`](Self::representatives) do not.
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

    /// The distances from each of the two to every subtree: NaN if missing, and at their own positions.
    pub fn distances(&self) -> [&'a [f64]; 2] {
        self.distances
    }

    /// The variances of [`distances`](Self::distances), up to one common factor; empty if none are kept.
    pub fn variances(&self) -> [&'a [f64]; 2] {
        self.variances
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
    pub fn weighted_lengths(&self, weight: impl Fn(usize) -> f64) -> [f64; 2] {
        let [x, y] = self.distances;
        let first = (self.distance + weighted_mean(x.len(), |i| (x[i] - y[i], weight(i)))) / 2.0;
        [first, self.distance - first]
    }
}

/// The mean of the `(value, weight)` terms whose value is not NaN; zero if there are none.
#[inline]
pub(crate) fn weighted_mean(count: usize, term: impl Fn(usize) -> (f64, f64)) -> f64 {
    let (mut sum, mut total) = (0.0, 0.0);
    for (value, weight) in (0..count).map(term) {
        if !value.is_nan() {
            sum += value * weight;
            total += weight;
        }
    }
    if total > 0.0 { sum / total } else { 0.0 }
}
