//! NRRD, as Slicer and ITK write it: a header of text, and the voxels after it or in another file.

mod geometry;
mod header;
mod reader;

pub(super) use reader::{detached_voxels, open};
