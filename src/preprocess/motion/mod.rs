//! The rigid motion of the head. One estimate serves both to warn of it and to undo it.

mod estimate;
mod patches;
mod rigid;
mod search;
mod track;

pub(crate) use estimate::Estimate;
pub(crate) use rigid::Rigid;
pub(crate) use track::Motion;
