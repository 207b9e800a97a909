//! From the tracer to a misfit, whatever was measured.

use std::fmt::Debug;
use std::ops::Range;

use burn::tensor::Tensor;
use rand_chacha::ChaCha8Rng;

use crate::Result;
use crate::error::require;
use crate::transport::ForwardModel;

/// What was measured, and how a run is compared with it.
pub(super) trait Observation {
    /// The frames that it compares, counted from 0. The `states` below are those.
    fn compared(&self) -> Range<usize>;

    /// The negative log likelihood, on the tape.
    fn misfit(&self, model: &dyn ForwardModel, states: &[Tensor<1>]) -> Result<Tensor<1>>;

    fn curvature(&self, states: &[Tensor<1>]) -> Box<dyn Curvature>;

    /// ½ δcᵀ H δc on the tape of the `changes`, where H is the misfit's whole Hessian.
    fn hessian_form(&self, model: &dyn ForwardModel, states: &[Tensor<1>], changes: &[Tensor<1>]) -> Result<Tensor<1>> {
        self.curvature(states).quadratic_form(model, changes)
    }

    fn roots(&self, model: &dyn ForwardModel, states: &[Tensor<1>]) -> Result<Box<dyn Roots>>;
}

/// A misfit as half a sum of squares.
pub(super) trait Roots: Debug + Send + Sync {
    /// What is squared.
    fn values(&self) -> Vec<f64>;

    /// Their change along a change of the compared frames, on the tape.
    fn along(&self, changes: &[Tensor<1>]) -> Result<Tensor<1>>;
}

/// The one root of a function that is not known as a sum of squares, and the factor from its change to that of the root.
pub(super) fn single_root(name: &str, value: f64) -> Result<[f64; 2]> {
    require!(value >= 0.0, "{name} is {value}, and only one that is not negative has a residual: add a constant to it");
    let root = (2.0 * value).sqrt();
    Ok([root, if root > 0.0 { root.recip() } else { 0.0 }])
}

/// A misfit's Gauss-Newton matrix W, by the compared frames.
pub(super) trait Curvature: Debug + Send + Sync {
    /// ½ δcᵀ W δc, on the tape.
    fn quadratic_form(&self, model: &dyn ForwardModel, changes: &[Tensor<1>]) -> Result<Tensor<1>>;

    /// The product of δc with a random vector whose covariance is about W, on the tape.
    fn overlap_with_noise(
        &self,
        model: &dyn ForwardModel,
        changes: &[Tensor<1>],
        rng: &mut ChaCha8Rng,
    ) -> Result<Tensor<1>>;
}
