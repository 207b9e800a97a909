//! How well a run predicts each frame, beside forecasts that need no model.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::discretization::DiscreteBrain;
use crate::machine::parallel::update_with;
use crate::math::{finite, scaled, squared_error_ratio};
use crate::study::plan::Experiment;
use crate::transport::{Balance, Trajectory};

/// A concentration this many times the first frame's greatest, the surroundings' greatest mean, or the greatest while a source runs,
/// has blown up.
const BLOW_UP: f64 = 1e3;

/// Squared errors as fractions of the measured frame's square. `None` where no frame was measured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Errors {
    /// The paper's ε_rel, against the frame's projection onto the mesh.
    pub relative_error: Option<f64>,
    /// The same ratio against the voxels, which includes noise and detail finer than the mesh.
    pub voxel_error: Option<f64>,
}

/// One frame of a run. Integrals are in the images' unit times mm³.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FrameScore {
    /// Its number in the series, from 1.
    pub frame: usize,
    /// Minutes since the window's first frame.
    pub time: f64,
    /// Whether the calibration saw it.
    pub fitted: bool,
    /// The model's errors.
    #[serde(flatten)]
    pub errors: Errors,
    /// ∫c.
    pub mass: f64,
    /// ΔM: the mass lost since the frame before, plus the influx and what was infused, less the efflux and what was taken up.
    pub delta_m: f64,
    /// What entered through Γ since the frame before.
    #[serde(default)]
    pub influx: f64,
    /// What left through Γ since the frame before.
    #[serde(default)]
    pub efflux: f64,
    /// The mean concentration around an open surface.
    #[serde(default)]
    pub surroundings: Option<f64>,
    /// What the tissue took up since the frame before.
    #[serde(default)]
    pub taken_up: f64,
    /// What a source added since the frame before.
    #[serde(default)]
    pub infused: f64,
    /// ∫γc over Γ, divided by the mass, per minute.
    pub k_eff: Option<f64>,
    /// The least c.
    pub minimum: f64,
    /// The greatest c.
    pub maximum: f64,
    /// The errors of the first frame, unchanged.
    pub unchanged: Errors,
    /// Those of the first frame, decaying at the rate of the total over the fitted frames.
    pub decaying: Errors,
    /// Those of the last fitted frame, decaying at that rate; for later frames.
    pub decaying_last_fitted: Errors,
}

/// A frame as its voxels, and [without their detail](DiscreteBrain::without_detail).
struct Frame {
    voxels: Vec<f64>,
    smooth: Tensor<1>,
}

/// Scores a run whose frames lie at `times`, and which a function takes to the images' unit. `fit_steps` is 0 if nothing was fitted.
pub(super) fn score(
    brain: &dyn DiscreteBrain,
    experiment: &Experiment,
    (run, in_unit): (&dyn Trajectory, impl Fn(&Tensor<1>) -> Tensor<1>),
    predicted: &[Vec<f64>],
    times: &[f64],
    surroundings: &[Option<f64>],
    fit_steps: usize,
) -> Result<Vec<FrameScore>> {
    let window = &experiment.window;
    // A voxel that informs the prediction is not scored.
    let imposed = Vec::from_iter((0..brain.mask().count()).filter(|&voxel| experiment.is_imposed(voxel)));
    let measured = |n: usize| {
        let mut voxels = window.scan().frames()[n].clone();
        imposed.iter().for_each(|&voxel| voxels[voxel] = f64::NAN);
        voxels
    };
    // As a forecast, a voxel that is missing takes its projection's value.
    let as_forecast = |n: usize| -> Result<Frame> {
        let mut voxels = measured(n);
        let projected = brain.project(&voxels)?;
        update_with(&mut voxels, &brain.sample(&projected)?, |own, other| if own.is_finite() { own } else { other });
        Ok(Frame { smooth: brain.without_detail(projected)?, voxels })
    };
    let errors = |smooth: Tensor<1>, voxels: &[f64], measured: &Frame| -> Result<Errors> {
        let relative_error = finite(brain.relative_error(smooth, measured.smooth.clone())?);
        Ok(Errors { relative_error, voxel_error: finite(squared_error_ratio(voxels, &measured.voxels)) })
    };
    let totals = window.scan().totals();
    // Where tracer enters, it decays from its peak, if it has had one.
    let starts_empty = experiment.regime.starts_empty;
    let peak = (0..=fit_steps).filter(|_| starts_empty).max_by(|&a, &b| totals[a].total_cmp(&totals[b])).unwrap_or(0);
    let rate = if starts_empty && peak == fit_steps {
        0.0
    } else {
        (totals[peak] / totals[fit_steps]).ln() / (times[fit_steps] - times[peak])
    };
    let first = as_forecast(0)?;
    let last_fitted = as_forecast(fit_steps)?;
    let all_errors = |n: usize, state: &Tensor<1>| -> Result<[Errors; 4]> {
        let voxels = measured(n);
        let measured = Frame { smooth: brain.without_detail(brain.project(&voxels)?)?, voxels };
        let decayed = |start: &Frame, from: usize, rate: f64| match (rate * (times[from] - times[n])).exp() {
            factor if n < from || !factor.is_finite() => Ok(Errors::default()),
            factor => errors(start.smooth.clone() * factor, &scaled(factor, &start.voxels), &measured),
        };
        Ok([
            errors(brain.without_detail(in_unit(state))?, &predicted[n], &measured)?,
            decayed(&first, 0, 0.0)?,
            decayed(&first, 0, rate)?,
            decayed(&last_fitted, fit_steps, rate)?,
        ])
    };
    let balances = run.balance()?;
    let frame = |(n, (state, balance)): (usize, (&Tensor<1>, Balance))| {
        let [errors, unchanged, decaying, decaying_last_fitted] =
            if n < totals.len() { all_errors(n, state)? } else { Default::default() };
        Ok(FrameScore {
            frame: window.number(n),
            time: times[n],
            fitted: fit_steps > 0 && n <= fit_steps,
            errors,
            mass: balance.mass,
            delta_m: balance.delta_m,
            influx: balance.influx,
            efflux: balance.efflux,
            surroundings: surroundings[n],
            taken_up: balance.taken_up,
            infused: balance.infused,
            k_eff: finite(balance.k_eff),
            minimum: balance.minimum,
            maximum: balance.maximum,
            unchanged,
            decaying,
            decaying_last_fitted,
        })
    };
    run.frames().iter().zip(balances).enumerate().map(frame).collect()
}

/// The minute by which the concentration had grown a thousandfold, if it did.
pub(super) fn blow_up(frames: &[FrameScore]) -> Option<f64> {
    let size = |frame: &FrameScore| frame.maximum.max(-frame.minimum);
    let around = frames.iter().filter_map(|frame| frame.surroundings).map(f64::abs);
    let fed = frames.iter().filter(|frame| frame.infused != 0.0).map(size);
    let first = around.chain(fed).fold(size(frames.first()?), f64::max);
    frames.iter().find(|frame| size(frame) > BLOW_UP * first).map(|frame| frame.time)
}
