//! A forward run from given or calibrated fields.

use super::outcome::{Job, refuse_blow_up};
use super::progress::announce;
use super::{Brain, Data, Meshing, Outcome, Study, Watch};
use crate::Result;
use crate::error::{input_error, require, require_positive};
use crate::machine::memory::require_memory;
use crate::transport::MAX_STEPS;

/// Runs the study's fields from the first frame of its window, and scores the later frames.
pub fn simulate(study: &Study, data: &Data, watch: &mut Watch) -> Result<Outcome> {
    refuse_blow_up(run_forward(study, data, watch)?)
}

/// As [`simulate`], but a run that blows up is kept, as far as its numbers stay finite.
pub(super) fn run_forward(study: &Study, data: &Data, watch: &mut Watch) -> Result<Outcome> {
    let mut job = Job::new(study, data)?;
    let schedule = job.schedule(&times(&job)?)?;
    let mask = data.scan.mask();
    job.study.mesh = match (job.study.forward_mesh.take(), job.sources.stored_mesh()) {
        (Some(forward), _) => forward,
        (None, Some(stored)) if study.mesh == Meshing::default() => stored.into(),
        _ => study.mesh.clone(),
    };
    require_memory(24.0 * (schedule.frames() * mask.count()) as f64, "the predicted frames", "shorten --duration")?;
    announce(watch, "Meshing");
    let brain = Brain::new(mask, &job.study.mesh.resolve(mask)?, &study.model)?;
    let fields = job.sources.fields(&brain, &job.window.scan)?;
    let initial = brain.project(&job.window.scan.frames()[0])?;
    job.finished("set-up");

    announce(watch, "Simulating");
    let run = brain.transport().march_until_overflow(&brain.transport().equation(&fields)?, initial, &schedule)?;
    job.conclude(&brain, &fields, &run, &schedule, 0, None)
}

/// The window's frames up to the duration, and beyond them more at the last interval.
fn times(job: &Job) -> Result<Vec<f64>> {
    let all = job.window.scan.times();
    let mut times: Vec<f64> = all.iter().map(|time| time - all[0]).collect();
    let Some(duration) = job.study.simulate.duration else {
        require!(times.len() > 1, "the window has one frame: give --duration, in minutes");
        return Ok(times);
    };
    require_positive("the duration", duration)?;
    let last_interval = |times: &[f64]| times.last_chunk().map(|[before, last]| last - before);
    let interval = last_interval(&times).or(last_interval(&job.window.times)).or(job.study.input.interval);
    let interval =
        interval.ok_or_else(|| input_error!("one frame does not say how long a step is: give --interval"))?;
    require_positive("the interval", interval)?;
    require!(
        duration / interval <= MAX_STEPS as f64,
        "a duration of {duration} minutes takes more than {MAX_STEPS} steps"
    );
    // The run ends at the first frame that is not before the duration.
    let end = duration * (1.0 - 1e-9);
    times.truncate(times.partition_point(|&time| time < end) + 1);
    while times[times.len() - 1] < end {
        times.push(times[times.len() - 1] + interval);
    }
    Ok(times)
}
