//! The fits and products that assess a result. Those that need only the coarse level run beside the last fit.

use std::time::Instant;

use crate::Result;
use crate::estimation::{Level, Solution};
use crate::field::Field;
use crate::inverse::Problem;
use crate::machine::jobs::{Job, beside};
use crate::progress::Stopwatch;
use crate::statistics::Comparison;
use crate::statistics::Resampled;
use crate::statistics::compare_halves;
use crate::statistics::held_out_errors;
use crate::statistics::{Agreement, FlowTest};
use crate::study::plan::Plan;

/// Each is absent unless the plan asks for it.
#[derive(Default)]
pub(crate) struct Checks {
    /// The one linearisation, which serves the intervals and the test for flow.
    pub(super) resampled: Check<Resampled>,
    /// The minimum on the fine level, if the linearisation is around that.
    pub(super) fine_solution: Option<Solution>,
    pub(super) held_out: Check<FlowTest>,
    pub(super) comparison: Check<Option<Comparison>>,
    pub(super) agreement: Check<Option<Agreement>>,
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
            let rank = rank_of(plan).filter(|_| !is_linearised_finely(plan));
            jobs.extend(rank.map(|rank| resampling(&mut checks.resampled, plan, coarse, solution, rank)));
            if tests_flow(plan, solution) && plan.formulation.regime.holds_frames_out {
                jobs.push(checks.held_out.job(|| held_out_errors(plan.levels.judging(), &plan.formulation)));
            }
        }
        let result = beside(jobs, own)?;
        Ok((checks, result))
    }

    /// Makes those that had to wait for the linearisation, and for the minimum `x` on the fine level.
    pub fn complete(&mut self, plan: &Plan, on_coarse: Option<&Solution>, problem: &Problem, x: &[f64]) -> Result<()> {
        let Plan { formulation, study, levels, .. } = plan;
        let Some((coarse, on_coarse)) = levels.coarse.as_ref().zip(on_coarse) else { return Ok(()) };
        let on_fine = (!levels.judges_coarsely).then(|| Solution::at(problem, x, formulation)).transpose()?;
        let solution = on_fine.as_ref().unwrap_or(on_coarse);
        let fine_rank = rank_of(plan).filter(|_| is_linearised_finely(plan));
        fine_rank.into_iter().for_each(|rank| resampling(&mut self.resampled, plan, &levels.fine, solution, rank)());

        let linearised = self.resampled.0.as_ref().and_then(|(result, _)| result.as_ref().ok());
        let mut jobs = Vec::new();
        if tests_flow(plan, solution) {
            jobs.push(self.comparison.job(|| Comparison::new(formulation, levels, coarse, solution, linearised)));
        }
        if study.fit.flow_test && study.model.epochs.is_empty() {
            jobs.push(self.agreement.job(|| compare_halves(levels.judging(), formulation, solution)));
        }
        beside(jobs, || Ok(()))?;
        self.fine_solution = fine_rank.and(on_fine);
        Ok(())
    }
}

/// `None` if no uncertainty is wanted.
fn rank_of(plan: &Plan) -> Option<usize> {
    plan.study.fit.rank.filter(|&rank| rank > 0)
}

/// A model without flow needs a D to stand in for it.
fn tests_flow(plan: &Plan, solution: &Solution) -> bool {
    let free = solution.problem.unknowns().free();
    plan.study.fit.flow_test && free.contains(&Field::Velocity) && free.contains(&Field::Diffusivity)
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
    check.job(move || Resampled::new((&plan.levels, level), &plan.formulation, (&solution.problem, &solution.x), rank))
}
