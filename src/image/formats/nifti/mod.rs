//! NIfTI-1, NIfTI-2 and Analyze 7.5.
//!
//! The nifti crate parses NIfTI-1 headers. Its reader of voxels panics on a file that is too short, and its writer
//! cuts a name at a dot and loses a failed last write, so those two jobs are done here.

mod header;
mod reader;
mod spm;
mod versions;
mod writer;

pub(in crate::image) use header::Intent;
pub(super) use reader::open;
pub(super) use spm::matrices_beside;
pub(in crate::image) use writer::{Description, write};
