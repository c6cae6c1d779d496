//! The slopes of a star's likelihood in its three branch lengths, for TripleML.

use pulp::{Arch, Simd};

use super::{
    Kernel, Wide, compiled_for, dispatch,
    lanes::Share,
    loops::{Entry, four_rows},
};

/// `P(t) − I` and its derivative, for each of the three branches, in one category.
pub(crate) type StarMatrices<const S: usize> = [[[[f64; S]; S]; 2]; 3];

impl<const S: usize> Kernel<f64, S> {
    /// For the CLVs in the first three buffers: the log-likelihood's slope in each length, and the
    /// sum over sites of the slopes' products. All of a pattern's categories must have one scale,
    /// and equal shares.
    pub(crate) fn star_scores(
        &mut self,
        lengths: [f64; 3],
        scratch: &mut Vec<StarMatrices<S>>,
    ) -> ([f64; 3], [[f64; 3]; 3]) {
        dispatch!(self.star_scores_with(lengths, scratch))
    }

    #[inline(always)]
    fn star_scores_with<A: Simd>(
        &mut self,
        simd: A,
        lengths: [f64; 3],
        matrices: &mut Vec<StarMatrices<S>>,
    ) -> ([f64; 3], [[f64; 3]; 3]) {
        matrices.resize(self.tables.shares.len(), [[[[0.0; S]; S]; 2]; 3]);
        for (branch, length) in lengths.into_iter().enumerate() {
            self.tables.set_decay(simd, length);
            for (matrices, [change, slope, _]) in matrices.iter_mut().zip(&self.tables.decay) {
                matrices[branch] =
                    [self.tables.matrix(simd, change), self.tables.matrix(simd, slope)];
            }
        }

        let columns = self.columns.mixed;
        // The three slopes, and then the lower triangle of their products.
        let mut sums = [Wide::<f64>::default(); 9];
        for (column, weights) in self.columns.weights.iter().enumerate() {
            for index in Share::<f64, A>::ALL {
                let share = Share::new(simd, index);
                let zero = share.of(0.0);
                // Starting above zero keeps the division finite for a site that is ruled out.
                let mut likelihood = share.of(1e-150);
                let mut slopes = [zero; 3];
                for (category, matrices) in matrices.iter().enumerate() {
                    for quad in 0..S / 4 {
                        // For four states b of the central node, p[k] is `Σ_c P_bc(t_k) L_k[c]`,
                        // and q[k] is its derivative in t_k.
                        let (mut p, mut q) = ([[zero; 4]; 3], [[zero; 4]; 3]);
                        for k in 0..3 {
                            let clv = self.buffers[k][category * columns + column].values(share);
                            let [change, slope] = &matrices[k];
                            p[k] =
                                four_rows(share, (change, &clv), 4 * quad, clv.as_chunks().0[quad]);
                            q[k] = four_rows(share, (slope, &clv), 4 * quad, [zero; 4]);
                        }
                        for i in 0..4 {
                            let frequency = share.all(self.tables.frequencies[4 * quad + i]);
                            let first_two = p[0][i] * p[1][i] * frequency;
                            let third = p[2][i] * frequency;
                            likelihood = first_two.mul_add(p[2][i], likelihood);
                            slopes[0] = (q[0][i] * p[1][i]).mul_add(third, slopes[0]);
                            slopes[1] = (p[0][i] * q[1][i]).mul_add(third, slopes[1]);
                            slopes[2] = first_two.mul_add(q[2][i], slopes[2]);
                        }
                    }
                }
                let inverse = share.of(1.0) / likelihood;
                for a in 0..3 {
                    slopes[a] = slopes[a] * inverse;
                    let weighted = share.load(&weights.0) * slopes[a];
                    (share.load(&sums[a].0) + weighted).store(&mut sums[a].0);
                    for b in 0..=a {
                        let sum = &mut sums[product_at(a, b)].0;
                        weighted.mul_add(slopes[b], share.load(sum)).store(sum);
                    }
                }
            }
        }
        let mut totals = [0.0; 9];
        for (total, sum) in totals.iter_mut().zip(sums) {
            *total = sum.sum();
        }
        let products = |a| std::array::from_fn(|b| totals[product_at(a, b)]);
        ([totals[0], totals[1], totals[2]], std::array::from_fn(products))
    }
}

#[inline(always)]
fn product_at(a: usize, b: usize) -> usize {
    3 + a.max(b) * (a.max(b) + 1) / 2 + a.min(b)
}
