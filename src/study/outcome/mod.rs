//! The last stage: maps, scores and the summary, however the fields were found.

mod detail;
mod means;
mod plausibility;
mod prediction;
mod responses;
mod results;
mod score;
mod summary;
mod undetermined;
mod voxels;
mod warnings;

pub use means::{Estimate, RegionSummary};
pub(crate) use prediction::{Prediction, refuse_blow_up};
pub(crate) use results::Account;
pub use results::Outcome;
pub use score::{Errors, FrameScore};
pub use summary::{Spread, Summary};
