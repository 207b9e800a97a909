//! What a problem keeps of the last x that it simulated.

use std::sync::OnceLock;

use super::Observations;
use super::normal::SensitivityMatrix;
use super::observation::{Curvature, Roots};
use crate::Result;
use crate::machine::once::{cached, get_or_make};
use crate::transport::{ForwardModel, Trajectory};

#[derive(Debug)]
pub(super) struct Point {
    pub x: Vec<f64>,
    /// Off the tape.
    pub run: Box<dyn Trajectory>,
    pub matrix: OnceLock<SensitivityMatrix>,
    curvature: OnceLock<Box<dyn Curvature>>,
    roots: OnceLock<Box<dyn Roots>>,
}

impl Point {
    pub fn new(x: &[f64], run: &dyn Trajectory) -> Self {
        Self {
            x: x.to_vec(),
            run: run.detach(),
            matrix: OnceLock::new(),
            curvature: OnceLock::new(),
            roots: OnceLock::new(),
        }
    }

    pub fn curvature(&self, observations: &Observations) -> &dyn Curvature {
        let observation = observations.observation();
        &**cached(&self.curvature, || observation.curvature(&self.run.frames()[observation.compared()]))
    }

    pub fn roots(&self, model: &dyn ForwardModel, observations: &Observations) -> Result<&dyn Roots> {
        let observation = observations.observation();
        Ok(&**get_or_make(&self.roots, || observation.roots(model, &self.run.frames()[observation.compared()]))?)
    }
}
