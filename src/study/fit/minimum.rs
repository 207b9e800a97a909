//! From the guess to the minimum: on the coarse level, and then on the fine one.

use std::ops::ControlFlow;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::discretization::Maps;
use crate::estimation::Solution;
use crate::inverse::{Prior, Problem};
use crate::ops::Work;
use crate::optimize::{Iteration, Method, Optimizer, StopReason, Stopping, minimize};
use crate::progress::{Milestone, Progress, Record, Watch, reach};
use crate::study::plan::Plan;

/// The most iterations of the fit on the coarse level.
const COARSE_ITERATIONS: usize = 80;

/// The most iterations that go on from a given x.
const POLISHING_ITERATIONS: usize = 60;
/// An x is no minimum if they lower the objective by this many times what a fit may leave at its plateau; and by this much,
/// which one standard deviation in one direction costs.
const PLATEAUS: f64 = 3.0;
const LEAST_FALL: f64 = 0.5;

/// How a calibration went.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FitSummary {
    /// Why it stopped.
    pub stop_reason: StopReason,
    /// The optimizer's steps.
    pub iterations: usize,
    /// The number of unknowns.
    pub unknowns: usize,
    /// The prior, if there was one.
    pub prior: Option<Prior>,
    /// Assemblies and solves.
    pub work: Work,
    /// The start, and each iteration.
    pub history: Vec<Record>,
}

/// The problem on the fine level, ready for an optimizer.
pub(crate) struct Fitting {
    pub problem: Problem,
    pub start: Vec<f64>,
}

/// Where an optimizer ended, and how it got there.
pub(crate) struct Optimized {
    pub x: Vec<f64>,
    pub evaluations: usize,
    pub summary: FitSummary,
}

/// Where glymph's optimizer gets to from a given x.
pub(crate) struct Polished {
    pub x: Vec<f64>,
    /// What it gained, if the given x was no minimum.
    pub fall: Option<f64>,
}

/// The minimum on the coarse level, if the plan has one.
pub(crate) fn fit_coarsely(plan: &mut Plan, watch: &mut Watch) -> Result<Option<Solution>> {
    let Some(coarse) = &plan.levels.coarse else { return Ok(None) };
    reach(watch, Milestone::CoarseFit.share(), "Fitting at a coarser resolution");
    // From the guess, and not from the plan's last trial, so that the written study repeats the run.
    let rough = || coarse.solve(&plan.formulation, None, plan.formulation.regime.trials.iterations);
    let first = plan.formulation.has_long_valleys().then(rough).transpose()?;
    if let Some(first) = &first {
        plan.formulation = first.sketched(&plan.formulation)?;
    }
    coarse.solve(&plan.formulation, first.map(|first| first.amplitudes()).as_ref(), COARSE_ITERATIONS).map(Some)
}

impl Fitting {
    /// It starts from the minimum on the `coarse` level, or else from the guess.
    pub fn new(plan: &Plan, coarse: Option<&Solution>) -> Result<Self> {
        let (mut problem, start) =
            plan.levels.fine.pose(&plan.formulation, coarse.map(Solution::amplitudes).as_ref())?;
        problem.keep_journal(plan.levels.fine.journal.clone());
        // Whoever takes the problem for an optimizer of their own gets exact gradients.
        problem.solve_roughly(false);
        Ok(Self { problem, start })
    }

    /// Goes on from an x that somebody else has found, to see whether it is a minimum.
    pub fn polish(&self, plan: &Plan, x: &[f64]) -> Result<Polished> {
        let mut problem = self.problem.clone();
        problem.solve_roughly(plan.formulation.solves_roughly);
        let stopping =
            Stopping { max_iterations: POLISHING_ITERATIONS, ..plan.levels.fine.stopping(&plan.formulation) };
        let method = if plan.formulation.is_bounded { Method::BoundedLbfgs } else { Method::Lbfgs };
        let found =
            minimize(&mut problem, &mut *method.optimizer(), x.to_vec(), &stopping, |_| ControlFlow::Continue(()))?;
        let fall = found.history[0] - found.value;
        let negligible = (PLATEAUS * stopping.plateau * found.value.abs()).max(LEAST_FALL);
        Ok(Polished { x: found.x, fall: (fall > negligible).then_some(fall) })
    }

    /// Minimises until the plan's stopping rule holds. Each iterate is compared with `truth`, if that is given.
    pub fn minimize(
        &mut self,
        plan: &Plan,
        optimizer: &mut dyn Optimizer,
        truth: Option<&Maps>,
        watch: &mut Watch,
    ) -> Result<Optimized> {
        self.problem.solve_roughly(plan.formulation.solves_roughly);
        let model = plan.levels.fine.brain.model();
        self.problem.forget_last_run();
        let problem = self.problem.clone();
        let maps_at = |x: &[f64]| plan.levels.fine.maps(problem.unknowns(), x);
        let work_before = model.work();
        let mut history: Vec<Record> = Vec::new();
        // Comparing with the truth is no part of the optimizer's cost.
        let mut clock = Instant::now();
        let mut seconds = 0.0;
        let mut other_solves = 0;
        let record = |at: &Iteration| {
            seconds += clock.elapsed().as_secs_f64();
            let work = model.work();
            let verdict = watch(Progress::Iteration(history.push_mut(Record {
                iteration: at.number,
                objective: at.iterate.value,
                misfit: at.iterate.value - problem.penalty(&at.iterate.x).unwrap_or(0.0),
                evaluations: at.cost.evaluations,
                products: at.cost.products,
                solves: at.cost.solves - other_solves,
                seconds,
                field_errors: truth.and_then(|truth| Some(maps_at(&at.iterate.x).ok()?.errors(truth))),
            })));
            other_solves += (model.work() - work).solves;
            clock = Instant::now();
            verdict
        };
        let minimum = minimize(
            &mut self.problem,
            optimizer,
            self.start.clone(),
            &plan.levels.fine.stopping(&plan.formulation),
            record,
        )?;
        self.problem.forget_last_run();
        let summary = FitSummary {
            stop_reason: minimum.reason,
            iterations: history.len() - 1,
            unknowns: minimum.x.len(),
            prior: plan.formulation.prior,
            work: model.work() - work_before,
            history,
        };
        Ok(Optimized { x: minimum.x, evaluations: minimum.cost.evaluations, summary })
    }
}
