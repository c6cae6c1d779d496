//! Where each source's distances fall in the supermatrix.
//!
//! Every pass goes through the supermatrix one row at a time, visiting the sources that have that
//! taxon. The row stays in the cache, and bands of rows can go to different threads.

mod overlap;

use std::ops::Range;

use phylo_core::{Taxa, ensure_memory, triangle::row_start};
use rayon::prelude::*;

use self::overlap::Tally;
use crate::{Error, Source};

/// Fewer distances than this are one band, on the calling thread.
const PARALLEL_FROM: usize = 100_000;
/// Fixed, so that the order of sums does not depend on the number of threads.
const BANDS: usize = 16;

/// A source that has distances.
pub(crate) struct Part<'a> {
    pub(crate) source: &'a Source,
    /// Its index among the sources as given.
    pub(crate) given: usize,
    /// The supermatrix's index of each of its taxa, ascending.
    pub(crate) columns: Vec<u32>,
    /// Its offsets among the unknowns, which start with one scale for each part.
    pub(crate) offsets: Range<usize>,
    pub(crate) pairs: usize,
    pub(crate) largest: f64,
    pub(crate) shared: Tally,
    /// Parts that telling pairs link have the same number: that of the first of them.
    pub(crate) group: usize,
}

pub(crate) struct Layout<'a> {
    pub(crate) given: &'a [Source],
    pub(crate) taxa: Taxa,
    /// In name order.
    pub(crate) parts: Vec<Part<'a>>,
    pub(crate) empty: Vec<String>,
    /// For each taxon, the parts that have it and its row in each.
    pub(crate) rows: Vec<Vec<(usize, usize)>>,
    /// Whether each offset is touched by a shared pair, and each scale by a telling one.
    pub(crate) shared: Vec<bool>,
    /// Whether two or more parts have each pair, as a lower triangle.
    shared_cells: Vec<bool>,
    /// The sum over shared pairs of the square of the number of sources that have them.
    pub(crate) couplings: u64,
    bands: Vec<Range<usize>>,
}

impl Part<'_> {
    /// Whether it shares too few distances to fit a scale with any check on it.
    pub(crate) fn shares_little(&self) -> bool {
        self.shared.telling < 3
    }

    pub(crate) fn is_all_zero(&self) -> bool {
        self.largest == 0.0
    }

    /// Calls `visit(column here, column in the supermatrix, distance)` for the known part of a row.
    #[inline(always)]
    pub(crate) fn for_each(&self, row: usize, mut visit: impl FnMut(usize, usize, f64)) {
        for (local, (&d, &column)) in
            self.source.distances.lower_row(row).iter().zip(&self.columns).enumerate()
        {
            if !d.is_nan() {
                visit(local, column as usize, d);
            }
        }
    }
}

impl<'a> Layout<'a> {
    pub(crate) fn new(given: &'a [Source]) -> Result<Self, Error> {
        if given.is_empty() {
            return Err(Error::NoSources);
        }
        let taxa = Taxa::union(given.iter().map(|source| source.distances.taxa()));
        ensure_memory(13 * (taxa.len() as u128).pow(2))?;
        let total: usize = given.iter().map(|source| source.distances.pair_count()).sum();
        let part = |(index, source)| Part::new(source, index, &taxa);
        let parts: Vec<Result<Part<'a>, Error>> = match total < PARALLEL_FROM {
            true => given.iter().enumerate().map(part).collect(),
            false => given.par_iter().enumerate().map(part).collect(),
        };
        let mut parts = parts.into_iter().collect::<Result<Vec<_>, _>>()?;
        parts.sort_by_key(|part| &part.source.name);
        let empty = parts
            .extract_if(.., |part| part.pairs == 0)
            .map(|part| part.source.name.clone())
            .collect();

        let (mut rows, mut unknowns) = (vec![Vec::new(); taxa.len()], parts.len());
        for (p, part) in parts.iter_mut().enumerate() {
            part.offsets = unknowns..unknowns + part.columns.len();
            unknowns = part.offsets.end;
            part.columns.iter().enumerate().for_each(|(row, &i)| rows[i as usize].push((p, row)));
        }
        let bands = split(&rows, if total < PARALLEL_FROM { 1 } else { BANDS });
        let mut layout = Self {
            given,
            taxa,
            parts,
            empty,
            rows,
            shared: vec![false; unknowns],
            shared_cells: Vec::new(),
            couplings: 0,
            bands,
        };
        layout.survey();
        Ok(layout)
    }

    pub(crate) fn unknown_count(&self) -> usize {
        self.shared.len()
    }

    /// Runs `task` on each band of rows, and gives the results in order.
    fn map_bands<R: Send>(&self, task: impl Fn(Range<usize>) -> R + Sync + Send) -> Vec<R> {
        match &self.bands[..] {
            [only] => vec![task(only.clone())],
            bands => bands.par_iter().cloned().map(task).collect(),
        }
    }

    /// Sums what `task(row, scratch, sums)` adds to `len` values. The scratch space lasts for a
    /// band.
    pub(crate) fn sum_rows<S: Default>(
        &self,
        len: usize,
        task: impl Fn(usize, &mut S, &mut [f64]) + Sync + Send,
    ) -> Vec<f64> {
        let bands = self.map_bands(|rows| {
            let (mut scratch, mut sums) = (S::default(), vec![0.0; len]);
            rows.for_each(|i| task(i, &mut scratch, &mut sums));
            sums
        });
        let add = |mut total: Vec<f64>, band: Vec<f64>| {
            total.iter_mut().zip(band).for_each(|(total, value)| *total += value);
            total
        };
        bands.into_iter().reduce(add).unwrap_or_default()
    }

    /// Lower triangles whose rows `task(row, cells)` fills. The cells start as zeros.
    pub(crate) fn fill_rows<const N: usize>(
        &self,
        task: impl Fn(usize, &mut [[f64; N]]) + Sync + Send,
    ) -> [Vec<f64>; N] {
        let bands = self.map_bands(|rows| {
            let mut cells = vec![[0.0; N]; row_start(rows.end) - row_start(rows.start)];
            rows.clone()
                .for_each(|i| task(i, &mut cells[row_start(i) - row_start(rows.start)..][..i]));
            cells
        });
        std::array::from_fn(|k| {
            let mut triangle = Vec::with_capacity(row_start(self.taxa.len()));
            bands.iter().for_each(|band| triangle.extend(band.iter().map(|cell| cell[k])));
            triangle
        })
    }

    /// Scales from `scale(part)`, and no offsets.
    pub(crate) fn unknowns(&self, scale: impl Fn(usize) -> f64) -> Vec<f64> {
        (0..self.unknown_count())
            .map(|at| if at < self.parts.len() { scale(at) } else { 0.0 })
            .collect()
    }
}

impl<'a> Part<'a> {
    fn new(source: &'a Source, given: usize, taxa: &Taxa) -> Result<Self, Error> {
        source.validate()?;
        let d = &source.distances;
        Ok(Self {
            source,
            given,
            columns: d
                .taxa()
                .iter()
                .filter_map(|name| taxa.index_of(name))
                .map(|i| i as u32)
                .collect(),
            offsets: 0..0,
            pairs: d.pair_count() - d.missing_count(),
            largest: d
                .lower_triangle()
                .iter()
                .fold(0.0, |largest, d| if d.abs() > largest { d.abs() } else { largest }),
            shared: Tally::default(),
            group: 0,
        })
    }
}

/// Cuts the rows into at most `count` bands with about as many distances each.
fn split(rows: &[Vec<(usize, usize)>], count: usize) -> Vec<Range<usize>> {
    let work = |row: &Vec<(usize, usize)>| row.iter().map(|&(_, cells)| cells).sum::<usize>();
    let share = rows.iter().map(work).sum::<usize>() / count + 1;
    let (mut bands, mut start, mut held) = (Vec::new(), 0, 0);
    for (i, row) in rows.iter().enumerate() {
        held += work(row);
        if held >= share {
            bands.push(start..i + 1);
            (start, held) = (i + 1, 0);
        }
    }
    bands.push(start..rows.len());
    bands
}
