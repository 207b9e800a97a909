//! The plan of a calibration.

use std::collections::BTreeMap;

use super::experiment::Experiment;
use crate::discretization::Brain;
use crate::error::require;
use crate::estimation::{Formulation, Levels};
use crate::field::Field;
use crate::inverse::Misfit;
use crate::optimize::Method;
use crate::progress::{Stopwatch, Watch, reach};
use crate::settings::Study;
use crate::statistics::choose_weighting;
use crate::{MeshSettings, Result};

/// The problem to solve, and the levels to solve it on.
pub(crate) struct Plan {
    pub formulation: Formulation,
    pub levels: Levels,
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
        let first = Formulation::new(study, experiment, &fitted)?;
        study.model.schedule(experiment.window.signal().times())?;

        let forward_mesh = study.forward_mesh.as_ref().map(|meshing| meshing.for_mask(mask)).transpose()?;
        forward_mesh.iter().try_for_each(|mesh| Brain::check_size(mask, mesh))?;
        let is_plain = study.is_plain();

        reach(watch, 0.0, "Discretising the brain");
        let (levels, mesh_reason) = Levels::new(experiment, &first.blur.undone(&fitted)?, is_plain)?;
        for field in Field::all().filter(|&field| experiment.parts.parametrisation_of(&field.into()).is_some()) {
            require!(
                !levels.fine.guess.of(field).is_empty() && !first.fixed.contains(&field),
                "the {field} has a parametrisation, but is fixed or absent: give --{field} a guess, and leave it out of --fixed"
            );
        }
        if study.fit.optimizer == Method::FullGaussNewton {
            levels.fine.pose(&first, None)?.0.check_full_matrix()?;
        }
        stopwatch.finished("set-up");

        let mut written = study.clone();
        if let Some(brain) = &levels.splines {
            written.mesh = study.mesh.with_mesh(*brain.ops().space().settings());
        }
        written.forward_mesh = study.forward_mesh.as_ref().zip(forward_mesh).map(|(given, mesh)| given.with_mesh(mesh));
        written.prior.enabled = first.prior.is_some();
        written.fit.plain = is_plain;
        written.fit.region_steps = (experiment.has_steps() && first.prior.is_some()).then_some(true);
        written.fit.steps = Some(first.steps);
        written.fit.misfit = Some(first.misfit);
        let Some(coarse) = &levels.coarse else {
            write_weight(&mut written, &first);
            let reasons = experiment.reasons.clone();
            return Ok(Self { formulation: first, levels, forward_mesh, study: written, reasons });
        };

        let weighting = choose_weighting(study, &first, coarse, levels.judging(), watch)?;
        stopwatch.finished("choice");
        write_weight(&mut written, &weighting.trial);
        written.fit.rank = study.fit.rank.or(Some(weighting.rank));
        if let Some(prior) = &weighting.prior {
            written.prior =
                written.prior.fixed_at(prior, &[levels.fine.guess.shown(), weighting.trial.added.clone()].concat());
        }
        written.prior.holds_partition = weighting.trial.holds_partition.then_some(true).or(study.prior.holds_partition);
        let reasons = mesh_reason.map(|reason| ("mesh", reason)).into_iter().chain(weighting.reasons);
        Ok(Self {
            // From the written study, so that it repeats the run.
            formulation: Formulation::new(&written, experiment, &fitted)?,
            levels,
            forward_mesh,
            study: written,
            reasons: reasons.map(|(topic, reason)| (topic.into(), reason)).chain(experiment.reasons.clone()).collect(),
        })
    }
}

fn write_weight(study: &mut Study, formulation: &Formulation) {
    let signal = formulation.signal();
    study.fit.noise = Some(signal.noise);
    if formulation.misfit == Misfit::Voxels {
        study.fit.gain_deviation = Some(formulation.gain_deviation);
        study.fit.offset_deviation = Some(signal.offset_deviation);
        study.fit.share_deviation =
            Some(formulation.share_deviation).filter(|&deviation| deviation > 0.0).or(study.fit.share_deviation);
        study.fit.gain_redundancy = Some(formulation.gain_redundancy);
        study.fit.blur = Some(formulation.blur.0);
        study.fit.frame_deviation = Some(formulation.frame_deviation);
        study.fit.redundancy = Some(formulation.redundancy.least);
        study.fit.model_error = Some(formulation.redundancy.model_error);
    }
}
