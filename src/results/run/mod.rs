//! The results of one calibration or simulation.

mod charts;
mod correlations;
mod findings;
mod hours;
mod pathlines;
mod report;
mod save;
mod tables;
mod viewer;
mod vtk;

pub(crate) use findings::{findings, status};
pub(super) use report::write_report;
pub(crate) use tables::{frame_table, region_table};
