//! A run in voxels, scored against the frames.

use super::FrameScore;
use super::score::{blow_up, score};
use crate::field::Field;
use crate::study::brain::{Brain, Maps, StoredFields};
use crate::study::plan::Experiment;
use crate::study::settings::{Detail, Model};
use crate::transport::{Form, Run};
use crate::{Error, Result};

pub(crate) struct Prediction {
    /// The standard fields, and the others that the model has.
    pub shown: Vec<Field>,
    pub maps: Maps,
    pub stored: StoredFields,
    /// The list of values of each frame.
    pub voxels: Vec<Vec<f64>>,
    pub frames: Vec<FrameScore>,
}

impl Prediction {
    /// Of a run through frames at `times`. `fit_steps` is 0 if nothing was fitted.
    pub fn new(
        experiment: &Experiment,
        model: &Model,
        brain: &Brain,
        run: &Run,
        times: &[f64],
        fit_steps: usize,
    ) -> Result<Self> {
        let measured = experiment.window.scan.frames();
        let smooth = run.frames().iter().map(|state| brain.sample(state)).collect::<Result<Vec<_>>>()?;
        let detail = model.detail.unwrap_or_else(|| match fit_steps {
            0 => experiment.sources.stored_detail(),
            _ => Detail::fit(&measured[..=fit_steps], &smooth, times),
        });
        let voxels = detail.add_to(&measured[0], smooth, times);
        Ok(Self {
            shown: run.fields.shown(),
            maps: brain.maps(&run.fields)?,
            stored: StoredFields::new(brain, &run.fields)?.with_detail(detail),
            frames: score(brain, &experiment.window, run, &voxels, times, fit_steps)?,
            voxels,
        })
    }
}

/// A run in this form that blew up is no result.
pub(crate) fn refuse_blow_up(frames: &[FrameScore], form: Form) -> Result<()> {
    let Some(time) = blow_up(frames) else { return Ok(()) };
    Err(Error::Computation(format!(
        "the {form} form blew up: by minute {time} the concentration had grown a thousandfold. The skew form without \
         stabilisation cannot, and `glymph compare` shows the growth"
    )))
}
