//! A forward run from given or calibrated fields.

use crate::Result;
use crate::error::{input_error, require, require_positive};
use crate::machine::memory::require_memory;
use crate::study::brain::Brain;
use crate::study::data::Data;
use crate::study::outcome::{Account, Outcome, Prediction, refuse_blow_up};
use crate::study::plan::{Experiment, Window};
use crate::study::progress::{Stopwatch, Watch, announce};
use crate::study::settings::{Meshing, Study};
use crate::transport::MAX_STEPS;

/// Runs the study's fields from the first frame of its window, and scores the later frames.
pub fn simulate(study: &Study, data: &Data, watch: &mut Watch) -> Result<Outcome> {
    let outcome = run_forward(study, data, watch)?;
    refuse_blow_up(&outcome.summary.frames, study.model.form)?;
    Ok(outcome)
}

/// As [`simulate`], but a run that blows up is kept, as far as its numbers stay finite.
pub(super) fn run_forward(study: &Study, data: &Data, watch: &mut Watch) -> Result<Outcome> {
    let mut stopwatch = Stopwatch::start();
    let experiment = Experiment::new(study, data)?;
    let scan = &experiment.window.scan;
    let mask = scan.mask();
    let schedule = study.model.schedule(&times(study, &experiment.window)?)?;
    let meshing = match (&study.forward_mesh, experiment.sources.stored_mesh()) {
        (Some(forward), _) => forward.clone(),
        (None, Some(stored)) if study.mesh == Meshing::default() => stored.into(),
        _ => study.mesh.clone(),
    };
    require_memory(24.0 * (schedule.frames() * mask.count()) as f64, "the predicted frames", "shorten --duration")?;
    announce(watch, "Meshing");
    let mesh = meshing.for_mask(mask)?;
    let brain = Brain::new(mask, &mesh, &study.model)?;
    let fields = experiment.sources.fields(&brain, scan)?;
    let initial = brain.project(&scan.frames()[0])?;
    stopwatch.finished("set-up");

    announce(watch, "Simulating");
    let run = brain.transport().march_until_overflow(&brain.transport().equation(&fields)?, initial, &schedule)?;
    let prediction = Prediction::new(&experiment, &study.model, &brain, &run, &schedule.times(), 0)?;
    stopwatch.finished("prediction");
    let account = Account {
        study: Study { mesh: meshing.with_mesh(mesh), forward_mesh: None, ..experiment.written_into(study) },
        basis_functions: brain.ops().space().size(),
        timings: stopwatch.seconds,
        ..Account::default()
    };
    Ok(Outcome::new(&experiment, prediction, account))
}

/// The window's frames up to the duration, and beyond them more at the last interval.
fn times(study: &Study, window: &Window) -> Result<Vec<f64>> {
    let all = window.scan.times();
    let mut times: Vec<f64> = all.iter().map(|time| time - all[0]).collect();
    let Some(duration) = study.simulate.duration else {
        require!(times.len() > 1, "the window has one frame: give --duration, in minutes");
        return Ok(times);
    };
    require_positive("the duration", duration)?;
    let last_interval = |times: &[f64]| times.last_chunk().map(|[before, last]| last - before);
    let interval = last_interval(&times).or(last_interval(&window.times)).or(study.input.interval);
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
