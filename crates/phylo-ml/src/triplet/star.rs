//! The three branch lengths of a star, fitted together.
//!
//! Each step is Newton's, with the Hessian replaced by the sum of the sites' squared scores. That
//! needs first derivatives only, always points uphill, and is close to exact on short branches.
//! The likelihood is the paper's eq. 10, which it maximises one branch at a time by Brent's method.

use crate::{
    likelihood::{kernels::Kernel, transform::Transform},
    newton::LONGEST,
    simd::{Lanes, Vector, vectorize},
};

/// A step is the last when `Σ |score × step|` is under this. That is at least the step's squared
/// length in standard errors, so the step is under a third of one.
const TOLERANCE: f64 = 0.1;
/// A step may take at most this share off a branch.
const MOST_SHRINK: f64 = 0.9;
/// A fit takes a few steps, so this only ends one that cycles.
const MOST_STEPS: usize = 40;

#[derive(Clone, Default)]
pub(super) struct Star {
    probabilities: [Transform; 3],
    slopes: [Transform; 3],
}

type Information = [[f64; 3]; 3];

impl Star {
    /// The fitted lengths, from a positive start. `None` if one saturates, or they do not settle.
    pub(super) fn fit(
        &mut self,
        kernel: &Kernel,
        vectors: &[Vec<Lanes>; 3],
        weights: &[Lanes],
        mut lengths: [f64; 3],
    ) -> Option<[f64; 3]> {
        for _ in 0..MOST_STEPS {
            let (score, information) = vectorize!(
                kernel.arch,
                kernel.model().states(),
                self.score(kernel, vectors, weights, lengths)
            );
            let (step, vanishing) = bounded_step(score, information, lengths);
            let gain: f64 = (0..3).map(|k| (score[k] * step[k]).abs()).sum();
            for k in 0..3 {
                // Far from the maximum a step can overshoot, so a branch may about triple at most.
                // The constant lets a very short one grow.
                lengths[k] += step[k].min(2.0 * lengths[k] + 0.05);
            }
            if !lengths.iter().all(|&length| length < LONGEST) {
                return None;
            }
            if gain < TOLERANCE {
                // Steps never reach zero, so a branch that is still held back is put there.
                return Some(std::array::from_fn(|k| if vanishing[k] { 0.0 } else { lengths[k] }));
            }
        }
        None
    }

    /// The log-likelihood's slope in each length, and the sum over sites of the slopes' products.
    #[inline(always)]
    fn score<const S: usize, V: Vector>(
        &mut self,
        zero: V,
        kernel: &Kernel,
        vectors: &[Vec<Lanes>; 3],
        weights: &[Lanes],
        lengths: [f64; 3],
    ) -> ([f64; 3], Information) {
        let (model, block_len) = (kernel.model(), kernel.block_len());
        for (k, length) in lengths.into_iter().enumerate() {
            self.probabilities[k].set::<S>(model, &[], 1.0, |rate| (rate * length).exp_m1());
            self.slopes[k].set::<S>(model, &[], 0.0, |rate| rate * (rate * length).exp());
        }
        let frequencies = &model.frequencies()[..S];
        let (mut score, mut information) = ([zero; 3], [[zero; 3]; 3]);
        for (block, &weight) in weights.iter().enumerate() {
            // Starting above zero keeps the division finite for a site that the lengths rule out.
            let (mut likelihood, mut slopes) = (zero.splat(1e-150), [zero; 3]);
            // Without invariant sites the categories have equal shares, which cancel in the scores.
            for category in 0..block_len / (S + 1) {
                for state in (0..S / 4).map(|quad| 4 * quad) {
                    // For four states b of the central node: p[k] is `Σ_c P_bc(t_k) L_k[c]`, and
                    // q[k] its derivative in t_k.
                    let (mut p, mut q) = ([[zero; 4]; 3], [[zero; 4]; 3]);
                    for k in 0..3 {
                        let values = &vectors[k][block * block_len + category * S..];
                        p[k] = self.probabilities[k]
                            .images::<S>()
                            .apply(zero, category, values, state);
                        q[k] = self.slopes[k].images::<S>().apply(zero, category, values, state);
                    }
                    for i in 0..4 {
                        let frequency = zero.splat(frequencies[state + i]);
                        let first = p[0][i] * p[1][i] * frequency;
                        let third = p[2][i] * frequency;
                        likelihood = likelihood + first * p[2][i];
                        slopes = [
                            slopes[0] + q[0][i] * p[1][i] * third,
                            slopes[1] + p[0][i] * q[1][i] * third,
                            slopes[2] + first * q[2][i],
                        ];
                    }
                }
            }
            let inverse = zero.splat(1.0) / likelihood;
            for a in 0..3 {
                slopes[a] = slopes[a] * inverse;
                let weighted = zero.load(weight) * slopes[a];
                score[a] = score[a] + weighted;
                for b in 0..=a {
                    information[a][b] = information[a][b] + weighted * slopes[b];
                }
            }
        }
        (
            score.map(V::sum),
            std::array::from_fn(|a| std::array::from_fn(|b| information[a.max(b)][a.min(b)].sum())),
        )
    }
}

/// The Newton step, with each branch that it would take too close to zero held back and the rest
/// solved again. Also says which were held back.
fn bounded_step(
    score: [f64; 3],
    information: Information,
    lengths: [f64; 3],
) -> ([f64; 3], [bool; 3]) {
    let mut held = [false; 3];
    loop {
        let mut rows = std::array::from_fn(|a| {
            // A row of `[information | score]`. A held branch's row instead fixes its step at the
            // most that it may shrink.
            let mut row = [0.0, 0.0, 0.0, -MOST_SHRINK * lengths[a]];
            if !held[a] {
                row = [information[a][0], information[a][1], information[a][2], score[a]];
            }
            // The ridge is for branches that the sites cannot tell apart.
            row[a] = row[a] * (1.0 + 1e-6) + if held[a] { 1.0 } else { 1e-6 };
            row
        });
        let step = solve(&mut rows);
        let excess = |a: usize| -step[a] / lengths[a];
        match (0..3)
            .filter(|&a| !held[a] && excess(a) > MOST_SHRINK)
            .max_by(|&a, &b| excess(a).total_cmp(&excess(b)))
        {
            Some(worst) => held[worst] = true,
            None => return (step, held),
        }
    }
}

/// Gauss-Jordan elimination; the pivots are positive.
fn solve(rows: &mut [[f64; 4]; 3]) -> [f64; 3] {
    for a in 0..3 {
        let pivot = rows[a].map(|value| value / rows[a][a]);
        for row in rows.iter_mut() {
            *row = std::array::from_fn(|column| row[column] - row[a] * pivot[column]);
        }
        rows[a] = pivot;
    }
    rows.map(|row| row[3])
}
