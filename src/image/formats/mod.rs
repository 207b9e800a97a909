//! The formats of image files. Each reader parses a header, and hands over a stream at the voxels.

mod contents;
mod matlab;
mod mgh;
mod names;
mod nifti;
mod nrrd;
mod open;
mod stream;
mod voxels;

pub(super) use contents::Contents;
pub(crate) use names::{FileName, Format, partner};
pub(super) use nifti::{Description, Intent, write as write_nifti};
pub(crate) use open::companions;
pub(super) use open::open;
pub(crate) use stream::are_copies;
pub(super) use voxels::damaged;
