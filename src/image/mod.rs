//! Images, masks and series, in and out of files.

mod file;
mod grid;
mod header;
mod mask;
mod range;
mod scan;
mod volume;

pub use grid::Grid;
pub use mask::Mask;
pub use range::FrameRange;
pub use scan::Scan;
pub use volume::Image;
