//! Whether the branch that a join would make is longer than zero.

use super::{
    noise::{Noise, least, positive},
    table::Table,
};

/// The inner branch of ij against kl.
#[derive(Clone, Copy)]
struct Quartet {
    /// P, its length.
    length: f64,
    /// W, its variance but for the noise of ij.
    variance: f64,
    /// Z.
    score: f64,
}

/// Distances are those of ij, ik, il, jk, jl and kl.
#[inline(always)]
fn quartet(noise: Noise, [ij, ik, il, jk, jl, kl]: [f64; 6], [i, j, k, l]: [f64; 4]) -> Quartet {
    // `ik_j` is ν(i,k|j).
    let [ij_k, ik_j, jk_i] = noise.of_triple([ij, ik, jk], [i, j, k]);
    let [ij_l, il_j, jl_i] = noise.of_triple([ij, il, jl], [i, j, l]);
    let [ik_l, il_k, kl_i] = noise.of_triple([ik, il, kl], [i, k, l]);
    let [jk_l, jl_k, kl_j] = noise.of_triple([jk, jl, kl], [j, k, l]);
    let g1 = least(ik_j, ik_l) + least(jl_i, jl_k) + noise.least;
    let g2 = least(il_j, il_k) + least(jk_i, jk_l) + noise.least;
    let share = g2 / (g1 + g2);
    let length = (share * (ik + jl) + (1.0 - share) * (il + jk) - ij - kl) / 2.0;
    let variance = g1 * share / 4.0 + (kl_i + kl_j) / 8.0;
    Quartet {
        length,
        variance,
        score: length / (variance + (ij_k + ij_l) / 8.0 + noise.least).sqrt(),
    }
}

impl Table {
    /// The l for which `key` of ij against kl is least, with that quartet.
    #[inline(always)]
    fn worst(&self, [i, j, k]: [usize; 3], key: impl Fn(Quartet) -> f64) -> (usize, Quartet) {
        let (noise, m, c) = (self.noise, self.len(), &self.hidden[..]);
        let [from_i, from_j, from_k] = [i, j, k].map(|at| &self.rows[at].distances[..]);
        let ([ij, ik, jk], [c_i, c_j, c_k]) =
            ([from_i[j], from_i[k], from_j[k]], [c[i], c[j], c[k]]);
        let mut keys = vec![0.0; m];
        self.executor.map(
            [from_i, from_j, from_k, c],
            [&mut keys],
            #[inline(always)]
            move |[il, jl, kl, c_l]| {
                [key(quartet(noise, [ij, ik, il, jk, jl, kl], [c_i, c_j, c_k, c_l]))]
            },
        );
        let l = (0..m)
            .filter(|l| ![i, j, k].contains(l))
            .min_by(|&a, &b| keys[a].total_cmp(&keys[b]))
            .unwrap_or(k);
        (l, quartet(noise, [ij, ik, from_i[l], jk, from_j[l], from_k[l]], [c_i, c_j, c_k, c[l]]))
    }

    /// z: nearly the least score of ij against any pair, in two passes from the runner-up.
    pub(super) fn positivity(&self, [i, j]: [usize; 2], runner_up: usize) -> f64 {
        let (l, _) = self.worst([i, j, runner_up], |own| own.score);
        self.worst([i, j, l], |own| own.score).1.score
    }

    /// How much too long the distance ij seems, if the inner branch is to be no shorter than zero.
    pub(super) fn excess(&self, [i, j]: [usize; 2]) -> f64 {
        let (noise, c, from_i) = (self.noise, &self.hidden, &self.rows[i].distances);
        let (mut partners, mut own_noise) = (vec![None; self.len()], 0.0);
        let (mut weights, mut weighted) = (0.0, 0.0);
        for k in (0..self.len()).filter(|&k| k != i && k != j) {
            own_noise += noise
                .of_triple([from_i[j], from_i[k], self.rows[j].distances[k]], [c[i], c[j], c[k]])
                [0];
            let (l, own) = self.worst([i, j, k], |own| own.length);
            partners[k] = Some(l);
            // A pair that chose each other counts once.
            if partners[l] != Some(k) {
                let weight = 1.0 / (own.variance + noise.least);
                (weights, weighted) = (weights + weight, weighted + weight * own.length);
            }
        }
        let mean_noise = own_noise / (self.len() - 2) as f64;
        positive(
            -weighted / (2.0 * (1.0 / (mean_noise + noise.least) + weights / 4.0 + noise.least)),
        )
    }
}
