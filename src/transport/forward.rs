//! The forward model as an inversion sees it, whatever its discretisation.

use std::fmt::Debug;

use burn::tensor::Tensor;
use rand_chacha::ChaCha8Rng;

use super::{Balance, Change, Conditions, Fields, Run, Transport};
use crate::Result;
use crate::ops::{Accuracy, FieldSpace, LinearMap, Work};

/// How a run is solved.
#[derive(Clone, Copy, Default)]
pub(crate) struct Solving<'a> {
    pub accuracy: Accuracy,
    /// The fields whose stabilisation it takes in place of its own, if the model [lags](ForwardModel::is_lagged).
    pub lagged_at: Option<&'a Fields>,
    /// Whether no derivative of it is wanted. It then keeps only its frames, and if it blows up, it ends before its squares overflow.
    pub is_forecast: bool,
}

/// From fields to the tracer at each frame.
pub(crate) trait ForwardModel: Debug + Send + Sync {
    /// That of the fields and of the states.
    fn space(&self) -> FieldSpace;

    fn work(&self) -> Work;

    fn run(&self, fields: &Fields, conditions: &Conditions, solving: Solving) -> Result<Box<dyn Trajectory>>;

    /// M c: the loads ∫ w c over Ω.
    fn weighted(&self, c: Tensor<1>) -> Result<Tensor<1>>;

    /// A matrix R for which RᵀR = M.
    fn root_of_mass(&self) -> Result<LinearMap>;

    /// The loads ∫ w over Γ.
    fn areas(&self) -> Result<Tensor<1>>;

    /// A random vector whose covariance is about M.
    fn white_noise(&self, rng: &mut ChaCha8Rng) -> Result<Tensor<1>>;

    /// Of the solves of a fit that need not be exact to rounding.
    fn accuracy_of_fits(&self) -> Accuracy;

    /// Of those in a Gauss-Newton product, which only shapes a step.
    fn accuracy_of_products(&self) -> Accuracy;

    /// Whether its stabilisation stays at the optimizer's last iterate.
    fn is_lagged(&self) -> bool {
        false
    }

    /// The gradient that takes ū nearest to u, if the stabilisation depends on how u is split into ū and its correction.
    fn gradient_to_absorb(&self, _fields: &Fields) -> Result<Option<[Tensor<1>; 3]>> {
        Ok(None)
    }

    /// Whether a run's [tangent](Trajectory::tangent) is the transpose of its gradient.
    fn has_exact_tangent(&self) -> bool {
        true
    }

    /// Whether no fields can make it blow up.
    fn is_stable(&self) -> bool {
        true
    }

    /// ∫ c² over Ω.
    fn integral_of_square(&self, c: Tensor<1>) -> Result<f64> {
        Ok((self.weighted(c.clone())? * c).sum().into_scalar())
    }
}

/// A run, and what follows from it.
pub(crate) trait Trajectory: Debug + Send + Sync {
    /// The state at each frame, the initial one first.
    fn frames(&self) -> &[Tensor<1>];

    fn fields(&self) -> &Fields;

    /// The same run off the tape.
    fn detach(&self) -> Box<dyn Trajectory>;

    /// The change of each frame along a change. `backward()` through it applies the transpose. While the run itself is on
    /// the tape, that also reaches its fields and conditions, and is the second-order adjoint.
    fn tangent(&self, change: &Change, accuracy: Accuracy) -> Result<Vec<Tensor<1>>>;

    /// The same along each of several changes, for a run that is off the tape.
    fn tangents(&self, changes: &[Change], accuracy: Accuracy) -> Result<Vec<Vec<Tensor<1>>>> {
        changes.iter().map(|change| self.tangent(change, accuracy)).collect()
    }

    fn balance(&self) -> Result<Vec<Balance>>;

    /// ∫ γ c over Γ at each frame, on the tape of the run's own `fields`.
    fn cleared(&self, fields: &Fields) -> Result<Vec<Tensor<1>>>;

    /// What the hand-derived sensitivities need, which only splines have.
    fn on_splines(&self) -> Option<(&Transport, &Run)> {
        None
    }
}
