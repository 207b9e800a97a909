//! Flexible restarted GMRES. Flexible, because a single-precision preconditioner is not quite linear.

use crate::math::{add_scaled, difference, dot, norm, scaled, vectorised};

const RESTART: usize = 80;
const MAX_CYCLES: usize = 6;

/// Solves A x = b until the residual is `tolerance` times b. Gives x and the iterations taken, or
/// `None` if the iteration stalls.
pub(super) fn gmres(
    multiply: impl Fn(&[f64]) -> Vec<f64>,
    precondition: impl Fn(&[f64]) -> Vec<f64>,
    b: &[f64],
    tolerance: f64,
) -> Option<(Vec<f64>, usize)> {
    let target = tolerance * norm(b);
    let (mut x, mut residual, mut iterations) = (vec![0.0; b.len()], b.to_vec(), 0);
    for _ in 0..MAX_CYCLES {
        let start = norm(&residual);
        if start <= target {
            return Some((x, iterations));
        }
        let mut basis = vec![scaled(1.0 / start, &residual)];
        let mut directions = Vec::new();
        let mut fit = LeastSquares { columns: Vec::new(), rotations: Vec::new(), right: vec![start] };
        while directions.len() < RESTART && fit.residual() > target {
            let direction = precondition(&basis[directions.len()]);
            let mut next = multiply(&direction);
            fit.push(orthonormalise(&mut next, &basis));
            basis.push(next);
            directions.push(direction);
        }
        iterations += directions.len();
        for (weight, direction) in fit.solution().into_iter().zip(&directions) {
            add_scaled(&mut x, weight, direction);
        }
        if fit.residual() <= target {
            return Some((x, iterations));
        }
        if fit.residual().is_nan() || fit.residual() > 0.1 * start {
            break;
        }
        residual = difference(b, &multiply(&x));
    }
    None
}

/// Modified Gram–Schmidt; gives the new column of the Hessenberg matrix.
fn orthonormalise(vector: &mut [f64], basis: &[Vec<f64>]) -> Vec<f64> {
    vectorised(
        #[inline(always)]
        || {
            let mut column = Vec::with_capacity(basis.len() + 1);
            for earlier in basis {
                let overlap = dot(vector, earlier);
                add_scaled(vector, -overlap, earlier);
                column.push(overlap);
            }
            let length = norm(vector);
            let inverse = 1.0 / length;
            vector.iter_mut().for_each(|entry| *entry *= inverse);
            column.push(length);
            column
        },
    )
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
