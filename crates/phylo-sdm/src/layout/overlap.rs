//! Which distances the sources share, and which sources those put on one scale.
//!
//! Zero is zero at any scale. So a shared pair *tells* of the scales only of the sources in which
//! it is not zero, and only if there are two of those.

use std::ops::Range;

use phylo_core::triangle::row_start;

use super::{Layout, Part};

/// Up to this share of its source's largest, a distance counts as zero. Likelihood programs give
/// identical sequences branches of about 10⁻⁶.
const NEGLIGIBLE: f64 = 1e-4;

/// What one band of rows shows.
struct Overlap {
    links: Links,
    tallies: Vec<Tally>,
    shared_unknowns: Vec<bool>,
    shared_cells: Vec<bool>,
    couplings: u64,
}

/// One part's shared distances.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    pub(crate) pairs: usize,
    /// Those that tell of its scale.
    pub(super) telling: usize,
    /// The sum of their magnitudes, telling or not.
    pub(crate) sum: f64,
}

/// The parts that have one pair.
#[derive(Clone, Copy, Default)]
struct Holders {
    all: u32,
    nonzero: u32,
    last_nonzero: u32,
}

impl Part<'_> {
    fn is_nonzero(&self, distance: f64) -> bool {
        distance.abs() > NEGLIGIBLE * self.largest
    }
}

impl Layout<'_> {
    pub(super) fn survey(&mut self) {
        let mut links = Links::new(self.parts.len());
        for mut band in self.map_bands(|rows| self.overlap(rows)) {
            for (p, (part, tally)) in self.parts.iter_mut().zip(band.tallies).enumerate() {
                links.join(p, band.links.find(p));
                part.shared.pairs += tally.pairs;
                part.shared.telling += tally.telling;
                part.shared.sum += tally.sum;
            }
            self.shared.iter_mut().zip(band.shared_unknowns).for_each(|(all, band)| *all |= band);
            self.shared_cells.extend(band.shared_cells);
            self.couplings += band.couplings;
        }
        for (p, part) in self.parts.iter_mut().enumerate() {
            (part.group, self.shared[p]) = (links.find(p), part.shared.telling > 0);
        }
    }

    fn overlap(&self, rows: Range<usize>) -> Overlap {
        let mut links = Links::new(self.parts.len());
        let mut tallies = vec![Tally::default(); self.parts.len()];
        let mut shared_unknowns = vec![false; self.unknown_count()];
        let (mut shared_cells, mut couplings) = (Vec::new(), 0);
        let mut holders = Vec::new();
        for i in rows {
            self.count_holders(i, &mut holders);
            shared_cells.extend(holders.iter().map(|cell| cell.all > 1));
            for &(p, row) in &self.rows[i] {
                let (part, mut linked) = (&self.parts[p], p);
                let shared = &mut shared_unknowns[part.offsets.clone()];
                let mut tally = tallies[p];
                part.for_each(row, |local, j, d| {
                    let Holders { all, nonzero, last_nonzero } = holders[j];
                    if all > 1 {
                        (tally.pairs, tally.sum) = (tally.pairs + 1, tally.sum + d.abs());
                        shared[local] = true;
                        couplings += u64::from(all);
                    }
                    if nonzero > 1 && part.is_nonzero(d) {
                        tally.telling += 1;
                        if linked != last_nonzero as usize {
                            linked = last_nonzero as usize;
                            links.join(p, linked);
                        }
                    }
                });
                shared[row] |= tally.pairs > tallies[p].pairs;
                tallies[p] = tally;
            }
        }
        Overlap { links, tallies, shared_unknowns, shared_cells, couplings }
    }

    fn count_holders(&self, i: usize, holders: &mut Vec<Holders>) {
        holders.clear();
        holders.resize(i, Holders::default());
        for &(p, row) in &self.rows[i] {
            let part = &self.parts[p];
            part.for_each(row, |_, j, d| {
                let cell = &mut holders[j];
                cell.all += 1;
                if part.is_nonzero(d) {
                    (cell.nonzero, cell.last_nonzero) = (cell.nonzero + 1, p as u32);
                }
            });
        }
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

/// Disjoint sets, each named by its least member.
struct Links(Vec<usize>);

impl Links {
    fn new(len: usize) -> Self {
        Self((0..len).collect())
    }

    fn find(&mut self, mut member: usize) -> usize {
        while self.0[member] != member {
            self.0[member] = self.0[self.0[member]];
            member = self.0[member];
        }
        member
    }

    fn join(&mut self, a: usize, b: usize) {
        let (a, b) = (self.find(a), self.find(b));
        self.0[a.max(b)] = a.min(b);
    }
}
