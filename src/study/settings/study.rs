//! Every setting of a run, as a study file holds them.

use serde::{Deserialize, Serialize};

use super::{Comparing, Fit, Input, Meshing, Model, Phantom, PriorChoice, Surface};

/// The settings of a run. Start from `Study::default()`, from [`Study::read`], or parse TOML.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Study {
    /// The scan.
    pub input: Input,
    /// A synthetic scan, used if `input` names no frames.
    pub phantom: Option<Phantom>,
    /// The mesh.
    pub mesh: Meshing,
    /// Another mesh, on which calibrated fields make their prediction.
    pub forward_mesh: Option<Meshing>,
    /// The equation and its fields.
    pub model: Model,
    /// The calibration.
    pub fit: Fit,
    /// The smoothness prior.
    pub prior: PriorChoice,
    /// A forward run.
    pub simulate: Forward,
    /// A comparison.
    pub compare: Option<Comparing>,
}

/// How far `simulate` runs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Forward {
    /// Minutes from the window's first frame; by default to its last.
    pub duration: Option<f64>,
}

impl Study {
    /// Release 0.1 wrote no setting for these, since it knew no other way.
    pub(crate) fn keep_first_releases_model(&mut self) {
        self.model.surface = Surface::Closed;
        self.mesh.keeps_gaps = false;
        self.forward_mesh.iter_mut().for_each(|mesh| mesh.keeps_gaps = false);
    }

    /// The study as one plain fit from its starting guess.
    pub(crate) fn without_choices(&self) -> Self {
        Self { fit: Fit { plain: true, ..self.fit.clone() }, ..self.clone() }
    }
}
