//! Is there flow? The full model against diffusion alone, on fitted frames that neither has seen.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::field::Field;
use crate::math::finite;
use crate::study::plan::{Formulation, MeshedFrames};
use crate::text::named_enum::named_enum;

const ITERATIONS: usize = 40;

/// Flow must lower the held-out error by this factor to count. Noise, and the errors of a coarse
/// mesh, lower it by much less.
const GAIN: f64 = 1.25;

/// Diffusion suffices only if it explains this share of how the held-out frames changed.
const EXPLAINED: f64 = 0.75;

named_enum! {
    /// The answer to whether there is flow.
    pub enum Verdict {
        /// These data cannot tell.
        #[default]
        CannotTell = "cannot-tell",
        /// A velocity predicts held-out frames clearly better than diffusion alone.
        Flow = "flow",
        /// Diffusion alone predicts them well, and a velocity adds nothing.
        DiffusionSuffices = "diffusion-suffices",
    }
}

/// Both models, fitted on the earlier of the fitted frames and scored on the rest by mean ε_rel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FlowTest {
    /// The answer.
    pub verdict: Verdict,
    /// How many frames were held out; none if only one step was fitted.
    pub held_out: usize,
    /// The error of the full model.
    pub full: Option<f64>,
    /// The error of the model without a velocity.
    pub diffusion_only: Option<f64>,
    /// The error of the first frame, unchanged.
    pub unchanged: Option<f64>,
}

/// `None` unless both D and the velocity are being fitted.
pub(super) fn test_flow(coarse: &MeshedFrames, formulation: &Formulation, free: &[Field]) -> Result<Option<FlowTest>> {
    if !free.contains(&Field::Velocity) || !free.contains(&Field::Diffusivity) {
        return Ok(None);
    }
    let held_out = (formulation.steps + 1) / 3;
    if held_out == 0 {
        return Ok(Some(FlowTest::default()));
    }
    let steps = formulation.steps - held_out;
    let transport = coarse.brain.transport();
    let mean_error = |states: &[Tensor<1>]| -> Result<f64> {
        let errors = states
            .iter()
            .zip(&coarse.frames)
            .skip(steps + 1)
            .map(|(state, frame)| transport.relative_error(state.clone(), frame.clone()));
        Ok(errors.sum::<Result<f64>>()? / held_out as f64)
    };
    let error_without = |omitted: Vec<Field>| {
        let solution = coarse.solve(&Formulation { steps, omitted, ..formulation.clone() }, None, ITERATIONS)?;
        mean_error(transport.simulate(&solution.fields()?, coarse.frames[0].clone(), &coarse.schedule)?.frames())
    };
    let full = error_without(Vec::new())?;
    let diffusion_only = error_without(vec![Field::Velocity])?;
    let unchanged = mean_error(&vec![coarse.frames[0].clone(); coarse.frames.len()])?;
    let verdict = if diffusion_only > GAIN * full && unchanged > GAIN * full {
        Verdict::Flow
    } else if diffusion_only < GAIN.cbrt() * full && diffusion_only < (1.0 - EXPLAINED) * unchanged {
        Verdict::DiffusionSuffices
    } else {
        Verdict::CannotTell
    };
    Ok(Some(FlowTest {
        verdict,
        held_out,
        full: finite(full),
        diffusion_only: finite(diffusion_only),
        unchanged: finite(unchanged),
    }))
}
