//! The rigid motion of the head. One estimate serves both to warn of it and to undo it.

mod estimate;
mod patches;
mod resample;
mod rigid;
mod search;
mod track;

pub(super) use estimate::Estimate;
pub(super) use resample::resampled;
pub(super) use rigid::Rigid;
pub(crate) use track::Motion;
