//! The third stage: every open choice, made once and with its reason.

mod bath;
mod blocks;
mod by_region;
mod choices;
mod experiment;
mod formulation;
mod limits;
mod mesh;
mod meshed_frames;
mod noise;
mod prior;
mod probe;
mod redundancy;
mod signs;
mod spikes;
mod surface;
mod tissue;
mod window;

pub(crate) use bath::Bath;
pub(crate) use blocks::Blocks;
pub(crate) use choices::Plan;
pub(crate) use experiment::Experiment;
pub(crate) use formulation::Formulation;
pub(crate) use mesh::COARSENING;
pub(crate) use meshed_frames::{MeshedFrames, Solution};
pub(crate) use redundancy::Redundancy;
pub(crate) use window::Window;
