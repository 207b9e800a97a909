//! The fitted frames on one mesh, and the inverse problems that can be posed there.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::sync::Arc;

use burn::tensor::Tensor;

use super::{Experiment, Formulation};
use crate::field::Field;
use crate::image::Scan;
use crate::inverse::{Amplitudes, Journal, Observations, Problem, Unknowns};
use crate::optimize::{Method, Minimum, Objective, Stopping, minimize};
use crate::study::brain::Brain;
use crate::study::settings::Model;
use crate::transport::{Fields, Form, Schedule, Stabilization};
use crate::{MeshSettings, Result};

pub(crate) struct MeshedFrames {
    pub brain: Brain,
    pub frames: Vec<Tensor<1>>,
    pub schedule: Schedule,
    pub guess: Fields,
    journal: Option<Arc<Journal>>,
    /// Counts the problems posed here, to tell them apart in the journal.
    posed: Cell<usize>,
}

/// A problem at its minimum.
pub(crate) struct Solution {
    pub problem: Problem,
    pub minimum: Minimum,
}

impl MeshedFrames {
    pub fn new(experiment: &Experiment, fitted: &Scan, mesh: &MeshSettings, model: &Model) -> Result<Self> {
        let brain = Brain::new(fitted.mask(), mesh, model)?;
        Ok(Self {
            frames: brain.project_frames(fitted)?,
            schedule: model.schedule(fitted.times())?,
            guess: experiment.sources.fields(&brain, fitted)?,
            journal: experiment.data.journal.clone(),
            posed: Cell::new(0),
            brain,
        })
    }

    /// The problem, and where to start: at an `earlier` result, or else at the guess.
    pub fn pose(&self, formulation: &Formulation, earlier: Option<&Amplitudes>) -> Result<(Problem, Vec<f64>)> {
        let transport = self.brain.transport();
        let mut problem = Problem::new(transport, self.unknowns(formulation)?, self.observations(formulation)?)?;
        let number = self.posed.replace(self.posed.get() + 1);
        problem.keep_journal(self.journal.clone(), [transport.ops().space().size(), number]);

        // Fields from another mesh can be unstable on this one, in the forms that allow it.
        let mut value_at = |start| problem.value(&problem.unknowns().position(start)).unwrap_or(f64::INFINITY);
        let is_stable = transport.form() == Form::Skew && transport.stabilization() == Stabilization::None;
        let earlier = earlier.filter(|&earlier| is_stable || value_at(Some(earlier)) < value_at(None));
        let unbalanced_start = problem.unknowns().position(earlier);
        let problem = problem.balanced(&unbalanced_start)?;
        let start = problem.unknowns().position(earlier);
        Ok((problem, start))
    }

    /// Poses a problem and minimises it by L-BFGS, in at most `iterations`.
    pub fn solve(
        &self,
        formulation: &Formulation,
        earlier: Option<&Amplitudes>,
        iterations: usize,
    ) -> Result<Solution> {
        let (mut problem, start) = self.pose(formulation, earlier)?;
        let max_iterations = iterations.min(formulation.stopping.max_iterations);
        let stopping = Stopping { max_iterations, ..formulation.stopping };
        let minimum =
            minimize(&mut problem, &mut *Method::Lbfgs.optimizer(), start, &stopping, |_| ControlFlow::Continue(()))?;
        Ok(Solution { problem, minimum })
    }

    fn unknowns(&self, formulation: &Formulation) -> Result<Unknowns> {
        let ops = self.brain.ops();
        let free: Vec<Field> = Field::all().filter(|field| !formulation.fixed.contains(field)).collect();
        let mut guess = self.guess.clone();
        formulation.omitted.iter().for_each(|&field| guess.set(field, Vec::new()));
        match &formulation.prior {
            Some(prior) => Unknowns::with_prior(ops, &guess, &free, prior),
            None if formulation.is_bounded => Unknowns::raw(ops, &guess, &free),
            None => Unknowns::without_prior(ops, &guess, &free),
        }
    }

    fn observations(&self, formulation: &Formulation) -> Result<Observations> {
        let frames = self.frames[..=formulation.steps].to_vec();
        let schedule = self.schedule.until(formulation.steps).with_substeps(formulation.substeps)?;
        let voxel_volume = self.brain.mask().grid().voxel_volume();
        Ok(Observations::new(frames, schedule, formulation.noise, voxel_volume)?.with_misfit(formulation.misfit))
    }
}

impl Solution {
    pub fn amplitudes(&self) -> Amplitudes {
        self.problem.unknowns().amplitudes(&self.minimum.x)
    }

    pub fn fields(&self) -> Result<Fields> {
        self.problem.fields(&self.minimum.x)
    }

    pub fn misfit(&self) -> f64 {
        self.minimum.value - self.problem.unknowns().penalty(&self.minimum.x)
    }
}
