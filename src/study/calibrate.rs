//! From frames to fields.

use std::time::Instant;

use super::outcome::{Job, refuse_blow_up};
use super::progress::announce;
use super::window::noise_of;
use super::{Brain, Data, FitSummary, Outcome, Progress, Record, StoredFields, Study, Watch};
use crate::Result;
use crate::inverse::{Field, Observations, Prior, Problem, Unknowns};
use crate::optimize::minimize;

/// The prior's length, unless it is given, in elements.
const PRIOR_ELEMENTS: f64 = 1.5;

/// Recovers the fields from the first frames of the study's window, and predicts the rest.
pub fn calibrate(study: &Study, data: &Data, watch: &mut Watch) -> Result<Outcome> {
    let mut job = Job::new(study, data)?;
    let (fitted, stopping, mask) = (job.window.fitted(&mut job.study)?, study.fit.stopping()?, data.scan.mask());
    let (fit_steps, whole) = (fitted.frames().len() - 1, job.schedule(job.window.scan.times())?);
    let forward_mesh = job.study.forward_mesh.as_mut().map(|mesh| mesh.resolve(mask)).transpose()?;

    announce(watch, "Meshing");
    let mesh = job.study.mesh.resolve(mask)?;
    let brain = Brain::new(mask, &mesh, &study.model)?;
    let start = job.sources.fields(&brain, &fitted)?;
    let free: Vec<Field> = Field::ALL.iter().copied().filter(|field| !study.model.fixed.contains(field)).collect();
    let prior = study.prior.enabled.then(|| study.prior.over(Prior::with_length(PRIOR_ELEMENTS * mesh.coarse_edge())));
    let unknowns = match &prior {
        Some(prior) => Unknowns::with_prior(brain.ops(), &start, &free, prior)?,
        None => Unknowns::without_prior(brain.ops(), &start, &free)?,
    };
    let noise = *job.study.fit.noise.get_or_insert_with(|| noise_of(&fitted));
    let frames = brain.project_frames(&fitted)?;
    let observations = Observations::new(frames, whole.until(fit_steps), noise, mask.grid().voxel_volume())?;
    let mut problem =
        Problem::new(brain.transport(), unknowns, observations.with_misfit(study.fit.misfit))?.balanced()?;
    job.finished("set-up");

    announce(watch, "Fitting");
    let (clock, before, mut history) = (Instant::now(), brain.ops().work(), Vec::new());
    let origin = vec![0.0; problem.unknowns().dimension()];
    let minimum = minimize(&mut problem, &mut *study.fit.optimizer.optimizer(), origin, &stopping, |at| {
        watch(Progress::Iteration(history.push_mut(Record {
            iteration: at.number,
            objective: at.iterate.value,
            evaluations: at.cost.evaluations,
            solves: at.cost.solves,
            seconds: clock.elapsed().as_secs_f64(),
            field_errors: None,
        })))
    })?;
    let fit = FitSummary {
        stop_reason: minimum.reason,
        iterations: history.len() - 1,
        unknowns: minimum.x.len(),
        prior,
        work: brain.ops().work() - before,
        history,
    };
    job.finished("fit");

    announce(watch, "Predicting");
    let (basis_functions, fields) = (brain.ops().space().size(), problem.fields(&minimum.x)?);
    let (brain, fields) = match forward_mesh {
        None => (brain, fields),
        Some(mesh) => {
            let fine = Brain::new(mask, &mesh, &study.model)?;
            let moved = StoredFields::new(&brain, &fields)?.transfer(&fine)?;
            (fine, moved)
        }
    };
    let run = brain.transport().simulate(&fields, brain.project(&fitted.frames()[0])?, &whole)?;
    let mut outcome = job.conclude(&brain, &fields, &run, &whole, fit_steps)?;
    let summary = &mut outcome.summary;
    (summary.basis_functions, summary.evaluations, summary.fit) =
        (basis_functions, minimum.cost.evaluations, Some(fit));
    refuse_blow_up(outcome)
}
