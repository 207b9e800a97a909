//! Constant operators in compressed rows, which need no [`Pattern`](super::Pattern).

use rayon::prelude::*;

/// Enough work to pay for waking a thread.
const ENTRIES_PER_TASK: usize = 1 << 14;

/// The columns and values of one row of a constant operator, in compressed rows.
#[inline(always)]
pub(crate) fn row_of(matrix: &sprs::CsMatI<f64, u32>, row: usize) -> impl Iterator<Item = (usize, f64)> {
    let starts = matrix.indptr().into_raw_storage();
    let span = starts[row] as usize..starts[row + 1] as usize;
    matrix.indices()[span.clone()].iter().zip(&matrix.data()[span]).map(|(&column, &value)| (column as usize, value))
}

/// The product of such an operator with a vector.
pub(crate) fn multiply(matrix: &sprs::CsMatI<f64, u32>, x: &[f64]) -> Vec<f64> {
    let rows = (0..matrix.rows()).into_par_iter().with_min_len(matrix.rows() * ENTRIES_PER_TASK / matrix.nnz().max(1));
    rows.map(|row| row_of(matrix, row).map(|(column, value)| value * x[column]).sum()).collect()
}
