//! The levels of a calibration, made from its experiment.

use std::sync::{Arc, OnceLock};

use super::experiment::Experiment;
use super::mesh::{choose_mesh, coarsening, coarser};
use crate::discretization::{Brain, DiscreteBrain, VoxelBrain, domain_of};
use crate::estimation::ByRegion;
use crate::estimation::{Level, Levels};
use crate::image::Scan;
use crate::settings::{DiscretizationChoice, Study};
use crate::{MeshSettings, Result};

/// Up to this many cells, residuals are judged on the voxels themselves. Binned voxels blur a front that is only a
/// voxel deep, so they serve only where a study would otherwise take many minutes.
const MOST_JUDGED_CELLS: usize = 200_000;

impl Levels {
    /// With the reason for a mesh, if one was chosen.
    pub(super) fn new(experiment: &Experiment, fitted: &Scan, is_plain: bool) -> Result<(Self, Option<String>)> {
        let (levels, reason) = match experiment.study.model.discretization {
            DiscretizationChoice::Voxels => (Self::on_voxels(experiment, fitted, is_plain)?, None),
            _ => Self::on_splines(experiment, fitted, is_plain)?,
        };
        if let Some(coarse) = levels.coarse.as_ref().filter(|_| !experiment.parts.parametrisations.is_empty()) {
            experiment.parts.check_between([&domain_of(&coarse.brain)?, &domain_of(&levels.fine.brain)?])?;
        }
        Ok((levels, reason))
    }

    fn on_voxels(experiment: &Experiment, fitted: &Scan, is_plain: bool) -> Result<Self> {
        let Study { input, model, prior, .. } = &experiment.study;
        let brain = Arc::new(VoxelBrain::new(experiment.mask(), model, input.specimen, prior.length)?);
        let coarse = || Level::new(experiment, fitted, Arc::new(brain.binned(model)?));
        Ok(Self {
            fine: Level::new(experiment, fitted, brain.clone())?,
            coarse: (!is_plain).then(coarse).transpose()?,
            coarsening: 2.0,
            judges_coarsely: brain.space().size > MOST_JUDGED_CELLS,
            splines: None,
        })
    }

    fn on_splines(experiment: &Experiment, fitted: &Scan, is_plain: bool) -> Result<(Self, Option<String>)> {
        let study = &experiment.study;
        let given = study.mesh.for_mask(experiment.mask())?;
        Brain::check_size(experiment.mask(), &given)?;
        let chosen =
            (!is_plain && study.mesh.size.is_none()).then(|| choose_mesh(&study.mesh, fitted, experiment.regime));
        let (chosen, reason) = chosen.transpose()?.unzip();
        let mesh = chosen.unwrap_or(given);
        let meshed = |mesh: &MeshSettings| Brain::new(experiment.mask(), mesh, &study.model).map(Arc::new);
        let brain = meshed(&mesh)?;
        let fine = Level::new(experiment, fitted, brain.clone())?;
        let coarse = (!is_plain).then(|| Level::new(experiment, fitted, meshed(&coarser(&mesh))?)).transpose()?;
        Ok((Self { fine, coarse, coarsening: coarsening(&mesh), judges_coarsely: true, splines: Some(brain) }, reason))
    }
}

impl Level {
    fn new(experiment: &Experiment, fitted: &Scan, brain: Arc<dyn DiscreteBrain>) -> Result<Self> {
        let conditions = experiment.conditions(&*brain, fitted.times())?;
        Ok(Self {
            domain: domain_of(&brain)?,
            fitted: fitted.clone(),
            start: experiment.window.start(),
            fluid: experiment.measured_fluid(&*brain, &conditions)?,
            conditions,
            uncut: fitted.mask().uncut(),
            by_region: experiment
                .study
                .fit
                .by_region
                .then(|| ByRegion::new(&*brain, &experiment.regions))
                .transpose()?,
            projected: OnceLock::new(),
            guess: experiment.given_fields(&*brain, fitted)?,
            journal: experiment.data.journal.clone(),
            brain,
        })
    }
}
