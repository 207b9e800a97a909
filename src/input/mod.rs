//! From files to frames and other images on one grid, with their times.

mod adc;
mod checksum;
mod data;
mod differences;
mod dti;
mod frames;
pub(crate) mod freesurfer;
mod images;
mod labels;
mod remarks;
mod sources;

pub use checksum::Checksum;
pub use data::Data;
pub(crate) use frames::{
    INSTALL, frame_files, mark_as_resampled, read_scan, scanner_format, sequence_of, size_of_scan,
};
pub(crate) use images::{Images, OF_T1};
pub(crate) use labels::Labels;
pub(crate) use remarks::Remarks;
pub(crate) use sources::Sources;
