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

mod brain;
pub(crate) mod cohort;
pub(crate) mod commands;
mod data;
mod fit;
mod outcome;
mod plan;
mod progress;
mod settings;

pub use brain::{Brain, FieldErrors, Maps, StoredFields};
pub use commands::{
    Benchmark, Calibration, Comparison, Correction, CorrectionSummary, Divergence, Entry, GradientCheck, Standings,
    calibrate, calibrate_with, check_gradient, correct, simulate, simulate_with,
};
pub(crate) use commands::{Conversion, Registration, convert, register};
pub use data::{Checksum, Data, Inspection, Trace};
pub(crate) use data::{Regions, mark_as_resampled};
pub use fit::{Agreement, Correlations, FitSummary, FlowTest, Uncertainty, Unexplained, Verdict};
pub use outcome::{Curve, Errors, Estimate, FrameScore, Outcome, Reason, RegionSummary, Spread, Status, Summary};
pub use progress::{Progress, Record, Watch, quietly};
pub use settings::{
    AdcUnit, Case, Comparing, Detail, DiscretizationChoice, Fit, Fluid, Forward, Input, Meshing, Minutes, Model,
    Phantom, PriorChoice, Sequence, Side, Size, SmoothnessChoice, Source, Study, Surface, T1Unit, Task, TensorLayout,
    Terms, Variant,
};
pub(crate) use settings::{anchor, is_path, leaves, merge, remove, setting};
