//! One inverse problem, apart from its mesh.

use super::Redundancy;
use super::window::noise_of;
use crate::Result;
use crate::error::{require, require_positive};
use crate::field::Field;
use crate::image::Scan;
use crate::inverse::{Misfit, Prior};
use crate::optimize::{Method, Stopping};
use crate::study::settings::Study;

/// The first prior's correlation length, over the edge of a cube of the mask's volume.
const FIRST_LENGTH: f64 = 0.2;
const FIRST_OPEN_LENGTH: f64 = 0.3;

/// The gains' deviation and the model's relative error, before they are chosen.
const FIRST_GAIN_DEVIATION: f64 = 0.1;
const FIRST_MODEL_ERROR: f64 = 0.02;

/// The many solves of an open surface stop at this residual while it is fitted, far below any noise. Its
/// prediction is solved to rounding.
const OPEN_TOLERANCE: f64 = 1e-7;

#[derive(Clone)]
pub(crate) struct Formulation {
    pub prior: Option<Prior>,
    /// Whether bounds, and not logarithms, keep fields positive.
    pub is_bounded: bool,
    /// The fields that stay at their guess.
    pub fixed: Vec<Field>,
    /// The fields that are left out of the model.
    pub omitted: Vec<Field>,
    /// The fields that it gains, at their declared guess, if it lacks them.
    pub added: Vec<Field>,
    pub misfit: Misfit,
    pub noise: f64,
    /// For a misfit on voxels: see [`Voxels`](crate::inverse::Voxels).
    pub gain_deviation: f64,
    pub redundancy: Redundancy,
    /// For a misfit on voxels: the frames after the first that it ignores, before those that it compares.
    pub ignored: usize,
    /// The frames to fit after the first.
    pub steps: usize,
    /// Time steps from one frame to the next.
    pub substeps: usize,
    pub stopping: Stopping,
    /// The relative residual at which solves stop, if it is looser than usual.
    pub tolerance: f64,
}

impl Formulation {
    /// The study's problem on all fitted frames. What it leaves open of noise and prior gets a first guess.
    pub(super) fn new(study: &Study, fitted: &Scan) -> Result<Self> {
        let stopping = study.fit.stopping()?;
        let is_open = study.model.is_open();
        let length = if is_open { FIRST_OPEN_LENGTH } else { FIRST_LENGTH };
        let prior = study.prior.over(Prior::with_length(length * fitted.mask().volume().cbrt()));
        prior.check()?;
        let is_bounded = study.fit.optimizer == Method::BoundedLbfgs;
        let misfit = match study.fit.optimizer {
            Method::FullGaussNewton => Misfit::Last,
            _ if is_open => Misfit::Voxels,
            _ => Misfit::default(),
        };
        let redundancy = Redundancy {
            least: study.fit.redundancy.unwrap_or(1.0),
            model_error: study.fit.model_error.unwrap_or(FIRST_MODEL_ERROR),
        };
        require_positive("fit.redundancy", redundancy.least)?;
        require!((0.0..f64::INFINITY).contains(&redundancy.model_error), "fit.model_error must be at least 0");
        Ok(Self {
            prior: (study.prior.enabled && !is_bounded).then_some(prior),
            is_bounded,
            fixed: study.model.fixed.clone(),
            omitted: Vec::new(),
            misfit: study.fit.misfit.unwrap_or(misfit),
            noise: study.fit.noise.unwrap_or_else(|| noise_of(fitted, is_open)),
            gain_deviation: study.fit.gain_deviation.unwrap_or(FIRST_GAIN_DEVIATION),
            redundancy,
            ignored: 0,
            added: Vec::new(),
            tolerance: if is_open && !study.fit.plain { OPEN_TOLERANCE } else { 0.0 },
            steps: fitted.frames().len() - 1,
            substeps: study.model.substeps,
            stopping,
        })
    }
}
