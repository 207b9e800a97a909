//! The third stage: a plan's problem, minimised; then the test for flow, and the uncertainty.

mod assessment;
mod checks;
mod minimum;

pub(crate) use assessment::{Assessment, Found};
pub(crate) use checks::Checks;
pub use minimum::FitSummary;
pub(crate) use minimum::{Fitting, Optimized, Polished, fit_coarsely};
