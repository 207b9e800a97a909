//! The operators of the velocity correction.

use burn::tensor::Tensor;

use crate::Result;
use crate::math::try_map;
use crate::ops::{Derivative, Discretization, Operator, WeakForm};

#[derive(Debug)]
pub(crate) struct Poisson {
    /// (∇q, ∇φ).
    pub stiffness: Operator,
    /// (∂q/∂xₐ, ūₐ) for each axis.
    pub flux: [Operator; 3],
}

impl Poisson {
    pub(super) fn new(ops: &Discretization) -> Result<Self> {
        let one = ops.constant(1.0);
        let stiffness = ops.assemble(WeakForm::diffusion(one.clone()))?.prepare_for_many_solves()?;
        let flux = try_map(Derivative::GRADIENT, |along| {
            ops.assemble(WeakForm::volume(one.clone(), along, Derivative::VALUE))
        })?;
        Ok(Self { stiffness, flux })
    }

    /// −(∇q, ū).
    pub fn load(&self, velocity: &[Tensor<1>; 3]) -> Result<Tensor<1>> {
        let [x, y, z] = try_map([0, 1, 2], |axis| self.flux[axis].apply(velocity[axis].clone()))?;
        Ok(-(x + y + z))
    }
}
