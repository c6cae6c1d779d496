//! Against the equations as they are written, with every sum taken afresh.

use phylo_core::{DistanceMatrix, Taxa, Tree, TreeBuilder};
use pulp::Arch;
use rand::{RngExt, SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;

use super::{Weighbor, noise::ln_phi};
use crate::{Agglomerator, Error, Method, kernels::Executor};

const SITES: f64 = 300.0;
const EPSILON: f64 = 1e-9 / SITES;

fn variance(t: f64) -> f64 {
    let e = (t / 0.75).exp_m1();
    0.75 * e * (e + 4.0) / (4.0 * SITES)
}

fn noise(s: f64, t: f64) -> f64 {
    (variance(s + t) - variance(s) - variance(t)).max(0.0)
}

fn argmin(among: Vec<usize>, key: impl Fn(usize) -> f64) -> usize {
    among.into_iter().min_by(|&a, &b| key(a).total_cmp(&key(b))).unwrap()
}

struct Plain {
    d: Vec<Vec<f64>>,
    c: Vec<f64>,
}

impl Plain {
    fn but(&self, taken: &[usize]) -> Vec<usize> {
        (0..self.d.len()).filter(|k| !taken.contains(k)).collect()
    }

    fn nu(&self, x: usize, y: usize, k: usize) -> f64 {
        let (xy, xk, yk) = (self.d[x][y], self.d[x][k], self.d[y][k]);
        let a = match xy > xk + yk {
            true if xk < yk => xk,
            true => xy - yk,
            false => (xy + xk - yk) / 2.0,
        };
        if (xk - yk).abs() > xy {
            1e-6 / SITES.powi(2)
        } else {
            noise(a + self.c[x], xy - a + self.c[y])
        }
    }

    /// 1/S, Δ and A of the first two, without any third.
    fn sums(&self, taken: &[usize]) -> [f64; 3] {
        let (x, y) = (taken[0], taken[1]);
        let term = |k| {
            (1.0 / (self.nu(x, k, y) + self.nu(y, k, x) + EPSILON), self.d[x][k] - self.d[y][k])
        };
        let terms: Vec<(f64, f64)> = self.but(taken).into_iter().map(term).collect();
        let s: f64 = terms.iter().map(|(w, _)| w).sum();
        let mean = terms.iter().map(|(w, delta)| w * delta).sum::<f64>() / s;
        let spread: f64 = terms.iter().map(|(w, delta)| w * (delta - mean).powi(2)).sum();
        [1.0 / s, mean, spread / (self.d.len() - 3) as f64]
    }

    fn duel(&self, i: usize, j: usize, h: usize) -> f64 {
        let d = &self.d;
        let cost = |j: usize, h: usize| {
            let ([u_jh, shift_jh, _], [u_ih, shift_ih, _]) =
                (self.sums(&[j, h, i]), self.sums(&[i, h, j]));
            let (l_j, l_h) =
                (((d[j][h] + shift_jh) / 2.0).max(0.0), ((d[j][h] - shift_jh) / 2.0).max(0.0));
            let (w_j, w_h) =
                (1.0 / (self.nu(i, j, h) + EPSILON), 1.0 / (self.nu(i, h, j) + EPSILON));
            let l_i =
                (w_j * (d[i][j] - l_j).max(0.0) + w_h * (d[i][h] - l_h).max(0.0)) / (w_j + w_h);
            let [l_i, l_j, l_h] = [l_i + self.c[i], l_j + self.c[j], l_h + self.c[h]];
            let (a, b) = (1.0 / (noise(l_i, l_h) + u_jh), 1.0 / (noise(l_j, l_h) + u_ih));
            let p = (a * (d[i][h] + shift_jh) + b * (d[j][h] + shift_ih)) / (a + b);
            self.sums(&[i, j])[2]
                - 2.0 * ln_phi((p - d[i][j]) / (1.0 / (a + b) + noise(l_i, l_j)).sqrt())
        };
        cost(j, h) - cost(h, j)
    }

    fn partners(&self, i: usize) -> [usize; 2] {
        let holder = self
            .but(&[i])
            .into_iter()
            .reduce(|j, h| if self.duel(i, j, h) > 0.0 { h } else { j })
            .unwrap();
        let rival = argmin(self.but(&[i, holder]), |h| -self.duel(i, holder, h));
        if self.duel(i, holder, rival) > 0.0 { [rival, holder] } else { [holder, rival] }
    }

    /// P, W and Z.
    fn quartet(&self, [i, j, k, l]: [usize; 4]) -> [f64; 3] {
        let (d, nu) = (&self.d, |x, y, k| self.nu(x, y, k));
        let [g1, g2] = [[k, l], [l, k]]
            .map(|[k, l]| nu(i, k, j).min(nu(i, k, l)) + nu(j, l, i).min(nu(j, l, k)) + EPSILON);
        let p =
            ((g2 * (d[i][k] + d[j][l]) + g1 * (d[i][l] + d[j][k])) / (g1 + g2) - d[i][j] - d[k][l])
                / 2.0;
        let w = g1 * g2 / (4.0 * (g1 + g2)) + (nu(k, l, i) + nu(k, l, j)) / 8.0;
        [p, w, p / (w + (nu(i, j, k) + nu(i, j, l)) / 8.0 + EPSILON).sqrt()]
    }

    fn select(&self) -> ([usize; 2], f64) {
        let partners: Vec<_> = self.but(&[]).into_iter().map(|i| self.partners(i)).collect();
        let z = |i: usize| {
            let [j, k] = partners[i];
            let worst = |k| argmin(self.but(&[i, j, k]), |l| self.quartet([i, j, k, l])[2]);
            self.quartet([i, j, worst(worst(k)), worst(k)])[2]
        };
        let mutual: Vec<usize> =
            self.but(&[]).into_iter().filter(|&i| partners[partners[i][0]][0] == i).collect();
        let among = if mutual.is_empty() { self.but(&[]) } else { mutual };
        let i = argmin(among, |i| self.sums(&[i, partners[i][0]])[2] - 2.0 * ln_phi(z(i)));
        ([i, partners[i][0]], z(i))
    }

    fn excess(&self, [i, j]: [usize; 2]) -> f64 {
        let pair = |k: usize| {
            let l = argmin(self.but(&[i, j, k]), |l| self.quartet([i, j, k, l])[0]);
            [i, j, k.min(l), k.max(l)]
        };
        let pairs: std::collections::BTreeSet<_> =
            self.but(&[i, j]).into_iter().map(pair).collect();
        let sum = |power: i32| {
            pairs
                .iter()
                .map(|&own| self.quartet(own))
                .map(|[p, w, _]| p.powi(power) / (w + EPSILON))
                .sum::<f64>()
        };
        let mean = self.but(&[i, j]).into_iter().map(|k| self.nu(i, j, k)).sum::<f64>()
            / (self.d.len() - 2) as f64;
        (-sum(1) / (2.0 * (1.0 / (mean + EPSILON) + sum(0) / 4.0 + EPSILON))).max(0.0)
    }

    fn join(&mut self, [i, j]: [usize; 2], z: f64) -> [f64; 2] {
        let (d, c, rest) = (&self.d, &self.c, self.but(&[i, j]));
        let t = (d[i][j] - if z < 0.0 { self.excess([i, j]) } else { 0.0 }).max(0.0);
        let b_i = ((t + self.sums(&[i, j])[1]) / 2.0).clamp(0.0, t);
        let b_j = t - b_i;
        let q = |x: usize, b: f64| {
            EPSILON
                + rest.iter().map(|&k| noise(b + c[x], (d[x][k] - b).max(0.0) + c[k])).sum::<f64>()
        };
        let lambda = q(j, b_j) / (q(i, b_i) + q(j, b_j));
        let new = |k: usize| (lambda * (d[i][k] - b_i) + (1.0 - lambda) * (d[j][k] - b_j)).max(0.0);
        let wanted =
            lambda.powi(2) * variance(c[i] + b_i) + (1.0 - lambda).powi(2) * variance(c[j] + b_j);
        let hidden = 0.75 * ((4.0 + wanted * 4.0 * SITES / 0.75).sqrt() - 2.0).ln_1p();
        let mut rows: Vec<Vec<f64>> =
            rest.iter().map(|&x| rest.iter().map(|&y| d[x][y]).chain([new(x)]).collect()).collect();
        rows.push(rest.iter().map(|&k| new(k)).chain([0.0]).collect());
        *self = Self { d: rows, c: rest.iter().map(|&k| c[k]).chain([hidden]).collect() };
        [b_i, b_j]
    }
}

/// The rows must be in name order.
fn plain(matrix: &DistanceMatrix) -> Tree {
    let (n, mut builder) = (matrix.len(), TreeBuilder::new());
    let mut state = Plain {
        d: (0..n).map(|i| (0..n).map(|j| matrix.get(i, j).unwrap()).collect()).collect(),
        c: vec![0.0; n],
    };
    let mut nodes: Vec<_> = matrix.taxa().iter().map(|name| builder.leaf(name)).collect();
    while nodes.len() > 3 {
        let (pair, z) = state.select();
        let rest = state.but(&pair);
        let joined =
            builder.join(pair.map(|at| nodes[at]).into_iter().zip(state.join(pair, z).map(Some)));
        nodes = rest.into_iter().map(|at| nodes[at]).chain([joined]).collect();
    }
    let arms = [[0, 1, 2], [1, 0, 2], [2, 0, 1]]
        .map(|[x, y, k]| (state.d[x][y] + state.d[x][k] - state.d[y][k]) / 2.0);
    let lack = arms.into_iter().fold(0.0, f64::min);
    let root = builder.join(
        nodes
            .into_iter()
            .zip(arms.map(|arm| Some(if arm < 0.0 { 0.0 } else { (arm + lack / 2.0).max(0.0) }))),
    );
    builder.build(root).unwrap()
}

/// Path lengths of a random tree, with about the noise of their sites.
fn noisy(taxa: usize, longest: f64, rng: &mut ChaCha8Rng) -> DistanceMatrix {
    let (names, mut builder) =
        (Taxa::new((0..taxa).map(|i| format!("t{i:02}"))).unwrap(), TreeBuilder::new());
    let mut open: Vec<_> = names.iter().map(|name| builder.leaf(name)).collect();
    while open.len() > 1 {
        open.shuffle(rng);
        let joined = builder
            .join(open.drain(..2).map(|node| (node, Some(longest * rng.random::<f64>().powi(3)))));
        open.push(joined);
    }
    let paths = builder.build(open[0]).unwrap().path_lengths().unwrap();
    let noisy = |i: usize, j: usize| {
        paths
            .between(&names[i], &names[j])
            .map(|d| (d + variance(d).sqrt().min(d) * rng.random_range(-1.0..1.0)).abs())
    };
    DistanceMatrix::from_fn(names.clone(), noisy).unwrap()
}

fn weighbor() -> Agglomerator<'static> {
    Agglomerator::new().method(Method::Weighbor).sites(SITES as usize)
}

#[test]
fn it_gives_the_plain_tree_in_any_order_on_any_vectors_and_threads() {
    for seed in 0..40 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let matrix = noisy(
            if seed == 0 { 45 } else { 5 + seed as usize % 14 },
            [0.03, 0.2, 0.6][seed as usize % 3],
            &mut rng,
        );
        let fast = weighbor().build(&matrix).unwrap().tree;
        let [ours, plain] = [&fast, &plain(&matrix)].map(|tree| tree.path_lengths().unwrap());
        for (i, j, path) in plain.known() {
            assert!(
                (ours.between(&plain.taxa()[i], &plain.taxa()[j]).unwrap() - path).abs() < 1e-6,
                "seed {seed}"
            );
        }
        let mut order = Vec::from_iter(0..matrix.len());
        order.shuffle(&mut rng);
        let mut other = Weighbor::new(SITES as usize, 4).unwrap();
        other.executor = Executor { arch: Arch::Scalar, parallel_from: 0 };
        assert_eq!(
            Agglomerator::new()
                .build_with(matrix.select(&order).unwrap(), &mut other)
                .unwrap()
                .tree,
            fast
        );
    }
}

#[test]
fn extreme_distances_give_finite_lengths_and_holes_are_refused() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for extreme in [0.0, -0.2, 9.0, 1e4, 1e29] {
        for share in [0.02, 0.5, 1.0] {
            let usual = noisy(20, 0.2, &mut rng);
            let matrix = DistanceMatrix::from_fn(usual.taxa().clone(), |i, j| {
                if rng.random_bool(share) { Some(extreme) } else { usual.get(i, j) }
            });
            let tree = weighbor().build(matrix.unwrap()).unwrap().tree;
            assert!(tree.branches().all(|node| tree.length(node) >= Some(0.0)), "{extreme}");
        }
    }
    let mut matrix = noisy(6, 0.2, &mut rng);
    assert_eq!(Agglomerator::new().method(Method::Weighbor).build(&matrix), Err(Error::NoSites));
    matrix.set(0, 1, None).unwrap();
    assert_eq!(weighbor().build(&matrix), Err(Error::HasHoles));
}
