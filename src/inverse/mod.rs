//! The inverse problem: unknowns, prior and misfit, joined into an [`Objective`](crate::optimize::Objective).

mod amplitudes;
mod directions;
mod evidence;
mod expansion;
mod gain;
mod journal;
mod laplace;
mod linearisation;
mod misfit;
mod modes;
mod module;
mod normal;
mod observation;
mod observations;
mod prior;
mod problem;
mod projected;
mod regional;
mod sensitivities;
mod unknowns;
mod voxels;

pub(crate) use amplitudes::Amplitudes;
pub(crate) use evidence::Evidence;
pub(crate) use expansion::{Expansion, Mode};
pub(crate) use gain::{MEAN_SQUARED_PULL, Signal, huber_weight};
pub(crate) use journal::{Entry, Journal};
pub use laplace::Laplace;
pub use linearisation::Derivation;
pub use misfit::Misfit;
pub(crate) use modes::{Lattice, Modes};
pub use module::Parameters;
pub use observations::Observations;
pub use prior::{Prior, Smoothness};
pub use problem::Problem;
pub(crate) use regional::{Regional, Share};
pub use sensitivities::Sensitivities;
pub use unknowns::Unknowns;
pub(crate) use voxels::Residuals;
pub use voxels::Voxels;

pub use crate::field::Field;
