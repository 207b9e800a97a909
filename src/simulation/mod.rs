//! The solver on voxels, as a differentiable function of tensors. It needs no scan.
//!
//! In a shape Ω of two or three dimensions, with the outward normal n on its surface Γ, it solves
//!
//! ```text
//! ∂c/∂t = ∇·(D∇c) − ∇·(c u) − r c + s                     in Ω,
//! (c u − D∇c)·n = (γ + max(g, 0)) c − (γ + max(−g, 0)) κ b   on Γ.
//! ```
//!
//! [`Inputs`] names each of those coefficients. Any consistent units will do. The crate's front page has a first program,
//! and [`Solution::tangent`] one for second derivatives.

mod arguments;
mod geometry;
mod inputs;
mod kept;
mod solution;
mod solver;

pub(crate) use geometry::{Axes, Geometry};
pub use geometry::{Level, Surface};
pub use inputs::{Inputs, Value};
#[doc(hidden)]
pub use kept::KeptRun;
pub use solution::Solution;
pub use solver::{OnFailure, Simulation};
