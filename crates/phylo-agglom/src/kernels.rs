//! Vector and thread dispatch, and the reductions that several hot loops share.
//!
//! Loops are written over a fixed number of lanes and compiled once for each instruction set, so
//! every level, and every thread count, does the same arithmetic in the same order.

use pulp::Arch;
use rayon::prelude::*;

const LANES: usize = 16;

/// The instruction set, and how much work is worth sharing between threads.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Executor {
    pub(crate) arch: Arch,
    /// In matrix entries touched.
    pub(crate) parallel_from: usize,
}

impl Default for Executor {
    fn default() -> Self {
        Self { arch: Arch::new(), parallel_from: 50_000 }
    }
}

impl Executor {
    /// Runs `kernel`, which must be `#[inline(always)]`, with the widest vectors at hand.
    #[inline(always)]
    pub(crate) fn vectorize<R>(self, kernel: impl FnOnce() -> R) -> R {
        self.arch.dispatch(kernel)
    }

    /// Sets `outputs` to `formula` of `inputs`, entry by entry, over the length of the first
    /// output. A block at a time is copied aside, so that the compiler need not fear that they
    /// overlap. `formula` must be `#[inline(always)]`, with no branch or call.
    #[inline(always)]
    pub(crate) fn map<const I: usize, const O: usize>(
        self,
        inputs: [&[f64]; I],
        mut outputs: [&mut [f64]; O],
        formula: impl Fn([f64; I]) -> [f64; O],
    ) {
        self.vectorize(
            #[inline(always)]
            move || {
                let (mut given, mut found) = ([[1.0; LANES]; I], [[0.0; LANES]; O]);
                let len = outputs[0].len();
                for start in (0..len).step_by(LANES) {
                    for (block, input) in given.iter_mut().zip(inputs) {
                        copy_block(&input[start..len], block);
                    }
                    for lane in 0..LANES {
                        let mut entry = [0.0; I];
                        for (value, block) in entry.iter_mut().zip(&given) {
                            *value = block[lane];
                        }
                        for (block, value) in found.iter_mut().zip(formula(entry)) {
                            block[lane] = value;
                        }
                    }
                    for (block, output) in found.iter().zip(&mut outputs) {
                        copy_block(block, &mut output[start..len]);
                    }
                }
            },
        );
    }

    pub(crate) fn is_parallel(self, work: usize) -> bool {
        work >= self.parallel_from && rayon::current_num_threads() > 1
    }

    /// Moves a large job onto the pool once, so that its many short parallel steps need no
    /// hand-over.
    pub(crate) fn enter_pool<R: Send>(self, work: usize, job: impl FnOnce() -> R + Send) -> R {
        if self.is_parallel(work) { rayon::scope(|_| job()) } else { job() }
    }

    pub(crate) fn both(
        self,
        work: usize,
        first: impl FnOnce() + Send,
        second: impl FnOnce() + Send,
    ) {
        if self.is_parallel(work) {
            rayon::join(first, second);
        } else {
            first();
            second();
        }
    }

    pub(crate) fn for_each_chunk<V: Send>(
        self,
        work: usize,
        items: &mut [V],
        size: usize,
        task: impl Fn(usize, &mut [V]) + Sync,
    ) {
        if self.is_parallel(work) {
            items.par_chunks_mut(size).enumerate().for_each(|(i, chunk)| task(i, chunk));
        } else {
            for (i, chunk) in items.chunks_mut(size).enumerate() {
                task(i, chunk);
            }
        }
    }

    /// `merge` must be associative, as threads group the results differently.
    pub(crate) fn map_reduce<R: Send + Default>(
        self,
        work: usize,
        tasks: usize,
        task: impl Fn(usize) -> R + Sync + Send,
        merge: impl Fn(R, R) -> R + Sync + Send,
    ) -> R {
        if self.is_parallel(work) {
            (0..tasks).into_par_iter().map(task).reduce(R::default, merge)
        } else {
            (0..tasks).map(task).reduce(merge).unwrap_or_default()
        }
    }
}

/// Copies a whole block with no call, or else as much as both have.
#[inline(always)]
fn copy_block(from: &[f64], to: &mut [f64]) {
    match (from.first_chunk::<LANES>(), to.first_chunk_mut::<LANES>()) {
        (Some(from), Some(to)) => *to = *from,
        _ => {
            let len = from.len().min(to.len());
            to[..len].copy_from_slice(&from[..len]);
        }
    }
}

/// The least `term(a[i], b[i], c[i])` over the length of `a`, passing over NaN.
#[inline(always)]
pub(crate) fn least<A: Copy, B: Copy, C: Copy>(
    a: &[A],
    b: &[B],
    c: &[C],
    term: impl Fn(A, B, C) -> f64,
) -> f64 {
    let min = |best: f64, value: f64| if value < best { value } else { best };
    let (b, c) = (&b[..a.len()], &c[..a.len()]);
    let (a, a_tail) = a.as_chunks::<LANES>();
    let (b, b_tail) = b.as_chunks::<LANES>();
    let (c, c_tail) = c.as_chunks::<LANES>();
    let mut lanes = [f64::INFINITY; LANES];
    for ((a, b), c) in a.iter().zip(b).zip(c) {
        for lane in 0..LANES {
            lanes[lane] = min(lanes[lane], term(a[lane], b[lane], c[lane]));
        }
    }
    let tail = a_tail.iter().zip(b_tail).zip(c_tail).map(|((&a, &b), &c)| term(a, b, c));
    tail.fold(lanes.into_iter().fold(f64::INFINITY, min), min)
}

/// The largest `term(value)`, passing over NaN.
#[inline(always)]
pub(crate) fn largest<A: Copy>(values: &[A], term: impl Fn(A) -> f64) -> f64 {
    -least(values, values, values, |value, _, _| -term(value))
}

/// Rounds terms so coarsely that their sums are exact, and so the same in any order. Each term
/// loses as many bits as it takes to count the terms, which an ordinary sum can lose too.
#[derive(Clone, Copy)]
pub(crate) struct Grid(f64);

impl Grid {
    /// For up to `count` terms, none larger in magnitude than `largest`.
    #[inline(always)]
    pub(crate) fn new(count: usize, largest: f64) -> Self {
        const EXPONENT: u64 = 0x7ff << 52;
        Self(6.0 * f64::from_bits((count as f64 * largest.max(0.0)).to_bits() & EXPONENT))
    }

    #[inline(always)]
    pub(crate) fn round(self, term: f64) -> f64 {
        term + self.0 - self.0
    }
}

/// The sum of `values` on a [`Grid`], passing over NaN.
#[inline(always)]
pub(crate) fn unordered_sum(values: &[f64]) -> f64 {
    let grid = Grid::new(values.len(), largest(values, f64::abs));
    sum(values, |value| grid.round(value))
}

/// The sum of `term(value)`, passing over NaN.
#[inline(always)]
pub(crate) fn sum<A: Copy>(values: &[A], term: impl Fn(A) -> f64) -> f64 {
    let (chunks, tail) = values.as_chunks::<LANES>();
    let mut lanes = [0.0; LANES];
    for chunk in chunks {
        for lane in 0..LANES {
            lanes[lane] += or_zero(term(chunk[lane]));
        }
    }
    lanes.into_iter().chain(tail.iter().map(|&value| or_zero(term(value)))).sum()
}

#[inline(always)]
pub(crate) fn or_zero(value: f64) -> f64 {
    if value.is_nan() { 0.0 } else { value }
}
