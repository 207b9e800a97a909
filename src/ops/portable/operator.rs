//! A matrix that stays on its device, as element matrices, and the Krylov solve with it.

use std::sync::{Arc, OnceLock};

use burn::tensor::{DType, Tensor};

use super::krylov::bicgstab;
use super::preconditioner::Preconditioner;
use super::space::DeviceSpace;
use super::tables::Tables;
use crate::Result;
use crate::machine::once::cached;
use crate::ops::Sweep;
use crate::ops::cpu::HostOperator;
use crate::ops::form::WeakForm;
use crate::ops::tape::record;

/// In single precision, a function whose diagonal entry is less than this fraction of the greatest
/// is held at zero. Its values within Ω are below rounding.
const SINGLE_CUT_OFF: f64 = 1e-13;

#[derive(Clone)]
pub(in crate::ops) struct DeviceOperator {
    /// On the tape.
    elements: Tensor<3>,
    system: Arc<System>,
    /// The same matrix, assembled on the CPU if that is ever asked for.
    host: Arc<OnceLock<HostOperator>>,
    form: WeakForm,
}

/// All that a solve needs, off the tape.
struct System {
    space: Arc<DeviceSpace>,
    elements: Tensor<3>,
    scale: OnceLock<Tensor<1>>,
    preconditioner: OnceLock<Preconditioner>,
}

impl DeviceOperator {
    pub fn assemble(space: &Arc<DeviceSpace>, form: WeakForm) -> Self {
        let (integrand, coefficients) = form.clone().split();
        let coefficients: Vec<Tensor<2>> =
            coefficients.into_iter().map(|nodal| space.context.engine.in_working_precision(nodal)).collect();
        let elements = space.tables.assemble(&integrand, &coefficients);
        let system = Arc::new(System {
            space: space.clone(),
            elements: elements.clone().without_autodiff(),
            scale: OnceLock::new(),
            preconditioner: OnceLock::new(),
        });
        Self { elements, system, host: Arc::default(), form: form.detach() }
    }

    pub fn apply(&self, x: Tensor<1>) -> Result<Tensor<1>> {
        Ok(multiply(&self.system.space.tables, &self.elements, self.system.space.context.accept(x)?, false))
    }

    pub fn solve(&self, b: Tensor<1>, sweep: &Sweep) -> Result<Tensor<1>> {
        let tolerance = sweep.tolerance();
        let b = self.system.space.context.accept(b)?;
        let system = self.system.clone();
        let solution = system.solve(b.clone().without_autodiff(), false, tolerance)?;
        Ok(record(solution.clone(), [b, self.elements.clone().flatten(0, 2)], move |gradient| {
            let adjoint =
                system.solve(gradient.clone(), true, tolerance).unwrap_or_else(|_| gradient.full_like(f64::NAN));
            let product =
                system.space.tables.gather(adjoint.clone()).transpose() * system.space.tables.gather(-solution.clone());
            [adjoint, product.flatten(0, 2)]
        }))
    }

    pub fn detach(&self) -> Self {
        Self { elements: self.elements.clone().detach(), ..self.clone() }
    }

    pub fn with_own_preconditioner(self) -> Self {
        cached(&self.system.preconditioner, || {
            Preconditioner::new(&self.system.space.context.engine, self.on_host().matrix())
        });
        self
    }

    pub fn on_host(&self) -> &HostOperator {
        cached(&self.host, || HostOperator::assemble(&self.system.space.context, self.form.clone()))
    }
}

fn multiply(tables: &Tables, elements: &Tensor<3>, x: Tensor<1>, transpose: bool) -> Tensor<1> {
    let local = tables.gather(x);
    tables.scatter(if transpose {
        (elements.clone() * local.transpose()).sum_dim(1)
    } else {
        (elements.clone() * local).sum_dim(2)
    })
}

impl System {
    /// On the matrix scaled to a unit diagonal.
    fn solve(&self, b: Tensor<1>, transpose: bool, tolerance: f64) -> Result<Tensor<1>> {
        let scale = self.scale(b.dtype() == DType::F32);
        let preconditioner = self.preconditioner.get().unwrap_or_else(|| self.space.step_preconditioner());
        // The preconditioned direction, and the matrix times it.
        let search = |residual: Tensor<1>| {
            let direction = preconditioner.times(residual) * scale.clone();
            (direction.clone(), multiply(&self.space.tables, &self.elements, direction, transpose) * scale.clone())
        };
        let (x, iterations) = bicgstab(b * scale.clone(), tolerance, search)?;
        if iterations > 0 {
            self.space.context.work.count_solve(iterations);
        }
        Ok(x)
    }

    fn scale(&self, is_single: bool) -> &Tensor<1> {
        cached(&self.scale, || {
            self.space.context.work.count(|work| work.factorisations += 1);
            let [count, width, _] = self.elements.dims();
            let diagonals =
                self.elements.clone().reshape([count, 1, width * width]).slice(burn::tensor::s![.., .., ..;width + 1]);
            let diagonal = self.space.tables.scatter(diagonals).abs();
            let least = diagonal.clone().max().into_scalar::<f64>() * if is_single { SINGLE_CUT_OFF } else { 0.0 };
            diagonal.clone().sqrt().recip().mask_fill(diagonal.lower_equal_elem(least), 0.0)
        })
    }
}
