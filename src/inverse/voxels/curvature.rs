//! The Gauss-Newton matrix of the misfit on voxels.

use burn::tensor::Tensor;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::Voxels;
use super::misfit::BATCH;
use super::response::huber_weight;
use crate::Result;
use crate::inverse::observation::Curvature;
use crate::math::{add_scaled, dot, random_sign};
use crate::transport::ForwardModel;

/// What chance could have added to the voxels.
pub(crate) struct Disturbance {
    /// The frames of each voxel in turn.
    pub errors: Vec<f64>,
    /// The change of each voxel's gain, and of its share of the fluid.
    pub gains: Vec<f64>,
    pub shares: Vec<f64>,
}

/// The misfit's Gauss-Newton matrix SᵀS by the samples. S takes the offsets of the frames away, and then is
/// a√w/σ · (I − q qᵀ)(I − f fᵀ)(I − p pᵀ) diag(√h) in each voxel. There h are Huber's weights, and p, f and q point along the changes
/// that another offset, another share of the fluid and another gain would absorb.
#[derive(Debug)]
pub(crate) struct VoxelCurvature {
    voxels: Voxels,
    model: Vec<f64>,
    /// √h.
    roots: Vec<f64>,
    /// f and q.
    absorbed: [Vec<f64>; 2],
    /// For each voxel: its gain, and the square of p over √h.
    factors: Vec<[f64; 2]>,
}

/// The factors of S in one voxel.
struct Factors<'a> {
    gain: f64,
    weight: f64,
    offset_share: f64,
    roots: &'a [f64],
    absorbed: [&'a [f64]; 2],
}

impl VoxelCurvature {
    pub(in crate::inverse) fn new(voxels: &Voxels, states: &[Tensor<1>]) -> Self {
        let model = voxels.expected(states);
        let (roots, found) = voxels.by_voxel(&model, |voxel, roots| {
            roots.iter_mut().zip(voxel.residuals()).for_each(|(root, residual)| *root = huber_weight(residual).sqrt());
            (voxel.response.gain, voxel.signal.scales())
        });
        let weighted = |values: &[f64]| Vec::from_iter(roots.iter().zip(values).map(|(root, value)| root * value));
        let [mut by_share, mut by_gain] = [&voxels.fluid[..], &model].map(weighted);
        let absorbed = by_share.chunks_mut(voxels.frames).zip(by_gain.chunks_mut(voxels.frames));
        let each = absorbed.zip(roots.chunks(voxels.frames)).zip(found);
        let factors = each.map(|(((by_share, by_gain), roots), (gain, [of_gain, of_offset, of_share]))| {
            let offset_share = absorbed_share(roots, of_offset);
            let absorb = |own: &mut [f64], earlier: &[f64], scale: f64| {
                add_scaled(own, -offset_share * dot(roots, own), roots);
                add_scaled(own, -dot(earlier, own), earlier);
                let length = absorbed_share(own, scale).sqrt();
                own.iter_mut().for_each(|entry| *entry *= length);
            };
            absorb(by_share, &vec![0.0; roots.len()], of_share);
            absorb(by_gain, by_share, of_gain);
            [gain, offset_share]
        });
        Self { voxels: voxels.clone(), factors: factors.collect(), model, roots, absorbed: [by_share, by_gain] }
    }

    /// The slope of each voxel's loss that a disturbance alone would give; NaN where a value is missing. A disturbance of
    /// more frames than these is averaged over those that each stands for.
    pub fn influences_of(&self, disturbance: &Disturbance) -> Vec<f64> {
        let mut influences = self.standardised(disturbance);
        influences
            .iter_mut()
            .zip(&self.voxels.measured[..])
            .filter(|(_, value)| value.is_nan())
            .for_each(|(influence, _)| *influence = f64::NAN);
        influences
    }

    /// δcᵀ W δd for the disturbance δd, on the tape.
    pub(in crate::inverse) fn overlap_with(&self, changes: &[Tensor<1>], disturbance: &Disturbance) -> Tensor<1> {
        self.overlap(changes, self.standardised(disturbance))
    }

    fn standardised(&self, Disturbance { errors, gains, shares }: &Disturbance) -> Vec<f64> {
        let frames = self.voxels.frames;
        let own_frames = errors.len() / gains.len();
        let ends = [&[0], &self.voxels.ends[..]].concat();
        let share_of_each = frames as f64 / own_frames as f64;
        let mut values = Vec::with_capacity(self.model.len());
        let courses = self.model.chunks(frames).zip(self.voxels.fluid.chunks(frames));
        for ((errors, (gain, share)), (model, fluid)) in
            errors.chunks(own_frames).zip(gains.iter().zip(shares)).zip(courses)
        {
            let means =
                ends.array_windows().map(|&[start, end]| errors[start..end].iter().sum::<f64>() * share_of_each);
            values.extend(
                means.zip(model).zip(fluid).map(|((error, model), fluid)| error + gain * model + share * fluid),
            );
        }
        self.turn_into_influences(&mut values, |_| 1.0);
        values
    }

    /// Turns changes of the samples, or of the data, into those of the influences. It gives the square of S times them.
    fn turn_into_influences(&self, values: &mut [f64], gain: impl Fn(&Factors) -> f64 + Sync) -> f64 {
        self.voxels.frame_offsets.take_from(values);
        let precision = self.voxels.signal.noise.recip();
        self.each_voxel(values, |values, own| {
            let scale = gain(&own) * precision;
            values.iter_mut().for_each(|value| *value *= scale);
            own.whiten(values);
            let square = dot(values, values);
            own.whiten_transposed(values);
            own.weight * square
        })
    }

    /// From the slope of each voxel's loss by its residuals, to that of the misfit by the samples.
    fn slopes(&self, mut influences: Vec<f64>) -> Vec<f64> {
        self.each_voxel(&mut influences, |influences, own| {
            let scale = own.weight / self.voxels.signal.noise * own.gain;
            influences.iter_mut().for_each(|influence| *influence *= scale);
            0.0
        });
        self.voxels.frame_offsets.take_from_slopes(&mut influences);
        influences
    }

    fn overlap(&self, changes: &[Tensor<1>], influences: Vec<f64>) -> Tensor<1> {
        let slopes = self.slopes(influences);
        self.voxels.record(changes, dot(&self.voxels.sample(changes), &slopes), slopes)
    }

    /// Calls a function with each voxel's part of `values`, and sums what it gives.
    fn each_voxel(&self, values: &mut [f64], function: impl Fn(&mut [f64], Factors) -> f64 + Sync) -> f64 {
        let frames = self.voxels.frames;
        let batch = |(batch, values): (usize, &mut [f64])| -> f64 {
            let one = |(voxel, values): (usize, &mut [f64])| {
                let [gain, offset_share] = self.factors[voxel];
                let own = voxel * frames..(voxel + 1) * frames;
                let weight = self.voxels.weights[voxel];
                let roots = &self.roots[own.clone()];
                let absorbed = self.absorbed.each_ref().map(|all| &all[own.clone()]);
                function(values, Factors { gain, weight, offset_share, roots, absorbed })
            };
            (batch * BATCH..).zip(values.chunks_mut(frames)).map(one).sum()
        };
        values.par_chunks_mut(BATCH * frames).enumerate().map(batch).collect::<Vec<f64>>().iter().sum()
    }
}

/// The β for which I − β v vᵀ whitens unit noise plus a multiple of v whose deviation is `scale`.
fn absorbed_share(along: &[f64], scale: f64) -> f64 {
    let square = dot(along, along);
    (1.0 - (1.0 + scale * scale * square).sqrt().recip()) / square.max(f64::MIN_POSITIVE)
}

impl Curvature for VoxelCurvature {
    fn quadratic_form(&self, _: &dyn ForwardModel, changes: &[Tensor<1>]) -> Result<Tensor<1>> {
        let mut values = self.voxels.sample(changes);
        let square = self.turn_into_influences(&mut values, |own| own.gain);
        Ok(self.voxels.record(changes, 0.5 * square, self.slopes(values)))
    }

    fn overlap_with_noise(
        &self,
        _: &dyn ForwardModel,
        changes: &[Tensor<1>],
        rng: &mut ChaCha8Rng,
    ) -> Result<Tensor<1>> {
        let mut noise = Vec::from_iter(self.roots.iter().map(|_| random_sign(rng)));
        self.each_voxel(&mut noise, |values, own| {
            own.whiten_transposed(values);
            let deviation = own.weight.sqrt().recip();
            values.iter_mut().for_each(|value| *value *= deviation);
            0.0
        });
        Ok(self.overlap(changes, noise))
    }
}

impl Factors<'_> {
    #[inline(always)]
    fn whiten(&self, values: &mut [f64]) {
        values.iter_mut().zip(self.roots).for_each(|(value, root)| *value *= root);
        add_scaled(values, -self.offset_share * dot(self.roots, values), self.roots);
        self.absorbed.iter().for_each(|along| add_scaled(values, -dot(along, values), along));
    }

    #[inline(always)]
    fn whiten_transposed(&self, values: &mut [f64]) {
        self.absorbed.iter().rev().for_each(|along| add_scaled(values, -dot(along, values), along));
        add_scaled(values, -self.offset_share * dot(self.roots, values), self.roots);
        values.iter_mut().zip(self.roots).for_each(|(value, root)| *value *= root);
    }
}
