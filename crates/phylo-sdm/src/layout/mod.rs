//! Where each source's distances fall in the supermatrix.
//!
//! Every pass goes through the supermatrix one row at a time, with the rows of all sources that
//! have that taxon at hand. The row stays in the cache, and bands of rows can go to different
//! threads. Sources that hold no matrix make a few rows at a time.

mod links;
mod overlap;
mod part;
mod sample;
mod table;

use std::{
    ops::Range,
    sync::{
        OnceLock,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

pub(crate) use part::Part;
use phylo_core::{Progress, Taxa, ensure_memory, triangle::row_start};
use rayon::prelude::*;
pub(crate) use table::{Cell, Row};

use self::{overlap::Overlap, sample::Sample, table::Table};
use crate::{error::Error, source::Source};

/// Fewer distances than this are one band, on the calling thread.
const PARALLEL_FROM: usize = 100_000;

/// Fixed, so that the order of sums does not depend on the number of threads.
const BANDS: usize = 16;

/// A block has up to this many rows, so that a source reads its data once for them all. It has
/// fewer where they would be more distances than the supermatrix has pairs, or than the second
/// figure.
const BLOCK_ROWS: usize = 16;
const SMALL_BLOCK: usize = 1 << 16;

pub(crate) struct Layout<'a> {
    pub(crate) given: &'a [Source],
    pub(crate) taxa: Taxa,
    /// In name order.
    pub(crate) parts: Vec<Part<'a>>,
    pub(crate) empty: Vec<String>,
    /// For each taxon, the parts that have it and its row in each.
    members: Vec<Vec<(usize, usize)>>,
    /// Whether each offset is touched by a shared pair, and each scale by a telling one.
    pub(crate) shared: Vec<bool>,
    /// Whether two or more parts have each pair, as a lower triangle.
    shared_cells: Vec<bool>,
    /// The sum over shared pairs of the square of the number of sources that have them.
    pub(crate) couplings: u64,
    bands: Vec<Range<usize>>,
    progress: &'a Progress,
    /// Why some rows could not be made. They are then holes until the pass is over.
    fault: OnceLock<Error>,
    rows_made: AtomicUsize,
}

/// α, and the offsets a of one taxon and of its partners.
#[derive(Clone, Copy)]
pub(crate) struct Deformation<'a> {
    pub(crate) scale: f64,
    own: f64,
    offsets: &'a [f64],
}

impl Deformation<'_> {
    /// `α d[i,j] + a[i] + a[j]`.
    #[inline(always)]
    pub(crate) fn of(&self, cell: Cell) -> f64 {
        self.scale * cell.d + self.own + self.offsets[cell.partner]
    }

    /// `a[i] + a[j]`.
    #[inline(always)]
    pub(crate) fn offset(&self, cell: Cell) -> f64 {
        self.own + self.offsets[cell.partner]
    }
}

/// Which pairs a pass goes over.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pairs {
    /// The sample, if there is one.
    Fitted,
    All,
}

impl<'a> Layout<'a> {
    /// With `may_sample`, sources that make their distances on demand are fitted on a sample.
    pub(crate) fn new(
        given: &'a [Source],
        may_sample: bool,
        progress: &'a Progress,
    ) -> Result<Self, Error> {
        if given.is_empty() {
            return Err(Error::NoSources);
        }
        let taxa = Taxa::union(given.iter().map(Source::taxa));
        ensure_memory(13 * (taxa.len() as u128).pow(2))?;
        let is_large = given.iter().map(|source| row_start(source.taxa().len())).sum::<usize>()
            >= PARALLEL_FROM;
        let parts = given.iter().enumerate().map(|(index, source)| Part::new(source, index, &taxa));
        let mut parts = parts.collect::<Result<Vec<_>, _>>()?;
        parts.sort_by_key(|part| &part.source.name);
        let is_sampled = may_sample && given.iter().any(|source| source.maker().is_some());
        let mut sample = is_sampled.then(|| Sample::new(&parts, taxa.len())).flatten();
        measure(
            &mut parts,
            sample.as_ref().map(|sample| sample.partners(taxa.len())),
            is_large,
            progress,
        )?;
        if let Some(sample) = sample
            .as_mut()
            .filter(|_| parts.iter().any(|part| part.is_all_zero() && part.columns.len() > 1))
        {
            for part in parts.iter().filter(|part| part.is_all_zero()) {
                sample.rescue(part);
            }
            measure(&mut parts, Some(sample.partners(taxa.len())), is_large, progress)?;
        }
        let empty = parts
            .extract_if(.., |part| part.pairs == 0)
            .map(|part| part.source.name.clone())
            .collect();
        let (mut members, mut unknowns) = (vec![Vec::new(); taxa.len()], parts.len());
        for (p, part) in parts.iter_mut().enumerate() {
            part.offsets = unknowns..unknowns + part.columns.len();
            unknowns = part.offsets.end;
            for (own, &i) in part.columns.iter().enumerate() {
                members[i as usize].push((p, own));
            }
        }
        let bands = split(&members, if is_large { BANDS } else { 1 });
        let mut layout = Self {
            given,
            taxa,
            parts,
            empty,
            members,
            shared: vec![false; unknowns],
            shared_cells: Vec::new(),
            couplings: 0,
            bands,
            progress,
            fault: OnceLock::new(),
            rows_made: AtomicUsize::new(0),
        };
        layout.survey();
        layout.check().map(|()| layout)
    }

    /// Fails if a pass since the start could not make its rows, or was cancelled.
    pub(crate) fn check(&self) -> Result<(), Error> {
        self.fault.get().cloned().map_or(Ok(()), Err)
    }

    pub(crate) fn unknown_count(&self) -> usize {
        self.shared.len()
    }

    pub(crate) fn is_sampled(&self) -> bool {
        self.parts.iter().any(|part| part.sample.is_some())
    }

    /// Calls `visit` with each taxon of `band`, and its row in each part that has it.
    pub(crate) fn for_each_row(
        &self,
        band: Range<usize>,
        pairs: Pairs,
        mut visit: impl FnMut(usize, &[Row<'_>]),
    ) {
        let is_made = |part: &Part<'_>| {
            part.source.maker().is_some() && (pairs == Pairs::All || part.sample.is_none())
        };
        let makes_rows = self.parts.iter().any(is_made);
        let mut blocks: Vec<Table> = self.parts.iter().map(|_| Table::default()).collect();
        let (mut start, mut made) = (band.start, Vec::new());
        while start < band.end {
            let end = if makes_rows { self.block_end(start).min(band.end) } else { band.end };
            for (part, block) in
                self.parts.iter().zip(&mut blocks).filter(|(part, _)| is_made(part))
            {
                let [first, last] = [start, end]
                    .map(|i| part.columns.partition_point(|&column| (column as usize) < i));
                if first == last || self.fault.get().is_some() {
                    block.blank(first..last);
                } else if let Err(error) = block.fill(part.source, first..last, &mut made) {
                    _ = self.fault.set(error);
                }
            }
            if makes_rows {
                let (cells, all) =
                    (row_start(end) - row_start(start), row_start(self.taxa.len()).max(1));
                _ = self
                    .progress
                    .report("distances", self.rows_made.fetch_add(cells, Relaxed) % all, all)
                    .map_err(|stop| self.fault.set(stop.into()));
            }
            let mut rows = Vec::new();
            for i in start..end {
                rows.clear();
                rows.extend(
                    self.members[i].iter().map(|&(p, own)| {
                        self.parts[p].row(p, own, pairs == Pairs::All, &blocks[p])
                    }),
                );
                visit(i, &rows);
            }
            start = end;
        }
    }

    fn block_end(&self, start: usize) -> usize {
        let most = row_start(self.taxa.len()).max(SMALL_BLOCK);
        start + (most / distances_in(&self.members[start]).max(1)).clamp(1, BLOCK_ROWS)
    }

    /// Runs `task` on each of `items`, one for each band, and gives the results in order.
    fn map_bands<I: Send, R: Send>(items: Vec<I>, task: impl Fn(I) -> R + Sync + Send) -> Vec<R> {
        if items.len() == 1 {
            items.into_iter().map(task).collect()
        } else {
            items.into_par_iter().with_max_len(1).map(task).collect()
        }
    }

    /// Sums what `task(taxon, its rows, scratch, sums)` adds to `len` values, over the fitted
    /// pairs. The scratch space lasts for a band.
    pub(crate) fn sum_rows<S: Default>(
        &self,
        len: usize,
        task: impl Fn(usize, &[Row<'_>], &mut S, &mut [f64]) + Sync + Send,
    ) -> Vec<f64> {
        let mut total = vec![0.0; len];
        // A few bands at a time, since each has sums of its own.
        for bands in self.bands.chunks(if self.bands.len() == 1 {
            1
        } else {
            2 * rayon::current_num_threads()
        }) {
            let sum_band = |band| {
                let (mut scratch, mut sums) = (S::default(), vec![0.0; len]);
                self.for_each_row(band, Pairs::Fitted, |i, rows| {
                    task(i, rows, &mut scratch, &mut sums)
                });
                sums
            };
            for sums in Self::map_bands(bands.into(), sum_band) {
                for (total, value) in total.iter_mut().zip(sums) {
                    *total += value;
                }
            }
        }
        total
    }

    /// Lower triangles whose rows `task(taxon, its rows, scratch, cells)` fills. The cells start as
    /// zeros.
    pub(crate) fn fill_rows<const N: usize, S: Default>(
        &self,
        pairs: Pairs,
        task: impl Fn(usize, &[Row<'_>], &mut S, &mut [[f64; N]]) + Sync + Send,
    ) -> [Vec<f64>; N] {
        let mut triangles = [(); N].map(|()| vec![0.0; row_start(self.taxa.len())]);
        let mut rest = triangles.each_mut().map(Vec::as_mut_slice);
        let cut = |band: &Range<usize>| {
            let len = row_start(band.end) - row_start(band.start);
            (
                band.clone(),
                rest.each_mut().map(|rest| rest.split_off_mut(..len).unwrap_or_default()),
            )
        };
        Self::map_bands(
            self.bands.iter().map(cut).collect(),
            |(band, mut own): (Range<usize>, [&mut [f64]; N])| {
                let (first, mut scratch, mut cells) =
                    (row_start(band.start), S::default(), Vec::new());
                self.for_each_row(band, pairs, |i, rows| {
                    cells.clear();
                    cells.resize(i, [0.0; N]);
                    task(i, rows, &mut scratch, &mut cells);
                    for (k, triangle) in own.iter_mut().enumerate() {
                        for (value, cell) in triangle[row_start(i) - first..].iter_mut().zip(&cells)
                        {
                            *value = cell[k];
                        }
                    }
                });
            },
        );
        triangles
    }

    /// The scale and offsets of a row's part among `unknowns`.
    #[inline(always)]
    pub(crate) fn deformation<'u>(&self, unknowns: &'u [f64], row: &Row<'_>) -> Deformation<'u> {
        let offsets = &unknowns[self.parts[row.part].offsets.clone()][..=row.own];
        Deformation { scale: unknowns[row.part], own: offsets[row.own], offsets }
    }

    /// Scales from `scale(part)`, and no offsets.
    pub(crate) fn unknowns(&self, scale: impl Fn(usize) -> f64) -> Vec<f64> {
        (0..self.unknown_count())
            .map(|at| if at < self.parts.len() { scale(at) } else { 0.0 })
            .collect()
    }

    /// Finds which distances the parts share, and which parts those put on one scale.
    fn survey(&mut self) {
        let bands = Self::map_bands(self.bands.clone(), |band| {
            let mut overlap = Overlap::new(self.parts.len(), self.unknown_count());
            self.for_each_row(band, Pairs::Fitted, |i, rows| overlap.add_row(&self.parts, i, rows));
            overlap
        });
        let Some(mut all) = bands.into_iter().reduce(Overlap::then) else { return };
        for (p, part) in self.parts.iter_mut().enumerate() {
            (part.shared, part.group) = (all.tallies[p], all.links.find(p));
            all.shared_unknowns[p] = part.shared.telling > 0;
        }
        (self.shared, self.shared_cells, self.couplings) =
            (all.shared_unknowns, all.shared_cells, all.couplings);
    }

    /// Whether two or more parts have each pair of row `i`.
    pub(crate) fn shared_row(&self, i: usize) -> &[bool] {
        &self.shared_cells[row_start(i)..][..i]
    }

    /// The names in each group of linked parts, largest first, if there are several groups. A part
    /// that is all zeros has no scale, and is in none.
    pub(crate) fn separate_groups(&self) -> Option<Vec<Vec<String>>> {
        let mut groups = vec![Vec::new(); self.parts.len()];
        for part in self.parts.iter().filter(|part| !part.is_all_zero()) {
            groups[part.group].push(part.source.name.clone());
        }
        groups.retain(|group| !group.is_empty());
        groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
        (groups.len() > 1).then_some(groups)
    }
}

/// Takes each part's distances to the `partners` of a sample, if there is one, and measures them.
fn measure(
    parts: &mut [Part<'_>],
    partners: Option<Vec<Vec<u32>>>,
    in_parallel: bool,
    progress: &Progress,
) -> Result<(), Error> {
    let (done, total) = (AtomicUsize::new(0), parts.len());
    let one = |part: &mut Part<'_>| {
        let done = done.fetch_add(1, Relaxed);
        if let Some(partners) = &partners {
            progress.report("sampling", done, total)?;
            let mut local = vec![None; partners.len()];
            for (own, &i) in part.columns.iter().enumerate() {
                local[i as usize] = Some(own);
            }
            let of_taxon = |(own, &i): (usize, &u32)| {
                partners[i as usize]
                    .iter()
                    .filter_map(|&j| local[j as usize])
                    .map(move |partner| (own, partner))
            };
            let pairs: Vec<_> = part.columns.iter().enumerate().flat_map(of_taxon).collect();
            if done == 0 {
                // The first part stands for all: a partner, a distance and a count for each pair.
                ensure_memory(20 * pairs.len() as u128 * total as u128)?;
            }
            part.partners = 2.0 * pairs.len() as f64 / part.columns.len().max(1) as f64;
            part.sample = Some(Table::sample(part.source, &pairs)?);
        }
        part.measure(progress, done, total)
    };
    let measured: Vec<_> = if in_parallel {
        parts.par_iter_mut().map(one).collect()
    } else {
        parts.iter_mut().map(one).collect()
    };
    measured.into_iter().collect()
}

/// A taxon's row in a source has a distance for each of the source's earlier taxa.
fn distances_in(members: &[(usize, usize)]) -> usize {
    members.iter().map(|&(_, own)| own).sum()
}

/// Cuts the rows into at most `count` bands with about as many distances each.
fn split(members: &[Vec<(usize, usize)>], count: usize) -> Vec<Range<usize>> {
    let share = members.iter().map(|row| distances_in(row)).sum::<usize>() / count + 1;
    let (mut bands, mut start, mut held) = (Vec::new(), 0, 0);
    for (i, row) in members.iter().enumerate() {
        held += distances_in(row);
        if held >= share {
            bands.push(start..i + 1);
            (start, held) = (i + 1, 0);
        }
    }
    bands.push(start..members.len());
    bands
}
