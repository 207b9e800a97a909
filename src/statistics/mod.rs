//! The noise and the prior, intervals, tests, and the comparison of groups.

mod agreement;
mod blocks;
mod bootstrap;
pub(crate) mod cohort;
mod correlations;
mod curve;
mod differences;
mod flow;
mod held_out;
mod limits;
mod noise;
mod numerical;
mod prior;
mod probe;
mod regional;
mod resampled;
mod status;
mod uncertainty;
mod verdict;

pub use agreement::Agreement;
pub(crate) use agreement::compare_halves;
pub use correlations::Correlations;
pub use curve::Curve;
pub(crate) use flow::{Comparison, FLOWS, LEAST_STEPS};
pub(crate) use held_out::held_out_errors;
pub(crate) use prior::choose_weighting;
pub(crate) use probe::random_signs;
pub(crate) use regional::{Interval, Quantity};
pub(crate) use resampled::Resampled;
pub use status::{Reason, Status};
pub(crate) use uncertainty::Posterior;
pub use uncertainty::Uncertainty;
pub use verdict::{FlowTest, Unexplained, Verdict};
