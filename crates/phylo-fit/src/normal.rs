//! The normal equations of a tree's branch lengths, and their solution with none below zero.

use faer::{
    Col, Mat, Side,
    linalg::solvers::{Llt, Solve},
};
use phylo_core::{Topology, Tree};
use smallvec::SmallVec;

use crate::Error;

/// Keeps the system regular where holes leave a length open. Refinement removes it elsewhere.
const RIDGE: f64 = 1e-11;

#[derive(Default)]
struct Node {
    parent: Option<usize>,
    children: SmallVec<[usize; 3]>,
    leaf: Option<usize>,
}

/// A tree's nodes, children before parents. Each but the last stands for the branch above it.
pub(crate) struct Shape(Vec<Node>);

impl Shape {
    /// Leaves are numbered as in [`Tree::taxa`].
    pub(crate) fn of_tree(tree: &Tree) -> Self {
        let node = |node| Node {
            parent: tree.parent(node).map(|parent| parent.index()),
            children: tree.children(node).iter().map(|child| child.index()).collect(),
            leaf: tree.leaf_position(node),
        };
        Self(tree.nodes().map(node).collect())
    }

    /// With the edge that each branch is. The topology must have three leaves or more.
    pub(crate) fn of_topology(topology: &Topology) -> (Self, Vec<usize>) {
        // Leaf 0 takes over the first edge of the tour, and the node beside it is the root.
        let mut order = topology.tour();
        order.insert(1, (order[0].0, 0));
        order.reverse();
        let mut position = vec![0; topology.node_count()];
        order.iter().enumerate().for_each(|(at, &(_, node))| position[node] = at);
        let mut nodes: Vec<Node> = order.iter().map(|_| Node::default()).collect();
        order.pop();
        for (at, &(edge, node)) in order.iter().enumerate() {
            let parent = position[topology.across(edge, node)];
            nodes[at].parent = Some(parent);
            nodes[at].leaf = topology.is_leaf(node).then_some(node);
            nodes[parent].children.push(at);
        }
        (Self(nodes), order.into_iter().map(|(edge, _)| edge).collect())
    }
}

/// `XᵀWX b = XᵀW d` over the branches, scaled to a unit diagonal.
pub(crate) struct Normal {
    matrix: Mat<f64>,
    target: Col<f64>,
    scales: Vec<f64>,
}

impl Normal {
    /// `pair` gives the weight and distance of two leaves. Every entry is a sum of positive terms,
    /// so weights of very different sizes lose no digits.
    pub(crate) fn new(
        Shape(nodes): &Shape,
        pair: impl Fn(usize, usize) -> Option<(f64, f64)>,
    ) -> Self {
        let size = nodes.len() - 1;
        let mut matrix = Mat::<f64>::zeros(size, size);
        let mut target = Col::<f64>::zeros(size);
        // For one leaf: the weight and the weighted distance of its paths through each branch.
        let mut through = vec![(0.0, 0.0); nodes.len()];
        let mut ancestors = Vec::new();
        let add = |a: (f64, f64), b: (f64, f64)| (a.0 + b.0, a.1 + b.1);
        for (at, node) in nodes[..size].iter().enumerate() {
            let Some(i) = node.leaf else {
                for &child in &node.children {
                    (at..size).for_each(|row| matrix[(row, at)] += matrix[(row, child)]);
                }
                continue;
            };
            for (other, Node { leaf, children, .. }) in nodes.iter().enumerate() {
                let own = leaf.filter(|&j| j != i).and_then(|j| pair(i, j));
                let own = own.map_or((0.0, 0.0), |(weight, d)| (weight, weight * d));
                through[other] = children.iter().map(|&child| through[child]).fold(own, add);
            }
            ancestors.clear();
            ancestors.extend(std::iter::successors(Some(at), |&below| nodes[below].parent));
            let mut outside = (0.0, 0.0);
            for (&below, &above) in ancestors.iter().zip(&ancestors[1..]).rev() {
                let siblings = nodes[above].children.iter().filter(|&&other| other != below);
                outside = siblings.map(|&other| through[other]).fold(outside, add);
                through[below] = outside;
                target[below] += outside.1;
            }
            (at..size).for_each(|row| matrix[(row, at)] = through[row].0);
        }
        let scales: Vec<f64> = (0..size)
            .map(|at| if matrix[(at, at)] > 0.0 { matrix[(at, at)].powf(-0.5) } else { 0.0 })
            .collect();
        Self {
            matrix: Mat::from_fn(size, size, |a, b| {
                scales[a] * matrix[(a.max(b), a.min(b))] * scales[b]
            }),
            target: Col::from_fn(size, |at| scales[at] * target[at]),
            scales,
        }
    }

    fn factorize(&self, free: &[usize]) -> Result<Llt<f64>, Error> {
        let part = Mat::from_fn(free.len(), free.len(), |a, b| {
            self.matrix[(free[a], free[b])] + if a == b { RIDGE } else { 0.0 }
        });
        part.llt(Side::Lower).map_err(|_| Error::IllConditioned)
    }

    /// The dimension of the null space: the pivots that only the ridge holds up.
    pub(crate) fn deficiency(&self) -> Result<usize, Error> {
        let factors = self.factorize(&Vec::from_iter(0..self.scales.len()))?;
        Ok((0..self.scales.len()).filter(|&at| factors.L()[(at, at)].powi(2) < 1e3 * RIDGE).count())
    }

    /// Block principal pivoting (Júdice and Pires 1994): exchange every length that is on the wrong
    /// side of its bound, or only the last while that fails to make them fewer. `starts_free`
    /// is a guess at which lengths are positive.
    pub(crate) fn solve_not_negative(
        &self,
        starts_free: impl Fn(usize) -> bool,
    ) -> Result<Vec<f64>, Error> {
        let size = self.scales.len();
        let mut is_free: Vec<bool> = (0..size).map(starts_free).collect();
        let (mut fewest, mut patience) = (usize::MAX, 0);
        let slack = 1e-12 * self.target.norm_max();
        for _ in 0..10 * size + 10 {
            let free: Vec<usize> = (0..size).filter(|&at| is_free[at]).collect();
            let factors = self.factorize(&free)?;
            let (mut solution, mut pull) = (Col::<f64>::zeros(size), self.target.clone());
            for _ in 0..3 {
                let step = factors.solve(Col::from_fn(free.len(), |at| pull[free[at]]));
                free.iter().zip(step.iter()).for_each(|(&at, step)| solution[at] += step);
                pull = &self.target - &self.matrix * &solution;
            }
            let wrong: Vec<usize> = (0..size)
                .filter(|&at| if is_free[at] { solution[at] < -slack } else { pull[at] > slack })
                .collect();
            if wrong.is_empty() {
                return Ok(solution
                    .iter()
                    .zip(&self.scales)
                    .map(|(x, scale)| (x * scale).max(0.0))
                    .collect());
            }
            (fewest, patience) =
                if wrong.len() < fewest { (wrong.len(), 3) } else { (fewest, patience - 1) };
            wrong[if patience > 0 { 0 } else { wrong.len() - 1 }..]
                .iter()
                .for_each(|&at| is_free[at] ^= true);
        }
        Err(Error::IllConditioned)
    }
}
