//! The third stage: every open choice, made once and with its reason.

mod bath;
mod blocks;
mod by_region;
mod change;
mod choices;
mod discretization;
mod experiment;
mod formulation;
mod level;
mod levels;
mod limits;
mod mesh;
mod noise;
mod outline;
mod own_noise;
mod prior;
mod probe;
mod redundancy;
mod regime;
mod signs;
mod spikes;
mod surface;
mod tissue;
mod window;

pub(crate) use bath::Bath;
pub(crate) use blocks::Blocks;
pub(crate) use change::shows_change;
pub(crate) use choices::Plan;
pub(crate) use experiment::Experiment;
pub(crate) use formulation::Formulation;
pub(crate) use level::{Level, Solution};
pub(crate) use levels::Levels;
pub(crate) use own_noise::{OwnNoise, Yardstick};
pub(crate) use redundancy::Redundancy;
pub(crate) use regime::Regime;
pub(crate) use window::Window;
