//! The results of one calibration or simulation.

mod answer;
mod charts;
mod correlations;
mod findings;
mod hours;
mod methods;
mod pathlines;
mod quantities;
mod report;
mod save;
mod tables;
mod tidy;
mod viewer;
mod vtk;

pub(crate) use answer::{main_values, on_flow};
pub(crate) use findings::{against_truth, findings, status};
pub(super) use quantities::{Quantity, quantities};
pub(super) use report::write_report;
pub(super) use tables::UNDETERMINED;
pub(crate) use tables::{frame_table, region_table};
