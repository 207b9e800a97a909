//! faer's sparse factorisations, applied to values in a [`Pattern`]'s order.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::solvers::SolveCore;
use faer::perm::PermRef;
use faer::sparse::linalg::cholesky::{self, LltRef, SymbolicCholesky, SymmetricOrdering};
use faer::sparse::linalg::solvers;
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use super::Pattern;
use super::dissection::Dissection;

/// Compressed rows read as compressed columns: faer sees the transpose.
fn transposed<'a>(pattern: &'a Pattern, values: &'a [f64]) -> SparseColMatRef<'a, u32, f64> {
    let n = pattern.size();
    let structure = SymbolicSparseColMatRef::new_checked(n, n, &pattern.graph.starts, None, &pattern.graph.columns);
    SparseColMatRef::new(structure, values)
}

pub(super) fn column(x: &mut [f64]) -> MatMut<'_, f64> {
    MatMut::from_column_major_slice_mut(x, x.len(), 1)
}

pub(super) struct Cholesky {
    symbolic: SymbolicCholesky<u32>,
    factor: Vec<f64>,
}

impl Cholesky {
    /// `None` if the matrix is not positive definite.
    pub fn new(pattern: &Pattern, values: &[f64]) -> Option<Self> {
        let matrix = transposed(pattern, values);
        let Dissection { order, ranks, .. } = pattern.dissection();
        let ordering = SymmetricOrdering::Custom(PermRef::new_checked(order, ranks, order.len()));
        let symbolic =
            cholesky::factorize_symbolic_cholesky(matrix.symbolic(), Side::Lower, ordering, Default::default()).ok()?;
        let mut factor = vec![0.0; symbolic.len_val()];
        let mut scratch = MemBuffer::new(symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default()));
        let stack = MemStack::new(&mut scratch);
        symbolic
            .factorize_numeric_llt(
                &mut factor,
                matrix,
                Side::Lower,
                Default::default(),
                Par::Seq,
                stack,
                Default::default(),
            )
            .ok()?;
        Some(Self { symbolic, factor })
    }

    pub fn solve(&self, x: &mut [f64]) {
        let mut scratch = MemBuffer::new(self.symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        let factor = LltRef::new(&self.symbolic, &self.factor);
        factor.solve_in_place_with_conj(Conj::No, column(x), Par::Seq, MemStack::new(&mut scratch));
    }
}

pub(super) struct Lu(solvers::Lu<u32, f64>);

impl Lu {
    /// `None` if the matrix is singular, or its factors do not fit in memory.
    pub fn new(matrix: &sprs::CsMatI<f64, u32>) -> Option<Self> {
        let size = matrix.rows();
        let starts = matrix.indptr().into_raw_storage();
        let structure = SymbolicSparseColMatRef::new_checked(size, size, starts, None, matrix.indices());
        SparseColMatRef::new(structure, matrix.data()).sp_lu().ok().map(Self)
    }

    pub fn solve(&self, x: &mut [f64], transpose: bool) {
        match transpose {
            true => self.0.solve_in_place_with_conj(Conj::No, column(x)),
            false => self.0.solve_transpose_in_place_with_conj(Conj::No, column(x)),
        }
    }
}

/// Dense factors, which solve for many right-hand sides at the speed of matrix products.
pub(super) struct DenseLu(faer::linalg::solvers::PartialPivLu<f64>);

impl DenseLu {
    pub fn new(pattern: &Pattern, values: &[f64]) -> Self {
        Self(transposed(pattern, values).to_dense().transpose().partial_piv_lu())
    }

    pub fn solve(&self, x: &mut ndarray::Array2<f64>) {
        let mut columns = faer::Mat::from_fn(x.nrows(), x.ncols(), |i, j| x[[i, j]]);
        self.0.solve_in_place_with_conj(Conj::No, columns.as_mut());
        x.indexed_iter_mut().for_each(|(place, entry)| *entry = columns[place]);
    }
}
