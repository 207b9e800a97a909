//! The fits and products that assess a result. They need only the first minimum, and so run beside the last fit.

use std::time::Instant;

use super::agreement::compare_halves;
use super::open_flow::Rivalry;
use super::uncertainty::{approximate, error_of_step};
use super::{Agreement, FlowTest, closed_flow};
use crate::Result;
use crate::field::Field;
use crate::inverse::Laplace;
use crate::machine::jobs::{Job, beside};
use crate::study::brain::Maps;
use crate::study::plan::{Auxiliary, Experiment, FlowMethod, Plan, Solution};
use crate::study::progress::Stopwatch;

/// Of the fit on the coarse level that starts from the fine one.
const COARSE_ITERATIONS: usize = 30;

/// Each is absent unless the plan asks for it.
#[derive(Default)]
pub(crate) struct Checks {
    pub(super) rivalry: Check<Option<Rivalry>>,
    pub(super) closed_flow: Check<FlowTest>,
    pub(super) agreement: Check<Option<Agreement>>,
    pub(super) laplace: Check<Laplace>,
    pub(super) error_of_step: Check<Maps>,
    /// The minimum on the coarse level, unless that is the working one.
    pub(super) coarse: Check<Solution>,
}

/// The result of a job, and the seconds that it took.
pub(super) struct Check<T>(Option<(Result<T>, f64)>);

impl<T> Default for Check<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T: Send> Check<T> {
    fn job<'a>(&'a mut self, work: impl FnOnce() -> Result<T> + Send + 'a) -> Job<'a> {
        Box::new(|| {
            let start = Instant::now();
            let result = work();
            self.0 = Some((result, start.elapsed().as_secs_f64()));
        })
    }

    /// The result, whose time is booked to a stage.
    pub fn take(self, stopwatch: &mut Stopwatch, stage: &str) -> Result<Option<T>> {
        let Some((result, seconds)) = self.0 else { return Ok(None) };
        stopwatch.book(stage, seconds);
        result.map(Some)
    }
}

impl Checks {
    /// Makes the checks around the `solution` on the working level, while the calling thread does its `own` work.
    pub fn beside<T>(
        experiment: &Experiment,
        plan: &Plan,
        solution: Option<&Solution>,
        own: impl FnOnce() -> Result<T>,
    ) -> Result<(Self, T)> {
        let mut checks = Self::default();
        let jobs = match plan.levels.auxiliary.as_ref().zip(solution) {
            Some((auxiliary, solution)) => checks.jobs(experiment, plan, auxiliary, solution),
            None => Vec::new(),
        };
        let result = beside(jobs, own)?;
        Ok((checks, result))
    }

    /// The longest come first, so that the threads end together.
    fn jobs<'a>(
        &'a mut self,
        experiment: &Experiment,
        plan: &'a Plan,
        auxiliary: &'a Auxiliary,
        solution: &'a Solution,
    ) -> Vec<Job<'a>> {
        let Plan { formulation, study, .. } = plan;
        let working = &*auxiliary.working;
        let regime = formulation.regime;
        let judges_residuals = regime.flow_test == FlowMethod::Residuals;
        let is_surrounded = experiment.is_surrounded;
        let rank = study.fit.rank.filter(|&rank| rank > 0);
        let free = solution.problem.unknowns().free();
        let tests_flow = study.fit.flow_test && free.contains(&Field::Velocity) && free.contains(&Field::Diffusivity);

        let mut jobs = Vec::from_iter(rank.map(|rank| self.laplace.job(move || approximate(solution, rank, regime))));
        if tests_flow && judges_residuals {
            jobs.push(self.rivalry.job(|| Rivalry::new(working, formulation, solution)));
        } else if tests_flow {
            jobs.push(self.closed_flow.job(move || closed_flow::test_flow(working, formulation, is_surrounded)));
        }
        if study.fit.flow_test && judges_residuals {
            jobs.push(self.agreement.job(|| compare_halves(working, formulation, solution)));
        }
        if rank.is_some() {
            jobs.push(self.error_of_step.job(|| error_of_step(working, formulation, solution)));
        }
        if !auxiliary.works_coarsely() && (rank.is_some() || (tests_flow && judges_residuals)) {
            jobs.push(
                self.coarse
                    .job(|| auxiliary.coarse.solve(formulation, Some(&solution.amplitudes()), COARSE_ITERATIONS)),
            );
        }
        jobs
    }
}
