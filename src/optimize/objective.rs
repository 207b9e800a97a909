//! What an optimizer may ask of a problem.

use faer::linalg::solvers::Solve;
use faer::{ColRef, Mat};

use crate::error::{input_error, require};
use crate::machine::memory::require_memory;
use crate::math::{add_scaled, all_finite};
use crate::{Error, Result};

/// A function to minimise.
///
/// Return [`Error::Computation`], or a value that is not finite, at a point where the function
/// cannot be computed: optimizers then step back. Any other error ends the run.
pub trait Objective {
    /// f(x) and ∇f(x).
    fn value_and_gradient(&mut self, x: &[f64]) -> Result<(f64, Vec<f64>)>;

    /// f(x) alone.
    fn value(&mut self, x: &[f64]) -> Result<f64> {
        Ok(self.value_and_gradient(x)?.0)
    }

    /// Hears that the optimizer has moved to `x`. Returns whether that changed the function, as it
    /// does when terms are lagged by an iteration.
    fn accept(&mut self, _x: &[f64]) -> bool {
        false
    }

    /// J·v at x, where f is ½‖r(x)‖² plus a prior and J is the derivative of r.
    fn jacobian_product(&mut self, _x: &[f64], _v: &[f64]) -> Result<Vec<f64>> {
        Err(input_error!("this objective has no Jacobian, which Gauss-Newton needs"))
    }

    /// Jᵀ·w at x.
    fn jacobian_transpose_product(&mut self, _x: &[f64], _w: &[f64]) -> Result<Vec<f64>> {
        Err(input_error!("this objective has no transposed Jacobian, which Gauss-Newton needs"))
    }

    /// The prior's metric, which is the Hessian of its penalty, times v. Zero without a prior.
    fn prior_product(&mut self, v: &[f64]) -> Result<Vec<f64>> {
        Ok(vec![0.0; v.len()])
    }

    /// H·v at x, where H is JᵀJ plus the prior's metric. An objective whose residuals have a norm
    /// of their own puts its matrix between Jᵀ and J.
    fn gauss_newton_product(&mut self, x: &[f64], v: &[f64]) -> Result<Vec<f64>> {
        let tangent = self.jacobian_product(x, v)?;
        let mut product = self.jacobian_transpose_product(x, &tangent)?;
        add_scaled(&mut product, 1.0, &self.prior_product(v)?);
        Ok(product)
    }

    /// Solves (H + `damping` I) p = b directly. By default, H is built from a product for each unknown.
    fn gauss_newton_solve(&mut self, x: &[f64], b: &[f64], damping: f64) -> Result<Vec<f64>> {
        let n = b.len();
        require_memory(16.0 * (n as f64).powi(2), "the Gauss-Newton matrix", "use the matrix-free method")?;
        let mut matrix = Mat::zeros(n, n);
        for j in 0..n {
            let column = self.gauss_newton_product(x, &(0..n).map(|i| f64::from(i == j)).collect::<Vec<_>>())?;
            column
                .into_iter()
                .take(n)
                .enumerate()
                .for_each(|(i, entry)| matrix[(i, j)] = entry + f64::from(i == j) * damping);
        }
        Ok(matrix.partial_piv_lu().solve(ColRef::from_slice(b)).iter().copied().collect())
    }

    /// An estimate of H⁻¹ times a gradient, if the objective has one. [`Lbfgs`](super::Lbfgs) starts from that.
    fn precondition(&self, _gradient: &[f64]) -> Option<Vec<f64>> {
        None
    }

    /// The least value of each unknown, if there are bounds. [`Backtracking`](super::Backtracking)
    /// keeps to them; the other step controls do not.
    fn lower_bounds(&self) -> Option<Vec<f64>> {
        None
    }

    /// The linear solves that the objective has made so far.
    fn solves(&self) -> usize {
        0
    }
}

/// What a run has asked of its objective.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cost {
    /// Evaluations of the function, with its gradient or without.
    pub evaluations: usize,
    /// Products with J, with Jᵀ or with the Gauss-Newton matrix.
    pub products: usize,
    /// Linear solves within the objective.
    pub solves: usize,
}

/// A point, with the objective's value and gradient there, all finite.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Iterate {
    /// x.
    pub x: Vec<f64>,
    /// f(x).
    pub value: f64,
    /// ∇f(x).
    pub gradient: Vec<f64>,
}

impl Iterate {
    /// Evaluates the objective at `x`. A result that is not finite is an [`Error::Computation`].
    pub fn at(objective: &mut dyn Objective, x: Vec<f64>) -> Result<Self> {
        let (value, gradient) = objective.value_and_gradient(&x)?;
        require!(
            gradient.len() == x.len(),
            "the gradient has {} entries, but the point has {}",
            gradient.len(),
            x.len()
        );
        if !value.is_finite() || !all_finite(&gradient) {
            return Err(Error::Computation("the objective or its gradient is not finite".into()));
        }
        Ok(Self { x, value, gradient })
    }

    /// The iterate at `x + length * direction`, or `None` where the objective cannot be computed.
    pub fn moved(&self, objective: &mut dyn Objective, length: f64, direction: &[f64]) -> Result<Option<Self>> {
        require!(
            direction.len() == self.x.len(),
            "the direction has {} entries, but the point has {}",
            direction.len(),
            self.x.len()
        );
        let mut x = self.x.clone();
        add_scaled(&mut x, length, direction);
        Self::try_at(objective, x)
    }

    /// The iterate at `x`, or `None` where the objective cannot be computed.
    pub(super) fn try_at(objective: &mut dyn Objective, x: Vec<f64>) -> Result<Option<Self>> {
        match Self::at(objective, x) {
            Err(Error::Computation(_)) => Ok(None),
            other => other.map(Some),
        }
    }
}
