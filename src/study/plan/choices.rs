//! The plan of a calibration.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::mesh::{choose_mesh, coarser};
use super::prior::choose_weighting;
use super::{Experiment, Formulation, Level};
use crate::field::Field;
use crate::inverse::Misfit;
use crate::optimize::Method;
use crate::study::brain::Brain;
use crate::study::progress::{Stopwatch, Watch, reach};
use crate::study::settings::{Source, Study};
use crate::{MeshSettings, Result};

/// The problem to solve, and the meshes to solve it on.
pub(crate) struct Plan {
    pub formulation: Formulation,
    pub fine: Level,
    /// The brain of that level.
    pub splines: Arc<Brain>,
    /// The mesh on which fits are started and assessed. A plain fit has none.
    pub coarse: Option<Level>,
    /// Another mesh for the prediction.
    pub forward_mesh: Option<MeshSettings>,
    /// The study with every choice written out, which repeats the run.
    pub study: Study,
    /// Why each choice was made, by topic.
    pub reasons: BTreeMap<String, String>,
}

impl Plan {
    pub fn new(experiment: &Experiment, watch: &mut Watch, stopwatch: &mut Stopwatch) -> Result<Self> {
        let study = &experiment.study;
        let mask = experiment.mask();
        let fitted = experiment.window.fitted(study)?;
        let first = Formulation::new(study, experiment.regime, &fitted)?;
        study.model.schedule(experiment.window.scan.times())?;
        let given_mesh = study.mesh.for_mask(mask)?;
        let forward_mesh = study.forward_mesh.as_ref().map(|meshing| meshing.for_mask(mask)).transpose()?;
        [given_mesh].iter().chain(&forward_mesh).try_for_each(|mesh| Brain::check_size(mask, mesh))?;
        let is_plain = study.fit.plain || first.prior.is_none();

        reach(watch, 0.0, "Meshing");
        let chosen = (!is_plain && study.mesh.size.is_none())
            .then(|| choose_mesh(&study.mesh, &fitted, experiment.regime))
            .transpose()?;
        let (chosen_mesh, mesh_reason) = chosen.unzip();
        let mesh = chosen_mesh.unwrap_or(given_mesh);
        let splines = Arc::new(Brain::new(mask, &mesh, &study.model)?);
        let fine = Level::new(experiment, &fitted, splines.clone())?;
        if study.fit.optimizer == Method::FullGaussNewton {
            fine.pose(&first, None)?.0.check_full_matrix()?;
        }
        stopwatch.finished("set-up");

        let mut written = study.clone();
        written.mesh = study.mesh.with_mesh(mesh);
        written.forward_mesh = study.forward_mesh.as_ref().zip(forward_mesh).map(|(given, mesh)| given.with_mesh(mesh));
        written.prior.enabled = first.prior.is_some();
        written.fit.plain = is_plain;
        written.fit.steps = Some(first.steps);
        written.fit.misfit = Some(first.misfit);
        if is_plain {
            write_weight(&mut written, &first);
            let reasons = experiment.reasons.clone();
            return Ok(Self { formulation: first, fine, splines, coarse: None, forward_mesh, study: written, reasons });
        }

        let coarse = Level::new(experiment, &fitted, Arc::new(Brain::new(mask, &coarser(&mesh), &study.model)?))?;
        let weighting = choose_weighting(study, &first, &coarse, watch)?;
        stopwatch.finished("choice");
        write_weight(&mut written, &weighting.trial);
        written.fit.rank = study.fit.rank.or(Some(weighting.rank));
        if let Some(prior) = &weighting.prior {
            written.prior =
                written.prior.fixed_at(prior, &[fine.guess.shown(), weighting.trial.added.clone()].concat());
        }
        let mut added = Vec::new();
        if let Some(has_uptake) = weighting.has_uptake {
            let guess = Source::Uniform(Field::Uptake.declaration().guess * first.pace / study.model.uptake_scale);
            written.model.uptake = Some(if has_uptake { guess } else { Source::Absent });
            added.extend(has_uptake.then_some(Field::Uptake));
        }
        let reasons = mesh_reason.map(|reason| ("mesh", reason)).into_iter().chain(weighting.reasons);
        Ok(Self {
            // From the written study, so that it repeats the run.
            formulation: Formulation { added, ..Formulation::new(&written, experiment.regime, &fitted)? },
            fine,
            splines,
            coarse: Some(coarse),
            forward_mesh,
            study: written,
            reasons: reasons.map(|(topic, reason)| (topic.into(), reason)).chain(experiment.reasons.clone()).collect(),
        })
    }
}

fn write_weight(study: &mut Study, formulation: &Formulation) {
    study.fit.noise = Some(formulation.noise);
    if formulation.misfit == Misfit::Voxels {
        study.fit.gain_deviation = Some(formulation.gain_deviation);
        study.fit.redundancy = Some(formulation.redundancy.least);
        study.fit.model_error = Some(formulation.redundancy.model_error);
    }
}
