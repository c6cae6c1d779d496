//! The local posterior probability (Sayyari and Mirarab 2016).
//!
//! Under the coalescent, a branch d units long gives its own resolution to the share
//! `θ = 1 − (2/3) exp(−d)` of genes, and each other to `(1 − θ)/2`. The Yule prior with λ = 1/2 is
//! uniform in θ from 1/3 to 1. So, of n genes, a resolution with z of them has a posterior
//! proportional to `2^z ∫ θ^z (1 − θ)^(n − z) dθ` over that range.

use statrs::function::beta::{checked_beta_reg, ln_beta};

/// The probability of the first of three resolutions, from the genes that favor each.
pub(super) fn local_posterior(votes: [f64; 3]) -> f64 {
    let n: f64 = votes.iter().sum();
    let log_weight = |z: f64| {
        let (a, b) = (z + 1.0, (n - z).max(0.0) + 1.0);
        // The tail above 1/3, taken from the other end so that a small one keeps its digits. It can
        // underflow only for a resolution far behind: the leading one has a third of the votes or
        // more.
        let tail = checked_beta_reg(b, a, 2.0 / 3.0).unwrap_or(0.0);
        z * std::f64::consts::LN_2 + ln_beta(a, b) + tail.ln()
    };
    let logs = votes.map(log_weight);
    let highest = logs.into_iter().fold(f64::MIN, f64::max);
    let weights = logs.map(|log| (log - highest).exp());
    weights[0] / weights.iter().sum::<f64>()
}
