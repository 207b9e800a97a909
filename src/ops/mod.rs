//! Differentiable primitives: evaluate, assemble, multiply, solve and sample.
//!
//! A spline field is a `Tensor<1>` of coefficients. [`Discretization::evaluate`] turns it into
//! *nodal values*, a `Tensor<2>` with a row for each element, on which any burn operation may
//! work. Nodal values are the coefficients of a [`WeakForm`], which is assembled into an
//! [`Operator`]. `backward()` is exact through all of it.

mod backend;
mod cells;
mod context;
mod cpu;
pub(crate) mod differences;
mod discretization;
mod field_space;
mod form;
mod linear_map;
mod operator;
mod padded;
mod places;
mod pointwise;
mod portable;
mod recurrence;
mod sample;
mod separable;
mod stage;
mod sweep;
pub(crate) mod tape;
#[cfg(test)]
mod tests;
pub(crate) mod voxels;
mod work;

pub use backend::Backend;
pub(crate) use backend::Engine;
pub use discretization::{Discretization, Interpolation};
pub(crate) use field_space::FieldSpace;
pub use form::{Derivative, NodalVector, WeakForm};
pub(crate) use linear_map::LinearMap;
pub use operator::Operator;
pub(crate) use padded::SparseMap;
pub(crate) use places::Places;
pub(crate) use recurrence::Recurrence;
pub(crate) use sample::Sampling;
pub(crate) use separable::Separable;
pub(crate) use stage::{Stage, Stepping};
pub(crate) use sweep::{Accuracy, Sweep};
pub(crate) use work::Counter;
pub use work::Work;
