//! The full model and diffusion alone, scored on fitted frames that neither has seen.

use burn::tensor::Tensor;

use super::verdict::FlowTest;
use crate::Result;
use crate::estimation::{Formulation, Level};
use crate::field::Field;
use crate::math::finite;
use crate::transport::Solving;

const ITERATIONS: usize = 40;

/// A test with these scores alone.
pub(crate) fn held_out_errors(level: &Level, formulation: &Formulation) -> Result<FlowTest> {
    let held_out = (formulation.steps + 1) / 3;
    if held_out == 0 {
        return Ok(FlowTest::default());
    }
    let steps = formulation.steps - held_out;

    let frames = level.projected()?;
    let mean_error = |states: &[Tensor<1>]| -> Result<f64> {
        let errors = states.iter().zip(frames).skip(steps + 1).map(|(state, frame)| {
            let [state, frame] = [state, frame].map(|own| level.brain.without_detail(own.clone()));
            level.brain.relative_error(state?, frame?)
        });
        Ok(errors.sum::<Result<f64>>()? / held_out as f64)
    };
    let error_without = |omitted: Vec<Field>| {
        let mut shorter = Formulation { steps, omitted, ..formulation.clone() };
        // A user's penalty may read the velocity that one of the fits lacks.
        shorter.parts.penalties.clear();
        let solution = level.solve(&shorter, None, ITERATIONS)?;
        mean_error(solution.problem.model().run(&solution.fields()?, &level.conditions, Solving::default())?.frames())
    };
    let full = error_without(Vec::new())?;
    let diffusion_only = error_without(vec![Field::Velocity])?;
    let unchanged = mean_error(&vec![frames[0].clone(); frames.len()])?;
    Ok(FlowTest {
        held_out,
        full: finite(full),
        diffusion_only: finite(diffusion_only),
        unchanged: finite(unchanged),
        ..FlowTest::default()
    })
}
