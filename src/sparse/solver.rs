//! Chooses and runs the solver for a matrix.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use ndarray::{Array2, ArrayView1, Axis};

use super::block_ilu::BlockIlu;
use super::coarse::CoarseGrid;
use super::direct::{Cholesky, DenseLu, Lu};
use super::frontal::FrontalLu;
use super::gmres::System;
use super::single_precision::SinglePrecisionMatrix;
use super::slivers::Slivers;
use super::{History, Matrix};
use crate::machine::interruption;
use crate::machine::once::cached;
use crate::math::{add_scaled, all_finite};
use crate::{Error, Result};

/// The relative residual of an iterative solve. It keeps mass to 1e-10 and gradients to 1e-9.
pub(crate) const TOLERANCE: f64 = 1e-11;

/// Added to the unit diagonal of every scaled matrix. It fixes the constant that the Poisson
/// problem leaves free on each piece of Ω, and damps modes that a speck of Ω cannot tell apart.
const SHIFT: f64 = 1e-13;

/// Symmetric matrices up to this size are factored; beyond it, factors outgrow their worth.
const LARGEST_CHOLESKY: usize = 20_000;

/// The preconditioners, in the order in which they are tried.
const ATTEMPTS: [Attempt; 4] = [
    Attempt::Incomplete { shift: 1e-4 },
    Attempt::Complete,
    Attempt::Incomplete { shift: 2e-3 },
    Attempt::Incomplete { shift: 3e-2 },
];

/// Up to this size, a first solve that takes so many iterations is worth a complete factorisation.
const LARGEST_COMPLETE: usize = 25_000;
const PATIENCE: usize = 25;

/// Slivers are solved for exactly afterwards. Unshifted, their tiny pivots would only spoil the factors of the others.
const SLIVER_SHIFT: f32 = 1e-3;

#[derive(Clone, Copy)]
enum Attempt {
    /// It can break down, but not once its diagonal is raised enough.
    Incomplete { shift: f32 },
    /// Where the surface is folded, most elements are cut, and an incomplete one is poor.
    Complete,
}

enum Factors {
    Incomplete { plain: BlockIlu, transposed: OnceLock<BlockIlu> },
    Complete(FrontalLu),
}

/// Solves with one matrix and its transpose. Factorisations are made on first use, and kept.
///
/// Cut cells make the diagonal span thirty orders of magnitude, so all methods work on the matrix
/// scaled to a unit diagonal.
pub(crate) struct Solver {
    matrix: Arc<Matrix>,
    scale: Vec<f64>,
    single_precision: SinglePrecisionMatrix,
    slivers: Option<Slivers>,
    cholesky: Option<Cholesky>,
    coarse: Option<CoarseGrid>,
    /// For each attempt that was made, its factors, if they exist.
    preconditioners: [OnceLock<Option<Factors>>; ATTEMPTS.len()],
    /// Only the first solve judges a preconditioner by its speed. Later ones may run side by side, in any order.
    has_iterated: AtomicBool,
    lu: OnceLock<Option<Lu>>,
    dense: OnceLock<DenseLu>,
}

impl Solver {
    pub fn new(matrix: Arc<Matrix>) -> Result<Self> {
        let scale = matrix.unit_scale();
        let single_precision = SinglePrecisionMatrix::new(&matrix, &scale)
            .ok_or_else(|| Error::Computation("a matrix is not finite, or has a zero on its diagonal".into()))?;
        Ok(Self {
            slivers: Slivers::new(&matrix, &single_precision, &scale, SHIFT),
            single_precision,
            matrix,
            scale,
            cholesky: None,
            coarse: None,
            preconditioners: Default::default(),
            has_iterated: AtomicBool::new(false),
            lu: OnceLock::new(),
            dense: OnceLock::new(),
        })
    }

    /// A solver for a symmetric Poisson matrix that will serve many solves: a full factorisation
    /// while that pays, and a coarse grid beyond.
    pub fn for_many_solves(matrix: Arc<Matrix>) -> Result<Self> {
        let mut solver = Self::new(matrix)?;
        if solver.matrix.size() <= LARGEST_CHOLESKY {
            solver.cholesky = Cholesky::new(&solver.matrix.pattern, &solver.scaled_values());
        }
        if solver.cholesky.is_none() {
            solver.coarse = CoarseGrid::new(&solver.matrix, &solver.scale);
        }
        Ok(solver)
    }

    /// Solves A x = b, or Aᵀ x = b. Gives x and the number of Krylov iterations.
    pub fn solve(&self, b: &[f64], transpose: bool, tolerance: f64) -> Result<(Vec<f64>, usize)> {
        self.solve_after(&mut History::default(), b, transpose, tolerance)
    }

    /// As [`solve`](Self::solve), with a start from the `history` of such solves, which this one joins.
    pub fn solve_after(
        &self,
        history: &mut History,
        b: &[f64],
        transpose: bool,
        tolerance: f64,
    ) -> Result<(Vec<f64>, usize)> {
        interruption::check()?;
        let failure = |why: &str| Error::Computation(format!("a linear solve failed: {why}"));
        let mut x = self.rescale(b);
        if !crate::math::norm(&x).is_finite() {
            return Err(failure("its right-hand side is not finite, so the solution has blown up"));
        }
        let mut iterations = 0;
        if let Some(cholesky) = &self.cholesky {
            cholesky.solve(&mut x);
        } else if let Some(found) = self.iterate(history, &x, transpose && !self.matrix.is_symmetric(), tolerance) {
            (x, iterations) = found;
        } else {
            let lu = cached(&self.lu, || Lu::new(&self.matrix.pattern.with_values(self.scaled_values())));
            lu.as_ref().ok_or_else(|| failure("the matrix is singular"))?.solve(&mut x, transpose);
        }
        let x = self.rescale(&x);
        if all_finite(&x) { Ok((x, iterations)) } else { Err(failure("its solution is not finite")) }
    }

    /// Solves A X = B by a dense factorisation, which pays for thousands of columns.
    pub fn solve_columns(&self, b: Array2<f64>) -> Array2<f64> {
        let scale = ArrayView1::from(&self.scale).insert_axis(Axis(1));
        let mut x = b * scale;
        cached(&self.dense, || DenseLu::new(&self.matrix.pattern, &self.scaled_values())).solve(&mut x);
        x * scale
    }

    fn iterate(&self, history: &mut History, b: &[f64], transpose: bool, tolerance: f64) -> Option<(Vec<f64>, usize)> {
        if self.lu.get().is_some() {
            return None;
        }
        // What an earlier solve had to leave behind is not tried again.
        let first = self.preconditioners.iter().rposition(|factors| factors.get().is_some());
        let has_choice = self.matrix.size() <= LARGEST_COMPLETE && !self.has_iterated.load(Ordering::Relaxed);
        let found = (first.unwrap_or(0)..ATTEMPTS.len()).find_map(|attempt| {
            let factors = cached(&self.preconditioners[attempt], || self.factors(ATTEMPTS[attempt])).as_ref()?;
            let is_on_trial = has_choice && attempt == 0;
            let patience = if is_on_trial { PATIENCE } else { usize::MAX };
            let system = Preconditioned { solver: self, factors, transpose, patience };
            // One move to the pool's threads, and not one for each parallel loop.
            rayon::scope(|_| history.solve(&system, b, tolerance))
        });
        found.inspect(|&(_, iterations)| _ = self.has_iterated.fetch_or(iterations > 0, Ordering::Relaxed))
    }

    fn factors(&self, attempt: Attempt) -> Option<Factors> {
        let pattern = &self.matrix.pattern;
        match attempt {
            Attempt::Incomplete { shift } => {
                let plain = BlockIlu::new(&self.single_precision, pattern.blocks(), &self.shifts(shift));
                Some(Factors::Incomplete { plain, transposed: OnceLock::new() })
            }
            Attempt::Complete if pattern.size() > LARGEST_COMPLETE => None,
            Attempt::Complete => Some(Factors::Complete(FrontalLu::new(
                pattern.dissection(),
                &pattern.with_values(self.scaled_values()),
            ))),
        }
    }

    fn shifts(&self, shift: f32) -> Vec<f32> {
        let mut shifts = vec![shift; self.scale.len()];
        for &unknown in self.slivers.iter().flat_map(|slivers| &slivers.unknowns) {
            shifts[unknown] += SLIVER_SHIFT;
        }
        shifts
    }

    fn rescale(&self, x: &[f64]) -> Vec<f64> {
        x.iter().zip(&self.scale).map(|(x, scale)| x * scale).collect()
    }

    fn scaled_values(&self) -> Vec<f64> {
        let row = |i: usize| {
            self.matrix.row(i).map(move |(j, value)| value * self.scale[i] * self.scale[j] + f64::from(i == j) * SHIFT)
        };
        (0..self.matrix.size()).flat_map(row).collect()
    }
}

/// The scaled and shifted matrix, or its transpose, with one preconditioner.
struct Preconditioned<'a> {
    solver: &'a Solver,
    factors: &'a Factors,
    transpose: bool,
    patience: usize,
}

impl System for Preconditioned<'_> {
    fn multiply(&self, x: &[f64]) -> Vec<f64> {
        let solver = self.solver;
        let mut product = solver.rescale(&solver.matrix.multiply(&solver.rescale(x), self.transpose));
        add_scaled(&mut product, SHIFT, x);
        product
    }

    fn multiply_in_single_precision(&self, x: &[f64]) -> Vec<f64> {
        self.solver.single_precision.multiply(x, self.transpose)
    }

    fn single_precision_error(&self) -> f64 {
        match self.factors {
            Factors::Incomplete { .. } => self.solver.single_precision.error,
            // One iteration is enough, if its product is exact.
            Factors::Complete(_) => f64::INFINITY,
        }
    }

    fn precondition(&self, b: &[f64]) -> Vec<f64> {
        match self.factors {
            Factors::Complete(factors) => factors.solve(self.solver.matrix.pattern.dissection(), b, self.transpose),
            Factors::Incomplete { plain, transposed } if self.transpose => {
                self.solve_incompletely(cached(transposed, || plain.transposed()), b)
            }
            Factors::Incomplete { plain, .. } => self.solve_incompletely(plain, b),
        }
    }

    fn patience(&self) -> usize {
        self.patience
    }
}

impl Preconditioned<'_> {
    fn solve_incompletely(&self, factors: &BlockIlu, b: &[f64]) -> Vec<f64> {
        let Solver { matrix, coarse, slivers, .. } = self.solver;
        let fine = || factors.solve(matrix.pattern.blocks(), b);
        let mut x = match coarse {
            Some(coarse) => {
                let (smooth, mut x) = rayon::join(|| coarse.solve(b), fine);
                add_scaled(&mut x, 1.0, &smooth);
                x
            }
            None => fine(),
        };
        slivers.iter().for_each(|slivers| slivers.correct(&mut x, b, self.transpose));
        x
    }
}
