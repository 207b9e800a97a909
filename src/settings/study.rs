//! Every setting of a run, as a study file holds them.

use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::chosen::Chosen;
use super::comparing::Comparing;
use super::discretization::DiscretizationChoice;
use super::fit::Fit;
use super::input::Input;
use super::meshing::Meshing;
use super::migration::VERSION;
use super::model::Model;
use super::phantom::Phantom;
use super::prior::PriorChoice;
use crate::Result;
use crate::error::require;
use crate::optimize::Method;
use crate::transport::{Form, Stabilization};

/// The settings of a run. Start from `Study::default()`, from [`Study::read`], or parse TOML.
#[derive(Clone, Debug, SmartDefault, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Study {
    /// Of the study's format.
    #[default(VERSION)]
    pub(crate) version: u32,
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
    /// Which of the settings a run has chosen from its scan.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) chosen: Option<Chosen>,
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
    /// Whether a calibration makes one fit from the guess, and chooses nothing from the data.
    pub(crate) fn is_plain(&self) -> bool {
        self.fit.plain || !self.prior.enabled || self.fit.optimizer == Method::BoundedLbfgs
    }

    /// The first setting that only splines have, as a user would name it.
    pub(crate) fn setting_of_splines(&self) -> Option<&'static str> {
        let usual = Meshing::default();
        let settings = [
            ("--mesh-size", self.mesh.size.is_some()),
            ("--boundary-levels", self.mesh.boundary_levels.is_some()),
            ("--uniform-levels", self.mesh.uniform_levels != usual.uniform_levels),
            ("the settings under [mesh]", self.mesh != usual),
            ("the settings under [forward_mesh]", self.forward_mesh.is_some()),
            ("a choice of --form", self.model.form != Form::default()),
            ("--stabilization", self.model.stabilization != Stabilization::None),
            ("--optimizer gauss-newton-full", self.fit.optimizer == Method::FullGaussNewton),
        ];
        settings.into_iter().find_map(|(name, is_given)| is_given.then_some(name))
    }

    /// The study on splines, unless it names voxels.
    pub(crate) fn preferring_splines(&self) -> Self {
        let mut study = self.clone();
        if study.model.discretization == DiscretizationChoice::Auto {
            study.model.discretization = DiscretizationChoice::Splines;
        }
        study
    }

    /// Whether an optimizer can fit the study's unknowns.
    pub(crate) fn check_optimizer(&self, method: Method) -> Result<()> {
        require!(
            !self.fit.by_region || (self.prior.enabled && method != Method::BoundedLbfgs),
            "--by-region needs the prior, for regions that tracer never reaches: enable it, and use no lbfgs-b"
        );
        Ok(())
    }

    /// The study as one plain fit from its starting guess.
    pub(crate) fn without_choices(&self) -> Self {
        Self { fit: Fit { plain: true, ..self.fit.clone() }, ..self.clone() }
    }
}
