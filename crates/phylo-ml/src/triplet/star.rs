//! The three branch lengths of a star, fitted together.
//!
//! Each step is Newton's, with the Hessian replaced by the sum of the sites' squared scores. That
//! needs first derivatives only, always points uphill, and is close to exact on short branches.
//! The likelihood is the paper's eq. 10, which it maximises one branch at a time by Brent's method.

use crate::newton::LONGEST;

/// A step is the last when `Σ |score × step|` is under this. That is at least the step's squared
/// length in standard errors, so the step is under a third of one.
const TOLERANCE: f64 = 0.1;
/// A step may take at most this share off a branch.
const MOST_SHRINK: f64 = 0.9;
/// A fit takes a few steps, so this only ends one that cycles.
const MOST_STEPS: usize = 40;

type Information = [[f64; 3]; 3];

/// The fitted lengths, from a positive start. `None` if one saturates, or they do not settle.
///
/// `scores` gives the log-likelihood's slope in each length, and the sum over sites of the slopes'
/// products.
pub(super) fn fit_star(
    mut lengths: [f64; 3],
    mut scores: impl FnMut([f64; 3]) -> ([f64; 3], Information),
) -> Option<[f64; 3]> {
    for _ in 0..MOST_STEPS {
        let (score, information) = scores(lengths);
        let (step, vanishing) = bounded_step(score, information, lengths);
        let gain: f64 = (0..3).map(|k| (score[k] * step[k]).abs()).sum();
        for k in 0..3 {
            // Far from the maximum a step can overshoot, so a branch may about triple at most. The
            // constant lets a very short one grow.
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
