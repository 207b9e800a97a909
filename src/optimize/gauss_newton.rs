//! Gauss-Newton directions.

use super::{Direction, Iterate, Objective};
use crate::Result;
use crate::error::require;
use crate::math::{add_scaled, dot, scaled};

/// Two slow Gauss-Newton steps say as much as ten of a first-order method.
const PATIENCE: usize = 2;

/// The matrix-free Gauss-Newton direction, by conjugate gradients on
/// [`Objective::gauss_newton_product`].
#[derive(Clone, Copy, Debug)]
pub struct GaussNewton {
    tolerance: f64,
    max_products: usize,
}

impl GaussNewton {
    /// Ends conjugate gradients at this relative residual, or after this many products.
    pub fn new(tolerance: f64, max_products: usize) -> Self {
        Self { tolerance, max_products }
    }

    /// Solves (H + `damping` I) p = b, with H at `x`.
    pub(crate) fn solve(
        &self,
        objective: &mut dyn Objective,
        x: &[f64],
        b: Vec<f64>,
        damping: f64,
    ) -> Result<Vec<f64>> {
        let mut step = vec![0.0; x.len()];
        let mut residual = b;
        let mut search = residual.clone();
        let mut square = dot(&residual, &residual);
        let target = self.tolerance * self.tolerance * square;
        for _ in 0..self.max_products {
            let mut product = objective.gauss_newton_product(x, &search)?;
            require!(
                product.len() == search.len(),
                "the Gauss-Newton product has {} entries, not {}",
                product.len(),
                search.len()
            );
            add_scaled(&mut product, damping, &search);
            let length = square / dot(&search, &product);
            if !(length > 0.0 && length.is_finite()) {
                break;
            }
            add_scaled(&mut step, length, &search);
            add_scaled(&mut residual, -length, &product);
            let earlier = std::mem::replace(&mut square, dot(&residual, &residual));
            if square <= target {
                break;
            }
            search
                .iter_mut()
                .zip(&residual)
                .for_each(|(search, residual)| *search = residual + square / earlier * *search);
        }
        Ok(step)
    }
}

impl Default for GaussNewton {
    fn default() -> Self {
        Self::new(0.1, 40)
    }
}

impl Direction for GaussNewton {
    fn propose(&mut self, objective: &mut dyn Objective, at: &Iterate, damping: f64) -> Result<Vec<f64>> {
        self.solve(objective, &at.x, scaled(-1.0, &at.gradient), damping)
    }

    fn patience(&self) -> usize {
        PATIENCE
    }
}

/// The Gauss-Newton direction from the objective's own direct solve, [`Objective::gauss_newton_solve`].
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct FullGaussNewton {}

impl Direction for FullGaussNewton {
    fn propose(&mut self, objective: &mut dyn Objective, at: &Iterate, damping: f64) -> Result<Vec<f64>> {
        objective.gauss_newton_solve(&at.x, &scaled(-1.0, &at.gradient), damping)
    }

    fn patience(&self) -> usize {
        PATIENCE
    }
}
