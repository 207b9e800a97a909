//! The frames of a scan: which files they are, in what order, and at what times.

mod files;
mod order;
mod reader;
mod scanner_folder;
mod sequence;
mod stack;
mod times;

pub(crate) use files::{frame_files, scanner_format};
pub(crate) use reader::{read_scan, size_of_scan};
pub(crate) use scanner_folder::INSTALL;
pub(crate) use sequence::{mark_as_resampled, sequence_of};
pub(crate) use stack::Stack;
