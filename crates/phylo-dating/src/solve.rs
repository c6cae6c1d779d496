//! A Gauss-Newton step with its covariances, in one pass up the tree and one down.
//!
//! Every term of the model reads one branch's five unknowns: `u` and `y` of its node, those of the
//! parent, and the shared `m`. Only the root's two branches have a term in common.

use std::array::from_fn;

use crate::problem::Problem;

pub(crate) const U: usize = 0;
pub(crate) const Y: usize = 1;
pub(crate) const PARENT_U: usize = 2;
pub(crate) const PARENT_Y: usize = 3;
pub(crate) const M: usize = 4;
/// Where a node's own three unknowns are among the five of its branch.
const OWN: [usize; 3] = [U, Y, M];
/// Where the five unknowns of each of the root's children are among the seven at the top.
pub(crate) const AT_THE_TOP: [[usize; 5]; 2] = [[0, 1, 4, 5, 6], [2, 3, 4, 5, 6]];
const ROOT_AT_THE_TOP: [usize; 3] = [4, 5, 6];

/// One term of the log-posterior. It reads a single quantity, whose gradient is `direction`.
#[derive(Clone, Copy)]
pub(crate) struct Term<const N: usize = 5> {
    pub(crate) direction: [f64; N],
    /// The term's first derivative in that quantity, and minus its second.
    pub(crate) slope: f64,
    pub(crate) curvature: f64,
}

/// A sum of terms, to second order.
#[derive(Clone, Copy)]
pub(crate) struct Quadratic<const N: usize = 5> {
    pub(crate) curvature: [[f64; N]; N],
    pub(crate) slope: [f64; N],
}

/// The step to the top of a quadratic, and the covariance there.
#[derive(Clone, Copy)]
pub(crate) struct Gaussian<const N: usize = 5> {
    pub(crate) step: [f64; N],
    pub(crate) covariance: [[f64; N]; N],
}

fn dot<const N: usize>(a: &[f64; N], b: &[f64; N]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl<const N: usize> Quadratic<N> {
    pub(crate) const ZERO: Self = Self { curvature: [[0.0; N]; N], slope: [0.0; N] };

    #[inline]
    pub(crate) fn add(&mut self, Term { direction, slope, curvature }: Term<N>) {
        for i in 0..N {
            self.slope[i] += slope * direction[i];
            for j in 0..N {
                self.curvature[i][j] += curvature * direction[i] * direction[j];
            }
        }
    }

    /// Adds `other`, whose unknowns are these `places` among its own.
    #[inline]
    fn add_at<const K: usize>(&mut self, places: [usize; K], other: &Quadratic<K>) {
        for i in 0..K {
            self.slope[places[i]] += other.slope[i];
            for j in 0..K {
                self.curvature[places[i]][places[j]] += other.curvature[i][j];
            }
        }
    }

    /// By Gauss-Jordan elimination. The curvature is positive definite, so it needs no pivoting.
    #[inline]
    fn top(&self) -> Gaussian<N> {
        let mut inverse = self.curvature;
        for k in 0..N {
            let scale = 1.0 / std::mem::replace(&mut inverse[k][k], 1.0);
            inverse[k] = inverse[k].map(|value| value * scale);
            for i in (0..N).filter(|&i| i != k) {
                let factor = std::mem::take(&mut inverse[i][k]);
                inverse[i] = from_fn(|j| inverse[i][j] - factor * inverse[k][j]);
            }
        }
        Gaussian { step: inverse.map(|row| dot(&row, &self.slope)), covariance: inverse }
    }
}

impl<const N: usize> Gaussian<N> {
    /// The step and the variance of the quantity whose gradient is `direction`.
    #[inline]
    pub(crate) fn along(&self, direction: &[f64; N]) -> (f64, f64) {
        let spread = self.covariance.map(|row| dot(&row, direction));
        (dot(&self.step, direction), dot(&spread, direction))
    }

    #[inline]
    fn marginal<const K: usize>(&self, places: [usize; K]) -> Gaussian<K> {
        Gaussian {
            step: places.map(|i| self.step[i]),
            covariance: places.map(|i| places.map(|j| self.covariance[i][j])),
        }
    }
}

/// A node's `u` and `y`, given the parent's and `m`.
#[derive(Clone, Copy)]
struct Conditional {
    /// If those three take no step.
    own: Gaussian<2>,
    /// How the step changes with theirs.
    gain: [[f64; 3]; 2],
}

impl Conditional {
    /// Also returns what is left of `all` for the other three.
    #[inline]
    fn eliminate(all: &Quadratic) -> (Self, Quadratic<3>) {
        let block = Quadratic::<2> {
            curvature: from_fn(|i| from_fn(|j| all.curvature[i][j])),
            slope: from_fn(|i| all.slope[i]),
        };
        let own = block.top();
        let coupling: [[f64; 2]; 3] = from_fn(|k| from_fn(|i| all.curvature[2 + k][i]));
        let gain = own.covariance.map(|row| coupling.map(|column| -dot(&row, &column)));
        let through = |k: usize, l: usize| dot(&coupling[k], &[gain[0][l], gain[1][l]]);
        let rest = Quadratic {
            curvature: from_fn(|k| from_fn(|l| all.curvature[2 + k][2 + l] + through(k, l))),
            slope: from_fn(|k| all.slope[2 + k] - dot(&coupling[k], &own.step)),
        };
        (Self { own, gain }, rest)
    }

    #[inline]
    fn given(&self, above: &Gaussian<3>) -> Gaussian {
        let cross = self.gain.map(|row| above.covariance.map(|column| dot(&row, &column)));
        let covariance = |i: usize, j: usize| match (i, j) {
            (..2, ..2) => self.own.covariance[i][j] + dot(&cross[i], &self.gain[j]),
            (..2, _) => cross[i][j - 2],
            (_, ..2) => cross[j][i - 2],
            _ => above.covariance[i - 2][j - 2],
        };
        let step = |i: usize| match i {
            ..2 => self.own.step[i] + dot(&self.gain[i], &above.step),
            _ => above.step[i - 2],
        };
        Gaussian { step: from_fn(step), covariance: from_fn(|i| from_fn(|j| covariance(i, j))) }
    }
}

/// The solution for each branch, and for the seven unknowns at the top. `branches` has each node's
/// terms, and is used up. The root's are on its own three unknowns.
pub(crate) fn solve(
    problem: &Problem,
    branches: &mut [Quadratic],
    shared: Term<7>,
    solution: &mut Vec<Gaussian>,
) -> Gaussian<7> {
    let root = problem.root();
    let mut top = Quadratic::<7>::ZERO;
    top.add(shared);
    // The root has no parent, so the places of those two unknowns hold only zeros.
    let [u, y, m] = ROOT_AT_THE_TOP;
    top.add_at([u, y, u, y, m], &branches[root]);

    let mut conditionals = Vec::with_capacity(root);
    for (at, node) in problem.nodes[..root].iter().enumerate() {
        match problem.top.iter().position(|&child| child == at) {
            Some(side) => top.add_at(AT_THE_TOP[side], &branches[at]),
            None => {
                let (conditional, rest) = Conditional::eliminate(&branches[at]);
                branches[node.parent].add_at(OWN, &rest);
                conditionals.push((at, conditional));
            }
        }
    }

    let top = top.top();
    solution.resize(root + 1, top.marginal([u, y, u, y, m]));
    solution[root] = top.marginal([u, y, u, y, m]);
    for (child, places) in problem.top.into_iter().zip(AT_THE_TOP) {
        solution[child] = top.marginal(places);
    }
    for (at, conditional) in conditionals.into_iter().rev() {
        solution[at] = conditional.given(&solution[problem.nodes[at].parent].marginal(OWN));
    }
    top
}

#[cfg(test)]
mod tests {
    use phylo_core::Dates;
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    #[test]
    fn the_two_passes_give_what_inverting_the_whole_system_does() {
        const ALL: usize = 2 * 10 + 1;
        let tree = "(((a,b,c),d),(e,f));".parse().unwrap();
        let problem = Problem::new(&tree, &Dates::default(), 1).unwrap();
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let mut random = || rng.random_range(-1.0..1.0);
        let places = |at: usize| {
            let parent = problem.nodes[at].parent;
            [2 * at, 2 * at + 1, 2 * parent, 2 * parent + 1, ALL - 1]
        };

        let mut whole = Quadratic::<ALL>::ZERO;
        let mut branches = vec![Quadratic::ZERO; problem.nodes.len()];
        for (at, branch) in branches.iter_mut().enumerate() {
            for _ in 0..6 {
                branch.add(Term {
                    direction: from_fn(|_| random()),
                    slope: random(),
                    curvature: 1.0,
                });
            }
            whole.add_at(places(at), branch);
        }
        let shared = Term { direction: from_fn(|_| random()), slope: random(), curvature: 2.0 };
        let mut top = Quadratic::ZERO;
        top.add(shared);
        let [a, b] = problem.top.map(places);
        whole.add_at([a[0], a[1], b[0], b[1], a[2], a[3], a[4]], &top);

        let (plain, mut solution) = (whole.top(), Vec::new());
        solve(&problem, &mut branches, shared, &mut solution);
        for (at, fast) in solution.iter().enumerate() {
            let direction = from_fn(|_| random());
            let (fast, plain) =
                (fast.along(&direction), plain.marginal(places(at)).along(&direction));
            assert!((fast.0 - plain.0).abs() + (fast.1 - plain.1).abs() < 1e-9, "node {at}");
        }
    }
}
