//! An assembled matrix, wherever it lives.

use burn::tensor::Tensor;

use super::cpu::HostOperator;
use super::portable::DeviceOperator;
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
        self.solve_to(b, 0.0)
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

    /// As [`solve`](Self::solve), but iterations stop at this relative residual if it is looser than usual.
    pub(crate) fn solve_to(&self, b: Tensor<1>, tolerance: f64) -> Result<Tensor<1>> {
        match &self.0 {
            Place::Host(operator) => operator.solve(b, tolerance),
            Place::Device(operator) => operator.solve(b, tolerance),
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
