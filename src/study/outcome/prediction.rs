//! A run in voxels, scored against the frames.

use super::FrameScore;
use super::gains::Concentrations;
use super::score::{blow_up, score};
use crate::field::Field;
use crate::inverse::{Misfit, Signal};
use crate::math::finite_mean;
use crate::study::brain::{Brain, Maps, StoredFields};
use crate::study::plan::{Experiment, Formulation};
use crate::study::settings::Detail;
use crate::transport::{Equation, Fields, Form};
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
    /// Runs fields from the window's first frame through frames at `times`, which may go beyond it. `fit` is the
    /// problem that they solve, if they were fitted. A run that blows up ends there.
    pub fn new(
        experiment: &Experiment,
        brain: &Brain,
        fields: &Fields,
        times: &[f64],
        fit: Option<&Formulation>,
    ) -> Result<Self> {
        let model = &experiment.study.model;
        let schedule = model.schedule(times)?;
        let times = schedule.times();
        let surroundings = experiment.surroundings(brain, times.len())?;
        let equation = surroundings.iter().fold(brain.transport().equation(fields)?, Equation::in_surroundings);
        let run = brain.transport().march_until_overflow(&equation, experiment.initial_state(brain)?, &schedule)?;

        let around = |time: &f64| {
            surroundings.as_ref().map_or(Ok(vec![0.0; brain.mask().count()]), |around| brain.sample(&around.at(*time)))
        };
        let concentrations = Concentrations {
            tissue: run.frames().iter().map(|state| brain.sample(state)).collect::<Result<_>>()?,
            fluid: times.iter().take(run.frames().len()).map(around).collect::<Result<_>>()?,
        };
        let outermost = brain.mask().outermost();
        let mean_around = |frame: &Vec<f64>| {
            finite_mean(
                frame.iter().zip(&outermost).filter_map(|(&value, &is_outermost)| is_outermost.then_some(value)),
            )
        };
        let around: Vec<Option<f64>> =
            concentrations.fluid.iter().map(|frame| surroundings.is_some().then(|| mean_around(frame))).collect();

        let measured = experiment.window.scan.frames();
        let stored = experiment.sources.stored.as_ref();
        let (gains, detail) = match fit {
            Some(fit) if fit.steps >= run.frames().len() => (None, Detail::default()),
            Some(fit) if fit.misfit == Misfit::Voxels => {
                let signal = Signal { noise: fit.noise, gain_deviation: fit.gain_deviation };
                (Some(concentrations.best_gains(signal, &measured[..=fit.steps], &outermost)), Detail::default())
            }
            Some(fit) if surroundings.is_none() => {
                (None, Detail::fit(&measured[..=fit.steps], &concentrations.tissue, &times))
            }
            Some(_) => (None, Detail::default()),
            None => {
                let gains = stored
                    .and_then(|stored| stored.gains_on(brain.mask()))
                    .filter(|_| experiment.study.fit.gain_deviation != Some(0.0));
                (gains.map(Vec::from), stored.map(StoredFields::detail).unwrap_or_default())
            }
        };
        let detail = model.detail.unwrap_or(detail);
        let smooth = gains.as_ref().map(|gains| concentrations.with_gains(gains)).unwrap_or(concentrations.tissue);
        let voxels = detail.add_to(&measured[0], smooth, &times);
        Ok(Self {
            shown: fields.shown(),
            maps: brain.maps(fields)?,
            stored: StoredFields::new(brain, fields)?.with_detail(detail).with_gains(gains),
            frames: score(brain, &experiment.window, &run, &voxels, &times, &around, fit.map_or(0, |fit| fit.steps))?,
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
