//! A matrix that stays on its device, as element matrices, and the Krylov solve with it.

use std::sync::{Arc, OnceLock};

use burn::tensor::{DType, Tensor};

use super::preconditioner::Preconditioner;
use super::space::DeviceSpace;
use super::tables::Tables;
use crate::ops::Sweep;
use crate::ops::cpu::HostOperator;
use crate::ops::form::WeakForm;
use crate::ops::tape::record;
use crate::sparse::TOLERANCE;
use crate::{Error, Result};

const MAX_ITERATIONS: usize = 3000;

/// The relative residual of a solve in single precision.
const SINGLE_TOLERANCE: f64 = 1e-6;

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
        self.system
            .preconditioner
            .get_or_init(|| Preconditioner::new(&self.system.space.context.engine, self.on_host().matrix()));
        self
    }

    pub fn on_host(&self) -> &HostOperator {
        self.host.get_or_init(|| HostOperator::assemble(&self.system.space.context, self.form.clone()))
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
    /// BiCGStab on the matrix scaled to a unit diagonal. Only norms are read back.
    fn solve(&self, b: Tensor<1>, transpose: bool, tolerance: f64) -> Result<Tensor<1>> {
        let is_single = b.dtype() == DType::F32;
        let scale = self.scale(is_single);
        let tolerance = tolerance.max(if is_single { SINGLE_TOLERANCE } else { TOLERANCE });
        let preconditioner = self.preconditioner.get().unwrap_or_else(|| self.space.step_preconditioner());
        // The preconditioned direction, and the matrix times it.
        let search = |residual: Tensor<1>| {
            let direction = preconditioner.times(residual) * scale.clone();
            (direction.clone(), multiply(&self.space.tables, &self.elements, direction, transpose) * scale.clone())
        };
        let dot = |a: &Tensor<1>, b: &Tensor<1>| (a.clone() * b.clone()).sum();

        let b = b * scale.clone();
        let size: f64 = b.clone().abs().max().into_scalar();
        if size == 0.0 {
            return Ok(b);
        }
        let mut x = b.zeros_like();
        let mut residual = b / size;
        let shadow = residual.clone();
        let mut p = residual.clone();
        let mut rho = dot(&shadow, &residual);
        let target = tolerance * tolerance * rho.clone().into_scalar::<f64>();
        for iteration in 1..=MAX_ITERATIONS {
            let (direction, v) = search(p.clone());
            let alpha = rho.clone() / dot(&shadow, &v);
            let half = residual - v.clone() * alpha.clone();
            let (second, t) = search(half.clone());
            let omega = dot(&t, &half) / dot(&t, &t).clamp_min(f32::MIN_POSITIVE);
            x = x + direction * alpha.clone() + second * omega.clone();
            residual = half - t * omega.clone();
            let square: f64 = dot(&residual, &residual).into_scalar();
            if square <= target {
                self.space.context.work.count_solve(iteration);
                return Ok(x * size);
            } else if !square.is_finite() {
                break;
            }
            let earlier = std::mem::replace(&mut rho, dot(&shadow, &residual));
            p = residual.clone() + (p - v * omega.clone()) * (rho.clone() / earlier * alpha / omega);
        }
        Err(Error::Computation(
            "a linear solve on the device did not converge: try more substeps, or --device flex".into(),
        ))
    }

    fn scale(&self, is_single: bool) -> &Tensor<1> {
        self.scale.get_or_init(|| {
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
