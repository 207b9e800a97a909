//! Matrices that link the points of a lattice, stored so that a product needs no gather, and their solvers.

mod layout;
mod multigrid;
mod real;
mod relaxation;
mod sweeps;
mod weights;

pub(crate) use layout::Layout;
pub(crate) use multigrid::Multigrid;
pub(crate) use real::Real;
pub(crate) use relaxation::Relaxation;
pub(crate) use weights::Weights;
