//! How far a fit can be trusted.

use super::agreement::compare_halves;
use super::{Agreement, FlowTest, Posterior, Verdict, closed_flow, open_flow};
use crate::Result;
use crate::field::Field;
use crate::inverse::Unknowns;
use crate::study::brain::Maps;
use crate::study::plan::{Experiment, Plan, Solution};
use crate::study::progress::{Milestone, Stopwatch, Watch, announce, reach};

/// What the plan asks for of the test for flow and the uncertainty. A plain fit has neither.
#[derive(Default)]
pub(crate) struct Assessment {
    pub flow: Option<FlowTest>,
    pub agreement: Option<Agreement>,
    pub posterior: Option<Posterior>,
}

/// The minimum on the fine mesh.
pub(crate) struct Found<'a> {
    pub unknowns: &'a Unknowns,
    pub x: &'a [f64],
    pub maps: &'a Maps,
}

impl Assessment {
    /// `solution` is the minimum on the coarse one.
    pub fn new(
        experiment: &Experiment,
        plan: &Plan,
        solution: Option<&Solution>,
        Found { unknowns, x, maps: found }: Found,
        watch: &mut Watch,
        stopwatch: &mut Stopwatch,
    ) -> Result<Self> {
        let Some((coarse, solution)) = plan.coarse.as_ref().zip(solution) else { return Ok(Self::default()) };
        let is_open = experiment.bath.is_some();
        let mut flow = None;
        let mut agreement = None;
        if plan.study.fit.flow_test {
            reach(watch, Milestone::FlowTest.share(), "Testing for flow");
            if [Field::Velocity, Field::Diffusivity].iter().all(|field| unknowns.free().contains(field)) {
                flow = Some(match is_open {
                    true => open_flow::test_flow(plan, coarse, solution, &unknowns.amplitudes(x))?,
                    false => closed_flow::test_flow(coarse, &plan.formulation, experiment.is_surrounded)?,
                });
            }
            if experiment.is_disturbed(plan.formulation.steps) {
                flow = flow.map(|test| FlowTest { verdict: Verdict::CannotTell, is_disturbed: true, ..test });
            }
            stopwatch.finished("flow test");
        }
        if plan.study.fit.flow_test && is_open {
            announce(watch, "Comparing the halves of the experiment");
            agreement = compare_halves(coarse, &plan.formulation, solution)?;
            stopwatch.finished("halves");
        }
        let mut posterior = None;
        if let Some(rank @ 1..) = plan.study.fit.rank {
            reach(watch, Milestone::Uncertainty.share(), "Assessing the uncertainty");
            posterior = Some(Posterior::new(coarse, &plan.formulation, solution, rank, unknowns, found, experiment)?);
            stopwatch.finished("uncertainty");
        }
        Ok(Self { flow, agreement, posterior })
    }
}
