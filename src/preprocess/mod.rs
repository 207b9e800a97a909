//! Motion, drift and values that are no measurements: found, and mended.

mod doubts;
mod drift;
mod faults;
mod motion;
mod registration;
mod screening;
mod series;
mod slices;
mod smoothed;
mod steady;
mod traces;

pub(crate) use faults::Faults;
pub(crate) use screening::screened;
pub(crate) use series::Series;
pub(crate) use steady::registered;
pub use traces::Trace;
