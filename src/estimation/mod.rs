//! One inverse problem: how it is stated, posed on a discretisation, and minimised.

mod by_region;
mod compared;
mod formulation;
mod inflation;
mod level;
mod levels;
mod position;
mod regime;
mod scales;
mod solution;

pub(crate) use by_region::ByRegion;
pub(crate) use compared::Compared;
pub(crate) use formulation::{FIRST_OFFSET_DEVIATION, Formulation, first_frame_deviation};
pub(crate) use inflation::VarianceInflation;
pub(crate) use level::{EXTRACELLULAR_FRACTION, HELD_DEVIATION, Level, WATER_DIFFUSIVITY};
pub(crate) use levels::Levels;
pub(crate) use position::position_of;
pub(crate) use regime::{Regime, Trials, noise_of};
pub(crate) use scales::Scales;
pub(crate) use solution::Solution;
