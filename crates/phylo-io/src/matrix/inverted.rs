//! Distances that were read as similarities, where no diagonal or title says which they are.

use phylo_core::{DistanceMatrix, Float};

/// Enough for a share, and the fewest that can tell: those of five taxa.
const QUARTETS: usize = 200;
const FEWEST: usize = 5;

/// Of a quartet's three sums of opposite pairs, the two largest are equal in a tree. One minus each
/// value turns the sums around, so that the two smallest are. Noise leaves either about as often.
pub(super) fn seems_inverted<T: Float>(matrix: &DistanceMatrix<T>) -> bool {
    let (order, mut upright, mut inverted) = (matrix.taxa().name_order(), 0, 0);
    let n = order.len();
    for at in (0..n).step_by(n / QUARTETS + 1).filter(|_| n >= FEWEST) {
        let [a, b, c, d] = [0, 1, 2, 3].map(|step| order[(at + step * (n / 4)) % n]);
        let sum =
            |[i, j, k, l]: [usize; 4]| Some(matrix.get(i, j)?.widen() + matrix.get(k, l)?.widen());
        let [Some(x), Some(y), Some(z)] = [[a, b, c, d], [a, c, b, d], [a, d, b, c]].map(sum)
        else {
            continue;
        };
        let mut sums = [x, y, z];
        sums.sort_by(f64::total_cmp);
        let (below, above) = (sums[1] - sums[0], sums[2] - sums[1]);
        upright += usize::from(below > 3.0 * above);
        inverted += usize::from(above > 3.0 * below);
    }
    inverted + 1 >= FEWEST && inverted > 4 * upright + FEWEST.min(n / 20)
}
