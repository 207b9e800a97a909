//! The inverse problem that a study states, before anything is chosen from its data.

use super::experiment::Experiment;
use crate::Result;
use crate::error::{require, require_positive};
use crate::estimation::Scales;
use crate::estimation::noise_of;
use crate::estimation::{FIRST_OFFSET_DEVIATION, first_frame_deviation};
use crate::estimation::{Formulation, VarianceInflation};
use crate::field::Field;
use crate::image::Scan;
use crate::inverse::{Misfit, Prior};
use crate::optimize::Method;
use crate::scanner::Blur;
use crate::settings::Study;
use crate::transport::has_long_interval;

/// The declared guesses and deviations suit an experiment of up to this many minutes.
const USUAL_DURATION: f64 = 300.0;

/// The gains' deviation and the model's relative error, before they are chosen.
const FIRST_GAIN_DEVIATION: f64 = 0.1;
const FIRST_MODEL_ERROR: f64 = 0.02;

/// A sharp edge rings by 9% of its height.
pub(super) const FIRST_SHARE_DEVIATION: f64 = 0.09;

/// A rough uptake would take up whatever the model lacks near the surface, so the logarithm of a smooth one has this deviation.
const UPTAKE_DEVIATION: f64 = 0.3;

/// Where the fluid is fitted, the objective falls slowly along its valleys, so its plateau is this share of the usual.
const VALLEY_PLATEAU: f64 = 0.1;

impl Formulation {
    /// The study's problem on all fitted frames. What it leaves open of noise and prior gets a first guess.
    pub(super) fn new(study: &Study, experiment: &Experiment, fitted: &Scan) -> Result<Self> {
        let regime = experiment.regime;
        let mut stopping = study.fit.stopping()?;
        let mut first_prior = Prior::with_length(regime.first_length * fitted.mask().extent());
        let times = fitted.times();
        let has_long_interval = has_long_interval(times) && study.input.specimen.is_brain();
        let is_paced = study.model.splits_long_intervals() && has_long_interval;
        let pace = if is_paced { (USUAL_DURATION / (times[times.len() - 1] - times[0])).min(1.0) } else { 1.0 };
        // Diffusion covers a distance that grows with the root of the time, and a flow that rivals it is as much slower.
        Field::all().filter(|field| !field.is_positive()).for_each(|field| {
            first_prior.of_mut(field).deviation = Scales::typical(experiment.scales, field) * pace.sqrt()
        });
        let has_uptake = regime.starts_empty && !study.is_plain();
        if has_uptake && !study.fit.by_region {
            first_prior.uptake.deviation = UPTAKE_DEVIATION;
        }
        if experiment.parts.saturate() {
            stopping.plateau *= VALLEY_PLATEAU;
        }
        let prior = study.prior.over(first_prior);
        prior.check()?;
        let is_bounded = study.fit.optimizer == Method::BoundedLbfgs;
        study.check_optimizer(study.fit.optimizer)?;
        let misfit = experiment.misfit;
        let redundancy = VarianceInflation {
            least: study.fit.redundancy.unwrap_or(1.0),
            model_error: study.fit.model_error.unwrap_or(FIRST_MODEL_ERROR),
        };
        let gain_redundancy = study.fit.gain_redundancy.unwrap_or(1.0);
        require_positive("fit.gain_redundancy", gain_redundancy)?;
        require_positive("fit.redundancy", redundancy.least)?;
        require!((0.0..f64::INFINITY).contains(&redundancy.model_error), "fit.model_error must be at least 0");
        let has_own_misfit = !experiment.parts.likelihoods.is_empty();
        require!(
            !has_own_misfit || misfit == Misfit::Voxels,
            "a misfit of your own compares voxels, so --misfit cannot be {misfit}"
        );
        let shown_noise = noise_of(fitted, regime);
        let noise = study.fit.noise.unwrap_or(shown_noise);
        let blur = match study.fit.blur {
            _ if misfit != Misfit::Voxels => Blur::default(),
            Some(shares) => Blur(shares),
            // A user's misfit gets the frames as they are.
            None if has_own_misfit => Blur::default(),
            // Frames without noise do not show it.
            None if fitted.noise() < shown_noise => Blur::default(),
            None => Blur::of(fitted),
        };
        require!(blur.is_valid(), "each share of fit.blur must be from 0 to 0.125");
        let steps = fitted.frames().len() - 1;
        let adds_uptake = has_uptake && study.model.uptake.is_none();
        Ok(Self {
            regime,
            holds_partition: study.prior.holds_partition == Some(true),
            prior: (study.prior.enabled && !is_bounded).then_some(prior),
            is_bounded,
            fixed: study.model.fixed.clone(),
            omitted: Vec::new(),
            guesses_no_flow: false,
            is_plain: study.is_plain(),
            misfit,
            blur,
            gain_redundancy,
            noise: noise / blur.attenuation(),
            offset_deviation: study.fit.offset_deviation.unwrap_or(FIRST_OFFSET_DEVIATION * noise) / blur.attenuation(),
            share_deviation: study.fit.share_deviation.unwrap_or(if experiment.mixes_fluid() {
                FIRST_SHARE_DEVIATION
            } else {
                0.0
            }),
            frame_deviation: study.fit.frame_deviation.unwrap_or(first_frame_deviation(steps, noise)),
            gain_deviation: study.fit.gain_deviation.unwrap_or(FIRST_GAIN_DEVIATION),
            redundancy,
            parts: experiment.parts.clone(),
            added: Vec::from_iter(adds_uptake.then_some(Field::Uptake)),
            solves_roughly: regime.solves_roughly && !study.fit.plain,
            steps,
            refinement: 1,
            has_long_interval,
            pace,
            scales: experiment.scales,
            is_by_region: study.fit.by_region,
            sketch: None,
            stopping,
        })
    }
}
