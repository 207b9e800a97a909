//! What breaks the model's assumptions, found before any fit: blank frames, wrong gains, a wrong order, motion and
//! raw signal.

mod blank;
mod findings;
mod gain;
mod motion;
mod order;

pub(super) use blank::filled_frames;
pub(crate) use findings::Faults;
pub(super) use gain::{GainChange, by_frame};
pub(super) use motion::still_frames;
