//! What a run leaves in its folder: images, numbers and a report.

mod charts;
mod findings;
mod folder;
mod layers;
mod pathlines;
mod plot;
mod report;
mod save;
mod standings;
mod viewer;
mod vtk;

pub(crate) use findings::{Table, findings, frame_table};
pub use folder::Folder;
pub use report::write_report;
