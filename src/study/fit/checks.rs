//! The fits and products that assess a result. Those that need only the coarse level run beside the last fit.

use std::time::Instant;

use crate::Result;
use crate::discretization::Maps;
use crate::estimation::{Level, Solution};
use crate::field::Field;
use crate::inverse::Problem;
use crate::machine::jobs::{Job, beside};
use crate::progress::Stopwatch;
use crate::statistics::Comparison;
use crate::statistics::Resampled;
use crate::statistics::compare_halves;
use crate::statistics::error_of_step;
use crate::statistics::held_out_errors;
use crate::statistics::{Agreement, FlowTest};
use crate::study::plan::Plan;

/// Each is absent unless the plan asks for it.
#[derive(Default)]
pub(crate) struct Checks {
    pub(super) of_model: ModelChecks,
    pub(super) uncertainty: UncertaintyChecks,
}

#[derive(Default)]
pub(super) struct ModelChecks {
    pub(super) comparison: Check<Option<Comparison>>,
    pub(super) held_out: Check<FlowTest>,
    pub(super) agreement: Check<Option<Agreement>>,
}

#[derive(Default)]
pub(super) struct UncertaintyChecks {
    pub(super) resampled: Check<Resampled>,
    pub(super) error_of_step: Check<Maps>,
    /// The minimum on the fine level, if `resampled` is around that.
    pub(super) fine_solution: Option<Solution>,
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
    pub fn beside<T>(plan: &Plan, solution: Option<&Solution>, own: impl FnOnce() -> Result<T>) -> Result<(Self, T)> {
        let mut checks = Self::default();
        let mut jobs = Vec::new();
        if let Some((coarse, solution)) = plan.levels.coarse.as_ref().zip(solution) {
            // The longest come first, so that the threads end together.
            jobs = checks.uncertainty.jobs(plan, coarse, solution);
            if plan.levels.judges_coarsely {
                let after_laplace = jobs.len().min(1);
                jobs.splice(after_laplace..after_laplace, checks.of_model.jobs(plan, coarse, solution));
            }
        }
        let result = beside(jobs, own)?;
        Ok((checks, result))
    }

    /// Makes those that had to wait for the minimum on the fine level.
    pub fn complete(&mut self, plan: &Plan, problem: &Problem, x: &[f64]) -> Result<()> {
        let Some(coarse) = plan.levels.coarse.as_ref().filter(|_| !plan.levels.judges_coarsely) else { return Ok(()) };
        let solution = Solution::at(problem, x, &plan.formulation)?;
        let UncertaintyChecks { resampled, fine_solution, .. } = &mut self.uncertainty;
        let rank = rank_of(plan).filter(|_| is_linearised_finely(plan));
        let mut jobs = Vec::from_iter(rank.map(|rank| resampling(resampled, plan, &plan.levels.fine, &solution, rank)));
        jobs.extend(self.of_model.jobs(plan, coarse, &solution));
        beside(jobs, || Ok(()))?;
        *fine_solution = rank.map(|_| solution);
        Ok(())
    }
}

impl UncertaintyChecks {
    fn jobs<'a>(&'a mut self, plan: &'a Plan, coarse: &'a Level, solution: &'a Solution) -> Vec<Job<'a>> {
        let Some(rank) = rank_of(plan) else { return Vec::new() };
        let resampled =
            (!is_linearised_finely(plan)).then(|| resampling(&mut self.resampled, plan, coarse, solution, rank));
        resampled
            .into_iter()
            .chain([self.error_of_step.job(|| error_of_step(coarse, &plan.formulation, solution))])
            .collect()
    }
}

/// `None` if no uncertainty is wanted.
fn rank_of(plan: &Plan) -> Option<usize> {
    plan.study.fit.rank.filter(|&rank| rank > 0)
}

/// Binned voxels blur the borders of regions, and would make their intervals too narrow. Regions have few enough unknowns
/// for the voxels themselves.
fn is_linearised_finely(plan: &Plan) -> bool {
    plan.formulation.is_by_region && !plan.levels.judges_coarsely
}

fn resampling<'a>(
    check: &'a mut Check<Resampled>,
    plan: &'a Plan,
    level: &'a Level,
    solution: &'a Solution,
    rank: usize,
) -> Job<'a> {
    check.job(move || Resampled::new(level, &plan.formulation, &solution.problem, &solution.x, rank))
}

impl ModelChecks {
    /// `solution` is the minimum on the level that judges.
    fn jobs<'a>(&'a mut self, plan: &'a Plan, coarse: &'a Level, solution: &'a Solution) -> Vec<Job<'a>> {
        let Plan { formulation, study, levels, .. } = plan;
        if !study.fit.flow_test {
            return Vec::new();
        }
        let level = levels.judging();
        let free = solution.problem.unknowns().free();
        let has_null_model = free.contains(&Field::Velocity) && free.contains(&Field::Diffusivity);
        let mut jobs = Vec::from_iter(
            has_null_model
                .then_some(self.comparison.job(|| Comparison::new(&plan.formulation, &plan.levels, coarse, solution))),
        );
        if formulation.regime.holds_frames_out {
            jobs.extend(has_null_model.then_some(self.held_out.job(|| held_out_errors(level, formulation))));
        } else if study.model.epochs.is_empty() {
            jobs.push(self.agreement.job(|| compare_halves(level, formulation, solution)));
        }
        jobs
    }
}
