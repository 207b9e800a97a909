//! The third stage: every open choice, made once and with its reason.

mod choices;
mod experiment;
mod formulation;
mod mesh;
mod meshed_frames;
mod prior;
mod probe;
mod window;

pub(crate) use choices::Plan;
pub(crate) use experiment::Experiment;
pub(crate) use formulation::Formulation;
pub(crate) use mesh::COARSENING;
pub(crate) use meshed_frames::{MeshedFrames, Solution};
pub(crate) use window::Window;
