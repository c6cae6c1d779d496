use bitvec::{bitvec, vec::BitVec};

use super::{DistanceMatrix, check_size};
use crate::{Error, Float, UnionFind, triangle};

/// A pattern of holes: which pairs among some taxa are known, at one bit a pair.
///
/// Taxa are numbered as the rows of the matrix that it [came from](DistanceMatrix::mask) or is
/// applied to. Methods panic if a number is out of range, as slices do.
///
/// ```
/// use phylo_core::{DistanceMatrix, Taxa, Tree};
///
/// // Gives a complete matrix the holes of a real one.
/// let real =
///     DistanceMatrix::from_lower_triangle(Taxa::new(["a", "b", "c"])?, vec![0.3, f64::NAN, 0.5])?;
/// let complete = "(a:1,b:2,c:3);".parse::<Tree>()?.path_lengths()?;
/// let patchy = real.mask().apply(&complete)?;
/// assert_eq!((patchy.between("a", "b"), patchy.between("a", "c")), (Some(3.0), None));
/// # Ok::<(), phylo_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mask {
    len: usize,
    known: BitVec,
}

impl Mask {
    pub(super) fn of<T: Float>(matrix: &DistanceMatrix<T>) -> Self {
        Self {
            len: matrix.len(),
            known: matrix.values.iter().map(|value| !value.is_nan()).collect(),
        }
    }

    /// A mask of `len` taxa in which no pair is known.
    pub fn new(len: usize) -> Self {
        Self { len, known: bitvec![0; triangle::row_start(len)] }
    }

    /// Asks `is_known(i, j)` for each pair with `j < i`, row by row.
    ///
    /// ```
    /// let mask = phylo_core::Mask::from_fn(3, |i, j| (i, j) != (2, 0));
    /// assert_eq!((mask.known_count(), mask.missing_count()), (2, 1));
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn from_fn(len: usize, mut is_known: impl FnMut(usize, usize) -> bool) -> Self {
        Self { len, known: pairs(len).map(|(i, j)| is_known(i, j)).collect() }
    }

    /// The number of taxa.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no taxa.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Whether the distance between taxa `i` and `j` is known. The diagonal always is.
    pub fn is_known(&self, i: usize, j: usize) -> bool {
        i == j || self.known[triangle::index(i, j)]
    }

    /// Makes a pair known or missing. The diagonal stays known.
    ///
    /// ```
    /// let mut mask = phylo_core::Mask::new(3);
    /// mask.set(0, 2, true);
    /// assert!(mask.is_known(2, 0));
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn set(&mut self, i: usize, j: usize, is_known: bool) {
        if i != j {
            self.known.set(triangle::index(i, j), is_known);
        }
    }

    /// The number of pairs, known or not.
    pub fn pair_count(&self) -> usize {
        self.known.len()
    }

    /// The number of known pairs.
    pub fn known_count(&self) -> usize {
        self.known.count_ones()
    }

    /// The number of pairs with no distance.
    pub fn missing_count(&self) -> usize {
        self.known.count_zeros()
    }

    /// The other taxa whose distance to `i` is known, ascending.
    ///
    /// ```
    /// let mask = phylo_core::Mask::from_fn(3, |i, j| (i, j) != (2, 0));
    /// assert_eq!(Vec::from_iter(mask.row(1)), [0, 2]);
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn row(&self, i: usize) -> impl Iterator<Item = usize> + Clone {
        (0..self.len).filter(move |&j| j != i && self.is_known(i, j))
    }

    /// Each missing pair as `(i, j)` with `j < i`, row by row.
    ///
    /// ```
    /// let mask = phylo_core::Mask::from_fn(3, |i, j| (i, j) != (2, 0));
    /// assert_eq!(Vec::from_iter(mask.holes()), [(2, 0)]);
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn holes(&self) -> impl Iterator<Item = (usize, usize)> {
        pairs(self.len).filter(|&(i, j)| !self.is_known(i, j))
    }

    /// The pairs known in either mask.
    ///
    /// ```
    /// let [a, b] = [0, 1].map(|hub| phylo_core::Mask::from_fn(3, |i, j| i == hub || j == hub));
    /// assert_eq!(a.union(&b)?.missing_count(), 0);
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// If they differ in size.
    pub fn union(&self, other: &Self) -> Result<Self, Error> {
        check_size("taxa", self.len, other.len)?;
        Ok(Self { len: self.len, known: self.known.clone() | &other.known })
    }

    /// The pairs known in both masks.
    ///
    /// ```
    /// let [a, b] = [0, 1].map(|hub| phylo_core::Mask::from_fn(3, |i, j| i == hub || j == hub));
    /// assert_eq!(a.intersection(&b)?.known_count(), 1);
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// If they differ in size.
    pub fn intersection(&self, other: &Self) -> Result<Self, Error> {
        check_size("taxa", self.len, other.len)?;
        Ok(Self { len: self.len, known: self.known.clone() & &other.known })
    }

    /// The pairs known in this mask only.
    ///
    /// ```
    /// let [a, b] = [0, 1].map(|hub| phylo_core::Mask::from_fn(3, |i, j| i == hub || j == hub));
    /// assert_eq!(Vec::from_iter(a.difference(&b)?.row(0)), [2]);
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// If they differ in size.
    pub fn difference(&self, other: &Self) -> Result<Self, Error> {
        self.intersection(&other.complement())
    }

    /// The mask in which exactly the holes are known.
    ///
    /// ```
    /// let mask = phylo_core::Mask::from_fn(3, |i, j| (i, j) != (2, 0));
    /// assert!(mask.complement().is_known(0, 2));
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    #[must_use]
    pub fn complement(&self) -> Self {
        Self { len: self.len, known: !self.known.clone() }
    }

    /// The groups of taxa that known pairs link, largest first; each is ascending. O(n²).
    ///
    /// ```
    /// let mask = phylo_core::Mask::from_fn(3, |i, j| (i, j) == (2, 1));
    /// assert_eq!(mask.connected_groups(), [vec![1, 2], vec![0]]);
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn connected_groups(&self) -> Vec<Vec<usize>> {
        let mut links = UnionFind::new(self.len);
        for i in 1..self.len {
            for j in self.known[triangle::row_start(i)..][..i].iter_ones() {
                links.link(i, j);
            }
        }
        links.groups()
    }

    /// `matrix` with these holes as well as its own. The type's page has an example.
    ///
    /// ```
    /// use phylo_core::{DistanceMatrix, Mask, Taxa};
    ///
    /// let matrix =
    ///     DistanceMatrix::from_lower_triangle(Taxa::new(["a", "b", "c"])?, vec![2.0, 6.0, f64::NAN])?;
    /// assert_eq!(Mask::from_fn(3, |i, j| i + j != 1).apply(&matrix)?.between("a", "b"), None);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If they differ in size, or the copy would not fit in memory.
    pub fn apply<T: Float>(&self, matrix: &DistanceMatrix<T>) -> Result<DistanceMatrix<T>, Error> {
        check_size("taxa", self.len, matrix.len())?;
        DistanceMatrix::from_fn(matrix.taxa().clone(), |i, j| {
            matrix.get(i, j).filter(|_| self.is_known(i, j))
        })
    }
}

fn pairs(len: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..len).flat_map(|i| (0..i).map(move |j| (i, j)))
}
