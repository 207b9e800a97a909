//! What burn cannot give of a user's tensor code: its tangent, and its second derivative.
//!
//! Such code is cheap and exact to rounding, unlike a solve. So a central difference with a short step has ten digits.

use burn::tensor::{DType, Tensor};

use crate::Result;
use crate::math::{add_scaled, difference, scaled};

/// Tensors that are added and scaled together.
pub(crate) trait Tensors: Sized {
    /// A function of each tensor and its like in `other`. One that has no like there stays as it is.
    fn combined(&self, other: &Self, function: impl Fn(Tensor<1>, Tensor<1>) -> Tensor<1>) -> Self;
}

impl Tensors for Vec<Tensor<1>> {
    fn combined(&self, other: &Self, function: impl Fn(Tensor<1>, Tensor<1>) -> Tensor<1>) -> Self {
        self.iter().zip(other).map(|(own, other)| function(own.clone(), other.clone())).collect()
    }
}

/// The step along a change that is so many times the size of what it changes. The cube root of the rounding error
/// balances that error against the truncation's.
pub(crate) fn step_along(relative_change: f64, precision: DType) -> f64 {
    let rounding = if precision == DType::F32 { f32::EPSILON.into() } else { f64::EPSILON };
    rounding.cbrt() / relative_change.max(1e-20)
}

/// The change of a function's value along a `change` of its argument. `backward()` through the result applies the exact
/// transpose, and reaches `at` too if that is on the tape.
pub(crate) fn tangent_of<T: Tensors>(function: impl Fn(T) -> Result<T>, at: &T, change: &T, step: f64) -> Result<T> {
    let moved = |length: f64| function(at.combined(change, |at, change| at + change.detach() * length));
    let slopes = moved(step)?.combined(&moved(-step)?, |ahead, behind| (ahead - behind) / (2.0 * step));
    let on_tape =
        function(at.combined(at, |at, _| at.detach()).combined(change, |at, change| at + weightless(change)))?;
    Ok(slopes.combined(&on_tape, |slope, value| slope + weightless(value)))
}

/// The change of a `gradient` along a change of its argument: the Hessian's product with that.
pub(crate) fn change_of_gradient(
    gradient: impl Fn(&[f64]) -> Result<Vec<f64>>,
    at: &[f64],
    change: &[f64],
    step: f64,
) -> Result<Vec<f64>> {
    let moved = |length: f64| {
        let mut point = at.to_vec();
        add_scaled(&mut point, length, change);
        gradient(&point)
    };
    Ok(scaled(0.5 / step, &difference(&moved(step)?, &moved(-step)?)))
}

/// Zero, with the gradient of a tensor.
fn weightless(tensor: Tensor<1>) -> Tensor<1> {
    tensor.clone() - tensor.detach()
}
