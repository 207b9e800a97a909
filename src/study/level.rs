//! The fitted frames on one mesh, and the inverse problems that can be posed there.

use std::cell::Cell;
use std::ops::ControlFlow;

use burn::tensor::Tensor;

use super::choose::first_prior;
use super::outcome::Job;
use super::{Brain, Study};
use crate::image::Scan;
use crate::inverse::{Amplitudes, Field, Observations, Prior, Problem, Unknowns};
use crate::optimize::{Method, Minimum, Objective, Stopping, minimize};
use crate::transport::{Fields, Form, Schedule, Stabilization};
use crate::{MeshSettings, Result};

pub(super) struct Level {
    pub brain: Brain,
    pub frames: Vec<Tensor<1>>,
    pub schedule: Schedule,
    pub guess: Fields,
    /// Counts the problems posed here, to tell them apart in the journal.
    posed: Cell<usize>,
}

/// One inverse problem, beyond what the study says.
#[derive(Clone, Copy)]
pub(super) struct Posing<'a> {
    pub prior: Option<Prior>,
    pub noise: f64,
    /// The frames to fit after the first.
    pub steps: usize,
    /// Time steps from one frame to the next.
    pub substeps: usize,
    pub has_flow: bool,
    /// An earlier result to start from.
    pub start: Option<&'a Amplitudes>,
}

impl Posing<'_> {
    /// The study's own problem on all fitted frames, from the guess.
    pub fn new(job: &Job, fitted: &Scan, noise: f64) -> Self {
        let prior = job.study.prior.enabled.then(|| first_prior(job, fitted.mask()));
        Self {
            prior,
            noise,
            steps: fitted.frames().len() - 1,
            substeps: job.study.model.substeps,
            has_flow: true,
            start: None,
        }
    }
}

/// A problem at its minimum.
pub(super) struct Solved {
    pub problem: Problem,
    pub minimum: Minimum,
}

impl Level {
    pub fn new(job: &Job, fitted: &Scan, mesh: &MeshSettings) -> Result<Self> {
        let brain = Brain::new(fitted.mask(), mesh, &job.study.model)?;
        let (frames, guess) = (brain.project_frames(fitted)?, job.sources.fields(&brain, fitted)?);
        Ok(Self { brain, frames, schedule: job.schedule(fitted.times())?, guess, posed: Cell::new(0) })
    }

    /// The problem, and where to start.
    pub fn pose(&self, job: &Job, posing: Posing) -> Result<(Problem, Vec<f64>)> {
        let (ops, Study { model, fit, .. }) = (self.brain.ops(), &job.study);
        let free: Vec<Field> = Field::ALL.iter().copied().filter(|field| !model.fixed.contains(field)).collect();
        let guess = Fields { velocity: self.guess.velocity.clone().filter(|_| posing.has_flow), ..self.guess.clone() };
        let unknowns = match &posing.prior {
            Some(prior) => Unknowns::with_prior(ops, &guess, &free, prior)?,
            None if fit.optimizer == Method::BoundedLbfgs => Unknowns::raw(ops, &guess, &free)?,
            None => Unknowns::without_prior(ops, &guess, &free)?,
        };
        let (frames, voxel_volume) = (self.frames[..=posing.steps].to_vec(), self.brain.mask().grid().voxel_volume());
        let observations = Observations::new(
            frames,
            self.schedule.until(posing.steps).with_substeps(posing.substeps)?,
            posing.noise,
            voxel_volume,
        )?;
        let mut problem =
            Problem::new(self.brain.transport(), unknowns, observations.with_misfit(fit.misfit.unwrap_or_default()))?;
        problem.keep_journal(job.data.journal.clone(), [ops.space().size(), self.posed.replace(self.posed.get() + 1)]);
        // Fields from another mesh can be unstable on this one, in the forms that allow it.
        let mut value_at = |start| problem.value(&problem.unknowns().position(start)).unwrap_or(f64::INFINITY);
        let is_stable = model.form == Form::Skew && model.stabilization == Stabilization::None;
        let amplitudes = posing.start.filter(|&start| is_stable || value_at(Some(start)) < value_at(None));
        let start = |problem: &Problem| problem.unknowns().position(amplitudes);
        let problem = problem.clone().balanced(&start(&problem))?;
        Ok((problem.clone(), start(&problem)))
    }

    /// Poses a problem and minimises it by L-BFGS, in at most `iterations`.
    pub fn solve(&self, job: &Job, posing: Posing, iterations: usize) -> Result<Solved> {
        let ((mut problem, start), stopping) = (self.pose(job, posing)?, job.study.fit.stopping()?);
        let stopping = Stopping { max_iterations: iterations.min(stopping.max_iterations), ..stopping };
        let minimum =
            minimize(&mut problem, &mut *Method::Lbfgs.optimizer(), start, &stopping, |_| ControlFlow::Continue(()))?;
        Ok(Solved { problem, minimum })
    }
}

impl Solved {
    pub fn amplitudes(&self) -> Amplitudes {
        self.problem.unknowns().amplitudes(&self.minimum.x)
    }
}
