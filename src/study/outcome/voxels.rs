//! From the states of a run to the voxels that a scanner would show.

use burn::tensor::Tensor;

use super::responses::Concentrations;
use crate::Result;
use crate::discretization::DiscreteBrain;
use crate::estimation::Formulation;
use crate::settings::Detail;
use crate::stored::{Responses, StoredFields};
use crate::study::plan::Experiment;

/// The predicted frames, and what they have beyond the mesh.
pub(super) struct PredictedVoxels {
    pub frames: Vec<Vec<f64>>,
    pub responses: Option<Responses>,
    pub detail: Detail,
}

impl PredictedVoxels {
    /// `states` are signals, as is the `fluid` around an open surface at each frame. After a `fit` on voxels each has its response, and
    /// after another with a closed surface there is fine detail. Stored fields bring along what they had.
    pub fn new(
        experiment: &Experiment,
        brain: &dyn DiscreteBrain,
        mut states: impl ExactSizeIterator<Item = Tensor<1>>,
        fluid: Vec<Vec<f64>>,
        times: &[f64],
        fit: Option<&Formulation>,
    ) -> Result<Self> {
        let study = &experiment.study;
        let measured = experiment.window.signal().frames();
        let stored = experiment.sources.stored.as_ref().filter(|_| fit.is_none());
        let mut responses = stored
            .and_then(|stored| stored.responses_on(brain.mask()))
            .filter(|_| study.fit.gain_deviation != Some(0.0));
        // A run that blew up may have ended before the last fitted frame.
        let fit = fit.filter(|fit| fit.steps < states.len());
        let fit_on_voxels = fit.filter(|fit| fit.has_responses());

        let smooth = if responses.is_some() || fit_on_voxels.is_some() {
            let concentrations = Concentrations { tissue: brain.means_of(&mut states)?, fluid };
            let best =
                |fit: &Formulation| concentrations.best_responses(fit.signal(), &measured[..=fit.steps], brain.mask());
            responses = fit_on_voxels.map(best).or(responses);
            responses.as_ref().map_or(Vec::new(), |responses| concentrations.shown_by(responses))
        } else {
            states.map(|state| brain.sample(&state)).collect::<Result<_>>()?
        };
        let detail = study.model.detail.unwrap_or_else(|| match fit {
            Some(fit) if responses.is_none() && experiment.regime.keeps_detail => {
                Detail::fit(&measured[..=fit.steps], &smooth, times)
            }
            _ => stored.map(StoredFields::detail).unwrap_or_default(),
        });
        let mut frames = detail.add_to(&measured[0], smooth, times);
        if let Some(enhancement) = &experiment.window.enhancement {
            frames.iter_mut().flatten().for_each(|value| *value = enhancement.concentration(*value));
        }
        Ok(Self { frames, responses, detail })
    }
}
