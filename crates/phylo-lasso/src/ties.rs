//! The graph of the pairs at the least distance, and the search for cliques in it.

use bitvec::{bitvec, slice::BitSlice, vec::BitVec};
use phylo_core::Float;
use rand::{RngExt, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;

const ATTEMPTS: usize = 10;

pub(crate) struct Ties {
    /// The matrix row of each vertex, ascending.
    rows: Vec<usize>,
    neighbors: Vec<BitVec>,
    degrees: Vec<usize>,
}

impl Ties {
    /// The graph of the distances up to `limit`, all of which are in the lower-triangle rows
    /// `holding`.
    pub(crate) fn new<'a, T: Float>(
        n: usize,
        holding: &[usize],
        row: impl Fn(usize) -> &'a [T],
        limit: f64,
    ) -> Self {
        let tied = |i: usize| {
            row(i).iter().enumerate().filter(|(_, d)| d.widen() <= limit).map(|(j, _)| j)
        };
        let (mut rows, mut seen) = (Vec::new(), vec![false; n]);
        for &i in holding {
            for at in tied(i).flat_map(|j| [i, j]) {
                if !std::mem::replace(&mut seen[at], true) {
                    rows.push(at);
                }
            }
        }
        rows.sort_unstable();
        let mut neighbors = vec![bitvec![0; rows.len()]; rows.len()];
        for a in holding.iter().filter_map(|i| rows.binary_search(i).ok()) {
            let row = row(rows[a]);
            for b in (0..a).filter(|&b| row[rows[b]].widen() <= limit) {
                neighbors[a].set(b, true);
                neighbors[b].set(a, true);
            }
        }
        Self { degrees: neighbors.iter().map(|set| set.count_ones()).collect(), rows, neighbors }
    }

    /// Removes the heaviest of a few greedy cliques, and returns its rows, ascending.
    pub(crate) fn take_clique(
        &mut self,
        taxa: impl Fn(usize) -> usize,
        rng: &mut ChaCha8Rng,
    ) -> Option<Vec<usize>> {
        let running = self.degrees.iter().scan(0, |sum, degree| {
            *sum += degree;
            Some(*sum)
        });
        let ends: Vec<usize> = running.collect();
        let edge_ends = *ends.last().filter(|&&total| total > 0)?;
        let mut best = (0, Vec::new());
        for _ in 0..ATTEMPTS {
            // A vertex drawn by its degree, then its first shuffled neighbour: a uniform edge.
            let end = rng.random_range(0..edge_ends);
            let clique = self.grow(ends.partition_point(|&upto| upto <= end), rng);
            let weight = clique.iter().map(|&vertex| taxa(self.rows[vertex])).sum();
            let is_whole_graph = clique.len() * (clique.len() - 1) == edge_ends;
            if weight > best.0 {
                best = (weight, clique);
            }
            if is_whole_graph {
                break;
            }
        }
        for &vertex in &best.1 {
            self.degrees[vertex] = 0;
        }
        for &vertex in &best.1 {
            for other in std::mem::take(&mut self.neighbors[vertex]).iter_ones() {
                if self.degrees[other] > 0 {
                    self.degrees[other] -= 1;
                    self.neighbors[other].set(vertex, false);
                }
            }
        }
        best.1.sort_unstable();
        Some(best.1.into_iter().map(|vertex| self.rows[vertex]).collect())
    }

    fn grow(&self, start: usize, rng: &mut ChaCha8Rng) -> Vec<usize> {
        let mut order: Vec<usize> = self.neighbors[start].iter_ones().collect();
        order.shuffle(rng);
        let (mut clique, mut common) = (vec![start], self.neighbors[start].clone());
        for vertex in order {
            if common[vertex] {
                clique.push(vertex);
                common &= &self.neighbors[vertex] as &BitSlice;
            }
        }
        clique
    }
}
