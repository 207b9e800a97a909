//! A sparse square root of a symmetric positive definite matrix.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Par, Side};
use sprs::{CsMat, CsMatView, TriMat};

use crate::{Error, Result};

/// Rounding can leave the functions of a sliver without a positive pivot. The diagonal is then raised by the least of
/// these shares that gives one.
const SHIFTS: [f64; 5] = [0.0, 1e-15, 1e-13, 1e-11, 1e-9];

/// The R for which RᵀR is the matrix: the transpose of its Cholesky factor, with the columns in the matrix's order.
pub(crate) fn square_root(matrix: &CsMat<f64>) -> Result<CsMat<f64>> {
    let failure = || Error::Computation("the mass matrix has no Cholesky factor".into());
    let size = matrix.rows();
    let starts = matrix.indptr().into_raw_storage();
    let structure = SymbolicSparseColMatRef::new_checked(size, size, starts, None, matrix.indices());
    // Only that form keeps its factor as plain columns.
    let simplicial = CholeskySymbolicParams {
        supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SIMPLICIAL,
        ..Default::default()
    };
    let symbolic = factorize_symbolic_cholesky(structure, Side::Lower, SymmetricOrdering::Amd, simplicial)
        .map_err(|_| failure())?;
    let mut scratch = MemBuffer::new(symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default()));
    let factorise = |shift: f64| {
        let raised = |(value, (row, column)): (&f64, (usize, usize))| value * (1.0 + shift * f64::from(row == column));
        let values = Vec::from_iter(matrix.iter().map(raised));
        let shifted = SparseColMatRef::new(structure, &values);
        let mut factor = vec![0.0; symbolic.len_val()];
        let stack = MemStack::new(&mut scratch);
        let found = symbolic.factorize_numeric_llt(
            &mut factor,
            shifted,
            Side::Lower,
            Default::default(),
            Par::Seq,
            stack,
            Default::default(),
        );
        found.is_ok().then_some(factor)
    };
    let factor = SHIFTS.into_iter().find_map(factorise).ok_or_else(failure)?;

    let (SymbolicCholeskyRaw::Simplicial(columns), Some(order)) = (symbolic.raw(), symbolic.perm()) else {
        return Err(failure());
    };
    let (order, _) = order.arrays();
    let mut root = TriMat::new((size, size));
    for (column, &[start, end]) in columns.col_ptr().array_windows().enumerate() {
        (start..end).for_each(|entry| root.add_triplet(column, order[columns.row_idx()[entry]], factor[entry]));
    }
    Ok(root.to_csr())
}

pub(crate) fn multiply_by(matrix: CsMatView<f64>, vector: &[f64]) -> Vec<f64> {
    let mut product = vec![0.0; matrix.rows()];
    matrix.iter().for_each(|(entry, (row, column))| product[row] += entry * vector[column]);
    product
}
