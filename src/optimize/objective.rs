//! What an optimizer may ask of a problem.

use crate::error::require;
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
        match Self::at(objective, x) {
            Err(Error::Computation(_)) => Ok(None),
            other => other.map(Some),
        }
    }
}
