//! The weight of the data, from what a fit leaves.

use super::probe::random_signs;
use super::window::noise_of;
use super::{Blocks, Formulation, Level, Redundancy, Solution};
use crate::Result;
use crate::inverse::{MEAN_SQUARED_PULL, Misfit};
use crate::math::finite_mean;
use crate::study::settings::Study;
use crate::text::number;

/// The gains' deviation stays in this range.
const GAIN_DEVIATIONS: [f64; 2] = [0.005, 1.0];

/// Whether the study leaves any of it to be chosen.
pub(super) fn is_left_to_choose(study: &Study, misfit: Misfit) -> bool {
    let fit = &study.fit;
    fit.noise.is_none()
        || (misfit == Misfit::Voxels && [fit.gain_deviation, fit.redundancy, fit.model_error].contains(&None))
}

/// The `trial` with the weight that its `solution` suggests, in which the data determine this many parameters.
pub(super) fn reweighted(
    study: &Study,
    trial: &Formulation,
    frames: &Level,
    solution: &Solution,
    determined: f64,
) -> Result<Formulation> {
    let least_noise = noise_of(&frames.fitted, trial.regime);
    // Neighbouring voxels also differ by some of the signal, which a fit of the voxels can tell from noise.
    let least_noise = if trial.misfit == Misfit::Voxels { 0.5 * least_noise } else { least_noise };
    let noise = |factor: f64| study.fit.noise.unwrap_or((trial.noise * factor.sqrt()).max(least_noise));
    if trial.misfit != Misfit::Voxels {
        let data = independent_data(trial, frames)?;
        let freedom = (data - determined).max(0.2 * data);
        return Ok(Formulation { noise: noise(2.0 * solution.misfit() / freedom), ..trial.clone() });
    }
    let residuals = frames.residuals(trial, &solution.amplitudes())?;
    let values = residuals.pulls.iter().filter(|pull| !pull.is_nan()).count() as f64;
    let freedom = (1.0 - (determined + residuals.determined_gains) / values).max(0.2);
    let variance = finite_mean(residuals.pulls.iter().map(|pull| pull * pull)) / (MEAN_SQUARED_PULL * freedom);
    // MacKay's fixed point, as for the prior of a field.
    let gain_deviation = (residuals.squared_gains / residuals.determined_gains.max(1.0)).sqrt();
    let shared = Blocks::new(frames, trial.noise)
        .energies(&residuals.pulls, residuals.frames)
        .before_fit(determined)
        .redundancy();
    Ok(Formulation {
        noise: noise(variance),
        gain_deviation: study
            .fit
            .gain_deviation
            .unwrap_or(gain_deviation.clamp(GAIN_DEVIATIONS[0], GAIN_DEVIATIONS[1])),
        redundancy: Redundancy {
            least: study.fit.redundancy.unwrap_or(shared.least),
            model_error: study.fit.model_error.unwrap_or(shared.model_error),
        },
        ..trial.clone()
    })
}

/// Why the weight is what it is, if any of it was chosen.
pub(super) fn reason(study: &Study, chosen: &Formulation, frames: &Level) -> Option<String> {
    let shown = number(noise_of(&frames.fitted, chosen.regime));
    let mut reason =
        format!("{}, from what the fit leaves; neighbouring voxels alone show {shown}", number(chosen.noise));
    if chosen.misfit == Misfit::Voxels {
        let [gains, percent] = [chosen.gain_deviation, 100.0 * chosen.redundancy.model_error].map(number);
        reason += &format!(". Gains are 1 ± {gains}, and the model errs by {percent}% of the signal");
    }
    is_left_to_choose(study, chosen.misfit).then_some(reason)
}

/// Twice the mean of the misfit, if all that it sees is noise.
fn independent_data(formulation: &Formulation, frames: &Level) -> Result<f64> {
    let brain = &frames.brain;
    let white = brain.model().integral_of_square(brain.project(&random_signs(brain.mask().count()))?)?;
    let in_one_frame = white / brain.mask().grid().voxel_volume();
    Ok(in_one_frame * formulation.misfit.frames(formulation.steps) as f64)
}
