//! The discretisations on which a calibration works.

use std::sync::Arc;

use super::mesh::{COARSENING, choose_mesh, coarser};
use super::{Experiment, Level};

use crate::image::Scan;
use crate::study::brain::{Brain, DiscreteBrain, VoxelBrain};
use crate::study::settings::{DiscretizationChoice, Study};
use crate::{MeshSettings, Result};

/// Up to this many cells, trials and checks run on the voxels themselves. Binned voxels blur a front that is only a
/// voxel deep, so they serve only where a study would otherwise take many minutes.
const MOST_WORKING_CELLS: usize = 200_000;

/// The discretisations of one calibration.
pub(crate) struct Levels {
    /// That of the result.
    pub fine: Arc<Level>,
    /// A plain fit has none.
    pub auxiliary: Option<Auxiliary>,
    /// The fine level's brain, if it has splines.
    pub splines: Option<Arc<Brain>>,
}

pub(crate) struct Auxiliary {
    /// Where choices are made, and fits are started and assessed: the coarse level or the fine one.
    pub working: Arc<Level>,
    /// Its difference from the fine one shows the error of the discretisation.
    pub coarse: Arc<Level>,
    /// Its edge over the fine one's.
    pub coarsening: f64,
}

impl Auxiliary {
    pub fn works_coarsely(&self) -> bool {
        Arc::ptr_eq(&self.working, &self.coarse)
    }
}

impl Levels {
    /// With the reason for a mesh, if one was chosen.
    pub(super) fn new(experiment: &Experiment, fitted: &Scan, is_plain: bool) -> Result<(Self, Option<String>)> {
        match experiment.study.model.discretization {
            DiscretizationChoice::Voxels => Ok((Self::on_voxels(experiment, fitted, is_plain)?, None)),
            _ => Self::on_splines(experiment, fitted, is_plain),
        }
    }

    fn on_voxels(experiment: &Experiment, fitted: &Scan, is_plain: bool) -> Result<Self> {
        let Study { model, prior, .. } = &experiment.study;
        let brain = Arc::new(VoxelBrain::new(experiment.mask(), model, prior.length)?);
        let fine = Arc::new(Level::new(experiment, fitted, brain.clone())?);
        let mut auxiliary = None;
        if !is_plain {
            let coarse = Arc::new(Level::new(experiment, fitted, Arc::new(brain.binned(model)?))?);
            let working = if brain.space().size <= MOST_WORKING_CELLS { fine.clone() } else { coarse.clone() };
            auxiliary = Some(Auxiliary { working, coarse, coarsening: 2.0 });
        }
        Ok(Self { fine, auxiliary, splines: None })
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
        let fine = Arc::new(Level::new(experiment, fitted, brain.clone())?);
        let mut auxiliary = None;
        if !is_plain {
            let coarse = Arc::new(Level::new(experiment, fitted, meshed(&coarser(&mesh))?)?);
            auxiliary = Some(Auxiliary { working: coarse.clone(), coarse, coarsening: COARSENING });
        }
        Ok((Self { fine, auxiliary, splines: Some(brain) }, reason))
    }
}
