//! A forward run from given or calibrated fields.

use std::sync::Arc;

use crate::Result;
use crate::discretization::{Brain, DiscreteBrain, VoxelBrain};
use crate::error::{input_error, require, require_positive};
use crate::input::Data;
use crate::machine::memory::require_memory;
use crate::own::Parts;
use crate::progress::{Stopwatch, Watch, announce, warn_early};
use crate::settings::{DiscretizationChoice, Meshing, Study, Task};
use crate::stored::StoredFields;
use crate::study::outcome::{Account, Outcome, Prediction, refuse_blow_up};
use crate::study::plan::{Experiment, Window};
use crate::transport::{Fields, MAX_STEPS};

/// Runs the study's fields from the first frame of its window, and scores the later frames.
pub fn simulate(study: &Study, data: &Data, watch: &mut Watch) -> Result<Outcome> {
    simulate_with(study, data, &Parts::new(), watch)
}

/// The same with [terms of your own](crate::own). Their fields are those of the study's stored results, or else their guesses.
pub fn simulate_with(study: &Study, data: &Data, parts: &Parts, watch: &mut Watch) -> Result<Outcome> {
    let outcome = run_forward(study, data, parts, watch)?;
    refuse_blow_up(&outcome.summary.frames, study.model.form)?;
    Ok(outcome)
}

/// As [`simulate`], but a run that blows up is kept, as far as its numbers stay finite.
pub(super) fn run_forward(study: &Study, data: &Data, parts: &Parts, watch: &mut Watch) -> Result<Outcome> {
    let mut stopwatch = Stopwatch::start();
    let experiment = Experiment::new(study, data, parts, Task::Simulate)?;
    warn_early(watch, &experiment.warnings);
    let SetUp { times, meshing, brain, fields } = SetUp::new(&experiment, watch)?;
    stopwatch.finished("set-up");

    announce(watch, "Simulating");
    let prediction = Prediction::new(&experiment, &brain, &fields, &times, None)?;
    stopwatch.finished("prediction");
    let account = Account {
        study: Study { mesh: meshing, forward_mesh: None, ..experiment.study.clone() },
        reasons: experiment.reasons.clone(),
        basis_functions: brain.space().size,
        timings: stopwatch.seconds,
        ..Account::default()
    };
    Outcome::new(&experiment, prediction, account)
}

/// What a forward run starts with.
pub(super) struct SetUp {
    pub times: Vec<f64>,
    /// With the mesh written out.
    meshing: Meshing,
    pub brain: Arc<dyn DiscreteBrain>,
    pub fields: Fields,
}

impl SetUp {
    pub fn new(experiment: &Experiment, watch: &mut Watch) -> Result<Self> {
        let study = &experiment.given;
        let scan = experiment.window.scan();
        let mask = scan.mask();
        let times = times(study, &experiment.window)?;
        study.model.schedule(&times)?;
        require_memory(32.0 * (times.len() * mask.count()) as f64, "the predicted frames", "shorten --duration")?;

        announce(watch, "Discretising the brain");
        let (brain, meshing): (Arc<dyn DiscreteBrain>, Meshing) = match experiment.study.model.discretization {
            DiscretizationChoice::Voxels => {
                (Arc::new(VoxelBrain::new(mask, &study.model, study.input.specimen, None)?), Meshing::default())
            }
            _ => {
                let meshing = meshing(study, experiment.sources.stored.as_ref());
                let mesh = meshing.for_mask(mask)?;
                (Arc::new(Brain::new(mask, &mesh, &study.model)?), meshing.with_mesh(mesh))
            }
        };
        let fields = experiment.parts.completed(&experiment.given_fields(&*brain, scan)?, &brain.space(), |_| true);
        Ok(Self { times, meshing, brain, fields })
    }
}

/// The study's mesh for a prediction; or else its own; or else that of the stored fields.
fn meshing(study: &Study, stored: Option<&StoredFields>) -> Meshing {
    match (&study.forward_mesh, stored) {
        (Some(forward), _) => forward.clone(),
        (None, Some(stored)) if study.mesh == Meshing::default() => stored.mesh().into(),
        _ => study.mesh.clone(),
    }
}

/// The window's frames up to the duration, and beyond them more at the last interval.
fn times(study: &Study, window: &Window) -> Result<Vec<f64>> {
    let all = window.signal().times();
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
