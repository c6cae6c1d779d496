//! Rows of one source's distances, wherever they come from.

use std::ops::Range;

use phylo_core::triangle::row_start;

use crate::{
    error::Error,
    on_demand::Measurement,
    source::{LARGEST, Source},
};

/// One source's distances from one of its taxa to those before it. A list that the source does not
/// have is empty.
#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    pub(crate) part: usize,
    /// The taxon's index in the source.
    pub(crate) own: usize,
    /// The supermatrix's index of each of the source's taxa.
    pub(crate) columns: &'a [u32],
    /// The source's index of each partner, if they are only a sample.
    pub(crate) partners: Option<&'a [u32]>,
    pub(crate) distances: &'a [f64],
    pub(crate) variances: &'a [f64],
    pub(crate) sites: &'a [f64],
    pub(crate) weights: &'a [f64],
}

/// One known distance of a [`Row`].
#[derive(Clone, Copy)]
pub(crate) struct Cell {
    /// Its place in the row's lists.
    pub(crate) at: usize,
    /// The partner's index in the source, and in the supermatrix.
    pub(crate) partner: usize,
    pub(crate) j: usize,
    pub(crate) d: f64,
}

impl<'a> Row<'a> {
    /// From the matrices that a source holds.
    pub(super) fn held(source: &'a Source, part: usize, own: usize, columns: &'a [u32]) -> Self {
        let [variances, sites, weights] = [&source.variances, &source.sites, &source.weights]
            .map(|table| table.as_ref().map_or(&[][..], |table| table.lower_row(own)));
        Self {
            part,
            own,
            columns,
            partners: None,
            distances: source.distances().lower_row(own),
            variances,
            sites,
            weights,
        }
    }

    /// Adds the entry of `by_column` for each of the row's pairs, known or not, to `out`.
    #[inline(always)]
    pub(crate) fn gather(&self, by_column: &[f64], out: &mut Vec<f64>) {
        match self.partners {
            Some(partners) => out.extend(
                partners.iter().map(|&partner| by_column[self.columns[partner as usize] as usize]),
            ),
            None => out.extend(
                self.columns[..self.distances.len()].iter().map(|&j| by_column[j as usize]),
            ),
        }
    }

    #[inline(always)]
    pub(crate) fn for_each(&self, mut visit: impl FnMut(Cell)) {
        let Some(partners) = self.partners else {
            for (at, (&d, &j)) in self.distances.iter().zip(self.columns).enumerate() {
                if !d.is_nan() {
                    visit(Cell { at, partner: at, j: j as usize, d });
                }
            }
            return;
        };
        for (at, (&d, &partner)) in self.distances.iter().zip(partners).enumerate() {
            if !d.is_nan() {
                visit(Cell {
                    at,
                    partner: partner as usize,
                    j: self.columns[partner as usize] as usize,
                    d,
                });
            }
        }
    }
}

/// Rows that were made: a block of whole ones, or a sample of each.
#[derive(Default)]
pub(crate) struct Table {
    first: usize,
    /// Where each row ends.
    ends: Vec<usize>,
    partners: Option<Vec<u32>>,
    distances: Vec<f64>,
    variances: Vec<f64>,
    sites: Vec<f64>,
}

impl Table {
    /// Makes it hold whole `rows` of a source that makes them on demand. If that fails, they are
    /// holes.
    pub(super) fn fill(
        &mut self,
        source: &Source,
        rows: Range<usize>,
        made: &mut Vec<Measurement>,
    ) -> Result<(), Error> {
        self.blank(rows.clone());
        made.clear();
        source.maker().inspect(|maker| maker.rows(rows.clone(), made));
        if made.len() != row_start(rows.end) - row_start(rows.start) {
            return Err(source.invalid("it gave the wrong number of distances for a block of rows"));
        }
        check(source, made, rows.clone().flat_map(|i| (0..i).map(move |j| (i, j))))?;
        for (end, i) in self.ends.iter_mut().zip(rows) {
            *end = row_start(i + 1) - row_start(self.first);
        }
        self.extend(source, made, source.has_variances());
        Ok(())
    }

    /// Makes `rows` have no distance.
    pub(super) fn blank(&mut self, rows: Range<usize>) {
        self.first = rows.start;
        self.ends.clear();
        self.ends.resize(rows.len(), 0);
        for column in [&mut self.distances, &mut self.variances, &mut self.sites] {
            column.clear();
        }
    }

    /// The `pairs` of a source, which are in the order of the lower triangle.
    pub(super) fn sample(source: &Source, pairs: &[(usize, usize)]) -> Result<Self, Error> {
        let made: Vec<Measurement> = pairs.iter().map(|&(i, j)| source.pair(i, j)).collect();
        check(source, &made, pairs.iter().copied())?;
        let ends =
            (0..source.taxa().len()).map(|row| pairs.partition_point(|&(i, _)| i <= row)).collect();
        let mut table = Self {
            ends,
            partners: Some(pairs.iter().map(|&(_, j)| j as u32).collect()),
            ..Self::default()
        };
        // With sites, the weighted merge reads the variances only to learn how they grow.
        table.extend(source, &made, source.has_variances() && !source.has_sites());
        Ok(table)
    }

    fn extend(&mut self, source: &Source, made: &[Measurement], with_variances: bool) {
        self.distances.extend(made.iter().map(|pair| pair.distance));
        if with_variances {
            self.variances.extend(made.iter().map(|pair| pair.variance));
        }
        if source.has_sites() {
            self.sites.extend(made.iter().map(|pair| pair.sites));
        }
    }

    pub(super) fn row<'a>(&'a self, part: usize, own: usize, columns: &'a [u32]) -> Row<'a> {
        let at = own - self.first;
        let span = at.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[at];
        let [distances, variances, sites] = [&self.distances, &self.variances, &self.sites]
            .map(|list| list.get(span.clone()).unwrap_or_default());
        Row {
            part,
            own,
            columns,
            partners: self.partners.as_ref().map(|partners| &partners[span]),
            distances,
            variances,
            sites,
            weights: &[],
        }
    }
}

fn check(
    source: &Source,
    made: &[Measurement],
    pairs: impl Iterator<Item = (usize, usize)>,
) -> Result<(), Error> {
    let (no_variances, no_sites) = (!source.has_variances(), !source.has_sites());
    let is_usable = |pair: &Measurement| {
        let within = |value: f64, least: f64| (value >= least) & (value <= LARGEST);
        pair.distance.is_nan()
            | within(pair.distance, -LARGEST)
                & (no_variances | within(pair.variance, 0.0))
                & (no_sites | within(pair.sites, f64::MIN_POSITIVE))
    };
    if made.iter().fold(true, |all, pair| all & is_usable(pair)) {
        return Ok(());
    }
    let mut faults = pairs.zip(made).filter(|(_, pair)| !is_usable(pair));
    faults.next().map_or(Ok(()), |((i, j), _)| {
        Err(source.out_of_range("distance, variance or number of sites", i, j))
    })
}
