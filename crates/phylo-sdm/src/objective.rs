//! SDM's criterion, `Σ w (x − D)²`, as a quadratic form in the scales and offsets.
//!
//! This sums eq. 1 of Criscuolo et al. (2006) over the pairs. A part is one source p, and `x = α_p
//! d + a[i,p] + a[j,p]` is its deformed distance, with scale α and offsets a. D is the weighted
//! mean of a pair's x, and `W = Σ w`. The unknowns are all the scales, then each part's offsets.
//! Derivatives are those of half the criterion, which has the same minimum.

use phylo_core::triangle::row_start;

use crate::layout::{Cell, Layout, Pairs, Row};

pub(crate) struct Objective<'a> {
    pub(crate) layout: &'a Layout<'a>,
    /// Each part's weight w; `None` where its distances have their own.
    weights: Vec<Option<f64>>,
    /// 1/W for each pair; infinite where no part has it.
    inverse_totals: Vec<f64>,
}

impl<'a> Objective<'a> {
    pub(crate) fn new(layout: &'a Layout<'a>, weights: Vec<Option<f64>>) -> Self {
        let mut objective = Self { layout, weights, inverse_totals: Vec::new() };
        [objective.inverse_totals] = layout.fill_rows(Pairs::Fitted, |_, rows, (), cells| {
            for row in rows.iter() {
                objective.for_each(row, |cell, w| cells[cell.j][0] += w);
            }
            for [total] in cells.iter_mut() {
                *total = 1.0 / *total;
            }
        });
        objective
    }

    /// As [`Row::for_each`], with each distance's weight.
    #[inline(always)]
    fn for_each(&self, row: &Row<'_>, mut visit: impl FnMut(Cell, f64)) {
        match self.weights[row.part] {
            Some(weight) => row.for_each(|cell| visit(cell, weight)),
            None => row.for_each(|cell| visit(cell, row.weights[cell.at])),
        }
    }

    /// The same for a row of taxon `i`, with no weight where only this part has the pair. Such a
    /// distance adds nothing to the criterion but rounding errors, which would swamp a part that
    /// shares only short ones.
    #[inline(always)]
    fn for_each_shared(&self, i: usize, row: &Row<'_>, mut visit: impl FnMut(Cell, f64)) {
        let shared = self.layout.shared_row(i);
        self.for_each(row, |cell, w| visit(cell, if shared[cell.j] { w } else { 0.0 }));
    }

    fn inverse_totals(&self, i: usize) -> &[f64] {
        &self.inverse_totals[row_start(i)..][..i]
    }

    /// Row `i` of the supermatrix, into zeroed cells.
    #[inline(always)]
    fn average_row(&self, unknowns: &[f64], i: usize, rows: &[Row<'_>], cells: &mut [f64]) {
        for row in rows {
            let deformation = self.layout.deformation(unknowns, row);
            self.for_each(row, |cell, w| cells[cell.j] += w * deformation.of(cell));
        }
        for (cell, inverse) in cells.iter_mut().zip(self.inverse_totals(i)) {
            *cell *= inverse;
        }
    }

    /// The supermatrix, with NaN for a pair that no part has.
    pub(crate) fn distances(&self, unknowns: &[f64]) -> Vec<f64> {
        let [distances] = self.layout.fill_rows(Pairs::Fitted, |i, rows, (), cells| {
            self.average_row(unknowns, i, rows, cells.as_flattened_mut())
        });
        distances
    }

    /// The supermatrix and its variances, `Σ w² α² v / W²`.
    pub(crate) fn merge(&self, unknowns: &[f64]) -> [Vec<f64>; 2] {
        self.layout.fill_rows(Pairs::Fitted, |i, rows, (), cells| {
            for row in rows {
                let deformation = self.layout.deformation(unknowns, row);
                let per_site = 1.0 / self.layout.parts[row.part].source.length;
                self.for_each(row, |cell, w| {
                    let variance =
                        row.variances.get(cell.at).copied().unwrap_or(cell.d * cell.d * per_site);
                    let [sum, spread] = cells[cell.j];
                    cells[cell.j] = [
                        sum + w * deformation.of(cell),
                        spread + (w * deformation.scale).powi(2) * variance,
                    ];
                });
            }
            for ([sum, spread], inverse) in cells.iter_mut().zip(self.inverse_totals(i)) {
                (*sum, *spread) = (*sum * inverse, *spread * (inverse * inverse));
            }
        })
    }

    /// The Hessian times `vector`: deform, average, subtract. The criterion has no linear term, so
    /// this is also the gradient at `vector`.
    pub(crate) fn apply(&self, vector: &[f64]) -> Vec<f64> {
        self.layout.sum_rows(vector.len(), |i, rows, means: &mut Vec<f64>, product| {
            means.clear();
            means.resize(i, 0.0);
            self.average_row(vector, i, rows, means);
            for row in rows {
                let deformation = self.layout.deformation(vector, row);
                let columns = &mut product[self.layout.parts[row.part].offsets.clone()][..=row.own];
                let (mut along_scale, mut along_row) = (0.0, 0.0);
                self.for_each_shared(i, row, |cell, w| {
                    // D moves with the unknowns too, but that term vanishes: about a weighted
                    // average, `Σ w (x − D)` is zero. What remains is x's slope: d for α, and 1 for
                    // each offset.
                    let residual = w * (deformation.of(cell) - means[cell.j]);
                    along_scale += residual * cell.d;
                    along_row += residual;
                    columns[cell.partner] += residual;
                });
                columns[row.own] += along_row;
                product[row.part] += along_scale;
            }
        })
    }

    /// The Hessian's diagonal.
    pub(crate) fn diagonal(&self) -> Vec<f64> {
        self.layout.sum_rows(self.layout.unknown_count(), |i, rows, (), diagonal| {
            let inverse_totals = self.inverse_totals(i);
            for row in rows {
                let columns = &mut diagonal[self.layout.parts[row.part].offsets.clone()];
                let (mut along_scale, mut along_row) = (0.0, 0.0);
                self.for_each_shared(i, row, |Cell { partner, j, d, .. }, w| {
                    // D follows x by w/W, which leaves `w (1 − w/W)`. The floor keeps a weight that
                    // swamps the others from cancelling to nothing.
                    let curvature = w * (1.0 - w * inverse_totals[j]).max(1e-14);
                    along_scale += curvature * d * d;
                    along_row += curvature;
                    columns[partner] += curvature;
                });
                columns[row.own] += along_row;
                diagonal[row.part] += along_scale;
            }
        })
    }

    /// Calls `add(row, column, value)` with terms that sum to the Hessian, among the first
    /// `per_distance` of the three unknowns that a distance touches: its scale and two offsets.
    pub(crate) fn for_each_term(
        &self,
        per_distance: usize,
        mut add: impl FnMut(usize, usize, f64),
    ) {
        let mut cells = vec![Vec::new(); self.layout.taxa.len()];
        self.layout.for_each_row(0..cells.len(), Pairs::Fitted, |i, rows| {
            for row in rows {
                let start = self.layout.parts[row.part].offsets.start;
                self.for_each(row, |Cell { partner, j, d, .. }, w| {
                    cells[j]
                        .push((w, [(row.part, d), (start + row.own, 1.0), (start + partner, 1.0)]))
                });
            }
            for (cell, inverse) in cells.iter_mut().zip(self.inverse_totals(i)) {
                for (first, (w, rows)) in cell.iter().enumerate().filter(|_| cell.len() > 1) {
                    for (second, (v, columns)) in cell.iter().enumerate() {
                        // A pair's variance term is `Σ w x² − (Σ w x)² / W`. This is its
                        // coefficient for two sources' x.
                        let coupling = if first == second { *w } else { 0.0 } - w * v * inverse;
                        for &(row, x) in &rows[..per_distance] {
                            for &(column, y) in columns[..per_distance].iter() {
                                add(row, column, coupling * x * y);
                            }
                        }
                    }
                }
                cell.clear();
            }
        });
    }
}
