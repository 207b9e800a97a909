//! Sparse matrices that share one pattern, and the solvers for them.

mod block_ilu;
mod blocks;
mod coarse;
mod direct;
mod dissection;
mod gmres;
mod inverse_factor;
mod matrix;
mod pattern;
mod solver;

pub(crate) use inverse_factor::inverse_factor;
pub(crate) use matrix::Matrix;
pub(crate) use pattern::Pattern;
pub(crate) use solver::{Solver, TOLERANCE};

/// The product of a constant operator, in compressed rows, with a vector.
pub(crate) fn multiply(matrix: &sprs::CsMatI<f64, u32>, x: &[f64]) -> Vec<f64> {
    let (starts, columns, weights) = (matrix.indptr().into_raw_storage(), matrix.indices(), matrix.data());
    let row = |ends: &[u32]| (ends[0] as usize..ends[1] as usize).map(|k| weights[k] * x[columns[k] as usize]).sum();
    starts.windows(2).map(row).collect()
}
