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
mod calibrate;
mod check;
mod choose;
mod compare;
mod correct;
mod data;
mod detail;
mod differences;
mod file;
mod flow;
mod level;
mod maps;
mod outcome;
mod phantom;
mod progress;
mod reader;
mod regions;
mod score;
mod settings;
mod simulate;
mod source;
mod stored;
mod summary;
mod uncertainty;
mod variants;
mod warnings;
mod window;

pub use brain::Brain;
pub use calibrate::{Calibration, calibrate};
pub use check::{GradientCheck, check_gradient};
pub use compare::{Comparison, Entry, Standings};
pub use correct::{Correction, CorrectionSummary, Divergence, correct};
pub use data::Data;
pub use detail::Detail;
pub use flow::{FlowTest, Verdict};
pub use maps::{FieldErrors, Maps};
pub use outcome::Outcome;
pub use phantom::{Case, Phantom};
pub use progress::{Progress, Watch, quietly};
pub use regions::{Estimate, RegionSummary};
pub use score::{Errors, FrameScore};
pub use settings::{Fit, Forward, Input, Meshing, Model, PriorChoice, SmoothnessChoice, Study};
pub use simulate::simulate;
pub use source::{AdcUnit, Side, Source};
pub use stored::StoredFields;
pub use summary::{Checksum, FitSummary, Inspection, Record, Spread, Summary};
pub use uncertainty::Uncertainty;
pub use variants::{Comparing, Size, Task, Terms, Variant};

pub(crate) use file::{anchor, merge, setting};
