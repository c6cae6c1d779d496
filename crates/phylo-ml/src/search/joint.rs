//! One step on all lengths and all genes' rates together.
//!
//! With holes, fitting one length or rate at a time crawls. If some genes cover mainly one part of
//! the tree, that part can stretch while they slow down; and a taxon of few genes can slide along a
//! branch whose length many genes fix. Neither change gains when made one number at a time.
//!
//! So each branch of each gene's own tree is summed up by a count of changes, whose Poisson
//! likelihood has the same slope and curvature. The sum of those is maximised by Gauss-Newton steps
//! and conjugate gradients.

use phylo_core::{Progress, Topology};
use rayon::prelude::*;

use super::{
    chunks::{Chunk, Chunks},
    clvs::ChunkClvs,
    focus::{Edge, Facing, Step},
    gene::GeneModel,
    survey::KEPT_CLVS,
};
use crate::{
    Error,
    kernel::{Real, by_kind},
    newton::{LONGEST, SHORTEST},
};

/// Each logarithm is held back as if by this many changes, which keeps what the data hardly fix
/// from running off.
const DAMPING: f64 = 0.2;
/// Gauss-Newton steps, and the iterations of each. More gain under a thousandth of what these do.
const STEPS: usize = 5;
const MOST_ITERATIONS: usize = 60;

/// One branch of one gene: `seen × δ − expected × (exp(δ) − 1)`, where δ is the change in
/// `y = ln(rate × length)`.
struct Term {
    gene: usize,
    edges: Vec<u32>,
    y: f64,
    seen: f64,
    expected: f64,
}

impl Term {
    fn length(&self, values: &[f64]) -> f64 {
        self.edges.iter().map(|&edge| values[edge as usize]).sum()
    }

    /// δy. The rates follow the lengths of so many `edges`.
    fn shift(&self, values: &[f64], edges: usize) -> f64 {
        (values[edges + self.gene] * self.length(values)).ln() - self.y
    }
}

impl Chunk {
    fn terms<T: Real, const S: usize>(
        &self,
        (tree, route): (&Topology, &[(Vec<Step>, usize)]),
        fitted: &GeneModel,
        arch: pulp::Arch,
    ) -> Vec<Term> {
        let kernel = Box::new(self.kernel::<T, S>(
            &self.weights_on(tree, fitted, arch),
            &fitted.model,
            arch,
        ));
        let mut chunk =
            ChunkClvs::new(kernel, fitted.rate, self.leaves.iter().map(|&leaf| (leaf, 0.0)), tree);
        chunk.keep_at_most(KEPT_CLVS);
        let (mut branches, mut terms) = (self.branches(tree), Vec::new());
        for (steps, at) in route {
            chunk.turn(steps);
            let edges = std::mem::take(&mut branches[*at]);
            if !edges.is_empty() {
                chunk.aim(Edge { ends: tree.ends(*at), length: tree.length(*at) });
                chunk.evaluate(tree.length(*at));
                let length: f64 = edges.iter().map(|&edge| tree.length(edge as usize)).sum();
                let (slope, changes) =
                    (length * chunk.curve.slope, -length * length * chunk.curve.curvature);
                // A branch is not asked to grow more than fivefold.
                let seen = changes.max(1.25 * slope).max(0.0);
                terms.push(Term {
                    gene: self.gene,
                    edges,
                    y: (fitted.rate * length).ln(),
                    seen,
                    expected: seen - slope,
                });
            }
        }
        terms
    }

    /// The edges of each branch of the part's own tree, listed at one of them.
    fn branches(&self, tree: &Topology) -> Vec<Vec<u32>> {
        // Seen from one of its leaves, a branch goes up from a leaf or a fork to the next fork.
        let (root, mut branches) = (self.leaves[0], vec![Vec::new(); tree.edges().len()]);
        let mut rising: Vec<Vec<usize>> = vec![Vec::new(); tree.node_count()];
        for (edge, node) in
            tree.subtree(tree.stem(root), tree.across(tree.stem(root), root)).into_iter().rev()
        {
            let branch = match rising[node][..] {
                [] if self.leaves.binary_search(&node).is_err() => continue,
                [only] => only,
                _ => edge,
            };
            branches[branch].push(edge as u32);
            rising[tree.across(edge, node)].push(branch);
        }
        branches
    }
}

/// The best lengths, by edge, followed by their best rates, by gene.
pub(crate) fn propose(
    chunks: &Chunks,
    tree: &Topology,
    models: &[GeneModel],
    progress: &Progress,
) -> Result<Vec<f64>, Error> {
    let mut facing = Facing::new(tree, None);
    let mut route = Vec::new();
    for (edge, _) in tree.tour() {
        let mut steps = Vec::new();
        facing.turn(tree, edge, &mut steps);
        route.push((steps, edge));
    }
    let of_chunk = |(done, chunk): (usize, &Chunk)| {
        progress.report("fitting lengths", done, chunks.chunks.len())?;
        let fitted = &models[chunk.gene];
        Ok(by_kind!(chunk.states, chunk.is_heavy, chunk.terms((tree, &route), fitted, chunks.arch)))
    };
    let terms: Result<Vec<Vec<Term>>, Error> =
        chunks.chunks.par_iter().enumerate().with_max_len(1).map(of_chunk).collect();
    let terms: Vec<Term> = terms?.into_iter().flatten().collect();

    let lengths = tree.edges().map(|edge| tree.length(edge));
    let start: Vec<f64> = lengths.chain(models.iter().map(|fitted| fitted.rate)).collect();
    let mut values = start.clone();
    let edges = tree.edges().len();
    let height = |values: &[f64]| {
        let of_term = |term: &Term| {
            let moved = term.shift(values, edges);
            term.seen * moved - term.expected * moved.exp_m1()
        };
        let strayed = values.iter().zip(&start).map(|(value, start)| (value / start).ln().powi(2));
        terms.iter().map(of_term).sum::<f64>() - DAMPING / 2.0 * strayed.sum::<f64>()
    };
    let mut best = 0.0;
    for _ in 0..STEPS {
        let shares = step(&terms, (&start, &values), edges);
        for part in [1.0, 0.5, 0.2, 0.05] {
            // A rate is divided where a length is multiplied, so that the two can cancel exactly.
            let moved = |at: usize| match (part * shares[at]).clamp(-0.9, 0.9) {
                share if at < edges => (values[at] * (1.0 + share)).clamp(SHORTEST, LONGEST),
                share => values[at] / (1.0 - share),
            };
            let tried: Vec<f64> = (0..values.len()).map(moved).collect();
            let value = height(&tried);

            if value > best {
                (best, values) = (value, tried);
                break;
            }
        }
    }
    Ok(values)
}

/// The Gauss-Newton step from `values`, as a share of each. The first so many are of `edges`.
fn step(terms: &[Term], (start, values): (&[f64], &[f64]), edges: usize) -> Vec<f64> {
    let lengths: Vec<f64> = terms.iter().map(|term| term.length(values)).collect();
    // A term's y changes by its rate's share, and by each edge's times its part of the branch.
    let spread = |out: &mut [f64], term: &Term, length: f64, amount: f64, power: i32| {
        out[edges + term.gene] += amount;
        for &edge in &term.edges {
            out[edge as usize] += amount * (values[edge as usize] / length).powi(power);
        }
    };

    let held_back = |(value, start): (&f64, &f64)| -DAMPING * (value / start).ln();
    let mut residual: Vec<f64> = values.iter().zip(start).map(held_back).collect();
    let (mut diagonal, mut weights) = (vec![DAMPING; values.len()], Vec::new());
    for (term, &length) in terms.iter().zip(&lengths) {
        let expected = term.expected * term.shift(values, edges).exp();
        // The larger of the curvatures here and at the top keeps a step from passing the top.
        weights.push(expected.max(term.seen));
        spread(&mut residual, term, length, term.seen - expected, 1);
        spread(&mut diagonal, term, length, expected.max(term.seen), 2);
    }

    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let (mut shares, mut direction) = (vec![0.0; values.len()], vec![0.0; values.len()]);
    let mut last_size = f64::INFINITY;
    for _ in 0..MOST_ITERATIONS {
        let scaled: Vec<f64> =
            residual.iter().zip(&diagonal).map(|(own, diagonal)| own / diagonal).collect();
        // It is about twice the gain that is left in each number alone.
        let size = dot(&residual, &scaled);
        if size.is_nan() || size < 1e-6 {
            break;
        }
        for (direction, scaled) in direction.iter_mut().zip(scaled) {
            *direction = scaled + size / last_size * *direction;
        }
        let mut image: Vec<f64> = direction.iter().map(|own| DAMPING * own).collect();
        for ((term, &length), weight) in terms.iter().zip(&lengths).zip(&weights) {
            let along: f64 = term
                .edges
                .iter()
                .map(|&edge| values[edge as usize] * direction[edge as usize])
                .sum();
            spread(
                &mut image,
                term,
                length,
                weight * (direction[edges + term.gene] + along / length),
                1,
            );
        }
        let distance = size / dot(&direction, &image);
        for at in 0..values.len() {
            shares[at] += distance * direction[at];
            residual[at] -= distance * image[at];
        }
        last_size = size;
    }
    shares
}
