//! Chooses and runs the solver for a matrix.

use std::sync::{Arc, OnceLock};

use ndarray::{Array2, ArrayView1, Axis};

use super::Matrix;
use super::block_ilu::BlockIlu;
use super::direct::{Cholesky, DenseLu, Lu};
use super::gmres::gmres;
use crate::math::{add_scaled, all_finite};
use crate::{Error, Result};

/// The relative residual of an iterative solve. It keeps mass to 1e-10 and gradients to 1e-9.
pub(crate) const TOLERANCE: f64 = 1e-12;

/// Added to the unit diagonal of every scaled matrix. It fixes the constant that the Poisson
/// problem leaves free on each piece of Ω, and damps modes that a speck of Ω cannot tell apart.
const SHIFT: f64 = 1e-13;

/// Symmetric matrices up to this size are factored; beyond it, factors outgrow their worth.
const LARGEST_CHOLESKY: usize = 20_000;

/// An incomplete factorisation can break down; it cannot once its diagonal is raised enough.
const PRECONDITIONER_SHIFTS: [f32; 3] = [1e-6, 1e-3, 3e-2];

/// Solves with one matrix and its transpose. Factorisations are made on first use, and kept.
///
/// Cut cells make the diagonal span thirty orders of magnitude, so all methods work on the matrix
/// scaled to a unit diagonal.
pub(crate) struct Solver {
    matrix: Arc<Matrix>,
    scale: Vec<f64>,
    cholesky: OnceLock<Option<Cholesky>>,
    /// For each shift, the factors of the matrix and of its transpose.
    preconditioners: [[OnceLock<BlockIlu>; 2]; 3],
    lu: OnceLock<Option<Lu>>,
    dense: OnceLock<DenseLu>,
}

impl Solver {
    pub fn new(matrix: Arc<Matrix>) -> Result<Self> {
        let diagonal = (0..matrix.size()).map(|row| matrix.values[matrix.pattern.diagonal_entry(row)]);
        let scale: Vec<f64> = diagonal.map(|entry| entry.abs().sqrt().recip()).collect();
        if !all_finite(&scale) || !all_finite(&matrix.values) {
            return Err(Error::Computation("a matrix is not finite, or has a zero on its diagonal".into()));
        }
        Ok(Self {
            matrix,
            scale,
            cholesky: OnceLock::new(),
            preconditioners: Default::default(),
            lu: OnceLock::new(),
            dense: OnceLock::new(),
        })
    }

    /// A solver for a matrix that will serve many solves, so that a full factorisation may pay.
    pub fn for_many_solves(matrix: Arc<Matrix>) -> Result<Self> {
        let solver = Self::new(matrix)?;
        if solver.matrix.is_symmetric() && solver.matrix.size() <= LARGEST_CHOLESKY {
            solver.cholesky.get_or_init(|| Cholesky::new(&solver.matrix.pattern, &solver.scaled_values()));
        }
        Ok(solver)
    }

    /// Solves A x = b, or Aᵀ x = b. Gives x and the number of Krylov iterations.
    pub fn solve(&self, b: &[f64], transpose: bool, tolerance: f64) -> Result<(Vec<f64>, usize)> {
        let failure = |why: &str| Error::Computation(format!("a linear solve failed: {why}"));
        let mut x = self.rescale(b);
        if !crate::math::norm(&x).is_finite() {
            return Err(failure("its right-hand side is not finite, so the solution has blown up"));
        }
        let mut iterations = 0;
        if let Some(Some(cholesky)) = self.cholesky.get() {
            cholesky.solve(&mut x);
        } else if let Some(found) = self.iterate(&x, transpose && !self.matrix.is_symmetric(), tolerance) {
            (x, iterations) = found;
        } else {
            let lu = self.lu.get_or_init(|| Lu::new(&self.matrix.pattern, &self.scaled_values()));
            lu.as_ref().ok_or_else(|| failure("the matrix is singular"))?.solve(&mut x, transpose);
        }
        let x = self.rescale(&x);
        if all_finite(&x) { Ok((x, iterations)) } else { Err(failure("its solution is not finite")) }
    }

    /// Solves A X = B by a dense factorisation, which pays for thousands of columns.
    pub fn solve_columns(&self, b: Array2<f64>) -> Array2<f64> {
        let scale = ArrayView1::from(&self.scale).insert_axis(Axis(1));
        let mut x = b * scale;
        self.dense.get_or_init(|| DenseLu::new(&self.matrix.pattern, &self.scaled_values())).solve(&mut x);
        x * scale
    }

    fn iterate(&self, b: &[f64], transpose: bool, tolerance: f64) -> Option<(Vec<f64>, usize)> {
        if self.lu.get().is_some() {
            return None;
        }
        let blocks = self.matrix.pattern.blocks();
        let multiply = |x: &[f64]| {
            let mut product = self.rescale(&self.matrix.multiply(&self.rescale(x), transpose));
            add_scaled(&mut product, SHIFT, x);
            product
        };
        // Shifts that an earlier solve had to leave behind are not tried again.
        let first = self.preconditioners.iter().rposition(|[factors, _]| factors.get().is_some());
        (first.unwrap_or(0)..PRECONDITIONER_SHIFTS.len()).find_map(|attempt| {
            let [plain, transposed] = &self.preconditioners[attempt];
            let mut factors =
                plain.get_or_init(|| BlockIlu::new(&self.matrix, &self.scale, PRECONDITIONER_SHIFTS[attempt]));
            if transpose {
                factors = transposed.get_or_init(|| factors.transposed(blocks));
            }
            gmres(multiply, |residual| factors.solve(blocks, residual), b, tolerance)
        })
    }

    fn rescale(&self, x: &[f64]) -> Vec<f64> {
        x.iter().zip(&self.scale).map(|(x, scale)| x * scale).collect()
    }

    fn scaled_values(&self) -> Vec<f64> {
        let pattern = &*self.matrix.pattern;
        let mut values = self.matrix.values.clone();
        for (row, row_scale) in self.scale.iter().enumerate() {
            for (value, &column) in values[pattern.span(row)].iter_mut().zip(pattern.row(row)) {
                *value = *value * row_scale * self.scale[column as usize];
            }
            values[pattern.diagonal_entry(row)] += SHIFT;
        }
        values
    }
}
