//! The linear constraints, and projection on them in the metric of the Hessian's diagonal.
//!
//! The scales keep a weighted sum, which generalises the paper's `Σ α = k`; without it, all zeros
//! would be the minimum. The offsets sum to zero for each taxon (eq. 5) and each source (eq. 6).

use faer::{
    Col, Mat,
    linalg::solvers::{PartialPivLu, Solve},
};
use phylo_core::ensure_memory;

use crate::{Error, layout::Layout, objective::Objective};

pub(crate) struct Constraints<'a> {
    layout: &'a Layout<'a>,
    /// One over the Hessian's diagonal; zero for an unknown that is held fixed.
    pub(crate) inverse_diagonal: Vec<f64>,
    /// What each scale counts for in its group's sum, which is held constant.
    shares: Vec<f64>,
    offsets: Option<OffsetSums>,
}

/// The offsets form a table of taxa by sources whose rows and columns sum to zero. The multipliers
/// of its longer side are eliminated, which leaves a dense system the size of the shorter.
struct OffsetSums {
    /// For each line of the longer side, its free offsets and their lines on the shorter side.
    lines: Vec<Vec<(usize, usize)>>,
    reduced: PartialPivLu<f64>,
    size: usize,
    /// The line of the shorter side whose constraint follows from the others.
    redundant: usize,
}

impl<'a> Constraints<'a> {
    pub(crate) fn new(
        objective: &Objective<'a>,
        shares: Vec<f64>,
        with_offsets: bool,
    ) -> Result<Self, Error> {
        let layout = objective.layout;
        let is_free = |at: usize| layout.shared[at] && (with_offsets || at < layout.parts.len());
        let diagonal = objective.diagonal().into_iter().enumerate();
        // An unknown with next to no curvature is held too: sums of its inverse could overflow.
        let inverse_diagonal: Vec<f64> =
            diagonal.map(|(at, h)| if is_free(at) && h > 1e-290 { 1.0 / h } else { 0.0 }).collect();
        let offsets = if with_offsets { OffsetSums::new(layout, &inverse_diagonal)? } else { None };
        Ok(Self { layout, inverse_diagonal, shares, offsets })
    }

    pub(crate) fn has_offsets(&self) -> bool {
        self.offsets.is_some()
    }

    pub(crate) fn free_count(&self) -> usize {
        self.inverse_diagonal.iter().filter(|&&inverse_diagonal| inverse_diagonal > 0.0).count()
    }

    /// The length of `vector` in the metric of the diagonal.
    pub(crate) fn norm(&self, vector: &[f64]) -> f64 {
        vector
            .iter()
            .zip(&self.inverse_diagonal)
            .filter(|(_, f)| **f > 0.0)
            .map(|(x, f)| x * x / f)
            .sum::<f64>()
            .sqrt()
    }

    /// Removes from `gradient` what the constraints resist, and returns the rest divided by the
    /// diagonal: a direction that keeps them.
    pub(crate) fn project(&self, gradient: &mut [f64]) -> Vec<f64> {
        let parts = &self.layout.parts;
        // Each group's Lagrange multiplier is `pull / stiffness`. The stiffness starts above zero,
        // so that a group with no free scale gets 0 and not NaN.
        let mut sums = vec![(0.0, f64::MIN_POSITIVE); parts.len()];
        for (p, part) in parts.iter().enumerate() {
            let (pull, stiffness) = &mut sums[part.group];
            *pull += self.shares[p] * self.inverse_diagonal[p] * gradient[p];
            *stiffness += self.shares[p] * self.inverse_diagonal[p] * self.shares[p];
        }
        for (p, part) in parts.iter().enumerate() {
            let (pull, stiffness) = sums[part.group];
            gradient[p] -= self.shares[p] * (pull / stiffness);
        }
        if let Some(offsets) = &self.offsets {
            offsets.project(gradient, &self.inverse_diagonal);
        }
        gradient
            .iter()
            .zip(&self.inverse_diagonal)
            .map(|(g, inverse_diagonal)| g * inverse_diagonal)
            .collect()
    }

    /// The constraints as independent rows of `(unknown, coefficient)`.
    pub(crate) fn rows(&self) -> Vec<Vec<(usize, f64)>> {
        let mut rows = vec![Vec::new(); self.layout.parts.len()];
        for (p, part) in
            self.layout.parts.iter().enumerate().filter(|&(p, _)| self.inverse_diagonal[p] > 0.0)
        {
            rows[part.group].push((p, self.shares[p]));
        }
        if let Some(offsets) = &self.offsets {
            let mut across = vec![Vec::new(); offsets.size];
            for line in &offsets.lines {
                rows.push(line.iter().map(|&(at, _)| (at, 1.0)).collect());
                for &(at, other) in line.iter() {
                    across[other].push((at, 1.0));
                }
            }
            across[offsets.redundant].clear();
            rows.extend(across);
        }
        rows.retain(|row| !row.is_empty());
        rows
    }
}

impl OffsetSums {
    fn new(layout: &Layout<'_>, inverse_diagonal: &[f64]) -> Result<Option<Self>, Error> {
        let (taxa, sources) = (layout.taxa.len(), layout.parts.len());
        let size = taxa.min(sources);
        let mut lines = vec![Vec::new(); taxa.max(sources)];
        for (p, part) in layout.parts.iter().enumerate() {
            for (at, &i) in part
                .offsets
                .clone()
                .zip(&part.columns)
                .filter(|&(at, _)| inverse_diagonal[at] > 0.0)
            {
                let (line, other) = if taxa >= sources { (i as usize, p) } else { (p, i as usize) };
                lines[line].push((at, other));
            }
        }
        lines.retain(|line| !line.is_empty());
        let Some(&(_, redundant)) = lines.first().and_then(|line| line.first()) else {
            return Ok(None);
        };
        // The system and its factors, at 8 bytes an entry each.
        ensure_memory(16 * (size as u128).pow(2))?;
        // The Schur complement: what is left once each long-side multiplier is eliminated.
        let mut system = Mat::<f64>::zeros(size, size);
        for line in &lines {
            let total: f64 = line.iter().map(|&(at, _)| inverse_diagonal[at]).sum();
            for &(at, a) in line {
                let (column, share) = (system.col_as_slice_mut(a), inverse_diagonal[at] / total);
                column[a] += inverse_diagonal[at];
                for &(other, b) in line.iter() {
                    column[b] -= share * inverse_diagonal[other];
                }
            }
        }
        // The multipliers are only fixed up to a constant, and those of empty lines not at all.
        let typical = system[(redundant, redundant)];
        for a in 0..size {
            if a == redundant || system[(a, a)] == 0.0 {
                system[(a, a)] += typical.max(f64::MIN_POSITIVE);
            }
        }
        Ok(Some(Self { lines, reduced: system.partial_piv_lu(), size, redundant }))
    }

    /// Block elimination: centres each line of the longer side, solves for the shorter side's
    /// multipliers, takes them off, and centres again.
    fn project(&self, gradient: &mut [f64], inverse_diagonal: &[f64]) {
        let center = |gradient: &mut [f64], line: &[(usize, usize)]| {
            let (pull, total) = line.iter().fold((0.0, 0.0), |(pull, total), &(at, _)| {
                (pull + inverse_diagonal[at] * gradient[at], total + inverse_diagonal[at])
            });
            for &(at, _) in line.iter() {
                gradient[at] -= pull / total;
            }
        };
        let mut pulls = Col::<f64>::zeros(self.size);
        for line in &self.lines {
            center(gradient, line);
            for &(at, other) in line.iter() {
                pulls[other] += inverse_diagonal[at] * gradient[at];
            }
        }
        self.reduced.solve_in_place(&mut pulls);
        for line in &self.lines {
            for &(at, other) in line.iter() {
                gradient[at] -= pulls[other];
            }
            center(gradient, line);
        }
    }
}
