//! A run in voxels, scored against the frames.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::score::FrameScore;
use super::score::{blow_up, score};
use super::voxels::PredictedVoxels;
use crate::discretization::{DiscreteBrain, Maps, domain_of};
use crate::estimation::Formulation;
use crate::field::Field;
use crate::machine::parallel::update_with;
use crate::math::{finite, finite_mean};
use crate::own::Echo;
use crate::stored::StoredFields;
use crate::study::plan::Experiment;
use crate::transport::{Fields, Form, Solving};
use crate::{Error, Result};

pub(crate) struct Prediction {
    /// The standard fields, and the others that the model has.
    pub shown: Vec<Field>,
    pub maps: Maps,
    /// The edge of an element or a cell, in mm.
    pub edge: f64,
    pub stored: StoredFields,
    /// The list of values of each frame.
    pub voxels: Vec<Vec<f64>>,
    pub frames: Vec<FrameScore>,
    /// At each frame: the share of the efflux that leaves through each region.
    pub efflux_shares: Vec<Vec<f64>>,
}

impl Prediction {
    /// Runs fields from the window's first frame through frames at `times`, which may go beyond it. `fit` is the
    /// problem that they solve, if they were fitted. A run that blows up ends there.
    pub fn new(
        experiment: &Experiment,
        brain: &Arc<dyn DiscreteBrain>,
        fields: &Fields,
        times: &[f64],
        fit: Option<&Formulation>,
    ) -> Result<Self> {
        let model = experiment.model(brain)?;
        let clearances = clearances(experiment, brain, fields, times)?;
        let brain = &**brain;
        let seen = experiment.conditions(brain, times)?;
        let times = seen.schedule.times();
        let fluid_at = |&time: &f64| seen.surroundings.iter().map(move |around| brain.sample(&around.at(time)));
        let fluid = times.iter().flat_map(fluid_at).collect::<Result<_>>()?;
        let seen = seen.on_patches(brain.carrier().patches().as_ref());
        let conditions = experiment.concentrations(brain, &seen, fields)?;
        let run = model.run(fields, &conditions, Solving { is_forecast: true, ..Solving::default() })?;

        let echo = Echo::of(fields);
        let engine = brain.space().engine;
        let signal =
            |state: &Tensor<1>| echo.as_ref().map_or(state.clone(), |echo| echo.signal(&engine, state.clone()));
        let outermost = brain.mask().outermost();
        let mean_around = |&time: &f64| {
            let values =
                conditions.surroundings.as_ref().map(|around| brain.sample_around(around, time)).transpose()?;
            Ok(values.map(|values| finite_mean((0..values.len()).filter(|&at| outermost[at]).map(|at| values[at]))))
        };
        let around: Vec<Option<f64>> = times.iter().map(mean_around).collect::<Result<_>>()?;
        let PredictedVoxels { frames: voxels, responses, detail } =
            PredictedVoxels::new(experiment, brain, run.frames().iter().map(signal), fluid, &times, fit)?;
        let in_unit =
            |state: &Tensor<1>| if experiment.window.enhancement.is_some() { state.clone() } else { signal(state) };
        let is_film = experiment.bath.as_ref().is_some_and(|bath| bath.is_film);
        let maps = brain.maps(fields)?;
        let shares_at = |(n, state): (usize, &Tensor<1>)| {
            let mut fluxes = brain.sample(state)?;
            update_with(&mut fluxes, clearances.get(n).unwrap_or(&maps.clearance), |c, clearance| c * clearance);
            let sums = experiment.regions.sums(&fluxes);
            Ok(sums.iter().map(|sum| finite(sum / sums[0]).unwrap_or(0.0)).collect())
        };
        Ok(Self {
            efflux_shares: run.frames().iter().enumerate().map(shares_at).collect::<Result<_>>()?,
            shown: fields.shown(),
            maps,
            edge: brain.resolution().edge,
            stored: StoredFields::of(brain, fields)?
                .with_detail(detail)
                .with_responses(responses)
                .with_dimming(experiment.dimming)
                .with_fluid(experiment.mixes_fluid().then_some(experiment.last_seen), is_film),
            frames: score(
                brain,
                experiment,
                (&*run, in_unit),
                &voxels,
                &times,
                &around,
                fit.map_or(0, |fit| fit.steps),
            )?,
            voxels,
        })
    }
}

/// γ in the outermost voxels, if terms may change it: over the interval that leads to each frame; for the first frame, that leaves it.
fn clearances(
    experiment: &Experiment,
    brain: &Arc<dyn DiscreteBrain>,
    fields: &Fields,
    times: &[f64],
) -> Result<Vec<Vec<f64>>> {
    if experiment.parts.terms.is_empty() || times.len() < 2 {
        return Ok(Vec::new());
    }
    let domain = domain_of(brain)?;
    let outermost = brain.mask().outermost();
    let at = |frame: usize| {
        let end = frame.max(1);
        let minute = experiment.window.start() + 0.5 * (times[end - 1] + times[end]) - times[0];
        let applied = experiment.parts.applied(fields.clone(), &domain, minute)?;
        let Some(clearance) = &applied.clearance else { return Ok(vec![0.0; outermost.len()]) };
        Ok(brain
            .sample(clearance)?
            .iter()
            .zip(&outermost)
            .map(|(rate, &is_outermost)| rate * f64::from(is_outermost))
            .collect())
    };
    (0..times.len()).map(at).collect()
}

/// A run in this form that blew up is no result.
pub(crate) fn refuse_blow_up(frames: &[FrameScore], form: Form) -> Result<()> {
    let Some(time) = blow_up(frames) else { return Ok(()) };
    Err(Error::Computation(format!(
        "the {form} form blew up: by minute {time} the concentration had grown a thousandfold. The skew form without \
         stabilisation cannot, and `glymph compare` shows the growth"
    )))
}
