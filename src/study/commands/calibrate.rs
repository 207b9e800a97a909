//! From frames to fields.

use std::sync::Arc;

use super::calibrator::Calibrator;
use crate::Result;
use crate::discretization::{Brain, Maps};
use crate::input::Data;
use crate::inverse::Problem;
use crate::optimize::Optimizer;
use crate::own::Parts;
use crate::progress::Watch;
use crate::settings::Study;
use crate::study::outcome::Outcome;

/// Recovers the fields from the first frames of the study's window, and predicts the rest.
pub fn calibrate(study: &Study, data: &Data, watch: &mut Watch) -> Result<Outcome> {
    calibrate_with(study, data, &Parts::new(), watch)
}

/// The same with [parts of your own](crate::own).
pub fn calibrate_with(study: &Study, data: &Data, parts: &Parts, watch: &mut Watch) -> Result<Outcome> {
    let method = study.fit.optimizer;
    Calibrator::new(study, data, parts, watch)?.run(false, method.name(), &mut *method.optimizer(), watch)
}

/// A study's inverse problem, ready for an optimizer of your choice. [`calibrate`] is [`new`](Self::new) and then
/// [`run`](Self::run).
pub struct Calibration<'a> {
    calibrator: Calibrator<'a>,
    brain: Arc<Brain>,
    optimizer: String,
}

impl<'a> Calibration<'a> {
    /// Checks the settings and discretises the mask. Unless the fit is [plain](crate::study::Fit::plain), it also
    /// chooses mesh, noise and prior, and finds a start.
    pub fn new(study: &Study, data: &'a Data, watch: &mut Watch) -> Result<Self> {
        Self::with_parts(study, data, &Parts::new(), watch)
    }

    /// The same with [parts of your own](crate::own).
    pub fn with_parts(study: &Study, data: &'a Data, parts: &Parts, watch: &mut Watch) -> Result<Self> {
        let calibrator = Calibrator::new(study, data, parts, watch)?;
        Ok(Self { brain: calibrator.splines()?, calibrator, optimizer: Calibrator::UNNAMED.into() })
    }

    /// Gives the name by which the results call your optimizer.
    pub fn naming_optimizer(self, name: &str) -> Self {
        Self { optimizer: name.into(), ..self }
    }

    /// The fields at x, in the tissue's voxels.
    pub fn maps(&self, x: &[f64]) -> Result<Maps> {
        self.calibrator.maps(x)
    }

    /// The x whose fields are closest to these, each of which is a key and a list as [`maps`](Self::maps) gives it. Fields that
    /// are not named stay at their guess.
    pub fn position(&self, fields: &[(String, Vec<f64>)]) -> Result<Vec<f64>> {
        self.calibrator.position(fields)
    }

    /// The meshed mask. On voxels it has the default mesh, to which an outcome's fields can be
    /// [transferred](crate::study::StoredFields::transfer); the problem's own fields then have a value for each cell.
    pub fn brain(&self) -> &Brain {
        &self.brain
    }

    /// The objective.
    pub fn problem(&self) -> &Problem {
        self.calibrator.problem()
    }

    /// The objective, for an optimizer to work on.
    pub fn problem_mut(&mut self) -> &mut Problem {
        self.calibrator.problem_mut()
    }

    /// Where an optimizer should start.
    pub fn start(&self) -> &[f64] {
        self.calibrator.start()
    }

    /// Minimises with this optimizer until the study's stopping rule holds, and concludes.
    pub fn run(self, optimizer: &mut dyn Optimizer, watch: &mut Watch) -> Result<Outcome> {
        self.calibrator.run(false, &self.optimizer, optimizer, watch)
    }

    /// Predicts the window from the unknowns `x`, however they were found, and assesses the result. If x is no minimum, the results say so.
    pub fn conclude(self, x: &[f64], watch: &mut Watch) -> Result<Outcome> {
        self.calibrator.conclude(x, &self.optimizer, watch)
    }
}

impl std::fmt::Debug for Calibration<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Calibration of a {:?}", self.brain())
    }
}
