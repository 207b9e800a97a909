//! One inverse problem, apart from its mesh.

use super::blur::Blur;
use super::window::noise_of;
use super::{Experiment, Redundancy, Regime};
use crate::Result;
use crate::error::{require, require_positive};
use crate::field::Field;
use crate::image::Scan;
use crate::inverse::{Misfit, Prior, Signal};
use crate::optimize::{Method, Stopping};
use crate::own::Parts;
use crate::study::settings::Study;
use crate::transport::has_long_interval;

/// The declared guesses and deviations suit an experiment of up to this many minutes.
const USUAL_DURATION: f64 = 300.0;

/// The gains' deviation and the model's relative error, before they are chosen.
const FIRST_GAIN_DEVIATION: f64 = 0.1;
const FIRST_MODEL_ERROR: f64 = 0.02;

/// The same for the offsets of voxels and of frames, in deviations of the noise. A baseline of four frames gives the first.
const FIRST_OFFSET_DEVIATION: f64 = 0.5;
const FIRST_FRAME_DEVIATION: f64 = 0.2;

/// A voxel's gain and offset take two of its values. Unless three more are left, the offsets of frames and the tissue's
/// uptake cannot be told from each other or from the rest of the model, and neither is fitted by default.
pub(crate) const MANY_STEPS: usize = 5;

#[derive(Clone, Debug)]
pub(crate) struct Formulation {
    pub regime: &'static Regime,
    pub prior: Option<Prior>,
    /// Whether the mean κ is held near its guess.
    pub holds_partition: bool,
    /// Whether bounds, and not logarithms, keep fields positive.
    pub is_bounded: bool,
    /// The fields that stay at their guess.
    pub fixed: Vec<Field>,
    /// The fields that are left out of the model.
    pub omitted: Vec<Field>,
    /// The fields that it gains, at their declared guess, if it lacks them.
    pub added: Vec<Field>,
    pub misfit: Misfit,
    /// What is undone in the frames. The noise and the offsets of voxels are those that they have then.
    pub blur: Blur,
    pub noise: f64,
    /// For a misfit on voxels: see [`Voxels`](crate::inverse::Voxels).
    pub gain_deviation: f64,
    pub gain_redundancy: f64,
    pub offset_deviation: f64,
    pub frame_deviation: f64,
    pub redundancy: Redundancy,
    pub parts: Parts,
    /// The frames to fit after the first.
    pub steps: usize,
    /// Into how many steps each of the model's is divided.
    pub refinement: usize,
    /// Whether any two fitted frames are over half an hour apart.
    pub has_long_interval: bool,
    /// At most 1: what a long experiment scales the guess of a rate by.
    pub pace: f64,
    /// Whether each field has one value in each region.
    pub is_by_region: bool,
    pub stopping: Stopping,
    /// Whether its solves stop short of rounding while it is fitted.
    pub solves_roughly: bool,
}

impl Formulation {
    /// The study's problem on all fitted frames. What it leaves open of noise and prior gets a first guess.
    pub(super) fn new(study: &Study, experiment: &Experiment, fitted: &Scan) -> Result<Self> {
        let regime = experiment.regime;
        let stopping = study.fit.stopping()?;
        let mut first_prior = Prior::with_length(regime.first_length * fitted.mask().volume().cbrt());
        let times = fitted.times();
        let has_long_interval = has_long_interval(times);
        let is_paced = study.model.splits_long_intervals() && has_long_interval;
        let pace = if is_paced { (USUAL_DURATION / (times[times.len() - 1] - times[0])).min(1.0) } else { 1.0 };
        // Diffusion covers a distance that grows with the root of the time, and a flow that rivals it is as much slower.
        Field::all()
            .filter(|field| !field.is_positive())
            .for_each(|field| first_prior.of_mut(field).deviation *= pace.sqrt());
        let prior = study.prior.over(first_prior);
        prior.check()?;
        let is_bounded = study.fit.optimizer == Method::BoundedLbfgs;
        study.check_optimizer(study.fit.optimizer)?;
        let misfit = if study.fit.optimizer == Method::FullGaussNewton { Misfit::Last } else { regime.misfit };
        let redundancy = Redundancy {
            least: study.fit.redundancy.unwrap_or(1.0),
            model_error: study.fit.model_error.unwrap_or(FIRST_MODEL_ERROR),
        };
        let gain_redundancy = study.fit.gain_redundancy.unwrap_or(1.0);
        require_positive("fit.gain_redundancy", gain_redundancy)?;
        require_positive("fit.redundancy", redundancy.least)?;
        require!((0.0..f64::INFINITY).contains(&redundancy.model_error), "fit.model_error must be at least 0");
        let has_own_misfit = !experiment.parts.likelihoods.is_empty();
        let misfit = study.fit.misfit.unwrap_or(if has_own_misfit { Misfit::Voxels } else { misfit });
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
        Ok(Self {
            regime,
            holds_partition: study.prior.holds_partition == Some(true),
            prior: (study.prior.enabled && !is_bounded).then_some(prior),
            is_bounded,
            fixed: study.model.fixed.clone(),
            omitted: Vec::new(),
            misfit,
            blur,
            gain_redundancy,
            noise: noise / blur.attenuation(),
            offset_deviation: study.fit.offset_deviation.unwrap_or(FIRST_OFFSET_DEVIATION * noise) / blur.attenuation(),
            frame_deviation: study.fit.frame_deviation.unwrap_or(first_frame_deviation(steps, noise)),
            gain_deviation: study.fit.gain_deviation.unwrap_or(FIRST_GAIN_DEVIATION),
            redundancy,
            parts: experiment.parts.clone(),
            added: Vec::new(),
            solves_roughly: regime.solves_roughly && !study.fit.plain,
            steps,
            refinement: 1,
            has_long_interval,
            pace,
            is_by_region: study.fit.by_region,
            stopping,
        })
    }

    /// Whether its misfit is glymph's on voxels, which gives each a gain and an offset.
    pub fn has_responses(&self) -> bool {
        self.misfit == Misfit::Voxels && self.parts.likelihoods.is_empty()
    }

    /// Whether the scan's own noise can show how far its fit may be off, which needs glymph's own misfit and prior.
    pub fn can_be_resampled(&self) -> bool {
        self.has_responses() && self.parts.penalties.is_empty()
    }

    /// Whether there are enough frames to fit their offsets, and to try uptake.
    pub(super) fn has_many_steps(&self) -> bool {
        self.steps >= MANY_STEPS
    }

    /// How a voxel of the scan itself, with its blur, shows the concentration.
    pub fn signal(&self) -> Signal {
        let [noise, offset_deviation] =
            [self.noise, self.offset_deviation].map(|sharp| sharp * self.blur.attenuation());
        Signal { noise, gain_deviation: self.gain_deviation, offset_deviation }
    }

    /// The same problem with a misfit on voxels, and first guesses of their offsets.
    pub(super) fn on_voxels(&self) -> Self {
        Self {
            misfit: Misfit::Voxels,
            offset_deviation: FIRST_OFFSET_DEVIATION * self.noise,
            frame_deviation: first_frame_deviation(self.steps, self.noise),
            ..self.clone()
        }
    }
}

fn first_frame_deviation(steps: usize, noise: f64) -> f64 {
    if steps >= MANY_STEPS { FIRST_FRAME_DEVIATION * noise } else { 0.0 }
}
