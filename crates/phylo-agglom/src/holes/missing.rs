use phylo_core::Float;

use super::square::Square;

/// One bit for each missing distance.
///
/// Word `w` of every row is stored together, since the hot loops run down the rows.
pub(super) struct Missing {
    words: Vec<u64>,
    /// The number of taxa at the start: planes stay in place as the rows grow fewer.
    stride: usize,
    counts: Vec<u16>,
}

impl Missing {
    pub(super) fn new<T: Float>(distances: &Square<T>) -> Self {
        let n = distances.len();
        let (mut words, mut counts) = (vec![0; n.div_ceil(64) * n], vec![0; n]);
        for i in 0..n {
            for (w, chunk) in distances.row(i).chunks(64).enumerate() {
                let word = chunk.iter().rev().fold(0, |word, d| word << 1 | u64::from(d.is_nan()));
                words[w * n + i] = word;
                counts[i] += word.count_ones() as u16;
            }
        }
        Self { words, stride: n, counts }
    }

    /// How many distances each subtree lacks.
    #[inline(always)]
    pub(super) fn counts(&self) -> &[u16] {
        &self.counts
    }

    /// For each run of 64 columns, every row's word.
    #[inline(always)]
    pub(super) fn planes(&self) -> impl Iterator<Item = &[u64]> {
        let len = self.counts.len();
        self.words.chunks_exact(self.stride).take(len.div_ceil(64)).map(move |plane| &plane[..len])
    }

    /// Calls `visit` with each subtree that `i` lacks, in order.
    #[inline(always)]
    pub(super) fn for_each(&self, i: usize, mut visit: impl FnMut(usize)) {
        for (w, plane) in self.planes().enumerate() {
            let mut word = plane[i];
            while word != 0 {
                visit(w * 64 + word.trailing_zeros() as usize);
                word &= word - 1;
            }
        }
    }

    /// How many subtrees both `i` and `j` know, themselves included.
    #[inline(always)]
    pub(super) fn known_to_both(&self, i: usize, j: usize) -> u64 {
        let lacking: u32 = self.planes().map(|plane| (plane[i] | plane[j]).count_ones()).sum();
        self.counts.len() as u64 - u64::from(lacking)
    }

    /// [`known_to_both`](Self::known_to_both) for `i` and every subtree.
    #[inline(always)]
    pub(super) fn known_to_each(&self, i: usize, shared: &mut Vec<u64>) {
        shared.clear();
        shared.resize(self.counts.len(), self.counts.len() as u64);
        for plane in self.planes() {
            let own = plane[i];
            for (count, word) in shared.iter_mut().zip(plane) {
                *count -= u64::from((word | own).count_ones());
            }
        }
    }

    /// The joined subtree lacks only what both sides did.
    pub(super) fn join(&mut self, keep: usize, drop: usize) {
        let last = self.counts.len() - 1;
        let place = |column: usize| (column / 64 * self.stride, column % 64);
        let [(x_at, x_bit), (y_at, y_bit), (last_at, last_bit)] = [keep, drop, last].map(place);
        // In each row, column `keep` becomes `keep & drop`, and the last column moves to `drop`.
        for (i, count) in self.counts.iter_mut().enumerate() {
            let x = self.words[x_at + i] >> x_bit & 1;
            let y = self.words[y_at + i] >> y_bit & 1;
            // Two holes become one, and a lone hole is filled: one fewer either way.
            *count -= (x | y) as u16;
            self.words[x_at + i] ^= (x & !y) << x_bit;
            self.words[y_at + i] ^= y << y_bit;
            let moved = self.words[last_at + i] >> last_bit & 1;
            self.words[last_at + i] ^= moved << last_bit;
            self.words[y_at + i] |= moved << y_bit;
        }
        // Then the same for the rows.
        self.counts[keep] = 0;
        for plane in self.words.chunks_exact_mut(self.stride) {
            plane[keep] &= plane[drop];
            plane[drop] = plane[last];
            self.counts[keep] += plane[keep].count_ones() as u16;
        }
        self.counts.swap_remove(drop);
    }
}
