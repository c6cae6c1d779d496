//! Which of the input distances a tree displays.

use phylo_core::{DistanceMatrix, Float, Tree};
use rayon::prelude::*;

use crate::{
    Error,
    run::{SHARED_FROM, is_shared},
    tolerance::of_arithmetic,
};

pub(crate) struct Displayed<T> {
    pub(crate) cords: DistanceMatrix<T>,
    /// Their share of the known distances between the tree's taxa.
    pub(crate) share: f64,
    /// The relative misfit of all those.
    pub(crate) misfit: f64,
}

/// Over some known distances: how many there are and the tree shows, and the sums of squares of
/// their errors and of themselves.
#[derive(Default)]
struct Tally {
    known: usize,
    shown: usize,
    error: f64,
    size: f64,
}

pub(crate) fn displayed<T: Float>(
    matrix: &DistanceMatrix<T>,
    tree: &Tree,
    tolerance: f64,
) -> Result<Displayed<T>, Error> {
    let (mut heights, mut leaf_nodes) = (vec![0.0; tree.node_count()], Vec::new());
    for node in tree.nodes() {
        match tree.children(node).first() {
            Some(&child) => {
                heights[node.index()] = heights[child.index()] + tree.required_length(child)?
            }
            None => leaf_nodes.push(node),
        }
    }
    // Taxa that are not in the tree get one spare place, which stays NaN.
    let outside = leaf_nodes.len();
    let places: Vec<usize> =
        matrix.taxa().iter().map(|name| tree.taxa().index_of(name).unwrap_or(outside)).collect();
    let height = heights[tree.root().index()];
    let tolerance = tolerance + of_arithmetic::<T>(2.0 * height);
    let unit = 1.0 / height.max(f64::MIN_POSITIVE);
    let mut cords = vec![T::zero(); matrix.pair_count()];
    let mut rest = &mut cords[..];
    let rows: Vec<&mut [T]> = (0..matrix.len()).filter_map(|i| rest.split_off_mut(..i)).collect();
    let compare = |paths: &mut Vec<f64>, row: &mut [T]| {
        let mut tally = Tally::default();
        let Some(mut node) = leaf_nodes.get(places[row.len()]).copied() else {
            row.fill(T::nan());
            return tally;
        };
        while let Some(parent) = tree.parent(node) {
            let all = tree.leaves(parent);
            let own = tree.leaves(node);
            let path = 2.0 * heights[parent.index()];
            paths[all.start..own.start].fill(path);
            paths[own.end..all.end].fill(path);
            node = parent;
        }
        for ((&d, &other), cord) in matrix.lower_row(row.len()).iter().zip(&places).zip(row) {
            let gap = (d.widen() - paths[other]).abs();
            if !gap.is_nan() {
                tally.known += 1;
                tally.error += (gap * unit).powi(2);
                tally.size += (d.widen() * unit).powi(2);
            }
            tally.shown += usize::from(gap <= tolerance);
            *cord = if gap <= tolerance { d } else { T::nan() };
        }
        tally
    };
    let mut paths = vec![f64::NAN; outside + 1];
    let by_row: Vec<_> = if is_shared(matrix) {
        rows.into_par_iter().with_min_len(SHARED_FROM.isqrt()).map_with(paths, compare).collect()
    } else {
        rows.into_iter().map(|row| compare(&mut paths, row)).collect()
    };
    let mut all = Tally::default();
    for row in by_row {
        all.known += row.known;
        all.shown += row.shown;
        all.error += row.error;
        all.size += row.size;
    }
    let misfit = if all.error > 0.0 { (all.error / all.size).sqrt() } else { 0.0 };
    Ok(Displayed {
        cords: DistanceMatrix::from_lower_triangle(matrix.taxa().clone(), cords)?,
        share: if all.known == 0 { 1.0 } else { all.shown as f64 / all.known as f64 },
        misfit: if misfit.is_nan() { 1.0 } else { misfit },
    })
}
