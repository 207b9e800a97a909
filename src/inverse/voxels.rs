//! The misfit against voxels.

use std::ops::Range;
use std::sync::Arc;

use burn::tensor::Tensor;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::gain::{Signal, huber_weight, pull};
use super::observation::{Curvature, Observation};
use crate::error::{require, require_positive};
use crate::math::{dot, scaled};
use crate::ops::Sampling;
use crate::ops::tape::{Numbers, record_many};
use crate::transport::ForwardModel;
use crate::{Result, Sampler};

/// Voxels that one thread takes at a time.
const BATCH: usize = 512;

/// Measured values at a sampler's points, for every frame after the initial one.
///
/// The misfit sums w Σ ρ((a c − d)/σ) + (a − 1)²/2s² over the voxels, which have weights w. ρ is Huber's loss, which is ½r² up to
/// two deviations σ of the noise, and grows linearly beyond. Each voxel has the gain a that makes it least.
#[derive(Clone, Debug)]
pub struct Voxels {
    pub(super) sampler: Arc<dyn Sampling>,
    /// Voxel by voxel, with a value for each frame.
    measured: Arc<[f64]>,
    frames: usize,
    signal: Signal,
    /// For each voxel.
    weights: Arc<[f64]>,
}

/// One voxel, with its frames.
struct Voxel<'a> {
    weight: f64,
    signal: Signal,
    gain: f64,
    model: &'a [f64],
    measured: &'a [f64],
}

/// What a run leaves of the voxels.
pub(crate) struct Residuals {
    /// The frames of each voxel.
    pub frames: usize,
    /// The slope of the loss, voxel by voxel: the residual in deviations of the noise, clipped. NaN where missing.
    pub pulls: Vec<f64>,
    /// Σ (a − 1)², with every weight taken as 1.
    pub squared_gains: f64,
    /// How many gains the data determine.
    pub determined_gains: f64,
}

impl Voxels {
    /// `frames` has a value for each point in each frame after the initial one, with errors of deviation `noise`.
    /// A value that is not finite is missing. Every gain and every weight is 1.
    pub fn new(sampler: Sampler, frames: &[Vec<f64>], noise: f64) -> Result<Self> {
        Self::sampled_by(Arc::new(sampler), frames, noise)
    }

    /// As [`new`](Self::new), on any discretisation.
    pub(crate) fn sampled_by(sampler: Arc<dyn Sampling>, frames: &[Vec<f64>], noise: f64) -> Result<Self> {
        require!(
            !frames.is_empty() && sampler.points() > 0,
            "a misfit on voxels needs at least one frame and one voxel"
        );
        require!(
            frames.iter().all(|frame| frame.len() == sampler.points()),
            "every frame must have a value for each of the sampler's {} points",
            sampler.points()
        );
        require_positive("the noise", noise)?;
        let values = (0..sampler.points()).flat_map(|voxel| frames.iter().map(move |frame| frame[voxel]));
        let measured = values.map(|value| if value.is_finite() { value } else { f64::NAN }).collect();
        let weights = vec![1.0; sampler.points()].into();
        Ok(Self { sampler, measured, frames: frames.len(), signal: Signal { noise, gain_deviation: 0.0 }, weights })
    }

    /// Gives each voxel a gain of 1 ± `deviation`: vessels, perivascular spaces and T1 vary below any mesh.
    pub fn with_gain_deviation(self, deviation: f64) -> Result<Self> {
        require!(
            (0.0..f64::INFINITY).contains(&deviation),
            "the gains' deviation must be at least 0, but is {deviation}"
        );
        Ok(Self { signal: Signal { gain_deviation: deviation, ..self.signal }, ..self })
    }

    /// Gives each voxel a weight. Errors that many values share say less than independent ones.
    pub fn with_weights(self, weights: &[f64]) -> Result<Self> {
        require!(
            weights.len() == self.weights.len(),
            "there are {} weights, but {} voxels",
            weights.len(),
            self.weights.len()
        );
        weights.iter().try_for_each(|&weight| require_positive("the weight of a voxel", weight))?;
        Ok(Self { weights: weights.into(), ..self })
    }

    pub(super) fn frames(&self) -> usize {
        self.frames
    }

    /// Every `stride`-th frame, weighted for those left out.
    pub(super) fn thinned(&self, stride: usize) -> Self {
        let kept = self.measured.chunks(self.frames).flat_map(|voxel| voxel.iter().skip(stride - 1).step_by(stride));
        Self {
            sampler: self.sampler.clone(),
            measured: kept.copied().collect(),
            frames: self.frames / stride,
            signal: self.signal,
            weights: self.weights.iter().map(|weight| weight * stride as f64).collect(),
        }
    }

    pub(super) fn residuals(&self, states: &[Tensor<1>]) -> Residuals {
        let (pulls, gains) =
            self.by_voxel(&self.sample(states), |Voxel { signal, gain, model, measured, .. }, pulls| {
                for (clipped, residual) in pulls.iter_mut().zip(signal.residuals(gain, model, measured)) {
                    *clipped = if residual.is_nan() { residual } else { pull(residual) };
                }
                // A voxel's gain is its own, so errors that it shares with others hide nothing of how much gains vary.
                let gain = self.signal.best_gain(model, measured);
                [(gain - 1.0).powi(2), 1.0 - self.signal.doubt(gain, model, measured)]
            });
        let [squared_gains, determined_gains] = [0, 1].map(|k| gains.iter().map(|voxel| voxel[k]).sum());
        Residuals { frames: self.frames, pulls, squared_gains, determined_gains }
    }

    fn sample(&self, states: &[Tensor<1>]) -> Vec<f64> {
        let states = Vec::from_iter(states.iter().cloned().map(Numbers::of));
        self.sampler.sample(&Vec::from_iter(states.iter().map(Numbers::as_slice)))
    }

    /// Puts a `value` on the tape as a function of some states, with these `slopes` by their samples.
    fn record(&self, states: &[Tensor<1>], value: f64, slopes: Vec<f64>) -> Tensor<1> {
        let sampler = self.sampler.clone();
        let frames = self.frames;
        let pull_back =
            move |by_value: Vec<Option<Numbers>>| match by_value[0].as_ref().map_or(0.0, |by| by.as_slice()[0]) {
                1.0 => sampler.spread(&slopes, frames),
                factor => sampler.spread(&scaled(factor, &slopes), frames),
            };
        record_many(vec![vec![value]], states, pull_back).remove(0)
    }

    /// Calls a function with each voxel at its best gain, and a list to fill.
    fn by_voxel<T: Send>(&self, model: &[f64], function: impl Fn(Voxel, &mut [f64]) -> T + Sync) -> (Vec<f64>, Vec<T>) {
        let mut lists = vec![0.0; model.len()];
        let inputs = model.par_chunks(self.frames).zip(self.measured.par_chunks(self.frames));
        let voxels = inputs.zip(lists.par_chunks_mut(self.frames)).zip(&self.weights[..]).with_min_len(BATCH);
        let results = voxels.map(|(((model, measured), list), &weight)| {
            // The weight multiplies the whole cost of a voxel, but must leave the prior of its gain as it is.
            let signal = Signal { gain_deviation: self.signal.gain_deviation * weight.sqrt(), ..self.signal };
            function(Voxel { weight, signal, gain: signal.best_gain(model, measured), model, measured }, list)
        });
        let results = results.collect();
        (lists, results)
    }
}

impl Observation for Voxels {
    fn compared(&self) -> Range<usize> {
        1..self.frames + 1
    }

    /// The gains minimise it, so its gradient may hold them still.
    fn misfit(&self, _: &dyn ForwardModel, states: &[Tensor<1>]) -> Result<Tensor<1>> {
        let (slopes, costs) =
            self.by_voxel(&self.sample(states), |Voxel { weight, signal, gain, model, measured }, slopes| {
                let scale = weight / signal.noise;
                for (slope, residual) in slopes.iter_mut().zip(signal.residuals(gain, model, measured)) {
                    *slope = scale * gain * pull(residual);
                }
                weight * signal.cost(gain, model, measured)
            });
        Ok(self.record(states, costs.iter().sum(), slopes))
    }

    fn curvature(&self, states: &[Tensor<1>]) -> Box<dyn Curvature> {
        let model = self.sample(states);
        let (roots, gains) = self.by_voxel(&model, |Voxel { weight, signal, gain, model, measured }, roots| {
            for (root, residual) in roots.iter_mut().zip(signal.residuals(gain, model, measured)) {
                *root = huber_weight(residual).sqrt();
            }
            [weight.sqrt() * gain / signal.noise, signal.doubt(gain, model, measured)]
        });
        let absorbed: Vec<f64> = roots.iter().zip(&model).map(|(root, model)| root * model).collect();
        let factors = gains.iter().zip(absorbed.chunks(self.frames)).map(|(&[scale, doubt], absorbed)| {
            [scale, (1.0 - doubt.sqrt()) / dot(absorbed, absorbed).max(f64::MIN_POSITIVE)]
        });
        Box::new(VoxelCurvature { voxels: self.clone(), factors: factors.collect(), roots, absorbed })
    }
}

/// The misfit's Gauss-Newton matrix SᵀS by the samples. In each voxel, S = a/σ · (I − β q qᵀ) diag(√h), where h are
/// Huber's weights, and q is the change that another gain would absorb.
#[derive(Debug)]
struct VoxelCurvature {
    voxels: Voxels,
    /// a/σ and β of each voxel.
    factors: Vec<[f64; 2]>,
    /// √h.
    roots: Vec<f64>,
    /// q.
    absorbed: Vec<f64>,
}

impl Curvature for VoxelCurvature {
    fn quadratic_form(&self, _: &dyn ForwardModel, changes: &[Tensor<1>]) -> Result<Tensor<1>> {
        let mut values = self.voxels.sample(changes);
        let square = self.each_voxel(&mut values, |values, own| {
            own.weigh(values);
            own.project(values);
            let square = dot(values, values);
            own.project(values);
            own.weigh(values);
            square
        });
        Ok(self.voxels.record(changes, 0.5 * square, values))
    }

    fn overlap_with_noise(
        &self,
        _: &dyn ForwardModel,
        changes: &[Tensor<1>],
        rng: &mut ChaCha8Rng,
    ) -> Result<Tensor<1>> {
        let mut noise = Vec::from_iter(self.roots.iter().map(|_| if rng.random() { 1.0 } else { -1.0 }));
        self.each_voxel(&mut noise, |values, own| {
            own.project(values);
            own.weigh(values);
            0.0
        });
        Ok(self.voxels.record(changes, dot(&self.voxels.sample(changes), &noise), noise))
    }
}

/// The two factors of S in one voxel.
struct Factors<'a> {
    scale: f64,
    beta: f64,
    roots: &'a [f64],
    absorbed: &'a [f64],
}

impl Factors<'_> {
    /// diag(√h).
    #[inline(always)]
    fn weigh(&self, values: &mut [f64]) {
        values.iter_mut().zip(self.roots).for_each(|(value, root)| *value *= root);
    }

    /// a/σ · (I − β q qᵀ).
    #[inline(always)]
    fn project(&self, values: &mut [f64]) {
        let overlap = self.beta * dot(self.absorbed, values);
        values.iter_mut().zip(self.absorbed).for_each(|(value, q)| *value = self.scale * (*value - overlap * q));
    }
}

impl VoxelCurvature {
    /// Calls a function with each voxel's part of `values`, and sums what it gives.
    fn each_voxel(&self, values: &mut [f64], function: impl Fn(&mut [f64], Factors) -> f64 + Sync) -> f64 {
        let frames = self.voxels.frames;
        let batch = |(batch, values): (usize, &mut [f64])| -> f64 {
            let one = |(voxel, values): (usize, &mut [f64])| {
                let [scale, beta] = self.factors[voxel];
                let own = voxel * frames..(voxel + 1) * frames;
                function(
                    values,
                    Factors { scale, beta, roots: &self.roots[own.clone()], absorbed: &self.absorbed[own] },
                )
            };
            (batch * BATCH..).zip(values.chunks_mut(frames)).map(one).sum()
        };
        values.par_chunks_mut(BATCH * frames).enumerate().map(batch).collect::<Vec<f64>>().iter().sum()
    }
}
