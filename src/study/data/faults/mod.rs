//! What breaks the model's assumptions, found before any fit: blank frames, wrong gains, motion and raw signal.

mod blank;
mod findings;
mod gain;
mod motion;
mod raw;
mod rigid;

pub(crate) use findings::Faults;
