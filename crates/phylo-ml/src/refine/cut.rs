//! Cutting a gene into slices, which share its model and rate and are computed apart.
//!
//! The cuts depend only on the data, so the order of sums does not depend on the threads.

use std::ops::Range;

use phylo_core::Alignment;

use crate::likelihood::patterns::Patterns;

/// Coverage is judged in windows of this many sites.
const WINDOW: usize = 32;

/// Setting up a branch for one more slice costs as much as this many sites.
const SITES_A_SLICE: usize = 100;

/// Runs of windows longer than this are not tried as a whole, but are still joined to their like.
const LONGEST_RUN: usize = 256;

/// A slice that is cut off for another thread has at least this many vector entries, some
/// microseconds of work; and a job is cut into about this many.
const LEAST_ENTRIES: usize = 2_000;
const SHARES: usize = 8;

/// Runs of sites that different taxa have, as the genes of a concatenation do. Each run is then
/// computed on its own taxa only. The cuts minimise `Σ taxa × (sites + a slice's cost)`.
pub(super) fn by_coverage(alignment: &Alignment) -> Vec<Patterns> {
    let (sites, taxa) = (alignment.site_count(), alignment.taxa().len());
    let windows = sites.div_ceil(WINDOW);
    let mut present = vec![vec![0_u64; taxa.div_ceil(64)]; windows];
    for (i, (_, row)) in alignment.rows().enumerate() {
        for (set, window) in present.iter_mut().zip(row.chunks(WINDOW)) {
            set[i / 64] |=
                u64::from(window.iter().any(|&symbol| alignment.alphabet().is_informative(symbol)))
                    << (i % 64);
        }
    }
    // For each end: the least cost up to it, and the start and the taxa of the last run.
    let mut best = vec![(0, 0, 0)];
    for end in 1..=windows {
        let mut union = vec![0; taxa.div_ceil(64)];
        let with_run = |start: usize| {
            for (all, own) in union.iter_mut().zip(&present[start]) {
                *all |= own;
            }
            let count: usize = union.iter().map(|word| word.count_ones() as usize).sum();
            (best[start].0 + count * ((end - start) * WINDOW + SITES_A_SLICE), start, count)
        };
        let least = (end.saturating_sub(LONGEST_RUN)..end).rev().map(with_run).min();
        best.extend(least);
    }
    let (mut runs, mut end) = (Vec::<(Range<usize>, usize)>::new(), windows);
    while end > 0 {
        let (_, start, count) = best[end];
        match runs.last_mut() {
            Some((next, other)) if count == taxa && *other == taxa => next.start = start * WINDOW,
            _ => runs.push((start * WINDOW..sites.min(end * WINDOW), count)),
        }
        end = start;
    }
    let part = |(run, _): (Range<usize>, usize)| alignment.select_sites(&Vec::from_iter(run)).ok();
    let mut parts: Vec<Patterns> = runs
        .into_iter()
        .rev()
        .filter_map(part)
        .map(|part| Patterns::new(&part.into_present()))
        .collect();
    parts.retain(|part| !part.taxa.is_empty());
    if parts.is_empty() { vec![Patterns::new(alignment)] } else { parts }
}

/// Cuts `patterns`, whose blocks have `block_len` entries each, if they are a large share of `all`
/// the entries of a job.
pub(super) fn for_threads(patterns: Patterns, block_len: usize, all: usize) -> Vec<Patterns> {
    let blocks = patterns.weights.len();
    let entries = blocks * block_len;
    // An even number, so that two threads get equal shares. Several genes share themselves out.
    let pieces = (SHARES * entries / all.max(1)).min(entries / LEAST_ENTRIES) / 2 * 2;
    if pieces < 2 || 2 * entries <= all {
        return vec![patterns];
    }
    (0..pieces)
        .map(|piece| patterns.part(piece * blocks / pieces..(piece + 1) * blocks / pieces))
        .collect()
}
