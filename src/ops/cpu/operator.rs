//! A sparse matrix in the CPU's memory, on the tape.
//!
//! The gradient by a matrix is a sum of outer products, one for each multiplication or solve.
//! Each use only notes its two vectors, and depends on a one-number *token* that stands for the
//! matrix. The token's backward pass runs after all of theirs, and pulls the whole sum back to the
//! form's coefficients at once.

use std::ops::Add;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use burn::tensor::Tensor;
use ndarray::{Array1, Array2, Axis};

use super::kernels::kernel;
use crate::Result;
use crate::machine::once::get_or_make;
use crate::math::{add_scaled, scaled};
use crate::ops::context::Context;
use crate::ops::form::{Integrand, WeakForm};
use crate::ops::tape::{Numbers, like, record, record_unary, to_vec};
use crate::ops::{Accuracy, Sweep};
use crate::sparse::{Matrix, Solver, TOLERANCE};

/// This many outer products are pulled back without waiting for the rest, which bounds their memory.
const MOST_NOTED: usize = 64;

#[derive(Clone)]
pub(crate) struct HostOperator {
    pub(super) system: Arc<System>,
    pub(super) token: Tensor<1>,
}

/// All that a backward pass needs. It holds nothing that is on the tape.
#[derive(Clone)]
pub(super) struct System {
    pub context: Arc<Context>,
    pub matrix: Arc<Matrix>,
    solver: Arc<OnceLock<Solver>>,
    /// Absent if the form's coefficients need no gradient.
    ledger: Option<Arc<Mutex<Ledger>>>,
}

/// The gradient by a matrix, so far in a backward pass.
struct Ledger {
    /// The terms whose coefficients need a gradient.
    integrand: Integrand,
    noted: Vec<[Vec<f64>; 2]>,
    /// By coefficient, for the products that are no longer noted.
    pulled: Vec<Option<Vec<f64>>>,
}

impl Ledger {
    /// Pulls the noted products back: the derivative of Σ leftᵀ A right by each coefficient.
    fn settle(&mut self, context: &Context) {
        context.work.count(|work| work.pull_backs += 1);
        let products = std::mem::take(&mut self.noted);
        let gradients = kernel!(assemble_transposed(&context.cells, &self.integrand, &products));
        for (sum, pulled) in self.pulled.iter_mut().zip(gradients) {
            match sum {
                Some(sum) => add_scaled(sum, 1.0, &pulled),
                None => *sum = Some(pulled),
            }
        }
    }

    /// Takes the whole gradient by one coefficient.
    fn take(&mut self, context: &Context, coefficient: usize) -> Vec<f64> {
        if !self.noted.is_empty() || self.pulled[coefficient].is_none() {
            self.settle(context);
        }
        self.pulled[coefficient].take().expect("just settled")
    }
}

impl System {
    fn solver(&self, make: fn(Arc<Matrix>) -> Result<Solver>) -> Result<&Solver> {
        get_or_make(&self.solver, || {
            self.context.work.count(|work| work.factorisations += 1);
            make(self.matrix.clone())
        })
    }

    pub fn solve(&self, b: &[f64], transpose: bool, sweep: &Sweep) -> Result<Vec<f64>> {
        if b.iter().all(|&entry| entry == 0.0) {
            return Ok(b.to_vec());
        }
        let solver = self.solver(Solver::new)?;
        let tolerance = sweep.tolerance().max(TOLERANCE);
        let (x, iterations) = sweep
            .with_history(&self.matrix, transpose, |history| solver.solve_after(history, b, transpose, tolerance))?;
        self.context.work.count_solve(iterations);
        Ok(x)
    }

    /// Adds `sign` × `left` ⊗ `right` to the gradient by the matrix.
    pub fn note(&self, sign: f64, left: &[f64], right: &[f64]) {
        let Some(ledger) = &self.ledger else { return };
        let mut ledger = ledger.lock().unwrap_or_else(PoisonError::into_inner);
        if ledger.noted.len() == MOST_NOTED {
            ledger.settle(&self.context);
        }
        ledger.noted.push([scaled(sign, left), right.to_vec()]);
    }
}

impl HostOperator {
    pub(in crate::ops) fn assemble(context: &Arc<Context>, form: WeakForm) -> Self {
        let (integrand, coefficients) = form.split();
        let coefficients: Vec<Tensor<1>> =
            coefficients.into_iter().map(|nodal| context.engine.in_working_precision(nodal).flatten(0, 1)).collect();
        let numbers: Vec<Numbers> = coefficients.iter().cloned().map(Numbers::of).collect();
        let nodal: Vec<&[f64]> = numbers.iter().map(Numbers::as_slice).collect();
        let matrix = kernel!(assemble(&context.cells, &integrand, &nodal));
        Self::record(context.clone(), matrix, &integrand, coefficients)
    }

    /// Puts the matrix on the tape as a function of its coefficients.
    fn record(context: Arc<Context>, matrix: Matrix, integrand: &Integrand, coefficients: Vec<Tensor<1>>) -> Self {
        let tracked: Vec<usize> = (0..coefficients.len())
            .filter(|&k| coefficients[k].is_autodiff() && coefficients[k].is_tracked())
            .collect();
        let ledger = Ledger { integrand: integrand.of(&tracked), noted: Vec::new(), pulled: vec![None; tracked.len()] };
        let ledger = Arc::new(Mutex::new(ledger));
        let shares = tracked.iter().enumerate().map(|(place, &k)| {
            let ledger = ledger.clone();
            let context = context.clone();
            record_unary(vec![0.0], coefficients[k].clone(), move |_| {
                ledger.lock().unwrap_or_else(PoisonError::into_inner).take(&context, place)
            })
        });
        let token = shares.reduce(Add::add).unwrap_or_else(|| context.tensor([0.0]));
        let ledger = (!tracked.is_empty()).then_some(ledger);
        Self { system: Arc::new(System { context, matrix: Arc::new(matrix), solver: Arc::default(), ledger }), token }
    }

    pub(in crate::ops) fn matrix(&self) -> &Matrix {
        &self.system.matrix
    }

    pub(in crate::ops) fn apply(&self, x: Tensor<1>) -> Result<Tensor<1>> {
        let x = self.system.context.accept(x)?;
        let system = self.system.clone();
        let input = to_vec(x.clone());
        let product = system.matrix.multiply(&input, false);
        let kept = if system.ledger.is_some() { input } else { Vec::new() };
        Ok(record_with_token(product, x, self.token.clone(), move |gradient| {
            system.note(1.0, &gradient, &kept);
            Ok(system.matrix.multiply(&gradient, true))
        }))
    }

    pub(in crate::ops) fn solve(&self, b: Tensor<1>, sweep: &Sweep) -> Result<Tensor<1>> {
        let b = self.system.context.accept(b)?;
        let system = self.system.clone();
        let sweep = sweep.clone();
        let solution = system.solve(&to_vec(b.clone()), false, &sweep)?;
        let kept = if system.ledger.is_some() { solution.clone() } else { Vec::new() };
        Ok(record_with_token(solution, b, self.token.clone(), move |gradient| {
            system.solve(&gradient, true, &sweep).inspect(|adjoint| system.note(-1.0, adjoint, &kept))
        }))
    }

    pub(in crate::ops) fn detach(&self) -> Self {
        Self {
            system: Arc::new(System { ledger: None, ..(*self.system).clone() }),
            token: self.system.context.tensor([0.0]),
        }
    }

    pub(in crate::ops) fn prepare_for_many_solves(self) -> Result<Self> {
        self.system.solver(Solver::for_many_solves)?;
        Ok(self)
    }

    /// A X, off the tape.
    pub fn apply_to_columns(&self, x: &Array2<f64>) -> Array2<f64> {
        self.system.matrix.multiply_columns(x)
    }

    /// A⁻¹ B, off the tape. More than one column takes a dense factorisation.
    pub fn solve_columns(&self, b: Array2<f64>) -> Result<Array2<f64>> {
        if b.ncols() == 1 {
            let x = self.system.solve(&b.into_iter().collect::<Vec<_>>(), false, &Sweep::new(Accuracy::default()))?;
            return Ok(Array1::from(x).insert_axis(Axis(1)));
        }
        self.system.context.work.count(|work| work.solves += b.ncols());
        Ok(self.system.solver(Solver::new)?.solve_columns(b))
    }
}

/// Puts `output` on the tape as a function of a vector and a token. If `pull_back` fails, the gradient is NaN.
pub(super) fn record_with_token(
    output: Vec<f64>,
    input: Tensor<1>,
    token: Tensor<1>,
    pull_back: impl Fn(Vec<f64>) -> Result<Vec<f64>> + Send + Sync + 'static,
) -> Tensor<1> {
    let zero = like(&input, vec![0.0]);
    let [size] = input.dims();
    record(like(&input, output), [input, token], move |gradient| {
        [like(&zero, pull_back(to_vec(gradient)).unwrap_or_else(|_| vec![f64::NAN; size])), zero.clone()]
    })
}
