//! The physics, once for every discretisation:
//!
//! ```text
//! ∂c/∂t = ∇·(D A ∇c) − ∇·(c u) − r c + s   in Ω,   with an exchange through Γ.
//! ```

use std::ops::Add;

use burn::tensor::Tensor;

use super::Fields;
use super::exchange::Exchange;
use crate::Result;

/// The terms that a discretisation can make. Each is linear in its coefficients, and is written as a loss of tracer.
pub(super) trait Terms {
    type Form: Default + Add<Output = Self::Form>;

    /// A velocity after its correction.
    type Velocity;

    /// −∇·(D A ∇c).
    fn diffusion(&self, diffusivity: Tensor<1>, anisotropy: Option<&[Tensor<1>; 6]>) -> Result<Self::Form>;

    /// ∇·(c u).
    fn advection(&self, velocity: &Self::Velocity) -> Self::Form;

    /// What leaves through Γ.
    fn exchange(&self, exchange: &Exchange) -> Result<Self::Form>;

    /// rate · c.
    fn decay(&self, rate: Tensor<1>) -> Result<Self::Form>;

    /// The operator A of ∂c/∂t + A c = f. It is linear in its arguments, and so its own tangent.
    fn operator(&self, fields: &Fields, velocity: Option<&Self::Velocity>, exchange: &Exchange) -> Result<Self::Form> {
        let mut form = Self::Form::default();
        if let Some(diffusivity) = &fields.diffusivity {
            form = form + self.diffusion(diffusivity.clone(), fields.anisotropy.as_ref())?;
        }
        if let Some(velocity) = velocity {
            form = form + self.advection(velocity);
        }
        Ok(form + self.exchange(exchange)? + self.uptake(fields)?)
    }

    fn uptake(&self, fields: &Fields) -> Result<Self::Form> {
        fields.uptake.clone().map_or(Ok(Self::Form::default()), |rate| self.decay(rate))
    }
}
