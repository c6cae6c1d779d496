//! SDM's criterion, `Σ w (x − D)²`, as a quadratic form in the scales and offsets.

use phylo_core::triangle::row_start;

use crate::layout::Layout;

pub(crate) struct Objective<'a> {
    pub(crate) layout: &'a Layout<'a>,
    /// Each part's weight; `None` where its distances have their own.
    weights: Vec<Option<f64>>,
    /// One over the total weight of each pair; infinite where no part has it.
    inverse_totals: Vec<f64>,
}

impl<'a> Objective<'a> {
    pub(crate) fn new(layout: &'a Layout<'a>, weights: Vec<Option<f64>>) -> Self {
        let mut objective = Self { layout, weights, inverse_totals: Vec::new() };
        [objective.inverse_totals] = layout.fill_rows(|i, cells| {
            for &(p, row) in &layout.rows[i] {
                objective.for_each(p, row, |_, j, _, w| cells[j][0] += w);
            }
            cells.iter_mut().for_each(|[total]| *total = 1.0 / *total);
        });
        objective
    }

    /// As [`Part::for_each`](crate::layout::Part::for_each), with each distance's weight.
    #[inline(always)]
    fn for_each(&self, p: usize, row: usize, mut visit: impl FnMut(usize, usize, f64, f64)) {
        let part = &self.layout.parts[p];
        match (self.weights[p], &part.source.weights) {
            (None, Some(own)) => {
                part.for_each(row, |local, j, d| visit(local, j, d, own.lower_row(row)[local]))
            }
            (weight, _) => {
                part.for_each(row, |local, j, d| visit(local, j, d, weight.unwrap_or(1.0)))
            }
        }
    }

    /// The same for row `i` of the supermatrix, with no weight where only this part has the pair.
    /// Such a distance adds nothing to the criterion but rounding errors, which would swamp a part
    /// that shares only short ones.
    #[inline(always)]
    fn for_each_shared(
        &self,
        i: usize,
        (p, row): (usize, usize),
        mut visit: impl FnMut(usize, usize, f64, f64),
    ) {
        let shared = self.layout.shared_row(i);
        self.for_each(p, row, |local, j, d, w| visit(local, j, d, if shared[j] { w } else { 0.0 }));
    }

    fn inverse_totals(&self, i: usize) -> &[f64] {
        &self.inverse_totals[row_start(i)..][..i]
    }

    /// Row `i` of the supermatrix, into zeroed cells.
    #[inline(always)]
    fn average_row(&self, unknowns: &[f64], i: usize, cells: &mut [f64]) {
        for &(p, row) in &self.layout.rows[i] {
            let scale = unknowns[p];
            let offsets = &unknowns[self.layout.parts[p].offsets.clone()][..=row];
            self.for_each(p, row, |local, j, d, w| {
                cells[j] += w * (scale * d + offsets[row] + offsets[local])
            });
        }
        cells.iter_mut().zip(self.inverse_totals(i)).for_each(|(cell, inverse)| *cell *= inverse);
    }

    /// The supermatrix, with NaN for a pair that no part has.
    pub(crate) fn distances(&self, unknowns: &[f64]) -> Vec<f64> {
        let [distances] = self
            .layout
            .fill_rows(|i, cells| self.average_row(unknowns, i, cells.as_flattened_mut()));
        distances
    }

    pub(crate) fn variances(&self, unknowns: &[f64]) -> Vec<f64> {
        let [variances] = self.layout.fill_rows(|i, cells| {
            for &(p, row) in &self.layout.rows[i] {
                let source = self.layout.parts[p].source;
                let given = source.variances.as_ref().map(|v| v.lower_row(row));
                let per_site = 1.0 / source.length;
                self.for_each(p, row, |local, j, d, w| {
                    cells[j][0] += (w * unknowns[p]).powi(2)
                        * given.map_or(d * d * per_site, |given| given[local]);
                });
            }
            cells
                .iter_mut()
                .zip(self.inverse_totals(i))
                .for_each(|([cell], inverse)| *cell *= inverse * inverse);
        });
        variances
    }

    /// The Hessian times `vector`: deform, average, subtract. It is also the gradient there.
    pub(crate) fn apply(&self, vector: &[f64]) -> Vec<f64> {
        self.layout.sum_rows(vector.len(), |i, means: &mut Vec<f64>, product| {
            means.clear();
            means.resize(i, 0.0);
            self.average_row(vector, i, means);
            for &(p, row) in &self.layout.rows[i] {
                let range = self.layout.parts[p].offsets.clone();
                let scale = vector[p];
                let offsets = &vector[range.clone()][..=row];
                let columns = &mut product[range][..=row];
                let (mut along_scale, mut along_row) = (0.0, 0.0);
                self.for_each_shared(i, (p, row), |local, j, d, w| {
                    let residual = w * (scale * d + offsets[row] + offsets[local] - means[j]);
                    along_scale += residual * d;
                    along_row += residual;
                    columns[local] += residual;
                });
                columns[row] += along_row;
                product[p] += along_scale;
            }
        })
    }

    /// The Hessian's diagonal.
    pub(crate) fn diagonal(&self) -> Vec<f64> {
        self.layout.sum_rows::<()>(self.layout.unknown_count(), |i, _, diagonal| {
            let inverse_totals = self.inverse_totals(i);
            for &(p, row) in &self.layout.rows[i] {
                let columns = &mut diagonal[self.layout.parts[p].offsets.clone()];
                let (mut along_scale, mut along_row) = (0.0, 0.0);
                self.for_each_shared(i, (p, row), |local, j, d, w| {
                    // The floor keeps a weight that swamps the others from cancelling to nothing.
                    let curvature = w * (1.0 - w * inverse_totals[j]).max(1e-14);
                    along_scale += curvature * d * d;
                    along_row += curvature;
                    columns[local] += curvature;
                });
                columns[row] += along_row;
                diagonal[p] += along_scale;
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
        let mut cells = vec![Vec::new(); self.layout.rows.len()];
        for (i, parts) in self.layout.rows.iter().enumerate() {
            for &(p, row) in parts {
                let start = self.layout.parts[p].offsets.start;
                self.for_each(p, row, |local, j, d, w| {
                    cells[j].push((w, [(p, d), (start + row, 1.0), (start + local, 1.0)]))
                });
            }
            for (cell, inverse) in cells.iter_mut().zip(self.inverse_totals(i)) {
                for (first, (w, rows)) in cell.iter().enumerate().filter(|_| cell.len() > 1) {
                    for (second, (v, columns)) in cell.iter().enumerate() {
                        let coupling = if first == second { *w } else { 0.0 } - w * v * inverse;
                        for &(row, x) in &rows[..per_distance] {
                            columns[..per_distance]
                                .iter()
                                .for_each(|&(column, y)| add(row, column, coupling * x * y));
                        }
                    }
                }
                cell.clear();
            }
        }
    }
}
