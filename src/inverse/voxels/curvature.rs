//! The Gauss-Newton matrix of the misfit on voxels.

use std::array::from_fn;

use burn::tensor::Tensor;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::Voxels;
use super::response::{BATCH, huber_weight};
use crate::Result;
use crate::inverse::observation::Curvature;
use crate::machine::simd::vectorised;
use crate::math::{add_scaled, dot, random_sign};
use crate::transport::ForwardModel;

/// What chance could have added to the voxels.
pub(crate) struct Disturbance<'a> {
    /// Fills a list with the errors of the voxel with this number.
    pub errors: Box<Errors<'a>>,
    pub frames: usize,
    /// The change of each voxel's gain, and of its share of the fluid.
    pub gains: Vec<f64>,
    pub shares: Vec<f64>,
}

type Errors<'a> = dyn Fn(usize, &mut [f64]) + Send + Sync + 'a;

/// The misfit's Gauss-Newton matrix by the samples. Between two removals of the frames' offsets, it is
/// w a²/σ² · (H − H E C Eᵀ H) in each voxel. There H has Huber's weights, the columns of E are what a gain, an offset and a share of
/// the fluid add to the frames, and C is the covariance of those three. So few digits of E and H matter that they are kept in single
/// precision. The two terms nearly cancel, so C is that of the rounded ones.
#[derive(Debug)]
pub(crate) struct VoxelCurvature {
    voxels: Voxels,
    model: Vec<f32>,
    huber_weights: Vec<f32>,
    responses: Vec<Freedom>,
}

#[derive(Clone, Copy, Debug)]
struct Freedom {
    gain: f64,
    covariance: [[f64; 3]; 3],
    /// The priors' deviations over that of the noise.
    scales: [f64; 3],
}

/// One voxel's part of the matrix.
struct Block<'a> {
    number: usize,
    weight: f64,
    response: &'a Freedom,
    model: &'a [f32],
    fluid: &'a [f32],
    huber_weights: &'a [f32],
}

impl VoxelCurvature {
    pub(in crate::inverse) fn new(voxels: &Voxels, states: &[Tensor<1>]) -> Self {
        let single = |values: &[f64]| Vec::from_iter(values.iter().map(|&value| value as f32));
        let expected = voxels.expected(states);
        let model = single(&expected);
        let (weights, responses) = voxels.by_voxel(expected, |voxel, weights| {
            let rounded = |value: f64| f64::from(value as f32);
            let mut sums = [[0.0; 3]; 3];
            for ((own, residual), ([model, one, fluid], _)) in
                weights.iter_mut().zip(voxel.residuals()).zip(voxel.courses.frames())
            {
                *own = rounded(huber_weight(residual));
                let effects = [rounded(model), one, fluid];
                sums.iter_mut().zip(effects).for_each(|(row, effect)| add_scaled(row, *own * effect, &effects));
            }
            let covariance = voxel.signal.covariance(sums);
            Freedom { gain: voxel.response.gain, covariance, scales: voxel.signal.scales() }
        });
        Self { voxels: voxels.clone(), model, huber_weights: single(&weights), responses }
    }

    /// The slope of each voxel's loss that a disturbance alone would give; NaN where a value is missing. A disturbance of
    /// more frames than these is averaged over those that each stands for.
    pub fn influences_of(&self, disturbance: &Disturbance) -> Vec<f64> {
        let mut values = self.errors_of(disturbance);
        let precision = self.voxels.signal.noise.recip();
        self.each_voxel(&mut values, |values, own| {
            own.weigh(values, precision);
            let is_missing = own.huber_weights.iter().map(|&weight| weight == 0.0);
            values
                .iter_mut()
                .zip(is_missing)
                .for_each(|(value, is_missing)| *value = if is_missing { f64::NAN } else { *value });
            0.0
        });
        values
    }

    /// δcᵀ W δd for the disturbance δd, on the tape.
    pub(in crate::inverse) fn overlap_with(&self, changes: &[Tensor<1>], disturbance: &Disturbance) -> Tensor<1> {
        let mut slopes = self.errors_of(disturbance);
        self.each_voxel(&mut slopes, |values, own| own.weigh(values, self.precision_of(own) * own.response.gain));
        self.overlap(changes, slopes)
    }

    /// Without the offsets of the frames.
    fn errors_of(&self, Disturbance { errors, frames, gains, shares }: &Disturbance) -> Vec<f64> {
        let ends = [&[0], &self.voxels.ends[..]].concat();
        let share_of_each = self.voxels.frames as f64 / *frames as f64;
        let mut values = vec![0.0; self.model.len()];
        self.each_voxel(&mut values, |values, own| {
            if *frames == values.len() {
                errors(own.number, values);
            } else {
                let mut all = vec![0.0; *frames];
                errors(own.number, &mut all);
                let means =
                    ends.array_windows().map(|&[start, end]| all[start..end].iter().sum::<f64>() * share_of_each);
                values.iter_mut().zip(means).for_each(|(value, mean)| *value = mean);
            }
            let [gain, share] = [gains[own.number], shares[own.number]];
            for ((value, &model), &fluid) in values.iter_mut().zip(own.model).zip(own.fluid) {
                *value += gain * f64::from(model) + share * f64::from(fluid);
            }
            0.0
        });
        self.voxels.frame_offsets.take_from(&mut values);
        values
    }

    /// w/σ².
    fn precision_of(&self, own: &Block) -> f64 {
        own.weight / self.voxels.signal.noise.powi(2)
    }

    /// The product of some changes with slopes that still have the offsets of the frames.
    fn overlap(&self, changes: &[Tensor<1>], mut slopes: Vec<f64>) -> Tensor<1> {
        self.voxels.frame_offsets.take_from_slopes(&mut slopes);
        self.voxels.record(changes, dot(&self.voxels.sample(changes), &slopes), slopes)
    }

    /// Calls a function with each voxel's part of `values`, and sums what it gives.
    fn each_voxel(&self, values: &mut [f64], function: impl Fn(&mut [f64], &Block) -> f64 + Sync) -> f64 {
        let frames = self.voxels.frames;
        let no_fluid = vec![0.0; frames];
        let batch = |(batch, values): (usize, &mut [f64])| -> f64 {
            let one = |(number, values): (usize, &mut [f64])| {
                let own = number * frames..(number + 1) * frames;
                let block = Block {
                    number,
                    weight: self.voxels.weights[number],
                    response: &self.responses[number],
                    model: &self.model[own.clone()],
                    fluid: self.voxels.fluid.as_ref().map_or(&no_fluid, |fluid| &fluid[own.clone()]),
                    huber_weights: &self.huber_weights[own],
                };
                function(values, &block)
            };
            (batch * BATCH..).zip(values.chunks_mut(frames)).map(one).sum()
        };
        values.par_chunks_mut(BATCH * frames).enumerate().map(batch).collect::<Vec<f64>>().iter().sum()
    }
}

impl Curvature for VoxelCurvature {
    fn quadratic_form(&self, _: &dyn ForwardModel, changes: &[Tensor<1>]) -> Result<Tensor<1>> {
        let mut values = self.voxels.sample(changes);
        self.voxels.frame_offsets.take_from(&mut values);
        let square = self.each_voxel(&mut values, |values, own| {
            own.weigh(values, self.precision_of(own) * own.response.gain.powi(2))
        });
        self.voxels.frame_offsets.take_from_slopes(&mut values);
        Ok(self.voxels.record(changes, 0.5 * square, values))
    }

    /// With independent noise z in the frames and η in the priors, √H z − H E C (Eᵀ √H z + η / scales) has the voxel's covariance.
    fn overlap_with_noise(
        &self,
        _: &dyn ForwardModel,
        changes: &[Tensor<1>],
        rng: &mut ChaCha8Rng,
    ) -> Result<Tensor<1>> {
        let mut noise = Vec::from_iter(self.model.iter().map(|_| random_sign(rng)));
        let of_priors: Vec<[f64; 3]> = self.responses.iter().map(|_| from_fn(|_| random_sign(rng))).collect();
        self.each_voxel(&mut noise, |values, own| {
            let Freedom { gain, scales, .. } = *own.response;
            let scale = gain * self.precision_of(own).sqrt();
            values
                .iter_mut()
                .zip(own.huber_weights)
                .for_each(|(value, weight)| *value *= scale * f64::from(weight.sqrt()));
            let prior =
                |part: usize| if scales[part] > 0.0 { scale * of_priors[own.number][part] / scales[part] } else { 0.0 };
            own.release(values, from_fn(prior))
        });
        Ok(self.overlap(changes, noise))
    }
}

impl Block<'_> {
    /// Multiplies some values by `scale` (H − H E C Eᵀ H), and gives their product with the result.
    fn weigh(&self, values: &mut [f64], scale: f64) -> f64 {
        let mut square = 0.0;
        for (value, &weight) in values.iter_mut().zip(self.huber_weights) {
            let weighted = scale * f64::from(weight) * *value;
            square += weighted * std::mem::replace(value, weighted);
        }
        if scale == 0.0 { 0.0 } else { square - self.release(values, [0.0; 3]) / scale }
    }

    /// Takes H E C t from some values v, where t = Eᵀ v + `loads`. It gives tᵀ C t.
    fn release(&self, values: &mut [f64], mut loads: [f64; 3]) -> f64 {
        vectorised!(|_| {
            for ((&value, &model), &fluid) in values.iter().zip(self.model).zip(self.fluid) {
                loads = [loads[0] + value * f64::from(model), loads[1] + value, loads[2] + value * f64::from(fluid)];
            }
            let [first, second, third] = &self.response.covariance;
            let [gain, offset, share] = [dot(first, &loads), dot(second, &loads), dot(third, &loads)];
            for (((value, &weight), &model), &fluid) in
                values.iter_mut().zip(self.huber_weights).zip(self.model).zip(self.fluid)
            {
                *value -= f64::from(weight) * (gain * f64::from(model) + offset + share * f64::from(fluid));
            }
            dot(&loads, &[gain, offset, share])
        })
    }
}
