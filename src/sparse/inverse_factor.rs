//! A sparse approximate inverse, for devices on which triangular solves cannot be had.

use faer::linalg::solvers::Solve;
use faer::{Col, Mat, Side};
use rayon::prelude::*;
use sprs::{CsMatI, TriMatI};

use super::Matrix;

/// The most entries in a row: the lower half of a uniform stencil.
const WIDTH: usize = 63;

/// Keeps the factor within what single precision can apply.
const SHIFT: f64 = 1e-5;

/// The lower triangular G for which Gᵀ G approximates the inverse of a symmetric matrix, once that
/// is scaled to a unit diagonal (Kolotilina and Yeremin's FSAI).
pub(crate) fn inverse_factor(matrix: &Matrix) -> CsMatI<f64, u32> {
    let scale = matrix.unit_scale();
    let entries = matrix.to_sprs();
    let scaled = |i: usize, j: usize| entries.get(i, j).map_or(0.0, |entry| entry * scale[i] * scale[j]);
    let row = |i: usize| -> Vec<(usize, f64)> {
        let mut columns: Vec<usize> = matrix.row(i).map(|(j, _)| j).filter(|&j| j < i).collect();
        columns.sort_by(|&a, &b| scaled(i, b).abs().total_cmp(&scaled(i, a).abs()));
        columns.truncate(WIDTH - 1);
        columns.insert(0, i);
        let local = Mat::from_fn(columns.len(), columns.len(), |a, b| {
            scaled(columns[a], columns[b]) + f64::from(a == b) * SHIFT
        });
        let Ok(factors) = local.llt(Side::Lower) else { return vec![(i, 1.0)] };
        let solution = factors.solve(Col::from_fn(columns.len(), |a| f64::from(a == 0)));
        columns.into_iter().zip(solution.iter().map(|entry| entry / solution[0].sqrt())).collect()
    };
    let mut factor = TriMatI::new((matrix.size(), matrix.size()));
    for (i, row) in (0..matrix.size()).into_par_iter().map(row).collect::<Vec<_>>().into_iter().enumerate() {
        row.into_iter().for_each(|(j, value)| factor.add_triplet(i, j, value));
    }
    factor.to_csr()
}
