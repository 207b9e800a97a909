//! An assembled matrix on the tape.
//!
//! The gradient by a matrix is a sum of outer products, one for each multiplication or solve.
//! Each use only notes its two vectors, and depends on a one-number *token* that stands for the
//! matrix. The token's backward pass runs after all of theirs, and pulls the whole sum back to the
//! form's coefficients at once.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use burn::tensor::Tensor;
use ndarray::{Array1, Array2, Axis};

use super::Discretization;
use super::form::Integrand;
use super::tape::{like, record, record_unary, to_vec};
use crate::Result;
use crate::math::scaled;
use crate::sparse::{Matrix, Solver, TOLERANCE};

/// The outer products noted so far in a backward pass.
type Products = Arc<Mutex<Vec<[Vec<f64>; 2]>>>;

/// The matrix A of a [`WeakForm`](super::WeakForm). Products and solves with it are differentiable,
/// both by the vector and by the form's coefficients. Cloning is cheap.
#[derive(Clone)]
pub struct Operator {
    system: Arc<System>,
    token: Tensor<1>,
    /// Absent if the form's coefficients need no gradient.
    products: Option<Products>,
    tolerance: f64,
}

struct System {
    ops: Discretization,
    matrix: Arc<Matrix>,
    solver: OnceLock<Solver>,
}

impl System {
    fn solver(&self, make: fn(Arc<Matrix>) -> Result<Solver>) -> Result<&Solver> {
        if let Some(solver) = self.solver.get() {
            return Ok(solver);
        }
        let solver = make(self.matrix.clone())?;
        self.ops.count(|work| work.factorisations += 1);
        Ok(self.solver.get_or_init(|| solver))
    }

    fn solve(&self, b: &[f64], transpose: bool, tolerance: f64) -> Result<Vec<f64>> {
        if b.iter().all(|&entry| entry == 0.0) {
            return Ok(b.to_vec());
        }
        let (x, iterations) = self.solver(Solver::new)?.solve(b, transpose, tolerance)?;
        self.ops.count(|work| (work.solves, work.iterations) = (work.solves + 1, work.iterations + iterations));
        Ok(x)
    }
}

impl Operator {
    pub(super) fn new(ops: Discretization, matrix: Matrix, integrand: Integrand, coefficients: Tensor<1>) -> Self {
        let products = (coefficients.is_autodiff() && coefficients.is_tracked()).then(Products::default);
        let token = match products.clone() {
            None => ops.tensor([0.0]),
            Some(products) => {
                let ops = ops.clone();
                record_unary(vec![0.0], coefficients, move |_| {
                    let noted = std::mem::take(&mut *products.lock().unwrap_or_else(PoisonError::into_inner));
                    ops.pull_back(&integrand, &noted)
                })
            }
        };
        let system = Arc::new(System { ops, matrix: Arc::new(matrix), solver: OnceLock::new() });
        Self { system, token, products, tolerance: TOLERANCE }
    }

    /// A x.
    pub fn apply(&self, x: Tensor<1>) -> Result<Tensor<1>> {
        let x = self.system.ops.accept(x)?;
        let (system, input) = (self.system.clone(), to_vec(x.clone()));
        let product = system.matrix.multiply(&input, false);
        let kept = if self.products.is_some() { input } else { Vec::new() };
        Ok(self.record(product, x, move |gradient| (system.matrix.multiply(&gradient, true), [gradient, kept.clone()])))
    }

    /// A⁻¹ b. Its backward pass is the adjoint solve, with Aᵀ and the same factorisation.
    ///
    /// A backward pass cannot return an error: if the adjoint solve fails, the gradient is NaN.
    pub fn solve(&self, b: Tensor<1>) -> Result<Tensor<1>> {
        let b = self.system.ops.accept(b)?;
        let (system, tolerance) = (self.system.clone(), self.tolerance);
        let solution = system.solve(&to_vec(b.clone()), false, tolerance)?;
        let kept = if self.products.is_some() { scaled(-1.0, &solution) } else { Vec::new() };
        Ok(self.record(solution, b, move |gradient| {
            let adjoint = system.solve(&gradient, true, tolerance).unwrap_or_else(|_| vec![f64::NAN; gradient.len()]);
            (adjoint.clone(), [adjoint, kept.clone()])
        }))
    }

    /// The same matrix and factorisation, which `backward()` takes as constant.
    pub fn detach(&self) -> Self {
        Self { token: self.system.ops.tensor([0.0]), products: None, ..self.clone() }
    }

    /// A copy of the matrix, in compressed rows.
    pub fn to_sparse(&self) -> sprs::CsMat<f64> {
        self.system.matrix.to_sprs()
    }

    /// A X, off the tape.
    pub(crate) fn apply_to_columns(&self, x: &Array2<f64>) -> Array2<f64> {
        self.system.matrix.multiply_columns(x)
    }

    /// A⁻¹ B, off the tape. More than one column takes a dense factorisation.
    pub(crate) fn solve_columns(&self, b: Array2<f64>) -> Result<Array2<f64>> {
        if b.ncols() == 1 {
            let x = self.system.solve(&b.into_iter().collect::<Vec<_>>(), false, self.tolerance)?;
            return Ok(Array1::from(x).insert_axis(Axis(1)));
        }
        self.system.ops.count(|work| work.solves += b.ncols());
        Ok(self.system.solver(Solver::new)?.solve_columns(b))
    }

    /// The same operator, whose iterative solves stop at this relative residual, if that is looser.
    pub(crate) fn with_tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: tolerance.max(self.tolerance), ..self }
    }

    /// Declares that the operator will serve a whole calibration, so that factoring it pays.
    pub(crate) fn prepare_for_many_solves(self) -> Result<Self> {
        self.system.solver(Solver::for_many_solves)?;
        Ok(self)
    }

    /// `pull_back` takes the output's gradient to the input's, and to the outer product for A.
    fn record(
        &self,
        output: Vec<f64>,
        input: Tensor<1>,
        pull_back: impl Fn(Vec<f64>) -> (Vec<f64>, [Vec<f64>; 2]) + Send + Sync + 'static,
    ) -> Tensor<1> {
        let products = self.products.clone();
        let zero = like(&input, vec![0.0]);
        record(like(&input, output), [input, self.token.clone()], move |gradient| {
            let (by_input, product) = pull_back(to_vec(gradient));
            if let Some(products) = &products {
                products.lock().unwrap_or_else(PoisonError::into_inner).push(product);
            }
            [like(&zero, by_input), zero.clone()]
        })
    }
}

impl std::fmt::Debug for Operator {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Operator on a {:?}", self.system.ops.space())
    }
}
