//! The shape of a diffusion tensor, as fields.

use burn::tensor::Tensor;

use super::discrete::Projector;
use crate::Result;
use crate::math::{Symmetric, all_finite};
use crate::ops::FieldSpace;

/// No coefficient has an eigenvalue below this share of their mean.
const LEAST_EIGENVALUE: f64 = 0.02;

/// From a tensor at each point of a projection. Coefficients that are positive definite keep the field so.
pub(crate) fn project_shapes(space: &FieldSpace, project: &Projector, tensors: &[Symmetric]) -> Result<[Tensor<1>; 6]> {
    let shapes = Vec::from_iter(tensors.iter().map(|tensor| tensor.shape()));
    let lists = Symmetric::to_lists(&shapes).iter().map(|list| project(list)).collect::<Result<Vec<_>>>()?;
    let mended = Symmetric::from_lists(&lists).map(|shape| shape.raised(LEAST_EIGENVALUE).shape());
    let coefficients =
        Vec::from_iter(mended.map(|shape| if all_finite(&shape.0) { shape } else { Symmetric::IDENTITY }));
    Ok(Symmetric::to_lists(&coefficients).map(|list| space.tensor(list)))
}
