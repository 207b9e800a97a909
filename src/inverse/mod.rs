//! The inverse problem: unknowns, prior and misfit, joined into an [`Objective`](crate::optimize::Objective).

mod modes;
mod prior;
mod problem;
mod unknowns;

pub use prior::{Prior, Smoothness};
pub use problem::{Misfit, Observations, Problem};
pub use unknowns::{Field, Unknowns};
