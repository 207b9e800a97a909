//! One inverse problem, apart from its mesh.

use super::window::noise_of;
use crate::Result;
use crate::field::Field;
use crate::image::Scan;
use crate::inverse::{Misfit, Prior};
use crate::optimize::{Method, Stopping};
use crate::study::settings::Study;

/// The first prior's correlation length, over the edge of a cube of the mask's volume.
const FIRST_LENGTH: f64 = 0.2;

#[derive(Clone)]
pub(crate) struct Formulation {
    pub prior: Option<Prior>,
    /// Whether bounds, and not logarithms, keep fields positive.
    pub is_bounded: bool,
    /// The fields that stay at their guess.
    pub fixed: Vec<Field>,
    /// The fields that are left out of the model.
    pub omitted: Vec<Field>,
    pub misfit: Misfit,
    pub noise: f64,
    /// The frames to fit after the first.
    pub steps: usize,
    /// Time steps from one frame to the next.
    pub substeps: usize,
    pub stopping: Stopping,
}

impl Formulation {
    /// The study's problem on all fitted frames. What it leaves open of noise and prior gets a first guess.
    pub(super) fn new(study: &Study, fitted: &Scan) -> Result<Self> {
        let stopping = study.fit.stopping()?;
        let prior = study.prior.over(Prior::with_length(FIRST_LENGTH * fitted.mask().volume().cbrt()));
        prior.check()?;
        let is_bounded = study.fit.optimizer == Method::BoundedLbfgs;
        let misfit = if study.fit.optimizer == Method::FullGaussNewton { Misfit::Last } else { Misfit::default() };
        Ok(Self {
            prior: (study.prior.enabled && !is_bounded).then_some(prior),
            is_bounded,
            fixed: study.model.fixed.clone(),
            omitted: Vec::new(),
            misfit: study.fit.misfit.unwrap_or(misfit),
            noise: study.fit.noise.unwrap_or_else(|| noise_of(fitted)),
            steps: fitted.frames().len() - 1,
            substeps: study.model.substeps,
            stopping,
        })
    }
}
