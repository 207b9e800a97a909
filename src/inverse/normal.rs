//! The paper's Gauss-Newton equations, from the full sensitivity matrix S.
//!
//! There are more unknowns than data, so (Λ + Sᵀ W S) p = b is solved in the space of the data:
//! p = Λ⁻¹ (b − Sᵀ y), with (I + W S Λ⁻¹ Sᵀ) y = W S Λ⁻¹ b. Λ is the prior plus the damping.

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::Solve;
use faer::{Accum, Col, ColRef, Mat, MatRef, Par};
use ndarray::Array2;
use rayon::prelude::*;

use super::directions::BLOCK;
use super::observation::Observation;
use super::projected::ProjectedFrames;
use super::{Derivation, Sensitivities, Unknowns};
use crate::Result;
use crate::error::require;
use crate::machine::memory::require_memory;
use crate::math::all_finite;
use crate::ops::Operator;
use crate::transport::{Run, Transport};

/// S, in blocks of columns. Its rows are the coefficients of each compared frame in turn.
#[derive(Debug)]
pub(super) struct SensitivityMatrix(Vec<Mat<f64>>);

impl SensitivityMatrix {
    /// Refuses, with the memory that it would need, a matrix that does not fit.
    pub fn check_size(unknowns: &Unknowns, frames: &ProjectedFrames) -> Result<()> {
        let n = unknowns.space.size as f64;
        let rows = n * frames.compared().len() as f64;
        let columns = unknowns.dimension() as f64;
        let what = format!("Gauss-Newton with a full sensitivity matrix of {rows} × {columns}");
        let remedy = "use --optimizer gauss-newton, which needs no matrix, or --misfit last, or a coarser mesh";
        require_memory(8.0 * (rows * columns + 3.0 * rows * rows + 2.0 * n * n), &what, remedy)
    }

    pub fn new(transport: &Transport, unknowns: &Unknowns, frames: &ProjectedFrames, run: &Run) -> Result<Self> {
        Self::check_size(unknowns, frames)?;
        let sensitivities = Sensitivities::new(transport, run, Derivation::Exact)?;
        let n = transport.ops().space().size();
        let compared = frames.compared();
        let dimension = unknowns.dimension();

        let mut blocks = Vec::new();
        for firsts in (0..dimension).step_by(BLOCK).collect::<Vec<_>>().chunks(rayon::current_num_threads()) {
            let ranges = firsts.iter().map(|&first| first..dimension.min(first + BLOCK));
            let directions: Vec<_> =
                ranges.map(|range| (range.len(), unknowns.directions(&run.fields, range))).collect();
            let block = |(width, directions): &(usize, _)| {
                let changes = sensitivities.tangents(directions, *width)?;
                Ok(Mat::from_fn(n * compared.len(), *width, |row, column| {
                    changes[compared.start + row / n][[row % n, column]]
                }))
            };
            blocks.extend(directions.par_iter().map(block).collect::<Result<Vec<_>>>()?);
        }
        Ok(Self(blocks))
    }

    /// p, where `diagonal` is Λ.
    pub fn solve(&self, mass: &Operator, frames: &ProjectedFrames, diagonal: &[f64], b: &[f64]) -> Result<Vec<f64>> {
        let inverse: Vec<f64> = diagonal.iter().map(|entry| 1.0 / entry).collect();
        require!(all_finite(&inverse), "without a prior, the Gauss-Newton matrix is singular and must be damped");
        let mut system = self.products(&inverse, b);
        let mass_diagonal = mass.to_sparse().diag().data().to_vec();
        weigh(&mut system, mass, mass_diagonal.len(), frames);

        // Slivers spread the rows over many orders of magnitude; this similarity evens them out.
        let rows = system.nrows();
        let scale: Vec<f64> = mass_diagonal.iter().map(|entry| entry.sqrt()).cycle().take(rows).collect();
        let right = Col::from_fn(rows, |i| system[(i, rows)] / scale[i]);
        let left = Mat::from_fn(rows, rows, |i, j| system[(i, j)] * scale[j] / scale[i] + f64::from(i == j));
        let scaled = left.partial_piv_lu().solve(right);
        let y = Col::from_fn(rows, |i| scaled[i] * scale[i]);

        let mut step = Vec::new();
        for ((block, inverse), b) in self.0.iter().zip(inverse.chunks(BLOCK)).zip(b.chunks(BLOCK)) {
            let rest = ColRef::from_slice(b) - block.transpose() * &y;
            step.extend(rest.iter().zip(inverse).map(|(rest, inverse)| rest * inverse));
        }
        Ok(step)
    }

    /// S Λ⁻¹ Sᵀ, with S Λ⁻¹ b as a last column.
    fn products(&self, inverse: &[f64], b: &[f64]) -> Mat<f64> {
        let rows = self.0[0].nrows();
        let mut products = Mat::<f64>::zeros(rows, rows + 1);
        for ((block, inverse), b) in self.0.iter().zip(inverse.chunks(BLOCK)).zip(b.chunks(BLOCK)) {
            let factor =
                Mat::from_fn(inverse.len(), rows + 1, |k, j| inverse[k] * if j < rows { block[(j, k)] } else { b[k] });
            let (left_sum, right_sum) = products.as_mut().split_at_col_mut(rows / 2);
            let (left, right) = factor.split_at_col(rows / 2);
            let add = |sum, factor: MatRef<f64>| matmul(sum, Accum::Add, block, factor, 1.0, Par::Seq);
            rayon::join(|| add(left_sum, left), || add(right_sum, right));
        }
        products
    }
}

/// Multiplies by W from the left. A frame has `n` rows.
fn weigh(matrix: &mut Mat<f64>, mass: &Operator, n: usize, frames: &ProjectedFrames) {
    let (rows, columns) = matrix.shape();
    for first_row in (0..rows).step_by(n) {
        for first in (0..columns).step_by(BLOCK) {
            let mut part = matrix.as_mut().submatrix_mut(first_row, first, n, BLOCK.min(columns - first));
            let weighted = mass.on_host().apply_to_columns(&Array2::from_shape_fn(part.shape(), |place| part[place]));
            weighted.indexed_iter().for_each(|(place, value)| part[place] = frames.precision * value);
        }
    }
    for mut column in matrix.col_iter_mut() {
        for i in 0..n {
            let shared = frames.centring() * (i..rows).step_by(n).map(|row| column[row]).sum::<f64>();
            (i..rows).step_by(n).for_each(|row| column[row] -= shared);
        }
    }
}
