//! Is there flow within an open surface? Only if the best model without it leaves what a velocity explains, and
//! neither chance nor the errors of mesh and time step can account for that.

use super::{FlowTest, Unexplained, Verdict};
use crate::Result;
use crate::field::Field;
use crate::inverse::{Evidence, Misfit};
use crate::math::difference;
use crate::study::plan::{Blocks, COARSENING, Formulation, MeshedFrames, Plan, Solution};

const ITERATIONS: usize = 60;

/// A difference counts from this many deviations of chance.
const SIGNIFICANCE: f64 = 4.0;

/// Flow must explain this many times what it leaves unexplained. Where the model lacks something else, a
/// velocity's many parameters take up a part of that, but not most of it.
const DOMINANCE: f64 = 2.0;

/// `solution` is the full model's minimum on the coarse mesh.
pub(super) fn test_flow(plan: &Plan, coarse: &MeshedFrames, solution: &Solution) -> Result<FlowTest> {
    let full = &plan.formulation;
    if full.misfit != Misfit::Voxels {
        return Ok(FlowTest::default());
    }
    // The rival is as free as a model without flow can be, whatever the study holds fixed.
    let still = Formulation {
        omitted: vec![Field::Velocity, Field::ThroughFlow],
        added: vec![Field::Clearance, Field::Uptake],
        fixed: Vec::new(),
        ..full.clone()
    };
    let rival = coarse.solve(&still, Some(&solution.amplitudes()), ITERATIONS)?;

    let blocks = Blocks::new(coarse);
    let left_by = |formulation: &Formulation, solution: &Solution| -> Result<_> {
        let residuals = coarse.residuals(formulation, &solution.amplitudes())?;
        let determined = Evidence::new(&mut solution.problem.clone(), &solution.minimum.x)?.determined();
        let energy = blocks.energy(&residuals.pulls, residuals.frames);
        if std::env::var_os("GLYMPH_TRACE").is_some() {
            eprintln!(
                "left: its {} value {:.1} misfit {:.1} det {determined:.0} energy {:.0} blocks {}",
                solution.minimum.history.len(),
                solution.minimum.value,
                solution.misfit(),
                energy.sum,
                energy.blocks
            );
        }
        Ok((energy.over_noise(determined), residuals))
    };
    let (with_flow, _) = left_by(full, solution)?;
    let (without_flow, on_coarse) = left_by(&still, &rival)?;

    // Richardson's rule, from the rival's run on the fine mesh in half the step.
    let on_fine = plan.fine.residuals(&Formulation { substeps: 2 * still.substeps, ..still }, &rival.amplitudes())?;
    let change = blocks.energy(&difference(&on_fine.pulls, &on_coarse.pulls), on_coarse.frames);
    let numerical = change.over_noise(0.0) / (1.0 - COARSENING.powi(-3)).powi(2);

    let unexplained = Unexplained { with_flow, without_flow, numerical, chance: (2.0 / change.blocks).sqrt() };
    Ok(FlowTest { verdict: verdict(unexplained), unexplained: Some(unexplained), ..FlowTest::default() })
}

fn verdict(Unexplained { with_flow, without_flow, numerical, chance }: Unexplained) -> Verdict {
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
