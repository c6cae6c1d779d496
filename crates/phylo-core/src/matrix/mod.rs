mod convert;
mod mask;
mod reorder;

pub use mask::Mask;

use crate::{
    Error, Float, Taxa, UnionFind, ensure_memory,
    triangle::{self, row_start},
};

/// A labelled, symmetric matrix in which any distance may be missing.
///
/// It stores the lower triangle: n(n − 1)/2 values of type `T`, with NaN for a hole. Every known
/// entry is finite. Negative entries are values like any other.
///
/// Methods that take indices panic if one is out of range, as slices do.
///
/// ```
/// use phylo_core::{DistanceMatrix, Taxa};
///
/// let taxa = Taxa::new(["ant", "bee", "cow"])?;
/// let matrix = DistanceMatrix::from_lower_triangle(taxa, vec![0.3, f64::NAN, 0.5])?;
/// assert_eq!(matrix.get(0, 1), Some(0.3));
/// assert_eq!(matrix.between("ant", "cow"), None);
/// assert_eq!(matrix.missing_count(), 1);
/// # Ok::<(), phylo_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct DistanceMatrix<T = f64> {
    taxa: Taxa,
    values: Vec<T>,
    /// How many of those are NaN. Every step of a run asks.
    holes: usize,
}

impl<T: Float> DistanceMatrix<T> {
    /// A matrix in which every distance is missing.
    ///
    /// ```
    /// use phylo_core::{DistanceMatrix, Taxa};
    ///
    /// assert_eq!(DistanceMatrix::<f64>::new(Taxa::new(["a", "b", "c"])?)?.missing_count(), 3);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If it would not fit in memory.
    pub fn new(taxa: Taxa) -> Result<Self, Error> {
        let n = taxa.len() as u128;
        ensure_memory(n * n / 2 * size_of::<T>() as u128)?;
        let holes = row_start(taxa.len());
        Ok(Self { values: vec![T::nan(); holes], holes, taxa })
    }

    /// Asks `distance(i, j)` for each pair with `j < i`, row by row.
    ///
    /// ```
    /// use phylo_core::{DistanceMatrix, Taxa};
    ///
    /// let line = DistanceMatrix::from_fn(Taxa::new(["a", "b", "c"])?, |i, j| Some((i - j) as f64))?;
    /// assert_eq!(line.between("a", "c"), Some(2.0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a distance is infinite, or the matrix would not fit in memory.
    pub fn from_fn(
        taxa: Taxa,
        mut distance: impl FnMut(usize, usize) -> Option<T>,
    ) -> Result<Self, Error> {
        let Self { taxa, mut values, .. } = Self::new(taxa)?;
        for i in 1..taxa.len() {
            for (j, value) in values[row_start(i)..][..i].iter_mut().enumerate() {
                *value = distance(i, j).unwrap_or_else(T::nan);
            }
        }
        Self::from_lower_triangle(taxa, values)
    }

    /// Takes over `values`, in the order (1,0), (2,0), (2,1), (3,0)…, with NaN for missing.
    ///
    /// ```
    /// use phylo_core::{DistanceMatrix, Taxa};
    ///
    /// let matrix =
    ///     DistanceMatrix::from_lower_triangle(Taxa::new(["a", "b", "c"])?, vec![2.0, 6.0, f64::NAN])?;
    /// assert_eq!((matrix.between("a", "c"), matrix.between("b", "c")), (Some(6.0), None));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If there are not n(n − 1)/2 values, or one is infinite.
    pub fn from_lower_triangle(taxa: Taxa, values: Vec<T>) -> Result<Self, Error> {
        check_size("distances", row_start(taxa.len()), values.len())?;
        let not_finite = values.iter().filter(|value| !value.is_finite()).count();
        let holes = match not_finite {
            0 => 0,
            _ => values.iter().filter(|value| value.is_nan()).count(),
        };
        let matrix = Self { taxa, values, holes };
        if holes < not_finite
            && let Some((i, j, value)) = matrix.known().find(|(.., value)| value.is_infinite())
        {
            return Err(invalid(&matrix.taxa, j, i, value));
        }
        Ok(matrix)
    }

    /// The labels of the rows.
    pub fn taxa(&self) -> &Taxa {
        &self.taxa
    }

    /// The number of taxa.
    pub fn len(&self) -> usize {
        self.taxa.len()
    }

    /// Whether there are no taxa.
    pub fn is_empty(&self) -> bool {
        self.taxa.is_empty()
    }

    /// The distance between taxa `i` and `j`, if known. The diagonal is zero.
    ///
    /// ```
    /// use phylo_core::{DistanceMatrix, Taxa};
    ///
    /// let taxa = Taxa::new(["a", "b", "c"])?;
    /// let matrix = DistanceMatrix::from_lower_triangle(taxa, vec![2.0, 6.0, f64::NAN])?;
    /// assert_eq!(
    ///     (matrix.get(0, 1), matrix.get(1, 1), matrix.get(2, 1)),
    ///     (Some(2.0), Some(0.0), None)
    /// );
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub fn get(&self, i: usize, j: usize) -> Option<T> {
        assert!(i.max(j) < self.len(), "no taxon {} among {}", i.max(j), self.len());
        if i == j {
            Some(T::zero())
        } else {
            Some(self.values[triangle::index(i, j)]).filter(|v| !v.is_nan())
        }
    }

    /// The distance between two named taxa, if both are here and it is known.
    ///
    /// ```
    /// use phylo_core::{DistanceMatrix, Taxa};
    ///
    /// let taxa = Taxa::new(["a", "b", "c"])?;
    /// let matrix = DistanceMatrix::from_lower_triangle(taxa, vec![2.0, 6.0, f64::NAN])?;
    /// assert_eq!((matrix.between("c", "a"), matrix.between("b", "c")), (Some(6.0), None));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn between(&self, a: &str, b: &str) -> Option<T> {
        self.get(self.taxa.index_of(a)?, self.taxa.index_of(b)?)
    }

    /// Sets or removes a distance. NaN removes it too.
    ///
    /// ```
    /// use phylo_core::{DistanceMatrix, Taxa};
    ///
    /// let matrix =
    ///     DistanceMatrix::from_lower_triangle(Taxa::new(["a", "b", "c"])?, vec![2.0, 6.0, f64::NAN])?;
    /// let mut changed = matrix.clone();
    /// changed.set(1, 2, Some(5.0))?;
    /// assert_eq!(changed.get(2, 1), Some(5.0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If the value is infinite, or is on the diagonal and not zero.
    pub fn set(&mut self, i: usize, j: usize, distance: Option<T>) -> Result<(), Error> {
        let value = distance.unwrap_or_else(T::nan);
        if value.is_infinite() || (i == j && !value.is_zero()) {
            return Err(invalid(&self.taxa, i, j, value));
        }
        if i != j {
            let old = std::mem::replace(&mut self.values[triangle::index(i, j)], value);
            self.holes = self.holes + usize::from(value.is_nan()) - usize::from(old.is_nan());
        }
        Ok(())
    }

    /// The distances from taxon `i` to the taxa before it, with NaN for missing.
    ///
    /// ```
    /// use phylo_core::{DistanceMatrix, Taxa};
    ///
    /// let taxa = Taxa::new(["a", "b", "c"])?;
    /// let matrix = DistanceMatrix::from_lower_triangle(taxa, vec![2.0, 6.0, f64::NAN])?;
    /// assert_eq!(matrix.lower_row(1), [2.0]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub fn lower_row(&self, i: usize) -> &[T] {
        &self.values[row_start(i)..][..i]
    }

    /// All stored values, in the order of [`from_lower_triangle`](Self::from_lower_triangle).
    pub fn lower_triangle(&self) -> &[T] {
        &self.values
    }

    /// Gives up the labels and the stored values, without copying.
    pub fn into_lower_triangle(self) -> (Taxa, Vec<T>) {
        (self.taxa, self.values)
    }

    /// Each known distance as `(i, j, distance)` with `j < i`, row by row.
    ///
    /// ```
    /// use phylo_core::{DistanceMatrix, Taxa};
    ///
    /// let matrix =
    ///     DistanceMatrix::from_lower_triangle(Taxa::new(["a", "b", "c"])?, vec![2.0, 6.0, f64::NAN])?;
    /// assert!(matrix.known().eq([(1, 0, 2.0), (2, 0, 6.0)]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn known(&self) -> impl Iterator<Item = (usize, usize, T)> {
        (1..self.len()).flat_map(move |i| {
            let row = self.lower_row(i).iter().enumerate();
            row.filter(|(_, value)| !value.is_nan()).map(move |(j, &value)| (i, j, value))
        })
    }

    /// Sets each negative distance to zero, and says how many there were.
    ///
    /// ```
    /// use phylo_core::{DistanceMatrix, Taxa};
    ///
    /// let mut matrix = DistanceMatrix::from_lower_triangle(Taxa::new(["a", "b"])?, vec![-0.1])?;
    /// assert_eq!((matrix.zero_negative(), matrix.get(0, 1)), (1, Some(0.0)));
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn zero_negative(&mut self) -> usize {
        let negative = self.values.iter_mut().filter(|distance| **distance < T::zero());
        negative.map(|distance| *distance = T::zero()).count()
    }

    /// The number of pairs of different taxa, known or not.
    pub fn pair_count(&self) -> usize {
        self.values.len()
    }

    /// The number of pairs with no distance.
    ///
    /// ```
    /// use phylo_core::{DistanceMatrix, Taxa};
    ///
    /// let taxa = Taxa::new(["a", "b", "c"])?;
    /// let mut matrix = DistanceMatrix::from_lower_triangle(taxa, vec![2.0, 6.0, f64::NAN])?;
    /// assert_eq!((matrix.missing_count(), matrix.pair_count()), (1, 3));
    /// matrix.set(0, 1, None)?;
    /// matrix.set(1, 2, None)?;
    /// assert_eq!(matrix.missing_count(), 2);
    /// matrix.set(2, 1, Some(1.0))?;
    /// assert_eq!(matrix.missing_count(), 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn missing_count(&self) -> usize {
        self.holes
    }

    /// Which distances are known.
    pub fn mask(&self) -> Mask {
        Mask::of(self)
    }

    /// The groups of taxa that known distances link, largest first; each is in name order.
    ///
    /// One tree can be built only if there is one group. O(n²).
    ///
    /// ```
    /// use phylo_core::{DistanceMatrix, Taxa};
    ///
    /// let matrix =
    ///     DistanceMatrix::from_fn(Taxa::new(["a", "b", "c"])?, |_, j| (j == 1).then_some(0.5))?;
    /// assert_eq!(matrix.connected_groups(), [vec![1, 2], vec![0]]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn connected_groups(&self) -> Vec<Vec<usize>> {
        let order = self.taxa.name_order();
        let mut rank = vec![0; self.len()];
        for (position, &i) in order.iter().enumerate() {
            rank[i] = position;
        }
        let mut links = UnionFind::new(self.len());
        let mut groups = self.len();
        // The last rows are the longest, and usually link everything by themselves.
        for i in (1..self.len()).rev() {
            for (j, distance) in self.lower_row(i).iter().enumerate() {
                if !distance.is_nan() && links.link(rank[i], rank[j]) {
                    groups -= 1;
                }
            }
            if groups == 1 {
                break;
            }
        }
        let members = |ranks: Vec<usize>| ranks.into_iter().map(|rank| order[rank]).collect();
        links.groups().into_iter().map(members).collect()
    }
}

/// Matrices are equal if they have the same taxa in the same order, the same holes and the same
/// values.
impl<T: Float> PartialEq for DistanceMatrix<T> {
    fn eq(&self, other: &Self) -> bool {
        let same = |(a, b): (&T, &T)| a == b || (a.is_nan() && b.is_nan());
        self.taxa == other.taxa && self.values.iter().zip(&other.values).all(same)
    }
}

fn invalid(taxa: &Taxa, i: usize, j: usize, value: impl Float) -> Error {
    Error::InvalidDistance { pair: [taxa[i].into(), taxa[j].into()], value: value.widen() }
}

fn check_size(what: &'static str, expected: usize, found: usize) -> Result<(), Error> {
    if expected == found { Ok(()) } else { Err(Error::WrongSize { what, expected, found }) }
}
