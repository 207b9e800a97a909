//! A linear solve that stays on its device. Only norms are read back.

use burn::tensor::{DType, Tensor};

use crate::sparse::TOLERANCE;
use crate::{Error, Result};

const MAX_ITERATIONS: usize = 3000;

/// The relative residual of a solve in single precision.
const SINGLE_TOLERANCE: f64 = 1e-6;

/// The solution and the count of iterations. `search` gives a residual's preconditioned direction, and the matrix times that.
pub(super) fn bicgstab(
    b: Tensor<1>,
    tolerance: f64,
    search: impl Fn(Tensor<1>) -> (Tensor<1>, Tensor<1>),
) -> Result<(Tensor<1>, usize)> {
    let tolerance = tolerance.max(if b.dtype() == DType::F32 { SINGLE_TOLERANCE } else { TOLERANCE });
    let dot = |a: &Tensor<1>, b: &Tensor<1>| (a.clone() * b.clone()).sum();
    let size: f64 = b.clone().abs().max().into_scalar();
    if size == 0.0 {
        return Ok((b, 0));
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
            return Ok((x * size, iteration));
        } else if !square.is_finite() {
            break;
        }
        let earlier = std::mem::replace(&mut rho, dot(&shadow, &residual));
        p = residual.clone() + (p - v * omega.clone()) * (rho.clone() / earlier * alpha / omega);
    }
    Err(Error::Computation("a linear solve on the device did not converge: try more substeps, or --device flex".into()))
}
