//! Each subtree's partner, by a knockout of duels.

use super::{
    noise::{Noise, ln_phi, ln_phi_within, positive},
    table::{Table, additivity},
};

/// Duels are worked out this many at a time, in the hope that the holder stays.
const BATCH: usize = 32;

/// Without one of its terms, a sum keeps at least this share, below which it is only rounding.
const LEAST_LEFT: f64 = 1e-13;

/// The duels of one holder j with each challenger h, for i.
#[derive(Default)]
pub(super) struct Duels {
    /// `A_ij − A_ih`.
    gaps: Vec<f64>,
    /// `y_j` and `y_h`.
    scores: [Vec<f64>; 2],
    /// No less than the [`margin`](Self::margin), and without its logarithms.
    bounds: Vec<f64>,
}

impl Duels {
    /// Positive if h wins.
    fn margin(&self, h: usize) -> f64 {
        self.gaps[h] - 2.0 * (ln_phi(self.scores[0][h]) - ln_phi(self.scores[1][h]))
    }
}

/// Δ′ and u: a pair's shift and its variance, without the term of the duel's third subtree.
#[inline(always)]
fn without([s, t]: [f64; 2], noise: f64, delta: f64) -> [f64; 2] {
    let weight = 1.0 / noise;
    let variance = 1.0 / if s - weight > LEAST_LEFT * s { s - weight } else { LEAST_LEFT * s };
    [(t - weight * delta) * variance, variance]
}

/// How many standard deviations the inner branch is above zero, if its path is `own` long with that
/// noise, and the path across it has two `estimates` with their variances.
#[inline(always)]
fn score(estimates: [[f64; 2]; 2], [own, noise]: [f64; 2]) -> f64 {
    let [[p, u], [q, v]] = estimates;
    let share = v / (u + v);
    (q + share * (p - q) - own) / (u * share + noise).sqrt()
}

/// `[y_j, y_h]`. Distances, and the sums S and T, are those of ij, ih and jh.
#[inline(always)]
fn duel(noise: Noise, [ij, ih, jh]: [f64; 3], hidden: [f64; 3], sums: [[f64; 2]; 3]) -> [f64; 2] {
    let [nu_ij, nu_ih, nu_jh] = noise.of_triple([ij, ih, jh], hidden);
    let [shift_ij, u_ij] = without(sums[0], nu_ih + nu_jh + noise.least, ih - jh);
    let [shift_ih, u_ih] = without(sums[1], nu_ij + nu_jh + noise.least, ij - jh);
    let [shift_jh, u_jh] = without(sums[2], nu_ij + nu_ih + noise.least, ij - ih);

    let (arm_j, arm_h) = (positive((jh + shift_jh) / 2.0), positive((jh - shift_jh) / 2.0));
    let share_j = (nu_ih + noise.least) / (nu_ij + nu_ih + 2.0 * noise.least);
    let arm_i = share_j * positive(ij - arm_j) + (1.0 - share_j) * positive(ih - arm_h);
    let (i, j, h) = (
        noise.stretch(arm_i + hidden[0]),
        noise.stretch(arm_j + hidden[1]),
        noise.stretch(arm_h + hidden[2]),
    );
    let (n_ij, n_ih, n_jh) = (noise.between(i, j), noise.between(i, h), noise.between(j, h));
    [
        score([[ih + shift_jh, n_ih + u_jh], [jh + shift_ih, n_jh + u_ih]], [ij, n_ij]),
        score([[ij - shift_jh, n_ij + u_jh], [jh + shift_ij, n_jh + u_ij]], [ih, n_ih]),
    ]
}

impl Table {
    /// Works out the duels with the challengers from `start` to `end`.
    fn fight(&self, [i, j]: [usize; 2], [start, end]: [usize; 2], duels: &mut Duels) {
        let (noise, m) = (self.noise, self.len());
        let (own, holder) = (&self.rows[i], &self.rows[j]);
        let lists = [
            &own.distances,
            &holder.distances,
            &self.hidden,
            &own.sums[0],
            &own.sums[1],
            &own.sums[2],
            &holder.sums[0],
            &holder.sums[1],
        ];
        let Duels { gaps, scores: [y_j, y_h], bounds } = duels;
        let outputs = [gaps, y_j, y_h, bounds].map(|list| {
            list.resize(m, 0.0);
            &mut list[start..end]
        });
        let (between, sums, fit) =
            (own.distances[j], [own.sums[0][j], own.sums[1][j]], own.additivity(j));
        let (hidden_i, hidden_j) = (self.hidden[i], self.hidden[j]);
        self.executor.map(
            lists.map(|list| &list[start..end]),
            outputs,
            #[inline(always)]
            move |[ih, jh, hidden_h, s_ih, t_ih, u_ih, s_jh, t_jh]| {
                let all_sums = [sums, [s_ih, t_ih], [s_jh, t_jh]];
                let [y_j, y_h] =
                    duel(noise, [between, ih, jh], [hidden_i, hidden_j, hidden_h], all_sums);
                let gap = fit - additivity([s_ih, t_ih, u_ih], m);
                [gap, y_j, y_h, gap - 2.0 * (ln_phi_within(y_j)[0] - ln_phi_within(y_h)[1])]
            },
        );
    }

    /// The partner of i, and the runner-up.
    pub(super) fn partners(&self, i: usize, duels: &mut Duels) -> [usize; 2] {
        let m = self.len();
        let mut holder = usize::from(i == 0);
        let mut next = holder + 1;
        while next < m {
            let end = m.min(next + BATCH);
            self.fight([i, holder], [next, end], duels);
            let winner =
                (next..end).find(|&h| h != i && duels.bounds[h] > 0.0 && duels.margin(h) > 0.0);
            (holder, next) = winner.map_or((holder, end), |h| (h, h + 1));
        }
        // It has met those after it, and now meets those before.
        self.fight([i, holder], [0, holder], duels);
        let others = || (0..m).filter(|&h| h != i && h != holder);
        let mut rival =
            others().max_by(|&a, &b| duels.bounds[a].total_cmp(&duels.bounds[b])).unwrap_or(holder);
        let mut best = duels.margin(rival);
        for h in others() {
            if duels.bounds[h] >= best
                && let margin = duels.margin(h)
                && (margin > best || margin == best && h < rival)
            {
                (rival, best) = (h, margin);
            }
        }
        if best > 0.0 { [rival, holder] } else { [holder, rival] }
    }
}
