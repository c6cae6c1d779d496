//! Which of the input distances a tree displays.

use phylo_core::{DistanceMatrix, Float, Tree};

use crate::Error;

/// The displayed distances, their share of those between the tree's taxa, and the relative misfit of all those.
pub(crate) fn displayed<T: Float>(
    matrix: &DistanceMatrix<T>,
    tree: &Tree,
    tolerance: f64,
) -> Result<(DistanceMatrix<T>, f64, f64), Error> {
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
    let unit = 1.0 / heights[tree.root().index()].max(f64::MIN_POSITIVE);
    let (mut cords, mut paths) =
        (Vec::with_capacity(matrix.pair_count()), vec![f64::NAN; outside + 1]);
    let (mut known, mut shown, mut error, mut size) = (0_usize, 0_usize, 0.0, 0.0);
    for (i, &place) in places.iter().enumerate() {
        let Some(mut node) = leaf_nodes.get(place).copied() else {
            cords.resize(cords.len() + i, T::nan());
            continue;
        };
        while let Some(parent) = tree.parent(node) {
            let (all, own, path) =
                (tree.leaves(parent), tree.leaves(node), 2.0 * heights[parent.index()]);
            paths[all.start..own.start].fill(path);
            paths[own.end..all.end].fill(path);
            node = parent;
        }
        cords.extend(matrix.lower_row(i).iter().zip(&places).map(|(&d, &other)| {
            let gap = (d.widen() - paths[other]).abs();
            if !gap.is_nan() {
                known += 1;
                error += (gap * unit).powi(2);
                size += (d.widen() * unit).powi(2);
            }
            shown += usize::from(gap <= tolerance);
            if gap <= tolerance { d } else { T::nan() }
        }));
    }
    let share = if known == 0 { 1.0 } else { shown as f64 / known as f64 };
    let misfit = if error > 0.0 { (error / size).sqrt() } else { 0.0 };
    Ok((
        DistanceMatrix::from_lower_triangle(matrix.taxa().clone(), cords)?,
        share,
        if misfit.is_nan() { 1.0 } else { misfit },
    ))
}
