//! The inverse problem: unknowns, prior and misfit, joined into an [`Objective`](crate::optimize::Objective).

mod amplitudes;
mod directions;
mod evidence;
mod journal;
mod laplace;
mod modes;
mod module;
mod normal;
mod observations;
mod prior;
mod problem;
mod sensitivities;
mod unknowns;

pub(crate) use amplitudes::Amplitudes;
pub(crate) use evidence::Evidence;
pub(crate) use journal::Journal;
pub use laplace::Laplace;
pub use module::Parameters;
pub use observations::{Misfit, Observations};
pub use prior::{Prior, Smoothness};
pub use problem::Problem;
pub use sensitivities::{Derivation, Sensitivities};
pub use unknowns::Unknowns;

pub use crate::field::Field;
