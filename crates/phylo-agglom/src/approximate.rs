//! A tree from a matrix with holes in near-quadratic time, by filling them.
//!
//! The first values come from quartets. After that each tree's own paths fill the holes for the
//! next, as in ASTRID (Vachaspati and Warnow 2015), and the joining is that of a complete matrix.

use phylo_core::{
    DistanceMatrix, Float, Tree,
    triangle::{index, row_start},
};

use crate::kernels::Executor;

/// A hole is estimated through this many of each end's nearest taxa, where the quartets are
/// smallest and so least noisy.
const NEIGHBORS: usize = 24;

/// The estimate from quartets takes this many neighbors from each end, among those that know the
/// other.
const USED: usize = 2;

/// Each row of a lower triangle, to be filled on any thread.
fn rows_of<T>(mut values: &mut [T], taxa: usize) -> Vec<&mut [T]> {
    (0..taxa).filter_map(|i| values.split_off_mut(..i)).collect()
}

/// Each taxon's nearest, with their distances, nearest first. Ties go by name.
fn neighbors<T: Float>(matrix: &DistanceMatrix<T>, ranks: &[usize]) -> Vec<Vec<(f64, usize)>> {
    let mut nearest = vec![Vec::<(f64, usize)>::with_capacity(NEIGHBORS + 1); matrix.len()];
    let mut bars = vec![f64::INFINITY; matrix.len()];
    let mut offer = |bars: &mut [f64], i: usize, (d, j): (f64, usize)| {
        let list = &mut nearest[i];
        list.insert(list.partition_point(|&(e, k)| (e, ranks[k]) < (d, ranks[j])), (d, j));
        list.truncate(NEIGHBORS);
        bars[i] = list.get(NEIGHBORS - 1).map_or(f64::INFINITY, |last| last.0);
    };
    for i in 0..matrix.len() {
        for (j, d) in matrix.lower_row(i).iter().map(|d| d.widen()).enumerate() {
            if d <= bars[i] {
                offer(&mut bars, i, (d, j));
            }
            if d <= bars[j] {
                offer(&mut bars, j, (d, i));
            }
        }
    }
    nearest
}

/// The matrix's values, with a first estimate in each hole.
///
/// If k is on i's side of the path from i to j, and l on j's, then
/// `d[i,j] = d[k,j] + d[i,l] − d[k,l]`. Their nearest neighbors nearly always are. Where no such
/// quartet is known, the estimate is the shortest way through one of them, or else through a
/// spanning tree.
pub(crate) fn fill_from_quartets<T: Float>(
    matrix: &DistanceMatrix<T>,
    executor: Executor,
) -> Vec<T> {
    let (n, known) = (matrix.len(), matrix.lower_triangle());
    let mut ranks = vec![0; n];
    for (rank, &i) in matrix.taxa().name_order().iter().enumerate() {
        ranks[i] = rank;
    }
    let nearest = neighbors(matrix, &ranks);
    let d = |i: usize, j: usize| if i == j { 0.0 } else { known[index(i, j)].widen() };
    // For a neighbor of `own` that knows `other`: the neighbor, and its distances to the two.
    let through = |own: usize, other: usize| {
        nearest[own]
            .iter()
            .map(move |&(near, k)| (k, near, d(k, other)))
            .filter(|(.., far)| !far.is_nan())
            .take(USED)
    };
    let estimate = |i: usize, j: usize| {
        let [first, second] = if ranks[i] < ranks[j] { [i, j] } else { [j, i] };
        let (mut sum, mut count, mut detour) = (0.0, 0.0, f64::NAN);
        let others: smallvec::SmallVec<[_; USED]> = through(second, first).collect();
        for (k, to_k, k_to_second) in through(first, second) {
            detour = detour.min(to_k + k_to_second);
            for &(l, to_l, l_to_first) in others.iter().filter(|other| other.0 != k) {
                // Of the two ways to pair the four, the longer sum is the one across the middle.
                let path = (k_to_second + l_to_first).max(to_k + to_l) - d(k, l);
                (sum, count) = if path.is_nan() { (sum, count) } else { (sum + path, count + 1.0) };
            }
        }
        let detour = others.iter().fold(detour, |least, (_, near, far)| least.min(near + far));
        if count > 0.0 { sum / count } else { detour }
    };
    let mut values = known.to_vec();
    executor.for_each_chunk(known.len(), &mut rows_of(&mut values, n), 1, |i, row| {
        for (j, d) in row[0].iter_mut().enumerate().filter(|(_, d)| d.is_nan()) {
            *d = T::narrow(estimate(i, j));
        }
    });
    if values.iter().any(|d| d.is_nan()) {
        fill_from_spanning_tree(matrix, &mut values, executor);
    }
    values
}

/// Fills what is left from the shortest tree of known pairs that links all taxa (Prim 1957).
fn fill_from_spanning_tree<T: Float>(
    matrix: &DistanceMatrix<T>,
    values: &mut [T],
    executor: Executor,
) {
    let order = matrix.taxa().name_order();
    // For each taxon still to be linked, in name order: its least distance so far, and to whom.
    let mut waiting: Vec<_> = order[1..].iter().map(|&i| (i, f64::INFINITY, order[0])).collect();
    let (mut links, mut last) = (Vec::new(), order[0]);
    while !waiting.is_empty() {
        for (i, least, partner) in &mut waiting {
            if let Some(d) = matrix.get(*i, last).map(T::widen).filter(|d| d < least) {
                (*least, *partner) = (d, last);
            }
        }
        let next =
            (0..waiting.len()).min_by(|&a, &b| waiting[a].1.total_cmp(&waiting[b].1)).unwrap_or(0);
        links.push(waiting.remove(next));
        last = links[links.len() - 1].0;
    }
    let mut depths = vec![0.0; order.len()];
    for &(i, d, partner) in links.iter() {
        depths[i] = depths[partner] + d;
    }
    executor.for_each_chunk(values.len(), &mut rows_of(values, order.len()), 1, |i, row| {
        // The depth at which each taxon's way to the first meets that of i.
        let mut meetings = vec![f64::NAN; order.len()];
        (meetings[i], meetings[order[0]]) = (depths[i], 0.0);
        let mut on_way = i;
        for &(j, _, partner) in links.iter().rev() {
            if j == on_way {
                (on_way, meetings[partner]) = (partner, depths[partner]);
            }
        }
        for &(j, _, partner) in &links {
            meetings[j] = if meetings[j].is_nan() { meetings[partner] } else { meetings[j] };
        }
        for (j, d) in row[0].iter_mut().enumerate().filter(|(_, d)| d.is_nan()) {
            *d = T::narrow(depths[i] + depths[j] - 2.0 * meetings[j]);
        }
    });
}

/// The matrix's values, with the path in `tree` in each hole. O(n²), and no second matrix.
pub(crate) fn fill_from_tree<T: Float>(
    matrix: &DistanceMatrix<T>,
    tree: &Tree,
    executor: Executor,
) -> Result<Vec<T>, phylo_core::Error> {
    let (n, depths) = (matrix.len(), tree.depths()?);
    let mut leaves = vec![(tree.root(), 0, 0.0); n];
    for (node, leaf) in tree.nodes().filter_map(|node| Some((node, tree.leaf_position(node)?))) {
        matrix
            .taxa()
            .index_of(&tree.taxa()[leaf])
            .inspect(|&i| leaves[i] = (node, leaf, depths[node.index()]));
    }
    let mut values = vec![T::zero(); row_start(n)];
    executor.for_each_chunk(values.len(), &mut rows_of(&mut values, n), 1, |i, row| {
        let (mut meetings, (mut node, _, own)) = (vec![0.0; n], leaves[i]);
        while let Some(parent) = tree.parent(node) {
            let (all, below) = (tree.leaves(parent), tree.leaves(node));
            meetings[all.start..below.start].fill(depths[parent.index()]);
            meetings[below.end..all.end].fill(depths[parent.index()]);
            node = parent;
        }
        for ((cell, &d), &(_, leaf, depth)) in
            row[0].iter_mut().zip(matrix.lower_row(i)).zip(&leaves)
        {
            *cell = if d.is_nan() { T::narrow(own + depth - 2.0 * meetings[leaf]) } else { d };
        }
    });
    Ok(values)
}
