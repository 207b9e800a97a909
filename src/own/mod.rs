//! Parts of your own: a term of the equation with its fields, a penalty, a parametrisation or a misfit.
//!
//! Each is a few lines of tensor code. Gathered in [`Parts`], they go through a whole calibration, on splines or on
//! voxels: the fit, its intervals, the maps, the stored results and the report.
//!
//! ```
//! use glymph::own::{Domain, OwnField, Parts, Term};
//! use glymph::study::{Study, calibrate_with, quietly};
//! use glymph::{Result, inverse::Field, transport::Fields};
//!
//! /// Tracer that binds, at a rate that is fitted.
//! struct Binding;
//!
//! impl Term for Binding {
//!     fn fields(&self) -> Vec<OwnField> {
//!         vec![OwnField::positive("binding", "1/min", 0.001)]
//!     }
//!
//!     fn apply(&self, fields: Fields, _: &Domain, _minute: f64) -> Result<Fields> {
//!         let rate = fields.own("binding")?;
//!         Ok(fields.plus(Field::Uptake, rate))
//!     }
//! }
//!
//! let study: Study = "mesh.size = 3\nfit.plain = true\nfit.max_iterations = 5\nphantom.voxel_size = 0.6".parse()?;
//! let parts = Parts::new().with_term("binding", Binding);
//! let outcome = calibrate_with(&study, &study.load()?, &parts, &mut quietly)?;
//! assert!(outcome.summary.regions[0].own["binding"].mean > 0.0);
//! # Ok::<(), glymph::Error>(())
//! ```

mod domain;
mod epochs;
mod extended;
mod fluid;
mod infusion;
mod parts;
mod saturation;
mod seams;
mod swell;

pub use domain::Domain;
pub(crate) use epochs::Epochs;
pub(crate) use fluid::{MeasuredFluid, concentrations};
pub(crate) use infusion::{Infusion, Site};
pub use parts::Parts;
pub(crate) use saturation::{Echo, Saturation};
pub use seams::{Compared, Likelihood, Parametrisation, Penalty, Term};
pub(crate) use swell::Swell;

pub use crate::field::{Extent, OwnField};
