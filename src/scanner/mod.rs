//! What a scanner measures: its signal, its blur and its noise.

mod blur;
mod change;
mod concentration;
mod raw;
mod ringing;
mod spikes;

pub(crate) use blur::Blur;
pub(crate) use change::shows_change;
pub(crate) use concentration::{Converted, Enhancement, PLAUSIBLE_T1, convert};
pub(crate) use raw::{frames_at_rest, is_raw_signal, shows_anatomy};
pub(crate) use ringing::reach_of_fluid;
pub(crate) use spikes::{MANY_FRAMES, forget_lone_spike, without_spikes};
