//! The levels of a calibration, made from its experiment.

use std::sync::{Arc, OnceLock};

use super::experiment::Experiment;
use super::mesh::{choose_mesh, coarsening, coarser};
use crate::discretization::{Brain, DiscreteBrain, VoxelBrain, domain_of};
use crate::estimation::{ByRegion, Compared, Level, Levels, noise_of};
use crate::image::Scan;
use crate::inverse::Stepped;
use crate::settings::{DiscretizationChoice, Study};
use crate::transport::Conditions;
use crate::{MeshSettings, Result};

/// Up to this many cells, residuals are judged on the voxels themselves. Binned voxels blur a front that is only a
/// voxel deep, so they serve only where a study would otherwise take many minutes.
const MOST_JUDGED_CELLS: usize = 200_000;

/// The discretisations of an experiment.
struct Brains {
    fine: Arc<dyn DiscreteBrain>,
    coarse: Option<Arc<dyn DiscreteBrain>>,
    coarsening: f64,
    splines: Option<Arc<Brain>>,
    /// For a mesh that was chosen.
    reason: Option<String>,
}

impl Levels {
    /// With the reason for a mesh, if one was chosen.
    pub(super) fn new(experiment: &Experiment, fitted: &Scan, is_plain: bool) -> Result<(Self, Option<String>)> {
        let Brains { fine, coarse, coarsening, splines, reason } = Brains::new(experiment, fitted, is_plain)?;
        if let Some(coarse) = coarse.as_ref().filter(|_| !experiment.parts.parametrisations.is_empty()) {
            experiment.parts.check_between([&domain_of(coarse)?, &domain_of(&fine)?])?;
        }
        let judges_coarsely = splines.is_some() || fine.space().size > MOST_JUDGED_CELLS;
        let fine = Level {
            has_coarser: coarse.is_some(),
            ..Level::comparing(experiment, fitted, fine, fitted.mask().uncut())?
        };
        let on_coarse = |brain: Arc<dyn DiscreteBrain>| {
            let conditions = experiment.conditions(&*brain, fitted.times())?;
            Level::new(experiment, fitted, brain, conditions, fine.compared.clone())
        };
        let coarse = coarse.map(on_coarse).transpose()?;
        Ok((Self { fine, coarse, coarsening, judges_coarsely, splines }, reason))
    }
}

impl Brains {
    fn new(experiment: &Experiment, fitted: &Scan, is_plain: bool) -> Result<Self> {
        match experiment.study.model.discretization {
            DiscretizationChoice::Voxels => Self::of_voxels(experiment, is_plain),
            _ => Self::of_splines(experiment, fitted, is_plain),
        }
    }

    fn of_voxels(experiment: &Experiment, is_plain: bool) -> Result<Self> {
        let Study { input, model, prior, .. } = &experiment.study;
        let brain = VoxelBrain::new(experiment.mask(), model, input.specimen, prior.length)?;
        let coarse = (!is_plain).then(|| brain.binned(model)).transpose()?.map(|coarse| Arc::new(coarse) as _);
        Ok(Self { fine: Arc::new(brain), coarse, coarsening: 2.0, splines: None, reason: None })
    }

    fn of_splines(experiment: &Experiment, fitted: &Scan, is_plain: bool) -> Result<Self> {
        let study = &experiment.study;
        let given = study.mesh.for_mask(experiment.mask())?;
        Brain::check_size(experiment.mask(), &given)?;
        let chosen =
            (!is_plain && study.mesh.size.is_none()).then(|| choose_mesh(&study.mesh, fitted, experiment.regime));
        let (chosen, reason) = chosen.transpose()?.unzip();
        let mesh = chosen.unwrap_or(given);
        let meshed = |mesh: &MeshSettings| Brain::new(experiment.mask(), mesh, &study.model).map(Arc::new);
        let brain = meshed(&mesh)?;
        let coarse = (!is_plain).then(|| meshed(&coarser(&mesh))).transpose()?.map(|coarse| coarse as _);
        Ok(Self { fine: brain.clone(), coarse, coarsening: coarsening(&mesh), splines: Some(brain), reason })
    }
}

impl Level {
    /// The coarse one alone, comparing only these voxels.
    pub(super) fn for_trial(experiment: &Experiment, fitted: &Scan, voxels: Vec<usize>) -> Result<Self> {
        let Brains { fine, coarse, .. } = Brains::new(experiment, fitted, false)?;
        Self::comparing(experiment, fitted, coarse.unwrap_or(fine), voxels)
    }

    fn comparing(
        experiment: &Experiment,
        fitted: &Scan,
        brain: Arc<dyn DiscreteBrain>,
        voxels: Vec<usize>,
    ) -> Result<Self> {
        let conditions = experiment.conditions(&*brain, fitted.times())?;
        let mut compared = Compared::new(fitted, voxels, noise_of(fitted, experiment.regime));
        let has_given_shares = experiment.study.fit.share_deviation.is_some_and(|deviation| deviation > 0.0);
        if experiment.mixes_fluid() || experiment.doubts_saturation || has_given_shares {
            compared = compared.with_fluid(&*brain, &conditions)?;
        }
        Self::new(experiment, fitted, brain, conditions, compared.into())
    }

    fn new(
        experiment: &Experiment,
        fitted: &Scan,
        brain: Arc<dyn DiscreteBrain>,
        conditions: Conditions,
        compared: Arc<Compared>,
    ) -> Result<Self> {
        let conditions = conditions.on_patches(brain.carrier().patches().as_ref());
        let by_region = experiment.study.fit.by_region.then(|| ByRegion::new(&*brain, &experiment.regions));
        let regions = &experiment.regions;
        // The voxels without a label step together.
        let steps = experiment.has_steps().then(|| brain.regional(&regions.owners(), regions.labelled() + 1));
        Ok(Self {
            stepped: steps.transpose()?.map(|steps| Arc::new(Stepped::new(brain.cosines(), steps)) as _),
            has_coarser: false,
            domain: domain_of(&brain)?,
            fitted: fitted.clone(),
            start: experiment.window.start(),
            fluid: experiment.measured_fluid(&*brain, &conditions)?,
            conditions,
            compared,
            by_region: by_region.transpose()?,
            projected: OnceLock::new(),
            guess: experiment.given_fields(&*brain, fitted)?,
            journal: experiment.data.journal.clone(),
            brain,
        })
    }
}
