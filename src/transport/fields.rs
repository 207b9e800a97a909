//! The parameters Θ of the model.

use burn::tensor::Tensor;

/// Spline coefficients of the three fields. A field that is absent is zero, and costs nothing.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Fields {
    /// D, in mm²/min.
    pub diffusivity: Option<Tensor<1>>,
    /// ū, the velocity before its correction, in mm/min along the axes of the space.
    pub velocity: Option<[Tensor<1>; 3]>,
    /// γ, in mm/min. Only its values on Γ matter.
    pub clearance: Option<Tensor<1>>,
}

impl Fields {
    /// No diffusion, no flow and no clearance.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets D.
    pub fn with_diffusivity(self, diffusivity: Tensor<1>) -> Self {
        Self { diffusivity: Some(diffusivity), ..self }
    }

    /// Sets ū.
    pub fn with_velocity(self, velocity: [Tensor<1>; 3]) -> Self {
        Self { velocity: Some(velocity), ..self }
    }

    /// Sets γ.
    pub fn with_clearance(self, clearance: Tensor<1>) -> Self {
        Self { clearance: Some(clearance), ..self }
    }

    /// Applies a function to each of the up to five tensors, such as `Tensor::require_grad`.
    pub fn map(self, mut function: impl FnMut(Tensor<1>) -> Tensor<1>) -> Self {
        Self {
            diffusivity: self.diffusivity.map(&mut function),
            velocity: self.velocity.map(|components| components.map(&mut function)),
            clearance: self.clearance.map(&mut function),
        }
    }
}
