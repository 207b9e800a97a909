//! What a scanner and its preprocessing make of a phantom.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::image::{Mask, Scan};
use crate::math::{add_scaled, root_mean_square, scaled};

/// The share of a voxel that registration gives each neighbour, the deviation of the logarithm of a voxel's gain, and that
/// of a frame's offset over the noise. They are those of a rat's scan.
const BLUR: f64 = 0.08;
const GAINS: f64 = 0.15;
const FRAME_OFFSETS: f64 = 0.1;
/// The baseline that all frames share is the mean of so many.
const BASELINE_FRAMES: f64 = 3.0;

/// The frames with errors of about this deviation.
pub(super) fn scanned(clean: &Scan, noise: f64, rng: &mut ChaCha8Rng) -> Vec<Vec<f64>> {
    let mask = clean.mask();
    let mut draw = |deviation: f64| {
        let shared = blurred(mask, (0..mask.count()).map(|_| rng.sample(StandardNormal)).collect());
        scaled(deviation / root_mean_square(&shared), &shared)
    };
    let gains = draw(GAINS);
    let baseline = draw(noise / BASELINE_FRAMES.sqrt());
    let frame = |values: &Vec<f64>| {
        let mut frame = blurred(mask, values.iter().zip(&gains).map(|(value, gain)| value * gain.exp()).collect());
        add_scaled(&mut frame, 1.0, &draw(noise));
        add_scaled(&mut frame, -1.0, &baseline);
        let offset = draw(FRAME_OFFSETS * noise)[0];
        frame.into_iter().map(|value| value + offset).collect()
    };
    clean.frames().iter().map(frame).collect()
}

fn blurred(mask: &Mask, values: Vec<f64>) -> Vec<f64> {
    (0..3).fold(values, |values, axis| {
        let gain = |voxel: usize| {
            mask.neighbours(voxel, axis).into_iter().flatten().map(|other| values[other] - values[voxel]).sum::<f64>()
        };
        (0..values.len()).map(|voxel| values[voxel] + BLUR * gain(voxel)).collect()
    })
}
