use phylo_core::DistanceMatrix;
use rand::{RngExt, seq::SliceRandom};
use rand_distr::StandardNormal;

use crate::{
    Error, Simulator,
    error::{not_negative, share},
};

impl Simulator {
    /// Deletes the share `holes` of a complete matrix's distances at random. A random spanning tree
    /// is spared, so the taxa stay connected.
    ///
    /// # Errors
    /// If `holes` is not from 0 to 1.
    pub fn delete_distances(
        &mut self,
        matrix: &DistanceMatrix,
        holes: f64,
    ) -> Result<DistanceMatrix, Error> {
        let n = matrix.len();
        let mut order: Vec<usize> = (0..n).collect();
        order.shuffle(&mut self.rng);
        let mut spared: Vec<usize> = (0..n).collect();
        (1..n).for_each(|at| spared[order[at]] = order[self.rng.random_range(0..at)]);
        let mut open = matrix.pair_count() - n.saturating_sub(1);
        let mut wanted =
            (share("the share of holes", holes)? * matrix.pair_count() as f64).round() as usize;
        Ok(DistanceMatrix::from_fn(matrix.taxa().clone(), |i, j| {
            if spared[i] != j && spared[j] != i {
                let deleted = self.rng.random_range(0..open) < wanted;
                (open, wanted) = (open - 1, wanted - usize::from(deleted));
                return matrix.get(i, j).filter(|_| !deleted);
            }
            matrix.get(i, j)
        })?)
    }

    /// Multiplies each distance by `exp(noise × a standard normal)`.
    ///
    /// # Errors
    /// If `noise` is negative, or so large that a distance overflows.
    pub fn add_noise(
        &mut self,
        matrix: &DistanceMatrix,
        noise: f64,
    ) -> Result<DistanceMatrix, Error> {
        let noise = not_negative("the noise", noise)?;
        let noisy = |i, j| {
            Some(matrix.get(i, j)? * (noise * self.rng.sample::<f64, _>(StandardNormal)).exp())
        };
        Ok(DistanceMatrix::from_fn(matrix.taxa().clone(), noisy)?)
    }
}
