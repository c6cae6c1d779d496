//! The pairs of highest Q\*, found without visiting every pair at every join.
//!
//! With `c = |S*| − 2 > 0`, `Q* = R*/c − d` is at least some `floor` exactly when the pair's
//! *surplus* `R* − (floor + d) c` is not negative. Unlike Q\*, the surplus of (i, j) is a plain
//! sum, `2 d + Σ (d[i,k] + d[j,k] − floor − d)` over the other subtrees k that both know. So what a
//! join can add to it is bounded for all pairs at once.
//!
//! A full scan sets the floor a little under the best pairs, and lists those whose surplus is at
//! least `−reserve`. Only they are then updated. Each join adds its bound to `spent`, so an
//! unlisted pair's surplus is always under `spent − reserve`. While that is not positive, and
//! enough listed pairs are above the floor, no unlisted pair can be a candidate. So the choice is
//! the plain algorithm's, but for ties within rounding. The tuning only sets how often the full
//! scan runs.

use std::{cmp::Reverse, collections::BinaryHeap, ops::Range};

use phylo_core::Float;

use super::{Table, sums::CommonSums};
use crate::{
    join::Join,
    kernels::{Executor, largest, least, or_zero},
};

/// The most joins between full scans, which bounds the rows that [`CommonSums`] defers.
const LONGEST_HORIZON: usize = 64;
/// Rows and columns of one tile of a scan, which also reads the sums transposed.
const TILE: usize = 32;
/// How far the floor is lowered to cover rounding, relative to the largest distance. R\* is summed
/// in `f64` whatever the store, so Q\* is far more exact than this. The factor 1/π keeps round
/// numbers off the grid's lines.
const MARGIN: f64 = std::f64::consts::FRAC_1_PI * 1e-8;

/// Steps of the grid on which criteria are compared, within one margin. So the grid is
/// coarser than rounding, and too fine to carry a pair across the margin.
const GRID_STEPS: f64 = 100.0;
/// The horizon is how many joins a scan should last, and starts here. The first scan has no
/// spending to go by, and so no reserve.
const FIRST_HORIZON: usize = 4;
/// Updating a listed pair costs about this many times as much as scanning one.
const UPDATE_COST: usize = 3;
/// A join takes about this many pairs from above the floor, as it uses up their subtrees.
const USED_BY_A_JOIN: usize = 4;

/// A listed pair.
#[derive(Clone, Copy)]
struct Entry {
    pair: [u16; 2],
    /// |S\*| − 2: the other subtrees that both know.
    others: i32,
    r_star: f64,
    distance: f64,
}

impl Entry {
    #[inline(always)]
    fn q_star(&self) -> Option<f64> {
        (self.others > 0).then(|| self.r_star / f64::from(self.others) - self.distance)
    }

    #[inline(always)]
    fn surplus(&self, floor: f64) -> f64 {
        self.r_star - (floor + self.distance) * f64::from(self.others)
    }

    fn by_name(&self, ranks: &[usize]) -> ByName {
        let [i, j] = self.pair.map(usize::from);
        let pair = if ranks[i] < ranks[j] { [i, j] } else { [j, i] };
        ByName { ranks: pair.map(|at| ranks[at]), positions: pair }
    }
}

/// A pair in name order, which compares by its names.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct ByName {
    ranks: [usize; 2],
    positions: [usize; 2],
}

/// With Q\* on the grid. The best pair is the least, so a heap has the worst on top.
type Ranked = (Reverse<i64>, ByName);

pub(super) struct Shortlist {
    entries: Vec<Entry>,
    /// How many candidates are asked for: s in the paper.
    wanted: usize,
    /// A Q\* that candidates must exceed. `None` when every known pair is listed.
    floor: Option<f64>,
    /// How far below zero a pair's surplus could be at the scan, and the pair still be listed.
    reserve: f64,
    /// The joins that the reserve is meant to last, the joins since the scan, and what they spent.
    horizon: usize,
    age: usize,
    spent: f64,
    /// Bounds on every distance so far.
    range: [f64; 2],
    /// Covers the rounding in the criteria.
    margin: f64,
    leaders: BinaryHeap<Ranked>,
    candidates: Vec<[usize; 2]>,
    /// For the join at hand, each subtree's distances to the two sides and to the new subtree.
    sides: Vec<[f64; 3]>,
}

impl Shortlist {
    pub(super) fn new<T: Float>(table: &Table<T>, scale: f64, wanted: usize) -> Self {
        let rows = (0..table.distances.len()).map(|i| &table.distances.row(i)[..i]);
        let lowest = rows.map(|row| -largest(row, |d| -d.widen())).fold(0.0, f64::min);
        Self {
            entries: Vec::new(),
            wanted,
            // No pair is above this, which forces the first scan.
            floor: Some(f64::INFINITY),
            reserve: 0.0,
            horizon: FIRST_HORIZON,
            age: 0,
            spent: 0.0,
            range: [lowest, scale],
            // The grid must be finite even if all distances are zero.
            margin: (scale * MARGIN).max(1e-300),
            leaders: BinaryHeap::new(),
            candidates: Vec::new(),
            sides: Vec::new(),
        }
    }

    /// The pairs of highest Q\*, best first, each in name order.
    pub(super) fn candidates<T: Float>(
        &mut self,
        table: &Table<T>,
        sums: &mut CommonSums,
        ranks: &[usize],
    ) -> &[[usize; 2]] {
        let exhausted = self.spent > self.reserve || self.age >= LONGEST_HORIZON;
        if exhausted || !self.find_leaders(ranks) {
            sums.catch_up(table.executor);
            self.rescan(table, sums);
            self.find_leaders(ranks);
        }
        if self.leaders.is_empty() && self.floor.is_some() {
            // Only rounding beyond the margin can leave the floor above every pair.
            self.floor = None;
            self.entries = scan(table, sums, &self.within_reserve());
            self.find_leaders(ranks);
        }
        let mut leaders = std::mem::take(&mut self.leaders).into_sorted_vec();
        self.candidates.clear();
        self.candidates.extend(leaders.drain(..).map(|(_, pair)| pair.positions));
        self.leaders = leaders.into();
        &self.candidates
    }

    /// The known pair at the least distance. With no candidates, every known pair is listed.
    pub(super) fn closest(&self, ranks: &[usize]) -> [usize; 2] {
        let closest = self
            .entries
            .iter()
            .map(|entry| (self.on_grid(entry.distance), entry.by_name(ranks)))
            .min();
        closest.expect("joins keep the taxa connected").1.positions
    }

    /// A value on a grid finer than the margin, so that rounding does not separate pairs that tie
    /// on paper, like the sides of a lone triangle.
    #[inline(always)]
    fn on_grid(&self, value: f64) -> i64 {
        (value * (GRID_STEPS / self.margin)) as i64
    }

    /// Collects the best listed pairs, and says whether they are the best of all.
    fn find_leaders(&mut self, ranks: &[usize]) -> bool {
        self.leaders.clear();
        let mut cutoff = self.floor.map_or(i64::MIN, |floor| self.on_grid(floor).saturating_add(1));
        for entry in &self.entries {
            let Some(criterion) = entry.q_star().map(|q| self.on_grid(q)).filter(|&q| q >= cutoff)
            else {
                continue;
            };
            let ranked = (Reverse(criterion), entry.by_name(ranks));
            if self.leaders.len() < self.wanted {
                self.leaders.push(ranked);
            } else if let Some(mut worst) = self.leaders.peek_mut() {
                cutoff = worst.0.0;
                if ranked < *worst {
                    *worst = ranked;
                }
            }
        }
        self.floor.is_none() || self.leaders.len() == self.wanted
    }

    /// Sets a new floor and reserve, and lists every pair that is within them.
    fn rescan<T: Float>(&mut self, table: &Table<T>, sums: &CommonSums) {
        // A longer horizon means fewer scans and a longer list. Their costs are kept about equal.
        let upkeep = UPDATE_COST * self.entries.len() * self.age;
        let pairs = table.distances.len().pow(2) / 2;
        self.horizon = match upkeep {
            _ if upkeep > pairs => (self.horizon * 2 / 3).max(1),
            _ if 2 * upkeep < pairs => (self.horizon * 3).div_ceil(2).min(LONGEST_HORIZON),
            _ => self.horizon,
        };
        // The floor goes this many pairs down, to leave enough above it until the horizon. Any s
        // real pairs give a valid floor, so the old list serves unless it has grown too short.
        let depth = self.wanted.saturating_mul(2).saturating_add(USED_BY_A_JOIN * self.horizon);
        if self.entries.iter().filter(|entry| entry.others > 0).count()
            < self.wanted.saturating_add(self.horizon)
        {
            // The best pair of each row of a tile is a sample of good ones.
            let score = |entry: &Entry| entry.q_star().unwrap_or(f64::NAN);
            self.entries = scan(table, sums, &Sieve { score, bar: None });
        }
        let mut criteria: Vec<f64> = self.entries.iter().filter_map(Entry::q_star).collect();
        self.floor = (criteria.len() >= self.wanted).then(|| {
            let rank = depth.min(criteria.len()) - 1;
            *criteria.select_nth_unstable_by(rank, |a, b| b.total_cmp(a)).1 - self.margin
        });
        // The next joins are expected to spend as the last ones did.
        self.reserve = self.spent / self.age.max(1) as f64 * self.horizon as f64;
        (self.age, self.spent) = (0, 0.0);
        drop((criteria, std::mem::take(&mut self.entries)));
        self.entries = scan(table, sums, &self.within_reserve());
    }

    /// For the pairs that could reach the floor with what is left of the reserve.
    fn within_reserve(&self) -> Sieve<impl Fn(&Entry) -> f64 + Sync + use<>> {
        let (floor, needed) =
            self.floor.map_or((0.0, f64::NEG_INFINITY), |floor| (floor, self.spent - self.reserve));
        Sieve { score: move |entry: &Entry| entry.surplus(floor), bar: Some(needed) }
    }

    pub(super) fn update(&mut self, join: &Join<'_>, executor: Executor) {
        let &Join { keep, drop, old: [x, y], new } = join;
        self.sides.clear();
        self.sides.extend(x.iter().zip(y).zip(new).map(|((&x, &y), &new)| [x, y, new]));
        let [keep, drop, last] = [keep, drop, new.len() - 1].map(|at| at as u16);
        self.entries.retain(|entry| !entry.pair.iter().any(|&at| at == keep || at == drop));
        executor.vectorize(
            #[inline(always)]
            || {
                for entry in &mut self.entries {
                    let [a, b] = entry.pair.map(|at| self.sides[usize::from(at)]);
                    // The pair's term for each of the three subtrees; NaN where either lacks it.
                    let [x, y, new] = [a[0] + b[0], a[1] + b[1], a[2] + b[2]];
                    // The paper's updates of R* and |S*|, for listed pairs only: x and y leave, and
                    // u enters.
                    entry.r_star += or_zero(new) - or_zero(x) - or_zero(y);
                    entry.others +=
                        i32::from(!new.is_nan()) - i32::from(!x.is_nan()) - i32::from(!y.is_nan());
                    // The last subtree moves to `drop`.
                    entry.pair = entry.pair.map(|at| if at == last { drop } else { at });
                }
                self.spent += self.floor.map_or(0.0, |floor| self.largest_gain(join, floor));
                self.range = [
                    self.range[0].min(-largest(new, |d| -d)),
                    self.range[1].max(largest(new, |d| d)),
                ];
            },
        );
        self.age += 1;
    }

    /// The most that the join of x and y into u can add to the surplus of any pair (i, j).
    ///
    /// A subtree k that both know has the term `d[k,i] + d[k,j] − floor − d[i,j]`. The join adds
    /// u's term and takes away those of x and y. Writing xᵢ for `d[x,i]` and gᵢ for `xᵢ + yᵢ − uᵢ`,
    /// and by which sides both knew:
    ///
    /// | Both knew | The change | At most |
    /// |---|---|---|
    /// | x and y | `floor + d[i,j] − gᵢ − gⱼ` | `floor + max d − 2 min g` |
    /// | x only (y alike) | `(uᵢ − xᵢ) + (uⱼ − xⱼ)` | `−2 min(x − u)` |
    /// | Neither, but each knew one | `uᵢ + uⱼ − floor − d[i,j]` | `2 max u − floor − min d` |
    ///
    /// In the last row, `max u` is over the subtrees that knew just one side. In any other case i
    /// or j lacks u too, and nothing changes.
    #[inline(always)]
    fn largest_gain(&self, &Join { old: [x, y], new, .. }: &Join<'_>, floor: f64) -> f64 {
        let both = floor + self.range[1] - 2.0 * least(x, y, new, |x, y, new| x + y - new);
        let first = -2.0 * least(x, y, new, |x, _, new| x - new);
        let second = -2.0 * least(x, y, new, |_, y, new| y - new);
        // The largest distance to u from a subtree that knew exactly one side.
        let one_sided =
            -least(x, y, new, |x, y, new| if (x + y).is_nan() { -new } else { f64::NAN });
        let neither = 2.0 * one_sided - floor - self.range[0];
        [both, first, second, neither].into_iter().fold(0.0, f64::max)
    }

    /// Lists those pairs of the new subtree at `at` that could become candidates.
    pub(super) fn enter<T: Float>(&mut self, table: &Table<T>, sums: &CommonSums, at: usize) {
        let (sieve, n) = (self.within_reserve(), table.distances.len());
        table.executor.vectorize(
            #[inline(always)]
            || {
                for others in [0..at, at + 1..n] {
                    for start in others.clone().step_by(TILE) {
                        let columns = start..others.end.min(start + TILE);
                        sieve.sift((table, sums), at, columns, &mut self.entries);
                    }
                }
            },
        );
    }
}

/// Which pairs to list. One with no distance has a score of NaN, and is never listed.
struct Sieve<F> {
    score: F,
    /// The least score. With none, only the best of each few columns passes.
    bar: Option<f64>,
}

impl<F: Fn(&Entry) -> f64> Sieve<F> {
    /// Adds the pairs that pass, of `i` with at most [`TILE`] `columns`. All are scored first,
    /// without a branch, since in most rows of a tile none passes.
    #[inline(always)]
    fn sift<T: Float>(
        &self,
        (table, sums): (&Table<T>, &CommonSums),
        i: usize,
        columns: Range<usize>,
        found: &mut Vec<Entry>,
    ) {
        let (start, len) = (columns.start, columns.len());
        let (mut r_star, mut others, mut distances) = ([0.0; TILE], [0; TILE], [f64::NAN; TILE]);
        sums.pairs(i, start, &mut r_star[..len], &mut others[..len]);
        for (wide, d) in distances.iter_mut().zip(&table.distances.row(i)[columns]) {
            *wide = d.widen();
        }
        let entry = |at: usize| Entry {
            pair: [i as u16, (start + at) as u16],
            others: others[at],
            r_star: r_star[at],
            distance: distances[at],
        };
        let mut scores = [0.0; TILE];
        for (at, score) in scores.iter_mut().enumerate() {
            *score = (self.score)(&entry(at));
        }
        match self.bar {
            None => {
                let best = largest(&scores, |score| score);
                found.extend(scores.iter().position(|&score| score == best).map(entry));
            }
            Some(bar) if scores.iter().fold(false, |any, &score| any | (score >= bar)) => {
                found.extend((0..len).filter(|&at| scores[at] >= bar).map(entry));
            }
            Some(_) => {}
        }
    }
}

/// All the pairs that pass.
fn scan<T: Float>(
    table: &Table<T>,
    sums: &CommonSums,
    sieve: &Sieve<impl Fn(&Entry) -> f64 + Sync>,
) -> Vec<Entry> {
    let n = table.distances.len();
    let band = |band: usize| {
        let (rows, mut found) = (band * TILE..n.min((band + 1) * TILE), Vec::new());
        table.executor.vectorize(
            #[inline(always)]
            || {
                for start in (0..rows.end).step_by(TILE) {
                    for i in rows.clone() {
                        sieve.sift((table, sums), i, start..i.min(start + TILE), &mut found);
                    }
                }
            },
        );
        found
    };
    table.executor.map_reduce(n * n, n.div_ceil(TILE), band, |mut all, more| {
        all.extend(more);
        all
    })
}
