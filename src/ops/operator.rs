//! An assembled matrix, wherever it lives.

use burn::tensor::Tensor;

use super::cpu::HostOperator;
use super::portable::DeviceOperator;
use super::{Accuracy, Sweep};
use crate::Result;

/// The matrix A of a [`WeakForm`](super::WeakForm). Products and solves with it are differentiable,
/// both by the vector and by the form's coefficients. Cloning is cheap.
#[derive(Clone)]
pub struct Operator(pub(super) Place);

#[derive(Clone)]
pub(super) enum Place {
    Host(HostOperator),
    Device(DeviceOperator),
}

impl Operator {
    /// A x.
    pub fn apply(&self, x: Tensor<1>) -> Result<Tensor<1>> {
        match &self.0 {
            Place::Host(operator) => operator.apply(x),
            Place::Device(operator) => operator.apply(x),
        }
    }

    /// A⁻¹ b. Its backward pass is the adjoint solve, with Aᵀ and the same factorisation.
    ///
    /// A backward pass cannot return an error: if the adjoint solve fails, the gradient is NaN.
    pub fn solve(&self, b: Tensor<1>) -> Result<Tensor<1>> {
        self.solve_in(&Sweep::new(Accuracy::default()), b)
    }

    /// The same matrix and factorisation, which `backward()` takes as constant.
    pub fn detach(&self) -> Self {
        Self(match &self.0 {
            Place::Host(operator) => Place::Host(operator.detach()),
            Place::Device(operator) => Place::Device(operator.detach()),
        })
    }

    /// A copy of the matrix, in compressed rows.
    pub fn to_sparse(&self) -> sprs::CsMat<f64> {
        self.on_host().matrix().to_sprs().to_other_types()
    }

    /// As [`solve`](Self::solve), as the next of a sweep's solves.
    pub(crate) fn solve_in(&self, sweep: &Sweep, b: Tensor<1>) -> Result<Tensor<1>> {
        match &self.0 {
            Place::Host(operator) => operator.solve(b, sweep),
            Place::Device(operator) => operator.solve(b, sweep),
        }
    }

    /// Declares that the operator is symmetric and will serve a whole calibration, so that a better
    /// solver pays.
    pub(crate) fn prepare_for_many_solves(self) -> Result<Self> {
        Ok(Self(match self.0 {
            Place::Host(operator) => Place::Host(operator.prepare_for_many_solves()?),
            Place::Device(operator) => Place::Device(operator.with_own_preconditioner()),
        }))
    }

    /// The matrix in the CPU's memory, for work off the tape.
    pub(crate) fn on_host(&self) -> &HostOperator {
        match &self.0 {
            Place::Host(operator) => operator,
            Place::Device(operator) => operator.on_host(),
        }
    }
}

impl std::fmt::Debug for Operator {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Operator")
    }
}
