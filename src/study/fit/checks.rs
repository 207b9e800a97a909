//! The fits and products that assess a result. Those that need only the coarse level run beside the last fit.

use std::time::Instant;

use super::agreement::compare_halves;
use super::open_flow::Rivalry;
use super::uncertainty::{approximate, error_of_step};
use super::{Agreement, FlowTest, closed_flow};
use crate::Result;
use crate::field::Field;
use crate::inverse::{Laplace, Problem};
use crate::machine::jobs::{Job, beside};
use crate::study::brain::Maps;
use crate::study::plan::{Experiment, FlowMethod, Level, Plan, Solution};
use crate::study::progress::Stopwatch;

/// Each is absent unless the plan asks for it.
#[derive(Default)]
pub(crate) struct Checks {
    pub(super) of_model: ModelChecks,
    pub(super) uncertainty: UncertaintyChecks,
}

#[derive(Default)]
pub(super) struct ModelChecks {
    pub(super) rivalry: Check<Option<Rivalry>>,
    pub(super) closed_flow: Check<FlowTest>,
    pub(super) agreement: Check<Option<Agreement>>,
}

#[derive(Default)]
pub(super) struct UncertaintyChecks {
    pub(super) laplace: Check<Laplace>,
    pub(super) error_of_step: Check<Maps>,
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
    /// Makes the checks around the `solution` on the coarse level, while the calling thread does its `own` work.
    pub fn beside<T>(
        experiment: &Experiment,
        plan: &Plan,
        solution: Option<&Solution>,
        own: impl FnOnce() -> Result<T>,
    ) -> Result<(Self, T)> {
        let mut checks = Self::default();
        let mut jobs = Vec::new();
        if let Some((coarse, solution)) = plan.levels.coarse.as_ref().zip(solution) {
            // The longest come first, so that the threads end together.
            jobs = checks.uncertainty.jobs(plan, coarse, solution);
            if plan.levels.judges_coarsely {
                let after_laplace = jobs.len().min(1);
                jobs.splice(after_laplace..after_laplace, checks.of_model.jobs(experiment, plan, solution));
            }
        }
        let result = beside(jobs, own)?;
        Ok((checks, result))
    }

    /// Makes those that had to wait for the minimum on the fine level.
    pub fn complete(&mut self, experiment: &Experiment, plan: &Plan, problem: &Problem, x: &[f64]) -> Result<()> {
        if plan.levels.coarse.is_none() || plan.levels.judges_coarsely {
            return Ok(());
        }
        let solution = Solution::at(problem, x, &plan.formulation)?;
        beside(self.of_model.jobs(experiment, plan, &solution), || Ok(()))
    }
}

impl UncertaintyChecks {
    fn jobs<'a>(&'a mut self, plan: &'a Plan, coarse: &'a Level, solution: &'a Solution) -> Vec<Job<'a>> {
        let Some(rank) = plan.study.fit.rank.filter(|&rank| rank > 0) else { return Vec::new() };
        vec![
            self.laplace.job(move || approximate(solution, rank, plan.formulation.regime)),
            self.error_of_step.job(|| error_of_step(coarse, &plan.formulation, solution)),
        ]
    }
}

impl ModelChecks {
    /// `solution` is the minimum on the level that judges.
    fn jobs<'a>(&'a mut self, experiment: &Experiment, plan: &'a Plan, solution: &'a Solution) -> Vec<Job<'a>> {
        let Plan { formulation, study, levels, .. } = plan;
        let level = levels.judging();
        let is_surrounded = experiment.is_surrounded;
        let free = solution.problem.unknowns().free();
        let has_rival = free.contains(&Field::Velocity) && free.contains(&Field::Diffusivity);
        let mut jobs = Vec::new();
        match formulation.regime.flow_test {
            _ if !study.fit.flow_test => {}
            FlowMethod::HeldOut => {
                let test = move || closed_flow::test_flow(level, formulation, is_surrounded);
                jobs.extend(has_rival.then_some(self.closed_flow.job(test)));
            }
            FlowMethod::Residuals => {
                jobs.extend(has_rival.then_some(self.rivalry.job(|| Rivalry::new(level, formulation, solution))));
                jobs.push(self.agreement.job(|| compare_halves(level, formulation, solution)));
            }
        }
        jobs
    }
}
