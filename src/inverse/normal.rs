//! The paper's Gauss-Newton equations, from the full sensitivity matrix S.
//!
//! There are more unknowns than data, so (Λ + Sᵀ W S) p = b is solved in the space of the data:
//! p = Λ⁻¹ (b − Sᵀ y), with (I + W S Λ⁻¹ Sᵀ) y = W S Λ⁻¹ b. Λ is the prior plus the damping.

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::Solve;
use faer::{Accum, Col, ColRef, Mat, MatRef, Par};
use ndarray::Array2;
use rayon::prelude::*;

use super::sensitivities::BLOCK;
use super::{Derivation, Problem, Sensitivities};
use crate::Result;
use crate::error::require;
use crate::machine::memory::require_memory;
use crate::transport::{Fields, Run};

/// S, in blocks of columns. Its rows are the coefficients of each compared frame in turn.
#[derive(Debug)]
pub(super) struct SensitivityMatrix(Vec<Mat<f64>>);

impl Problem {
    /// Refuses, with the memory that it would need, a problem whose sensitivity matrix does not fit.
    pub(crate) fn check_full_matrix(&self) -> Result<()> {
        let n = self.transport.ops().space().size() as f64;
        let (rows, columns) = (n * self.observations.compared().len() as f64, self.unknowns.dimension() as f64);
        let what = format!("Gauss-Newton with a full sensitivity matrix of {rows} × {columns}");
        let remedy = "use --optimizer gauss-newton, which needs no matrix, or --misfit last, or a coarser mesh";
        require_memory(8.0 * (rows * columns + 3.0 * rows * rows + 2.0 * n * n), &what, remedy)
    }

    pub(super) fn sensitivity_matrix(&self, fields: &Fields, run: &Run) -> Result<SensitivityMatrix> {
        self.check_full_matrix()?;
        let sensitivities = Sensitivities::new(&self.transport, run, Derivation::Exact)?;
        let (n, compared, dimension) =
            (self.transport.ops().space().size(), self.observations.compared(), self.unknowns.dimension());

        let mut blocks = Vec::new();
        for firsts in (0..dimension).step_by(BLOCK).collect::<Vec<_>>().chunks(rayon::current_num_threads()) {
            let ranges = firsts.iter().map(|&first| first..dimension.min(first + BLOCK));
            let directions: Vec<_> =
                ranges.map(|range| (range.len(), self.unknowns.directions(fields, range))).collect();
            let block = |(width, directions): &(usize, _)| {
                let frames = sensitivities.tangents(directions, *width)?;
                Ok(Mat::from_fn(n * compared.len(), *width, |row, column| {
                    frames[compared.start + row / n][[row % n, column]]
                }))
            };
            blocks.extend(directions.par_iter().map(block).collect::<Result<Vec<_>>>()?);
        }
        Ok(SensitivityMatrix(blocks))
    }

    pub(super) fn solve_normal_equations(
        &self,
        matrix: &SensitivityMatrix,
        b: &[f64],
        damping: f64,
    ) -> Result<Vec<f64>> {
        let inverse: Vec<f64> =
            self.unknowns.precisions().iter().map(|precision| 1.0 / (precision + damping)).collect();
        require!(
            crate::math::all_finite(&inverse),
            "without a prior, the Gauss-Newton matrix is singular and must be damped"
        );
        let blocks = || matrix.0.iter().zip(inverse.chunks(BLOCK)).zip(b.chunks(BLOCK));
        let (mass, rows) = (self.transport.mass(), matrix.0[0].nrows());
        // The last column is S Λ⁻¹ b, and the others are S Λ⁻¹ Sᵀ.
        let mut system = Mat::<f64>::zeros(rows, rows + 1);
        for ((block, inverse), b) in blocks() {
            let right =
                Mat::from_fn(inverse.len(), rows + 1, |k, j| inverse[k] * if j < rows { block[(j, k)] } else { b[k] });
            let ((left_sum, right_sum), (left, right)) =
                (system.as_mut().split_at_col_mut(rows / 2), right.split_at_col(rows / 2));
            let add = |sum, factor: MatRef<f64>| matmul(sum, Accum::Add, block, factor, 1.0, Par::Seq);
            rayon::join(|| add(left_sum, left), || add(right_sum, right));
        }
        let n = self.transport.ops().space().size();
        for (first_row, first) in
            (0..rows).step_by(n).flat_map(|row| (0..=rows).step_by(BLOCK).map(move |column| (row, column)))
        {
            let mut part = system.as_mut().submatrix_mut(first_row, first, n, BLOCK.min(rows + 1 - first));
            let weighted = mass.on_host().apply_to_columns(&Array2::from_shape_fn(part.shape(), |place| part[place]));
            weighted.indexed_iter().for_each(|(place, value)| part[place] = self.observations.precision * value);
        }
        for mut column in system.col_iter_mut() {
            for i in 0..n {
                let shared = self.observations.centring() * (i..rows).step_by(n).map(|row| column[row]).sum::<f64>();
                (i..rows).step_by(n).for_each(|row| column[row] -= shared);
            }
        }
        // Slivers spread the rows over many orders of magnitude; this similarity evens them out.
        let scale: Vec<f64> =
            mass.to_sparse().diag().data().iter().map(|entry| entry.sqrt()).cycle().take(rows).collect();
        let right = Col::from_fn(rows, |i| system[(i, rows)] / scale[i]);
        let factors =
            Mat::from_fn(rows, rows, |i, j| system[(i, j)] * scale[j] / scale[i] + f64::from(i == j)).partial_piv_lu();
        let y = factors.solve(right);
        let y = Col::from_fn(rows, |i| y[i] * scale[i]);
        let part = |((block, inverse), b): ((&Mat<f64>, &[f64]), &[f64])| {
            let rest = ColRef::from_slice(b) - block.transpose() * &y;
            rest.iter().zip(inverse).map(|(rest, inverse)| rest * inverse).collect::<Vec<f64>>()
        };
        Ok(blocks().flat_map(part).collect())
    }
}
