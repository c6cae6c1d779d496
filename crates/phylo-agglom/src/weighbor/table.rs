//! The subtrees as Weighbor sees them: distances, hidden lengths, and the sums for additivity.

use super::noise::Noise;
use crate::kernels::{self, Executor};

/// A sum is taken afresh once it is this share of the most that it has been, since what was taken
/// off has left its rounding behind. Weights span twenty orders of magnitude.
const MOSTLY_CANCELLED: f64 = 1e-6;

/// The rows in each task of a thread.
pub(super) const TASK: usize = 8;

/// One subtree x, with an entry for each subtree y.
#[derive(Default)]
pub(super) struct Row {
    pub(super) distances: Vec<f64>,
    /// S, T and U: the sums over the others k of the weight, times 1, δ and δ², where
    /// `δ = d[x,k] − d[y,k]`.
    pub(super) sums: [Vec<f64>; 3],
    peaks: Vec<f64>,
}

/// Subtrees are in name order, and each new one comes last.
pub(super) struct Table {
    pub(super) noise: Noise,
    pub(super) executor: Executor,
    pub(super) rows: Vec<Row>,
    /// c: the length whose variance stands for that of all within the subtree.
    pub(super) hidden: Vec<f64>,
}

impl Row {
    /// Δ.
    pub(super) fn shift(&self, y: usize) -> f64 {
        self.sums[1][y] / self.sums[0][y]
    }

    /// A.
    pub(super) fn additivity(&self, y: usize) -> f64 {
        additivity([self.sums[0][y], self.sums[1][y], self.sums[2][y]], self.distances.len())
    }

    fn lists(&mut self) -> [&mut Vec<f64>; 5] {
        let [s, t, u] = &mut self.sums;
        [&mut self.distances, s, t, u, &mut self.peaks]
    }
}

#[inline(always)]
pub(super) fn additivity([s, t, u]: [f64; 3], subtrees: usize) -> f64 {
    (u - t * t / s) * (1.0 / (subtrees - 3) as f64)
}

/// The weight of k in the sums of x and y.
#[inline(always)]
fn weight(noise: Noise, distances: [f64; 3], hidden: [f64; 3]) -> f64 {
    let [_, xk, yk] = noise.of_triple(distances, hidden);
    1.0 / (xk + yk + noise.least)
}

impl Table {
    /// Of leaves with these rows of distances.
    pub(super) fn new(noise: Noise, distances: Vec<Vec<f64>>, executor: Executor) -> Self {
        let n = distances.len();
        let row = |distances: Vec<f64>| Row {
            distances,
            sums: [(); 3].map(|()| vec![0.0; n]),
            peaks: vec![0.0; n],
        };
        let mut table = Self {
            noise,
            executor,
            rows: distances.into_iter().map(row).collect(),
            hidden: vec![0.0; n],
        };
        for k in 0..n {
            table.count(k, 1.0);
        }
        table.mirror();
        table
    }

    pub(super) fn len(&self) -> usize {
        self.rows.len()
    }

    /// Adds subtree k's terms to the sums of all other pairs, with a `sign`, in the later one's
    /// row.
    fn count(&mut self, k: usize, sign: f64) {
        let (noise, executor, hidden, m) =
            (self.noise, self.executor, &self.hidden[..], self.rows.len());
        let to_k = self.rows[k].distances.clone();
        executor.for_each_chunk(m * m, &mut self.rows, TASK, |task, rows| {
            let mut weights = vec![0.0; m];
            for (x, row) in (task * TASK..).zip(rows).filter(|&(x, _)| x != k) {
                let (xk, [c_x, c_k]) = (to_k[x], [hidden[x], hidden[k]]);
                executor.map(
                    [&row.distances, &to_k, hidden],
                    [&mut weights[..x]],
                    #[inline(always)]
                    move |[xy, yk, c_y]| [sign * weight(noise, [xy, xk, yk], [c_x, c_y, c_k])],
                );
                weights[k] = 0.0;
                let [_, s, t, u, peaks] = row.lists();
                let sums =
                    s.iter_mut().zip(t).zip(u).zip(peaks).zip(weights[..x].iter().zip(&to_k));
                executor.vectorize(
                    #[inline(always)]
                    || {
                        for ((((s, t), u), peak), (weight, yk)) in sums {
                            let delta = xk - yk;
                            (*s, *t, *u) =
                                (*s + weight, *t + weight * delta, *u + weight * delta * delta);
                            *peak = if s > peak { *s } else { *peak };
                        }
                    },
                );
            }
        });
    }

    /// Takes the sums of x and an earlier y afresh.
    fn recount(&mut self, x: usize, y: usize, terms: &mut [Vec<f64>; 3]) {
        let (noise, m) = (self.noise, self.len());
        let (from_x, from_y, [c_x, c_y]) =
            (&self.rows[x].distances, &self.rows[y].distances, [self.hidden[x], self.hidden[y]]);
        let xy = from_x[y];
        self.executor.map(
            [from_x, from_y, &self.hidden],
            terms.each_mut().map(|list| {
                list.resize(m, 0.0);
                &mut list[..]
            }),
            #[inline(always)]
            move |[xk, yk, c_k]| {
                let (weight, delta) = (weight(noise, [xy, xk, yk], [c_x, c_y, c_k]), xk - yk);
                [weight, weight * delta, weight * delta * delta]
            },
        );
        for list in terms.iter_mut() {
            (list[x], list[y]) = (0.0, 0.0);
        }
        let [s, t, u] = terms.each_ref().map(|list| kernels::sum(list, |value| value));
        for (list, value) in self.rows[x].lists().into_iter().skip(1).zip([s, t, u, s]) {
            list[y] = value;
        }
    }

    /// Copies each pair's sums to the earlier one's row.
    fn mirror(&mut self) {
        /// This many columns are a line of the cache.
        const BAND: usize = 8;
        for start in (0..self.len()).step_by(BAND) {
            for x in start + 1..self.len() {
                let (earlier, later) = self.rows.split_at_mut(x);
                for (y, row) in earlier.iter_mut().enumerate().skip(start).take(BAND) {
                    let [s, t, u] = &later[0].sums;
                    (row.sums[0][x], row.sums[1][x], row.sums[2][x]) = (s[y], -t[y], u[y]);
                }
            }
        }
    }

    /// Takes out two subtrees, in O(m²).
    pub(super) fn remove(&mut self, [i, j]: [usize; 2]) {
        for k in [i.max(j), i.min(j)] {
            self.count(k, -1.0);
            self.rows.remove(k);
            self.hidden.remove(k);
            for list in self.rows.iter_mut().flat_map(Row::lists) {
                list.remove(k);
            }
        }
    }

    /// Adds a subtree with these distances to the others, in O(m²).
    pub(super) fn push(&mut self, mut distances: Vec<f64>, hidden: f64) {
        let new = self.len();
        for (row, &distance) in self.rows.iter_mut().zip(&distances) {
            for (list, value) in row.lists().into_iter().zip([distance, 0.0, 0.0, 0.0, 0.0]) {
                list.push(value);
            }
        }
        distances.push(0.0);
        self.rows.push(Row {
            distances,
            sums: [(); 3].map(|()| vec![0.0; new + 1]),
            peaks: vec![0.0; new + 1],
        });
        self.hidden.push(hidden);
        self.count(new, 1.0);
        let mut terms = Default::default();
        for x in 1..=new {
            for y in 0..x {
                let row = &self.rows[x];
                if row.sums[0][y] <= MOSTLY_CANCELLED * row.peaks[y] {
                    self.recount(x, y, &mut terms);
                }
            }
        }
        self.mirror();
    }
}
