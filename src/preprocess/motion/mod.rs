//! The rigid motion of the head. One estimate serves both to warn of it and to undo it.
//!
//! A shift or a turn counts if it is five times its error. Each frame is compared both with the one before and with the
//! first. If patches fit their own places hardly better than each other's, every shift of up to half the brain's size
//! is tried as a start. Without anatomy, a sudden step counts only if undoing it brings the frame nearer to the trend
//! of the two before, since tracer changes smoothly in time.
//!
//! Frames are resampled by Lanczos's kernel with two lobes. Linear interpolation would blur each frame by another
//! amount, and a third lobe rings: it carries the bright fluid into the first whole voxels of tissue, which raises D
//! and lowers γ.

mod estimate;
mod patches;
mod rigid;
mod search;
mod track;

pub(crate) use estimate::Estimate;
pub(crate) use rigid::Rigid;
pub(crate) use track::Motion;
