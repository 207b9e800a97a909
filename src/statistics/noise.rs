//! The weight of the data, from what a fit leaves.

use super::blocks::Blocks;
use super::bootstrap::WildBootstrap;
use super::differences::Differences;
use super::probe::random_signs;
use crate::Result;
use crate::estimation::noise_of;
use crate::estimation::{Formulation, Level, Solution, VarianceInflation};
use crate::inverse::{Amplitudes, MEAN_SQUARED_INFLUENCE, Misfit, Signal};
use crate::math::{finite_mean, root_mean_square};
use crate::settings::Fit;
use crate::text::number;

/// The gains' deviation stays in this range.
const GAIN_DEVIATIONS: [f64; 2] = [0.005, 1.0];

/// An offset's deviation stays above this share of the noise's, from where a fixed point can still raise it.
const LEAST_OFFSET: f64 = 0.01;

/// Noise, gains and offsets depend on each other's deviations, so each is estimated this many times in turn.
const PASSES: usize = 3;

/// Whether the study leaves any of it to be chosen.
pub(super) fn is_left_to_choose(fit: &Fit, misfit: Misfit) -> bool {
    let of_voxels = [
        fit.gain_deviation,
        fit.gain_redundancy,
        fit.offset_deviation,
        fit.frame_deviation,
        fit.redundancy,
        fit.model_error,
    ];
    fit.noise.is_none() || (misfit == Misfit::Voxels && of_voxels.contains(&None))
}

/// The `trial` with the weight that its `solution` suggests.
pub(super) fn reweighted(fit: &Fit, trial: &Formulation, frames: &Level, solution: &Solution) -> Result<Formulation> {
    let determined = solution.determined();
    if trial.misfit == Misfit::Voxels {
        return with_noise_of_voxels(fit, trial, frames, &solution.amplitudes(), determined);
    }
    let data = independent_data(trial, frames)?;
    let freedom = (data - determined).max(0.2 * data);
    let noise = trial.noise * (2.0 * solution.misfit()? / freedom).sqrt();
    Ok(Formulation { noise: fit.noise.unwrap_or(noise.max(noise_of(&frames.fitted, trial.regime))), ..trial.clone() })
}

impl Formulation {
    /// A problem on projected frames as one on voxels, with the noise that its `solution` leaves there.
    pub fn judged_on_voxels(&self, frames: &Level, solution: &Solution) -> Result<Self> {
        with_noise_of_voxels(&Fit::default(), &self.on_voxels(), frames, &solution.amplitudes(), solution.determined())
    }
}

fn with_noise_of_voxels(
    fit: &Fit,
    trial: &Formulation,
    frames: &Level,
    found: &Amplitudes,
    determined: f64,
) -> Result<Formulation> {
    // Neighbouring voxels also differ by some of the signal, which a fit of the voxels can tell from noise.
    let least_noise = 0.5 * noise_of(&frames.fitted, trial.regime);
    let sharp = |given: Option<f64>| given.map(|given| given / trial.blur.attenuation());
    let differences = Differences::new(&frames.fitted.times()[1..]);
    let mut trial = trial.clone();
    for _ in 0..PASSES {
        let residuals = frames.residuals(&trial, found)?;
        let values = residuals.influences.iter().filter(|influence| !influence.is_nan()).count() as f64;
        let parameters =
            determined + residuals.gains.determined + residuals.offsets.determined + residuals.shares.determined;
        let freedom = (1.0 - parameters / values).max(0.2);
        let variance = finite_mean(residuals.influences.iter().map(|influence| influence * influence))
            / (MEAN_SQUARED_INFLUENCE * freedom);
        let gain_deviation = residuals.gains.deviation().clamp(GAIN_DEVIATIONS[0], GAIN_DEVIATIONS[1]);
        // Whatever is smooth in time may be the model's error, which a fit must not pass off as offsets.
        let of_frames = root_mean_square(&Vec::from_iter(differences.of(&residuals.mean_errors)));
        let least_offset = LEAST_OFFSET * trial.noise;
        trial.noise = sharp(fit.noise).unwrap_or((trial.noise * variance.sqrt()).max(least_noise));
        trial.gain_deviation = fit.gain_deviation.unwrap_or(gain_deviation);
        trial.offset_deviation = sharp(fit.offset_deviation).unwrap_or(residuals.offsets.deviation().max(least_offset));
        trial.share_deviation = fit.share_deviation.unwrap_or(residuals.shares.deviation());
        trial.frame_deviation = fit.frame_deviation.unwrap_or(if trial.has_many_steps() { of_frames } else { 0.0 });
    }

    let residuals = frames.residuals(&trial, found)?;
    let blocks = Blocks::new(frames, trial.noise);
    let noise = WildBootstrap::new(&residuals, &trial, &blocks);
    let by_chance = noise.null_distribution(&residuals, trial.redundancy).mean;
    let beyond =
        blocks.energies(&residuals.influences, residuals.frames).before_fit(determined).over(by_chance).redundancy();
    let shared = beyond.times(noise.redundancy());
    let redundancy = VarianceInflation {
        least: fit.redundancy.unwrap_or(shared.least),
        model_error: fit.model_error.unwrap_or(shared.model_error),
    };
    let gain_redundancy = fit.gain_redundancy.unwrap_or_else(|| blocks.redundancies_of(&residuals.gains.values, 1)[0]);
    Ok(Formulation { redundancy, gain_redundancy, ..trial })
}

/// Why the weight is what it is, if any of it was chosen.
pub(super) fn reason(fit: &Fit, chosen: &Formulation, frames: &Level) -> Option<String> {
    let Signal { noise, gain_deviation, offset_deviation, share_deviation } = chosen.signal();
    let shown = number(noise_of(&frames.fitted, chosen.regime) * chosen.blur.attenuation());
    let mut reason = format!("{}, from what the fit leaves; neighbouring voxels alone show {shown}", number(noise));
    if chosen.misfit == Misfit::Voxels {
        reason += &format!(
            ". Voxels have gains of 1 ± {} and offsets of ±{}, and frames have offsets of ±{}. A blur of {} along the axes is \
             undone, after which {} voxels count as one. The model errs by {}% of the signal",
            number(gain_deviation),
            number(offset_deviation),
            number(chosen.frame_deviation),
            chosen.blur.0.map(number).join(", "),
            number(chosen.redundancy.least),
            number(100.0 * chosen.redundancy.model_error)
        );
    }
    if share_deviation > 0.0 {
        reason += &format!(". The shallowest voxels take ±{} of the fluid's signal", number(share_deviation));
    }
    is_left_to_choose(fit, chosen.misfit).then_some(reason)
}

/// Twice the mean of the misfit, if all that it sees is noise.
fn independent_data(formulation: &Formulation, frames: &Level) -> Result<f64> {
    let brain = &frames.brain;
    let white = brain.model().integral_of_square(brain.project(&random_signs(brain.mask().count()))?)?;
    let in_one_frame = white / brain.mask().grid().voxel_volume();
    Ok(in_one_frame * formulation.misfit.frames(formulation.steps) as f64)
}
