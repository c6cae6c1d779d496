//! Which distances the sources share, and which sources those put on one scale.
//!
//! Zero is zero at any scale. So a shared pair *tells* of the scales only of the sources in which
//! it is not zero, and only if there are two of those.

use super::{
    links::Links,
    part::{Part, Tally},
    table::{Cell, Row},
};

/// What some consecutive rows show.
pub(super) struct Overlap {
    pub(super) links: Links,
    pub(super) tallies: Vec<Tally>,
    pub(super) shared_unknowns: Vec<bool>,
    pub(super) shared_cells: Vec<bool>,
    pub(super) couplings: u64,
    holders: Vec<Holders>,
}

/// The parts that have one pair.
#[derive(Clone, Copy, Default)]
struct Holders {
    all: u32,
    nonzero: u32,
    last_nonzero: u32,
}

impl Overlap {
    pub(super) fn new(parts: usize, unknowns: usize) -> Self {
        Self {
            links: Links::new(parts),
            tallies: vec![Tally::default(); parts],
            shared_unknowns: vec![false; unknowns],
            shared_cells: Vec::new(),
            couplings: 0,
            holders: Vec::new(),
        }
    }

    /// With the rows that follow.
    pub(super) fn then(mut self, mut next: Self) -> Self {
        for (p, (own, more)) in self.tallies.iter_mut().zip(next.tallies).enumerate() {
            self.links.join(p, next.links.find(p));
            *own = Tally {
                pairs: own.pairs + more.pairs,
                telling: own.telling + more.telling,
                sum: own.sum + more.sum,
            };
        }
        for (own, more) in self.shared_unknowns.iter_mut().zip(next.shared_unknowns) {
            *own |= more;
        }
        self.shared_cells.extend(next.shared_cells);
        self.couplings += next.couplings;
        self
    }

    pub(super) fn add_row(&mut self, parts: &[Part<'_>], i: usize, rows: &[Row<'_>]) {
        self.count_holders(parts, i, rows);
        self.shared_cells.extend(self.holders.iter().map(|cell| cell.all > 1));
        for row in rows {
            let (part, mut linked, mut tally) =
                (&parts[row.part], row.part, self.tallies[row.part]);
            let shared = &mut self.shared_unknowns[part.offsets.clone()];
            row.for_each(|Cell { partner, j, d, .. }| {
                let Holders { all, nonzero, last_nonzero } = self.holders[j];
                if all > 1 {
                    (tally.pairs, tally.sum) = (tally.pairs + 1, tally.sum + d.abs());
                    shared[partner] = true;
                    self.couplings += u64::from(all);
                }
                if nonzero > 1 && part.is_nonzero(d) {
                    tally.telling += 1;
                    if linked != last_nonzero as usize {
                        linked = last_nonzero as usize;
                        self.links.join(row.part, linked);
                    }
                }
            });
            shared[row.own] |= tally.pairs > self.tallies[row.part].pairs;
            self.tallies[row.part] = tally;
        }
    }

    fn count_holders(&mut self, parts: &[Part<'_>], i: usize, rows: &[Row<'_>]) {
        self.holders.clear();
        self.holders.resize(i, Holders::default());
        for row in rows {
            row.for_each(|Cell { j, d, .. }| {
                let cell = &mut self.holders[j];
                cell.all += 1;
                if parts[row.part].is_nonzero(d) {
                    (cell.nonzero, cell.last_nonzero) = (cell.nonzero + 1, row.part as u32);
                }
            });
        }
    }
}
