//! The preconditioner of solves on a device.

use std::sync::Arc;

use burn::tensor::Tensor;

use crate::ops::backend::Engine;
use crate::ops::context::Context;
use crate::ops::cpu::HostOperator;
use crate::ops::form::WeakForm;
use crate::ops::padded::Padded;
use crate::sparse::{Matrix, inverse_factor};

/// A typical Δt D / h²: on a GPU, one approximate inverse serves every step matrix.
const TYPICAL_STIFFNESS: f64 = 0.03;

/// Gᵀ G, an approximate inverse made once on the CPU.
pub(super) struct Preconditioner {
    factor: Padded,
    transposed: Padded,
}

impl Preconditioner {
    pub fn new(engine: &Engine, matrix: &Matrix) -> Self {
        let factor = inverse_factor(matrix);
        Self {
            factor: Padded::new(engine, &factor),
            transposed: Padded::new(engine, &factor.transpose_view().to_csr()),
        }
    }

    /// That of a typical time step's matrix.
    pub fn for_steps(context: &Arc<Context>) -> Self {
        let form = WeakForm::mass(context.constant(1.0))
            + WeakForm::diffusion(context.element_size().square() * TYPICAL_STIFFNESS);
        Self::new(&context.engine, HostOperator::assemble(context, form).matrix())
    }

    pub fn times(&self, residual: Tensor<1>) -> Tensor<1> {
        self.transposed.times(self.factor.times(residual))
    }
}
