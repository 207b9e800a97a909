//! The second stage: the scan and every other image, on one grid and with its times.

mod adc;
mod anatomy;
mod atlas;
mod checksum;
mod concentration;
mod differences;
mod dti;
mod faults;
mod frames;
mod freesurfer;
mod images;
mod infusion;
mod inspection;
mod label_names;
mod labels;
mod loaded;
mod phantom;
mod regions;
mod scanning;
mod series;
mod sources;

pub(crate) use atlas::Atlas;
pub use checksum::Checksum;
pub(crate) use faults::Faults;
pub(crate) use images::Images;
pub use inspection::Inspection;
pub use loaded::Data;
pub(crate) use regions::Regions;
pub(crate) use series::Series;
pub(crate) use sources::Sources;
