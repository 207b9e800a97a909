//! Images, masks and series, in and out of files.

mod file;
mod grid;
mod header;
mod marks;
mod mask;
mod matlab;
mod range;
mod regrid;
mod scan;
mod sidecar;
mod versions;
mod volume;
mod voxels;

pub(crate) use file::{Hints, Volumes};
pub use grid::Grid;
pub(crate) use marks::Marks;
pub use mask::Mask;
pub use range::FrameRange;
pub use scan::{Change, Scan};
pub(crate) use sidecar::Sidecar;
pub use volume::Image;
