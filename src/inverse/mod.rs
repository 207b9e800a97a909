//! The inverse problem: unknowns, prior and misfit, joined into an [`Objective`](crate::optimize::Objective).

mod amplitudes;
mod directions;
mod evidence;
mod expansion;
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
pub use voxels::Voxels;
pub(crate) use voxels::{Disturbance, MEAN_SQUARED_PULL, Residuals, Signal, huber_weight};

pub use crate::field::Field;
