//! The immersed domain Ω: a mask or a level set becomes cut cells and quadrature.

pub(crate) mod blur;
pub(crate) mod cells;
mod cut;
mod distance;
mod domain;
pub(crate) mod edge;
mod gaps;
mod part;
pub(crate) mod quadrature;
mod region;
mod voxels;

pub(crate) use cut::Pieces;
pub(crate) use domain::{Cover, Domain};
pub(crate) use part::Part;
pub use region::Region;
