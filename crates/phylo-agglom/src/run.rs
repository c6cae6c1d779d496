//! The one loop that every method shares: choose, measure, reduce.

use std::borrow::Cow;

use phylo_core::{DistanceMatrix, Float, Progress, ensure_memory};

use crate::{
    agglomeration::Agglomeration,
    approximate,
    complete::Complete,
    error::Error,
    forest::Forest,
    holes::Holes,
    join::{Choice, Join},
    kernels::{self, Executor},
    strategy::{Pair, Strategy, Subtrees, VarianceModel},
    triangle::Triangle,
    variances,
};

/// Leaves room under `f32::MAX`, about 3e38, for sums of many distances.
const LARGEST_DISTANCE: f64 = 1e30;

/// Trees that the approximate method builds, each filling the holes for the next. At 4,000 taxa
/// the second removes 8% of the first's errors, and a third only 3% more.
const ROUNDS: usize = 2;

#[derive(Clone, Debug)]
pub(crate) struct Options<'a, T> {
    pub(crate) variances: Option<&'a DistanceMatrix<T>>,
    pub(crate) candidates: usize,
    pub(crate) zero_negative_lengths: bool,
    pub(crate) progress: Progress,
    pub(crate) executor: Executor,
}

/// The working distances, kept in the form that makes choosing a pair cheap.
enum Distances<T> {
    Holes(Box<Holes<T>>),
    Complete(Box<Complete<T>>),
}

impl<T: Float> Distances<T> {
    fn get(&self, i: usize, j: usize) -> f64 {
        match self {
            Self::Holes(holes) => holes.distance(i, j),
            Self::Complete(complete) => complete.distances().row(i.max(j))[i.min(j)].widen(),
        }
    }

    /// The pair is in name order.
    fn choose(
        &mut self,
        forest: &Forest,
        joins: usize,
        strategy: &mut dyn Strategy,
    ) -> Result<Choice, Error> {
        let subtrees = Subtrees {
            distance: &|i, j| self.get(i, j),
            ranks: &forest.ranks,
            representatives: &forest.representatives,
            joins,
        };
        let selected = strategy.select(&subtrees)?;
        if let Some([i, j]) = selected.filter(|&[i, j]| i == j || subtrees.distance(i, j).is_none())
        {
            return Err(Error::InvalidPair([i, j]));
        }
        let choice = match self {
            // Its tallies follow each choice, even one that is not taken.
            Self::Holes(holes) => {
                let own = holes.choose(&forest.ranks);
                selected.map_or(own, Choice::determined)
            }
            Self::Complete(complete) => {
                Choice::determined(selected.unwrap_or_else(|| complete.choose(&forest.ranks)))
            }
        };
        Ok(Choice { pair: forest.in_name_order(choice.pair), ..choice })
    }
}

/// The rows of the two subtrees being joined, and of the result.
#[derive(Default)]
struct Rows {
    old: [Vec<f64>; 2],
    new: Vec<f64>,
}

impl Rows {
    /// Hides the pair's own entries, and returns the one between them.
    fn mask(&mut self, [x, y]: [usize; 2]) -> f64 {
        let between = self.old[0][y];
        for row in self.old.iter_mut() {
            (row[x], row[y]) = (f64::NAN, f64::NAN);
        }
        self.new.clear();
        self.new.resize(self.old[0].len(), f64::NAN);
        between
    }

    fn sides(&self) -> [&[f64]; 2] {
        [&self.old[0], &self.old[1]]
    }

    /// Applies the rule of [`Strategy::reduce`] to what the strategy left open.
    fn complete<T: Float>(&mut self, [to_x, to_y]: [f64; 2]) {
        for ((new, x), y) in self.new.iter_mut().zip(&self.old[0]).zip(&self.old[1]) {
            let (x, y) = (x - to_x, y - to_y);
            let one_side = if x.is_nan() { y } else { x };
            let fallback = if (x + y).is_nan() { one_side } else { (x + y) / 2.0 };
            // Rounded as the table will store it, so that running sums later take away exactly what
            // they added.
            *new = T::narrow(if (*new + fallback).is_nan() { fallback } else { *new }).widen();
        }
    }

    fn join(&self, [x, y]: [usize; 2]) -> Join<'_> {
        let old = if x < y { self.sides() } else { [&self.old[1][..], &self.old[0]] };
        Join { keep: x.min(y), drop: x.max(y), old, new: &self.new }
    }
}

pub(crate) fn agglomerate<T: Float>(
    options: &Options<'_, T>,
    matrix: Cow<'_, DistanceMatrix<T>>,
    strategy: &mut dyn Strategy,
) -> Result<Agglomeration, Error> {
    let n = matrix.len();
    let executor = options.executor;
    let model = strategy.variance_model();
    let (scale, complete) = (check(&matrix, model)?, matrix.missing_count() == 0);
    // A complete matrix is worked on where it lies. One with holes is copied, in name order.
    let order = if complete { (0..n).collect() } else { matrix.taxa().name_order().to_vec() };
    let mut variances = match options.variances.filter(|_| model != VarianceModel::Unused) {
        Some(given) => Some(variances::from_matrix(model, given, &matrix, &order, executor)?),
        None if complete => {
            variances::from_model(model, || Triangle::new((&*matrix).into(), executor))
        }
        None => variances::from_model(model, || Triangle::reordered(&matrix, &order, executor)),
    };
    let mut forest = Forest::new(matrix.taxa().clone(), order);
    let mut distances = if complete {
        let triangle = Triangle::new(matrix, executor);
        Distances::Complete(Box::new(Complete::new(triangle, scale, executor)))
    } else {
        Distances::Holes(Box::new(Holes::new(matrix, scale, options.candidates, executor)))
    };

    let (mut d, mut v) = (Rows::default(), Rows::default());
    for done in 0..n.saturating_sub(3) {
        options.progress.report("joining", done, n - 3)?;
        // With no hole left, Q* alone chooses, as in plain NJ.
        distances = match distances {
            Distances::Holes(holes) if holes.are_filled() => {
                Distances::Complete(Box::new(Complete::new(holes.into_triangle(), scale, executor)))
            }
            unchanged => unchanged,
        };
        let Choice { pair: positions, is_determined } =
            distances.choose(&forest, done, strategy)?;
        if !is_determined {
            forest.note_undetermined(positions)?;
        }
        match &distances {
            Distances::Holes(holes) => holes.read_rows(positions, &mut d.old),
            Distances::Complete(complete) => {
                complete.distances().read_rows(positions, &mut d.old, executor)
            }
        }
        let variance = variances.as_ref().map_or(f64::NAN, |variances| {
            variances.read_rows(positions, &mut v.old, executor);
            v.mask(positions)
        });
        let pair = Pair {
            positions,
            distance: d.mask(positions),
            variance,
            distances: [&d.old[0], &d.old[1]],
            variances: [&v.old[0], &v.old[1]],
            sizes: &forest.sizes,
            representatives: &forest.representatives,
        };
        // The paper's steps (b) and (c): eq. 12 and 13, with the strategy's own w and λ.
        let lengths = strategy.lengths(&pair)?;
        strategy.reduce(&pair, lengths, &mut d.new, &mut v.new);
        executor.vectorize(
            #[inline(always)]
            || {
                d.complete::<T>(lengths);
                v.complete::<T>([0.0; 2]);
            },
        );
        // A fold, since the early exit of `any` would keep the loop from being vectorised.
        if !(lengths[0] + lengths[1]).is_finite()
            || d.new.iter().fold(false, |any, x| any | x.is_infinite())
        {
            return Err(Error::NotFinite(
                positions.map(|at| forest.taxa[forest.representatives[at]].into()),
            ));
        }
        match &mut distances {
            Distances::Holes(holes) => holes.apply(&d.join(positions)),
            Distances::Complete(complete) => complete.apply(&d.join(positions)),
        }
        if let Some(variances) = &mut variances {
            variances.apply(&v.join(positions), executor);
        }
        forest.join(positions, lengths);
    }
    // A length that is below zero by less than the rounding of the distances is zero.
    let rounding = 2.0 * T::epsilon().widen() * scale;
    forest.finish(|i, j| distances.get(i, j), strategy, rounding, options.zero_negative_lengths)
}

/// Joins the matrix with its holes filled, and again with them filled from that tree.
pub(crate) fn approximately<T: Float>(
    options: &Options<'_, T>,
    matrix: &DistanceMatrix<T>,
    strategy: &mut dyn Strategy,
) -> Result<Agglomeration, Error> {
    check_connected(matrix)?;
    ensure_memory(3 * size_of_val(matrix.lower_triangle()) as u128)?;
    let given = options.variances.filter(|_| strategy.variance_model() != VarianceModel::Unused);
    let variances = given.map(|given| variances::with_holes_filled(given, matrix)).transpose()?;
    let options = Options { variances: variances.as_ref(), ..options.clone() };
    let mut join = |values| {
        let filled = DistanceMatrix::from_lower_triangle(matrix.taxa().clone(), values)?;
        agglomerate(&options, Cow::Owned(filled), strategy)
    };
    let mut built = join(approximate::fill_from_quartets(matrix, options.executor))?;
    for _ in 1..ROUNDS {
        built = join(approximate::fill_from_tree(matrix, &built.tree, options.executor)?)?;
    }
    Ok(built)
}

fn check_connected<T: Float>(matrix: &DistanceMatrix<T>) -> Result<(), Error> {
    let groups = matrix.connected_groups();
    let names = |group: Vec<usize>| group.into_iter().map(|i| matrix.taxa()[i].into()).collect();
    if groups.len() > 1 {
        Err(Error::Disconnected(groups.into_iter().map(names).collect()))
    } else {
        Ok(())
    }
}

/// Refuses what cannot be built. Returns the largest magnitude.
#[expect(clippy::ptr_arg, reason = "the memory needed depends on who owns the matrix")]
fn check<T: Float>(
    matrix: &Cow<'_, DistanceMatrix<T>>,
    model: VarianceModel,
) -> Result<f64, Error> {
    let (n, taxa) = (matrix.len(), matrix.taxa());
    if n == 0 {
        return Err(Error::NoTaxa);
    }
    let values = matrix.lower_triangle();
    let scale = kernels::largest(values, |x| x.widen().abs()).max(0.0);
    let complete = matrix.missing_count() == 0;
    if scale > LARGEST_DISTANCE
        && let Some((i, j, value)) = matrix.known().find(|(.., value)| value.widen().abs() == scale)
    {
        return Err(Error::DistanceTooLarge {
            pair: [taxa[j].into(), taxa[i].into()],
            value: value.widen(),
        });
    }
    // One triangle for the variances, and one to copy a complete matrix that is only borrowed.
    let triangles = u128::from(model != VarianceModel::Unused)
        + u128::from(complete && matches!(matrix, Cow::Borrowed(_)));
    let mut bytes = triangles * size_of_val(values) as u128;
    if !complete {
        check_connected(matrix)?;
        if n > usize::from(u16::MAX) {
            return Err(Error::TooManyTaxa(n));
        }
        bytes += Holes::<T>::bytes(n);
    }
    ensure_memory(bytes)?;
    Ok(scale)
}
