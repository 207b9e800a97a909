//! What breaks the model's assumptions, found before any fit: blank or repeated frames, wrong gains, a wrong order and
//! motion.

mod blank;
mod findings;
mod frames;
mod gain;
mod motion;
mod order;

pub(crate) use blank::filled_frames;
pub(crate) use findings::{Fault, Faults, MANY_SLICES};
pub(crate) use frames::frame_faults;
pub(crate) use gain::{GainChange, LEAST_FAULT, by_frame};
pub(crate) use motion::{Movement, movements, still_frames};
