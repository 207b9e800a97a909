//! The second stage: every open choice, made once and with its reason.

mod added;
mod bath;
mod choices;
mod discretization;
mod experiment;
mod first;
mod generic;
mod levels;
mod mesh;
mod outline;
mod probe;
mod signal;
mod surface;
mod window;

pub(crate) use choices::Plan;
pub(crate) use experiment::Experiment;
pub(crate) use window::Window;
