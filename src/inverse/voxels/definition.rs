//! The misfit on voxels in plain tensor operations, which burn differentiates. The tuned kernel is held to this.
//!
//! Tensors have a row for each voxel and a column for each frame, and are in deviations of the noise.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::Voxels;
use super::response::THRESHOLD;
use crate::math::{squared_error_ratio, transposed};
use crate::ops::tape::to_vec;
use crate::ops::{Engine, Sampling};

const VOXELS: usize = 9;
const FRAMES: usize = 11;
const SWEEPS: usize = 1000;

fn misfit(voxels: &Voxels, states: &[Tensor<1>]) -> Tensor<1> {
    let signal = voxels.signal;
    let table = |values: Vec<f64>| Engine::default().tensor(values).reshape([VOXELS as i32, -1]);
    let seen = table(voxels.measured.iter().map(|value| f64::from(!value.is_nan())).collect());
    let measured = table(voxels.measured.iter().map(|&value| if value.is_nan() { 0.0 } else { value }).collect());
    let measured = measured / signal.noise;
    let weights = table(voxels.weights.to_vec());
    let sampled = Tensor::stack::<2>(states.to_vec(), 1) * signal.noise.recip();

    let counted = weights.clone() * seen.clone();
    let totals = counted.clone().sum_dim(0);
    let mean_errors = (counted * (measured.clone() - sampled.clone())).sum_dim(0) / totals.clone();
    let kept = (totals * (voxels.frame_deviation / signal.noise).powi(2) + 1.0).sqrt().recip();
    let model = (sampled + (-kept + 1.0) * mean_errors) * seen.clone();

    let shared_by = weights.clone() * voxels.gain_redundancy;
    let of_gain = model.clone() * shared_by.clone().sqrt() * signal.gain_deviation;
    let of_offset = seen.clone() * (signal.offset_deviation / signal.noise);
    let of_share = seen
        * table(voxels.fluid.iter().flat_map(|all| all.iter().map(|&value| value.into())).collect())
        * (signal.share_deviation / signal.noise);
    let costs = least_costs(model.clone() - measured, &[of_gain, of_offset.clone(), of_share.clone()], THRESHOLD);

    let beyond_others = least_costs(model, &[of_offset, of_share], f64::MAX) * 2.0;
    let added = shared_by.clone() * beyond_others * signal.gain_deviation.powi(2);
    let freedom = added.clone().log1p() + (shared_by - 1.0) * added.clone() / (added + 1.0);
    (weights * costs + freedom * (0.5 / voxels.gain_redundancy)).sum()
}

/// Each voxel's least Huber's loss of its `errors` plus multiples of some `effects`, with a standard normal prior on those.
/// They are found by reweighted least squares, one at a time, and at a minimum they count as constants.
fn least_costs(errors: Tensor<2>, effects: &[Tensor<2>], threshold: f64) -> Tensor<2> {
    let mut left = errors.clone().detach();
    let mut multiples = vec![left.clone().sum_dim(1) * 0.0; effects.len()];
    for _ in 0..SWEEPS {
        for (multiple, effect) in multiples.iter_mut().zip(effects) {
            let effect = effect.clone().detach();
            let weighted = effect.clone() / (left.clone().abs() / threshold).clamp_min(1.0);
            let slope = (weighted.clone() * left.clone()).sum_dim(1) + multiple.clone();
            let step = slope / ((weighted * effect.clone()).sum_dim(1) + 1.0);
            *multiple = (multiple.clone() - step.clone()).detach();
            left = (left - step * effect).detach();
        }
    }
    let residuals = multiples.iter().zip(effects).fold(errors, |sum, (by, effect)| sum + by.clone() * effect.clone());
    let clipped = residuals.clone().clamp(-threshold, threshold);
    let losses = (clipped.clone() * (residuals - clipped * 0.5)).sum_dim(1);
    multiples.into_iter().fold(losses, |sum, multiple| sum + multiple.square() * 0.5)
}

/// Each voxel shows one entry of a state.
#[derive(Debug)]
struct Entries;

impl Sampling for Entries {
    fn points(&self) -> usize {
        VOXELS
    }

    fn sample(&self, fields: &[&[f64]]) -> Vec<f64> {
        (0..VOXELS).flat_map(|voxel| fields.iter().map(move |field| field[voxel])).collect()
    }

    fn spread(&self, values: &[f64], count: usize) -> Vec<Vec<f64>> {
        (0..count).map(|field| values.iter().skip(field).step_by(count).copied().collect()).collect()
    }
}

#[test]
fn the_kernel_gives_the_definitions_misfit_and_gradient() -> crate::Result<()> {
    let frames = |pace: f64| {
        let of_frame =
            |frame| Vec::from_iter((0..VOXELS).map(|voxel| 1.0 + (pace * (voxel * FRAMES + frame) as f64).sin()));
        Vec::from_iter((0..FRAMES).map(of_frame))
    };
    let mut measured = frames(0.7);
    (measured[2][3], measured[4][5]) = (f64::NAN, 30.0);
    let voxels = Voxels::sampled_by(Arc::new(Entries), transposed(&measured, VOXELS, |own, at| own[at]).into(), 0.3)?
        .with_gain_deviation(0.1)?
        .with_gain_redundancy(3.0)
        .with_offset_deviations(0.15, 0.2)?
        .with_fluid(transposed(&frames(1.9), VOXELS, |own, at| own[at] as f32).into(), 0.08)?
        .with_weights(&frames(0.3)[0].iter().map(|value| 0.1 + value / 2.0).collect::<Vec<_>>())?;

    let [found, expected] = [Voxels::cost, misfit].map(|of_states| {
        let states =
            Vec::from_iter(frames(0.72).into_iter().map(|state| Engine::default().tensor(state).require_grad()));
        let value = of_states(&voxels, &states);
        let gradients = value.backward();
        [to_vec(value), states.iter().flat_map(|state| to_vec(state.grad(&gradients).unwrap())).collect()]
    });
    for (found, expected) in found.iter().zip(&expected) {
        let error = squared_error_ratio(found, expected).sqrt();
        assert!(error < 1e-9, "{error:e}");
    }
    Ok(())
}
