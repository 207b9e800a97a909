//! Settings in, a run, results out.
//!
//! A [`Study`] holds every setting of the command line. [`calibrate`] and [`simulate`] run it on a
//! [`Scan`](crate::image::Scan), and give an [`Outcome`].
//!
//! ```
//! use glymph::study::{Study, calibrate, quietly};
//!
//! let study: Study = "mesh.size = 3\nfit.max_iterations = 5\nphantom.voxel_size = 0.6".parse()?;
//! let outcome = calibrate(&study, &study.load()?, &mut quietly)?;
//! assert!(outcome.diffusivity()?.values().iter().any(|&d| d > 0.0));
//! # Ok::<(), glymph::Error>(())
//! ```

pub(crate) mod cohort;
pub(crate) mod commands;
mod fit;
mod footprint;
mod load;
mod outcome;
mod plan;
pub(crate) mod preparation;

pub use crate::discretization::{Brain, FieldErrors, Maps};
pub use crate::input::{Checksum, Data};
pub use crate::preprocess::Trace;
pub use crate::progress::{Progress, Record, Watch, quietly};
pub use crate::settings::{
    AdcUnit, Case, Comparing, Detail, DiscretizationChoice, Fit, Fluid, Forward, Input, Meshing, Minutes, Model,
    Phantom, PriorChoice, Sequence, Side, Size, SmoothnessChoice, Source, Specimen, Study, Surface, T1Unit, Task,
    TensorLayout, Terms, Variant,
};
pub use crate::statistics::{
    Agreement, Correlations, Curve, FlowTest, Reason, Status, Uncertainty, Unexplained, Verdict,
};
pub use crate::stored::StoredFields;
pub use commands::{
    Benchmark, Calibration, Comparison, Correction, CorrectionSummary, Divergence, Entry, GradientCheck, Inspection,
    Standings, calibrate, calibrate_with, check_gradient, correct, simulate, simulate_with,
};
pub(crate) use commands::{Conversion, Registration, convert, register};
pub use fit::FitSummary;
pub use outcome::{Errors, Estimate, FrameScore, Outcome, RegionSummary, Spread, Summary};
pub(crate) use preparation::Preparation;
