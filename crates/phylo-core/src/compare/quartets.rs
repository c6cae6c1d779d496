//! Quartets and triplets are counted, not listed: each is claimed by an inner node, so the shared
//! ones follow from how the branches of each two nodes divide the taxa (Bryant et al. 2000).

use super::{Difference, on_shared_taxa, positions};
use crate::{Error, Progress, Tree};

/// The resolved quartets found in one tree only, ignoring roots.
///
/// [`Difference::normalized`] divides their number by 2·C(n, 4), which gives the d_q of
/// Criscuolo et al. (2006). O(n²) time and O(n · largest degree) memory.
///
/// ```
/// use phylo_core::{Tree, compare};
///
/// let [one, two]: [Tree; 2] = ["((a,b),c,(d,e));".parse()?, "((a,c),b,(d,e));".parse()?];
/// assert_eq!(compare::quartet_distance(&one, &two).only_first, 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn quartet_distance(a: &Tree, b: &Tree) -> Difference {
    subset_distance(a, b, false, &Progress::default()).unwrap_or_default()
}

/// The resolved triplets found in one rooted tree only (Critchlow, Pearl and Qian 1996).
///
/// [`Difference::normalized`] divides their number by 2·C(n, 3). The cost is that of
/// [`quartet_distance`].
///
/// ```
/// use phylo_core::compare;
///
/// assert_eq!(
///     compare::triplet_distance(&"((a,b),c);".parse()?, &"((a,c),b);".parse()?).normalized(),
///     1.0
/// );
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn triplet_distance(a: &Tree, b: &Tree) -> Difference {
    subset_distance(a, b, true, &Progress::default()).unwrap_or_default()
}

/// [`triplet_distance`] if the trees are `rooted`, and else [`quartet_distance`], as a job that can
/// be watched and cancelled.
///
/// ```
/// use phylo_core::{Progress, compare};
///
/// let (a, b) = ("((a,b),c,d);".parse()?, "((a,c),b,d);".parse()?);
/// assert_eq!(compare::subset_distance(&a, &b, false, &Progress::default())?.count(), 2);
/// # Ok::<(), phylo_core::Error>(())
/// ```
///
/// # Errors
/// If it is cancelled.
pub fn subset_distance(
    a: &Tree,
    b: &Tree,
    rooted: bool,
    progress: &Progress,
) -> Result<Difference, Error> {
    let Some((a, b)) = on_shared_taxa(a, b) else { return Ok(Difference::default()) };
    let n = a.taxa().len() as u128;
    let per_tree = match rooted {
        true => pairs(n) * n.saturating_sub(2) / 3,
        false => pairs(n) * pairs(n.saturating_sub(2)) / 6,
    };
    // A quartet is counted at each of its two nodes.
    let shared = |a: &Tree, b: &Tree| {
        Ok::<_, Error>(sum_over_nodes(a, b, !rooted, progress)? / if rooted { 1 } else { 2 })
    };
    let resolved = |tree: &Tree| {
        let is_binary = tree.nodes().all(|node| tree.children(node).len() <= 2);
        if is_binary { Ok(per_tree) } else { shared(tree, tree) }
    };
    let both = shared(&a, &b)?;
    Ok(Difference {
        shared_taxa: a.taxa().len(),
        only_first: resolved(&a)? - both,
        only_second: resolved(&b)? - both,
        per_tree,
    })
}

fn pairs(n: u128) -> u128 {
    n * n.saturating_sub(1) / 2
}

fn sum_over_nodes(a: &Tree, b: &Tree, unrooted: bool, progress: &Progress) -> Result<u128, Error> {
    let count = if unrooted { Overlap::quartets } else { Overlap::triplets };
    let (n, position) = (a.taxa().len(), positions(b, a));
    let (mut total, mut overlap) = (0, Overlap::default());
    for node in a.nodes().filter(|&node| a.leaf_position(node).is_none()) {
        progress.report("comparing", node.index(), a.node_count())?;
        // For each branch at `node`: how many of b's first i leaves lie that way.
        let before = |leaves: std::ops::Range<usize>, inside: bool| -> Vec<u32> {
            let running = position.iter().scan(0, |sum, at| {
                *sum += u32::from(leaves.contains(at) == inside);
                Some(*sum)
            });
            std::iter::once(0).chain(running).collect()
        };
        let below = a.children(node).iter().map(|&child| before(a.leaves(child), true));
        let rows: Vec<_> = below.chain(unrooted.then(|| before(a.leaves(node), false))).collect();
        for other in b.nodes().filter(|&other| b.leaf_position(other).is_none()) {
            overlap.cells.clear();
            overlap.width = b.children(other).len() + usize::from(unrooted);
            for row in &rows {
                let within = |node| row[b.leaves(node).end] - row[b.leaves(node).start];
                let cells = b.children(other).iter().map(|&child| within(child));
                overlap.cells.extend(cells.chain(unrooted.then(|| row[n] - within(other))));
            }
            total += count(&mut overlap);
        }
    }
    Ok(total)
}

/// How many taxa lie along each branch of one node (rows) and each branch of another (columns).
#[derive(Default)]
struct Overlap {
    cells: Vec<u32>,
    width: usize,
    rows: Vec<Margin>,
    columns: Vec<Margin>,
}

/// Sums over one row; a column's are the same with the roles exchanged.
#[derive(Clone, Copy, Default)]
struct Margin {
    taxa: i64,
    pairs_in_a_cell: i64,
    /// Pairs that avoid this row and share a column.
    pairs_elsewhere: i64,
}

fn two_of(n: i64) -> i64 {
    n * (n - 1) / 2
}

fn cells(cells: &[u32], width: usize) -> impl Iterator<Item = (usize, usize, i64)> {
    let rows = cells.chunks_exact(width).enumerate();
    rows.flat_map(|(r, row)| row.iter().enumerate().map(move |(c, &m)| (r, c, i64::from(m))))
}

impl Overlap {
    fn sum_margins(&mut self) -> i64 {
        for (margins, size) in
            [(&mut self.rows, self.cells.len() / self.width), (&mut self.columns, self.width)]
        {
            margins.clear();
            margins.resize(size, Margin::default());
        }
        for (r, c, m) in cells(&self.cells, self.width) {
            for margin in [&mut self.rows[r], &mut self.columns[c]] {
                margin.taxa += m;
                margin.pairs_in_a_cell += two_of(m);
            }
        }
        self.rows.iter().map(|row| row.taxa).sum()
    }

    /// Two taxa in one cell, and a third in another row and column.
    fn triplets(&mut self) -> u128 {
        let all = self.sum_margins();
        let outside = |r: usize, c: usize, m| all - self.rows[r].taxa - self.columns[c].taxa + m;
        cells(&self.cells, self.width)
            .map(|(r, c, m)| two_of(m) as u128 * outside(r, c, m) as u128)
            .sum()
    }

    /// Two taxa in one cell, and two more that share no row or column with them or each other.
    fn quartets(&mut self) -> u128 {
        let all = self.sum_margins();
        for (r, c, m) in cells(&self.cells, self.width) {
            self.rows[r].pairs_elsewhere += two_of(self.columns[c].taxa - m);
            self.columns[c].pairs_elsewhere += two_of(self.rows[r].taxa - m);
        }
        let in_a_cell: i64 = self.rows.iter().map(|row| row.pairs_in_a_cell).sum();
        let count = |(r, c, m): (usize, usize, i64)| {
            let (row, column) = (self.rows[r], self.columns[c]);
            let same_column = row.pairs_elsewhere - two_of(column.taxa - m);
            let same_row = column.pairs_elsewhere - two_of(row.taxa - m);
            let same_cell = in_a_cell - row.pairs_in_a_cell - column.pairs_in_a_cell + two_of(m);
            let apart =
                two_of(all - row.taxa - column.taxa + m) - same_row - same_column + same_cell;
            two_of(m) as u128 * apart as u128
        };
        cells(&self.cells, self.width).filter(|&(.., m)| m > 1).map(count).sum()
    }
}
