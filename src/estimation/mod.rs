//! One inverse problem: how it is stated, posed on a discretisation, and minimised.

mod by_region;
mod formulation;
mod level;
mod levels;
mod position;
mod redundancy;
mod regime;
mod solution;

pub(crate) use by_region::ByRegion;
pub(crate) use formulation::{FIRST_OFFSET_DEVIATION, Formulation, MANY_STEPS, first_frame_deviation};
pub(crate) use level::{HELD_DEVIATION, Level};
pub(crate) use levels::Levels;
pub(crate) use position::position_of;
pub(crate) use redundancy::Redundancy;
pub(crate) use regime::{Regime, Trials, noise_of};
pub(crate) use solution::Solution;
