//! The second stage: the scan and every other image, on one grid and with its times.

mod adc;
mod checksum;
mod differences;
mod infusion;
mod inspection;
mod loaded;
mod phantom;
mod reader;
mod regions;
mod sources;

pub use checksum::Checksum;
pub use inspection::Inspection;
pub use loaded::Data;
pub(crate) use regions::Regions;
pub(crate) use sources::Sources;
