//! The frames of a scan: which files they are, in what order, and at what times.

mod files;
mod order;
mod reader;
mod sequence;
mod stack;
mod times;

pub(super) use files::frame_files;
pub(super) use reader::read_scan;
pub(crate) use sequence::{mark_as_resampled, sequence_of};
pub(super) use stack::Stack;
