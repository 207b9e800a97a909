//! Is there flow within a closed surface? The full model against diffusion alone, on fitted frames that neither has seen.

use burn::tensor::Tensor;

use super::{FlowTest, Verdict};
use crate::Result;
use crate::field::Field;
use crate::math::finite;
use crate::study::plan::{Formulation, Level};
use crate::transport::Solving;

const ITERATIONS: usize = 40;

/// Flow must lower the held-out error by this factor to count. Noise, and the errors of a coarse
/// mesh, lower it by much less.
const GAIN: f64 = 1.25;

/// Diffusion suffices only if it explains this share of how the held-out frames changed.
const EXPLAINED: f64 = 0.75;

/// `is_surrounded` says that tracer enters, which this model can imitate only by a velocity.
pub(super) fn test_flow(level: &Level, formulation: &Formulation, is_surrounded: bool) -> Result<FlowTest> {
    let held_out = (formulation.steps + 1) / 3;
    if held_out == 0 {
        return Ok(FlowTest::default());
    }
    let steps = formulation.steps - held_out;

    let frames = level.projected()?;
    let mean_error = |states: &[Tensor<1>]| -> Result<f64> {
        let errors = states
            .iter()
            .zip(frames)
            .skip(steps + 1)
            .map(|(state, frame)| level.brain.relative_error(state.clone(), frame.clone()));
        Ok(errors.sum::<Result<f64>>()? / held_out as f64)
    };
    let error_without = |omitted: Vec<Field>| {
        let solution = level.solve(&Formulation { steps, omitted, ..formulation.clone() }, None, ITERATIONS)?;
        mean_error(level.brain.model().run(&solution.fields()?, &level.conditions, Solving::default())?.frames())
    };
    let full = error_without(Vec::new())?;
    let diffusion_only = error_without(vec![Field::Velocity])?;
    let unchanged = mean_error(&vec![frames[0].clone(); frames.len()])?;
    let verdict = if is_surrounded {
        Verdict::CannotTell
    } else if diffusion_only > GAIN * full && unchanged > GAIN * full {
        Verdict::Flow
    } else if diffusion_only < GAIN.cbrt() * full && diffusion_only < (1.0 - EXPLAINED) * unchanged {
        Verdict::DiffusionSuffices
    } else {
        Verdict::CannotTell
    };
    Ok(FlowTest {
        verdict,
        held_out,
        full: finite(full),
        diffusion_only: finite(diffusion_only),
        unchanged: finite(unchanged),
        ..FlowTest::default()
    })
}
