//! The immersed domain Ω: a mask or a level set becomes cut cells and quadrature.

mod cut;
mod distance;
mod domain;
pub(crate) mod quadrature;
mod region;

pub(crate) use cut::Pieces;
pub(crate) use domain::{Cover, Domain};
pub use region::Region;
