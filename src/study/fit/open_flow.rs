//! Is there flow within an open surface? Only if the best model without it leaves what a velocity explains, and
//! neither chance nor the errors of discretisation and time step can account for that.

use super::{FlowTest, Unexplained, Verdict};
use crate::Result;
use crate::field::Field;
use crate::inverse::{Amplitudes, Misfit, Residuals};
use crate::math::difference;
use crate::study::plan::{Blocks, Formulation, Level, Plan, Solution};

const ITERATIONS: usize = 50;

/// A difference counts from this many deviations of chance.
const SIGNIFICANCE: f64 = 4.0;

/// Flow must explain this many times what it leaves unexplained. Where the model lacks something else, a
/// velocity's many parameters take up a part of that, but not most of it.
const DOMINANCE: f64 = 2.0;

/// What the models leave on the level that judges, with and without flow.
pub(super) struct Rivalry {
    blocks: Blocks,
    determined_with_flow: f64,
    /// Its numerical error is only that of the time step.
    unexplained: Unexplained,
}

impl Rivalry {
    /// `solution` is the full model's minimum. There is no test unless the misfit compares voxels.
    pub fn new(level: &Level, full: &Formulation, solution: &Solution) -> Result<Option<Self>> {
        if full.misfit != Misfit::Voxels {
            return Ok(None);
        }
        // The rival is as free as a model without flow can be, whatever the study holds fixed.
        let still = Formulation {
            omitted: vec![Field::Velocity, Field::ThroughFlow],
            added: vec![Field::Clearance, Field::Uptake],
            fixed: Vec::new(),
            ..full.clone()
        };
        let rival = level.solve(&still, Some(&solution.amplitudes()), ITERATIONS)?;

        let blocks = Blocks::new(level, full.noise);
        let determined = |solution: &Solution| solution.evidence(full).map(|evidence| evidence.determined());
        let left = |residuals: &Residuals, determined: f64| left(&blocks, full, residuals, determined);
        let of_rival = level.residuals(&still, &rival.amplitudes())?;
        // Each count is a random estimate. The rival is the smaller model, and a count too high must not speak for flow.
        let determined_with_flow = determined(solution)?.max(0.0);
        let without_flow = left(&of_rival, determined(&rival)?.min(determined_with_flow));
        let with_flow = left(&level.residuals(full, &solution.amplitudes())?, determined_with_flow);

        // By Richardson's rule, from the rival's run in half the step.
        let halved = level.residuals(&Formulation { refinement: 2, ..still.clone() }, &rival.amplitudes())?;
        let change = blocks.energies(&difference(&halved.pulls, &of_rival.pulls), of_rival.frames);
        let of_step =
            change.mean(full.redundancy) / (1.0 - 0.5f64.powi(level.conditions.schedule.scheme().order())).powi(2);

        // Studies of people ask whether diffusion alone will do.
        let mut diffusion_alone = None;
        if full.has_long_interval {
            let plain = Formulation { omitted: [&still.omitted[..], &[Field::Uptake]].concat(), ..still };
            let found = level.solve(&plain, Some(&rival.amplitudes()), ITERATIONS)?;
            diffusion_alone = Some(left(&level.residuals(&plain, &found.amplitudes())?, determined(&found)?));
        }

        let chance = change.chance(full.redundancy);
        let unexplained = Unexplained { with_flow, without_flow, diffusion_alone, numerical: of_step, chance };
        Ok(Some(Self { blocks, determined_with_flow, unexplained }))
    }

    /// The test, once the full model's minima on the coarse level and on the fine one are known.
    pub fn judge(&self, plan: &Plan, coarse: &Level, on_coarse: &Amplitudes, on_fine: &Amplitudes) -> Result<FlowTest> {
        let full = &plan.formulation;
        let left_on = |level: &Level, found: &Amplitudes| -> Result<f64> {
            Ok(left(&self.blocks, full, &level.residuals(full, found)?, self.determined_with_flow))
        };
        // By Richardson's rule, from what the fine level's fit no longer leaves.
        let mended = (left_on(coarse, on_coarse)? - left_on(&plan.levels.fine, on_fine)?).max(0.0);
        let growth = plan.levels.coarsening.powi(2 * coarse.brain.resolution().order);
        let of_mesh = mended / (growth - 1.0) * if plan.levels.judges_coarsely { growth } else { 1.0 };
        let unexplained = Unexplained { numerical: of_mesh + self.unexplained.numerical, ..self.unexplained };
        Ok(FlowTest { verdict: verdict(unexplained), unexplained: Some(unexplained), ..FlowTest::default() })
    }
}

/// What a fit of so many `determined` parameters leaves, as a multiple of what noise would.
fn left(blocks: &Blocks, full: &Formulation, residuals: &Residuals, determined: f64) -> f64 {
    blocks.energies(&residuals.pulls, residuals.frames).before_fit(determined).mean(full.redundancy)
}

fn verdict(Unexplained { with_flow, without_flow, numerical, chance, .. }: Unexplained) -> Verdict {
    let explained = without_flow - with_flow;
    let left = (with_flow - 1.0).max(0.0);
    if explained > SIGNIFICANCE * chance + numerical && explained > DOMINANCE * left {
        Verdict::Flow
    } else if without_flow - 1.0 < SIGNIFICANCE * chance && explained < chance {
        Verdict::DiffusionSuffices
    } else {
        Verdict::CannotTell
    }
}
