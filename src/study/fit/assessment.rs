//! How far a fit can be trusted.

use super::flow::test_flow;
use super::{FlowTest, Posterior};
use crate::Result;
use crate::inverse::Unknowns;
use crate::study::brain::Maps;
use crate::study::data::Regions;
use crate::study::plan::{Plan, Solution};
use crate::study::progress::{Stopwatch, Watch, announce};

/// What the plan asks for of the test for flow and the uncertainty. A plain fit has neither.
#[derive(Default)]
pub(crate) struct Assessment {
    pub flow: Option<FlowTest>,
    pub posterior: Option<Posterior>,
}

impl Assessment {
    /// `found` are the fields of the `unknowns` on the fine mesh, and `solution` is the minimum on the coarse one.
    pub fn new(
        plan: &Plan,
        solution: Option<&Solution>,
        unknowns: &Unknowns,
        found: &Maps,
        regions: &Regions,
        watch: &mut Watch,
        stopwatch: &mut Stopwatch,
    ) -> Result<Self> {
        let Some((coarse, solution)) = plan.coarse.as_ref().zip(solution) else { return Ok(Self::default()) };
        let mut flow = None;
        if plan.study.fit.flow_test {
            announce(watch, "Testing for flow");
            flow = test_flow(coarse, &plan.formulation, &unknowns.free())?;
            stopwatch.finished("flow test");
        }
        let mut posterior = None;
        if let Some(rank @ 1..) = plan.study.fit.rank {
            announce(watch, "Assessing the uncertainty");
            posterior = Some(Posterior::new(coarse, &plan.formulation, solution, rank, unknowns, found, regions)?);
            stopwatch.finished("uncertainty");
        }
        Ok(Self { flow, posterior })
    }
}
