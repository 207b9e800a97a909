//! The results of a comparison.

mod charts;
mod columns;
mod report;
mod save;
mod tables;

pub(crate) use report::warnings;
pub(super) use report::write_report;
pub(crate) use tables::table;
