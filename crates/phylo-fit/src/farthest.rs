//! Whether the holes are the farthest pairs, and if so how far.
//!
//! A tree built from such holes is biased, so it is not asked. A pair's detour `d[i,k] + d[k,j]`
//! through a close neighbor k is a little over its distance, whether that is known or not.

use crate::pairs::{Ceiling, Pairs};

/// Leaves whose pairs are looked at, and the neighbors of each that detours go through.
const ROWS: usize = 32;
const NEIGHBORS: usize = 4;
/// Random holes give a half, and a strict ceiling nearly one.
const FARTHER: f64 = 0.8;
/// Standard errors by which the share must be above a half, so that a few holes prove nothing.
const SIGNIFICANT: f64 = 3.0;
/// One value in this many may be on the wrong side of the ceiling by noise alone.
const OUTLIERS: usize = 20;

/// A distance that nearly all missing pairs exceed, if they are the farthest ones.
///
/// Under a strict ceiling that is the top of the known distances. But tools give up at different
/// distances for different pairs, so it is also kept below nearly all missing pairs' detours. A
/// known `cutoff` takes the place of that top, and of the test.
pub(crate) fn ceiling(pairs: &Pairs<'_>, cutoff: Option<f64>) -> Option<Ceiling> {
    let n = pairs.has_holes().then(|| pairs.leaf_count())?;
    let step = n.div_ceil(ROWS);
    let (mut distances, mut known, mut missing) = (Vec::new(), Vec::new(), Vec::new());
    for i in (0..n).step_by(step) {
        let mut partners: Vec<_> = (0..n).filter_map(|k| Some((k, pairs.get(i, k)?))).collect();
        distances.extend(partners.iter().map(|&(_, cell)| cell));
        if partners.len() > NEIGHBORS {
            partners.select_nth_unstable_by(NEIGHBORS, |a, b| a.1.1.total_cmp(&b.1.1));
            partners.truncate(NEIGHBORS);
        }
        // A pair of two sampled leaves counts once. Of the known pairs, a sample is enough.
        for j in (0..n).filter(|&j| j % step != 0 || j < i) {
            let is_known = pairs.known.contains(i, j);
            if !is_known || (i / step + j) % step == 0 {
                let through =
                    |&(k, (_, to_k)): &(usize, (f64, f64))| Some(to_k + pairs.distance(k, j)?);
                let detour = partners.iter().filter_map(through).min_by(f64::total_cmp);
                if is_known { &mut known } else { &mut missing }.extend(detour);
            }
        }
    }
    known.sort_unstable_by(f64::total_cmp);
    if missing.is_empty() || cutoff.is_none() && !are_greater(&missing, &known) {
        return None;
    }
    let (high, low) = (distances.len() - 1 - distances.len() / OUTLIERS, missing.len() / OUTLIERS);
    let (weight, top) = *distances.select_nth_unstable_by(high, |a, b| a.1.total_cmp(&b.1)).1;
    let shortest_detour = *missing.select_nth_unstable_by(low, f64::total_cmp).1;
    Some(Ceiling { distance: cutoff.unwrap_or(top).min(shortest_detour), weight })
}

/// Whether one of `values` is nearly always greater than one of `sorted`, by Mann and Whitney's U.
fn are_greater(values: &[f64], sorted: &[f64]) -> bool {
    let u: usize = values.iter().map(|value| sorted.partition_point(|other| other < value)).sum();
    let [a, b] = [values.len() as f64, sorted.len() as f64];
    let (share, error) = (u as f64 / (a * b), ((a + b + 1.0) / (12.0 * a * b)).sqrt());
    share >= FARTHER && share - 0.5 >= SIGNIFICANT * error
}
