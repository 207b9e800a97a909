//! What breaks the model's assumptions, found before any fit: blank or repeated frames, wrong gains, a wrong order and
//! motion.

mod blank;
mod findings;
mod frames;
mod gain;
mod motion;
mod order;

pub(super) use blank::filled_frames;
pub(crate) use findings::Faults;
pub(super) use findings::{Fault, MANY_SLICES};
pub(super) use frames::frame_faults;
pub(super) use gain::{GainChange, LEAST_FAULT, by_frame};
pub(super) use motion::{Movement, movements, still_frames};
