//! What a run leaves in its folder: images, numbers and a report.

pub(crate) mod cohort;
pub(crate) mod comparison;
mod conversion;
mod copies;
mod correction;
mod files;
mod filled;
mod folder;
mod intervals;
mod layers;
mod layout;
mod names;
mod page;
mod paths;
mod phantom;
mod plot;
mod preparation;
mod registration;
mod report;
pub(crate) mod run;
pub(crate) mod table;

pub use folder::Folder;
pub use report::write_report;
