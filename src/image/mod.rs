//! Images, masks and series, in and out of files.

mod axes;
mod file;
mod formats;
mod grid;
mod lanczos;
mod marking;
mod marks;
mod mask;
mod placement;
mod range;
mod regrid;
mod scan;
mod sidecar;
mod vectors;
mod volume;

pub(crate) use axes::MeasurementFrame;
pub use axes::VectorAxes;
pub(crate) use file::{Volumes, write_series};
pub(crate) use formats::{FileName, Format, are_copies, companions, partner};
pub use grid::Grid;
pub(crate) use lanczos::resampled;
pub(crate) use marking::{Marking, whole_labels};
pub(crate) use marks::Marks;
pub use mask::Mask;
pub(crate) use placement::Placement;
pub use range::FrameRange;
pub use scan::{Change, Scan};
pub(crate) use sidecar::{Sidecar, Start, sidecar_keys};
pub use volume::Image;
