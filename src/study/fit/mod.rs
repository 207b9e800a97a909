//! The fourth stage: a plan's problem, minimised; then the test for flow, and the uncertainty.

mod agreement;
mod assessment;
mod checks;
mod closed_flow;
mod correlations;
mod minimum;
mod open_flow;
mod regional;
mod uncertainty;
mod verdict;

pub use agreement::Agreement;
pub(crate) use assessment::{Assessment, Found};
pub(crate) use checks::Checks;
pub use correlations::Correlations;
pub use minimum::FitSummary;
pub(crate) use minimum::{Fitting, Optimized, fit_coarsely};
pub(crate) use regional::REACH;
pub(crate) use uncertainty::Posterior;
pub use uncertainty::Uncertainty;
pub use verdict::{FlowTest, Unexplained, Verdict};
