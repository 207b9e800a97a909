//! The fourth stage: a plan's problem, minimised; then the test for flow, and the uncertainty.

mod assessment;
mod flow;
mod minimum;
mod uncertainty;

pub(crate) use assessment::Assessment;
pub use flow::{FlowTest, Verdict};
pub use minimum::FitSummary;
pub(crate) use minimum::{Fitting, Optimized};
pub(crate) use uncertainty::Posterior;
pub use uncertainty::Uncertainty;
