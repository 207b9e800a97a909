//! What a user can ask for. Each command passes a study through the stages that it needs.

mod calibrate;
mod calibrator;
mod check;
mod compare;
mod convert;
mod correct;
mod simulate;
mod simulator;

pub use calibrate::{Calibration, calibrate};
pub use calibrator::Calibrator;
pub use check::{GradientCheck, check_gradient};
pub use compare::{Comparison, Entry, Standings};
pub(crate) use convert::{Conversion, convert};
pub use correct::{Correction, CorrectionSummary, Divergence, correct};
pub use simulate::simulate;
pub use simulator::{Named, Simulator};
