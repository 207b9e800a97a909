//! What a user can ask for. Each command passes a study through the stages that it needs.

mod benchmark;
mod calibrate;
mod calibrator;
mod check;
mod compare;
mod convert;
mod correct;
mod inspect;
mod register;
mod simulate;
mod simulator;

pub use benchmark::Benchmark;
pub use calibrate::{Calibration, calibrate, calibrate_with};
pub use calibrator::Calibrator;
pub use check::{GradientCheck, check_gradient};
pub use compare::{Comparison, Entry, Search, Searched, Standings};
pub(crate) use convert::{Conversion, convert};
pub use correct::{Correction, CorrectionSummary, Divergence, correct};
pub use inspect::Inspection;
pub(crate) use register::{Registration, register};
pub use simulate::{simulate, simulate_with};
pub use simulator::{Named, Simulator, Transfer};
