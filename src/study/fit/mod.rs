//! The fourth stage: a plan's problem, minimised; then the test for flow, and the uncertainty.

mod agreement;
mod assessment;
mod checks;
mod correlations;
mod flow;
mod held_out;
mod minimum;
mod position;
mod regional;
mod resampled;
mod uncertainty;
mod verdict;

pub use agreement::Agreement;
pub(crate) use assessment::{Assessment, Found};
pub(crate) use checks::Checks;
pub use correlations::Correlations;
pub(crate) use flow::LEAST_STEPS;
pub use minimum::FitSummary;
pub(crate) use minimum::{Fitting, Optimized, Polished, fit_coarsely};
pub(crate) use position::position_of;
pub(crate) use regional::{Interval, Quantity};
pub(crate) use uncertainty::Posterior;
pub use uncertainty::Uncertainty;
pub use verdict::{FlowTest, Unexplained, Verdict};
