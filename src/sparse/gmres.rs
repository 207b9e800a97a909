//! Flexible restarted GMRES. Flexible, because a single-precision preconditioner is not quite linear.
//!
//! Iterations multiply by a rounded matrix, and keep account of the error that this may hide. Once
//! the residual nears it, the exact matrix gives the true residual, and the iteration restarts.

use crate::machine::simd::vectorised;
use crate::math::{add_combination, add_scaled, difference, dot, norm, scaled};

const RESTART: usize = 80;
const MAX_CYCLES: usize = 8;

/// A product in single precision is good enough if its error is below this, for a product of about unit length.
const LARGEST_ERROR: f64 = 1e-4;

/// A cycle ends when its residual is within this factor of the error: about what one iteration gains.
const MARGIN: f64 = 10.0;

/// A matrix A, as an iteration sees it.
pub(super) trait System {
    fn multiply(&self, x: &[f64]) -> Vec<f64>;

    /// A x, to about [`single_precision_error`](Self::single_precision_error) times the length of x.
    fn multiply_in_single_precision(&self, x: &[f64]) -> Vec<f64>;

    fn single_precision_error(&self) -> f64;

    /// About A⁻¹ b.
    fn precondition(&self, b: &[f64]) -> Vec<f64>;

    /// After this many iterations, another preconditioner would do better.
    fn patience(&self) -> usize;
}

/// An approximate solution.
pub(super) struct Found {
    pub x: Vec<f64>,
    /// b − A x, as far as the iteration knows it.
    pub residual: Vec<f64>,
    /// About how far that is from the true residual.
    pub hidden: f64,
    pub iterations: usize,
}

/// Solves A x = b until the residual's length is `target`. `None` if the iteration stalls.
pub(super) fn gmres(system: &impl System, b: &[f64], target: f64) -> Option<Found> {
    let mut x = vec![0.0; b.len()];
    let mut residual = b.to_vec();
    let mut iterations = 0;
    let mut largest_error = LARGEST_ERROR;
    let mut start = norm(b);

    for _ in 0..MAX_CYCLES {
        if start <= target {
            return Some(Found { x, residual, hidden: 0.0, iterations });
        }
        let mut basis = vec![scaled(1.0 / start, &residual)];
        let mut directions = Vec::new();
        let mut errors = Vec::new();
        let mut hidden = 0.0;
        let mut fit = LeastSquares { columns: Vec::new(), rotations: Vec::new(), right: vec![start] };
        let is_done = |fit: &LeastSquares, hidden: f64| fit.residual().hypot(hidden) <= target;
        while directions.len() < RESTART
            && !is_done(&fit, hidden)
            && (2.0 * hidden < target || fit.residual() > MARGIN * hidden)
        {
            if iterations + directions.len() >= system.patience() {
                return None;
            }
            let direction = system.precondition(&basis[directions.len()]);
            let error = Some(system.single_precision_error() * norm(&direction)).filter(|&error| error < largest_error);
            let mut next = if error.is_some() {
                system.multiply_in_single_precision(&direction)
            } else {
                system.multiply(&direction)
            };
            fit.push(orthonormalise(&mut next, &basis));

            basis.push(next);
            directions.push(direction);
            errors.push(error.unwrap_or(0.0));
            hidden = fit.solution().iter().zip(&errors).map(|(weight, error)| weight.abs() * error).sum();
        }
        iterations += directions.len();
        add_combination(&mut x, &fit.solution(), &directions);
        if is_done(&fit, hidden) {
            residual.fill(0.0);
            add_combination(&mut residual, &fit.remainder(), &basis);
            return Some(Found { x, residual, hidden, iterations });
        }
        if fit.residual().is_nan() || (directions.len() == RESTART && fit.residual() > 0.1 * start) {
            break;
        }
        if hidden > LARGEST_ERROR * start {
            largest_error = 0.0;
        }
        residual = difference(b, &system.multiply(&x));
        start = norm(&residual);
    }
    None
}

/// Modified Gram–Schmidt; gives the new column of the Hessenberg matrix.
pub(super) fn orthonormalise(vector: &mut [f64], basis: &[Vec<f64>]) -> Vec<f64> {
    vectorised!(|_| {
        let mut column = Vec::with_capacity(basis.len() + 1);
        for earlier in basis {
            let overlap = dot(vector, earlier);
            add_scaled(vector, -overlap, earlier);
            column.push(overlap);
        }
        let length = norm(vector);
        let inverse = if length > 0.0 { 1.0 / length } else { 0.0 };
        vector.iter_mut().for_each(|entry| *entry *= inverse);
        column.push(length);
        column
    })
}

/// The small Hessenberg problem, kept triangular by Givens rotations.
struct LeastSquares {
    columns: Vec<Vec<f64>>,
    rotations: Vec<(f64, f64)>,
    right: Vec<f64>,
}

impl LeastSquares {
    fn push(&mut self, mut column: Vec<f64>) {
        let rotate = |v: &mut [f64], (cos, sin): (f64, f64)| {
            (v[0], v[1]) = (cos * v[0] + sin * v[1], cos * v[1] - sin * v[0]);
        };
        let k = self.columns.len();
        (0..k).for_each(|i| rotate(&mut column[i..], self.rotations[i]));
        let length = column[k].hypot(column[k + 1]);
        self.rotations.push((column[k] / length, column[k + 1] / length));
        self.right.push(0.0);
        rotate(&mut column[k..], self.rotations[k]);
        rotate(&mut self.right[k..], self.rotations[k]);
        self.columns.push(column);
    }

    fn residual(&self) -> f64 {
        self.right[self.columns.len()].abs()
    }

    /// The residual, in the basis.
    fn remainder(&self) -> Vec<f64> {
        let mut remainder = vec![0.0; self.right.len()];
        remainder[self.columns.len()] = self.right[self.columns.len()];
        for (k, &(cos, sin)) in self.rotations.iter().enumerate().rev() {
            remainder[k] = -sin * remainder[k + 1];
            remainder[k + 1] *= cos;
        }
        remainder
    }

    fn solution(&self) -> Vec<f64> {
        let mut y = self.right[..self.columns.len()].to_vec();
        for (k, column) in self.columns.iter().enumerate().rev() {
            let value = y[k] / column[k];
            y[k] = value;
            add_scaled(&mut y[..k], -value, column);
        }
        y
    }
}
