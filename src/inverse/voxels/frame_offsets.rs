//! What all voxels of a frame share: the scanner's drift, and the error of its calibration.

use std::sync::Arc;

use crate::math::add_scaled;

/// Takes from each frame the share of its mean that makes correlated errors independent.
///
/// If a frame's offset is 0 ± τ, and its voxels have noise σ and weights that sum to W, that share is
/// 1 − (1 + W τ²/σ²)^(−½). Lists have the frames of each voxel in turn.
#[derive(Clone, Debug)]
pub(super) struct FrameOffsets {
    /// Each value's weight in the mean of its frame; zero where it is missing.
    weights: Arc<[f64]>,
    /// For each frame; all are zero if τ is.
    shares: Vec<f64>,
}

impl FrameOffsets {
    /// `relative_deviation` is τ/σ.
    pub fn new(measured: &[f64], weights_of_voxels: &[f64], relative_deviation: f64) -> Self {
        let frames = measured.len() / weights_of_voxels.len();
        let weight =
            |(place, value): (usize, &f64)| if value.is_nan() { 0.0 } else { weights_of_voxels[place / frames] };
        let mut weights = Vec::from_iter(measured.iter().enumerate().map(weight));
        let totals = sums_by_frame(weights.iter().copied(), frames);
        weights
            .iter_mut()
            .zip(totals.iter().cycle())
            .for_each(|(weight, total)| *weight /= total.max(f64::MIN_POSITIVE));
        let share = |total: &f64| 1.0 - (1.0 + total * relative_deviation.powi(2)).sqrt().recip();
        Self { weights: weights.into(), shares: totals.iter().map(share).collect() }
    }

    /// The weighted mean of each frame.
    pub fn means(&self, values: impl Iterator<Item = f64>) -> Vec<f64> {
        let terms =
            values.zip(&self.weights[..]).map(|(value, &weight)| if weight > 0.0 { weight * value } else { 0.0 });
        sums_by_frame(terms, self.shares.len())
    }

    /// Adds to some values a multiple of the offsets that these `means` of errors suggest.
    pub fn add(&self, means: &[f64], factor: f64, values: &mut [f64]) {
        let offsets = Vec::from_iter(means.iter().zip(&self.shares).map(|(mean, share)| share * mean));
        values.chunks_mut(offsets.len()).for_each(|own| add_scaled(own, factor, &offsets));
    }

    /// Takes their own offsets from some errors.
    pub fn take_from(&self, errors: &mut [f64]) {
        self.add(&self.means(errors.iter().copied()), -1.0, errors);
    }

    /// The transpose of that.
    pub fn take_from_slopes(&self, slopes: &mut [f64]) {
        let frames = self.shares.len();
        let sums = sums_by_frame(slopes.iter().copied(), frames);
        let by_means = Vec::from_iter(sums.iter().zip(&self.shares).map(|(sum, share)| share * sum));
        for (slopes, weights) in slopes.chunks_mut(frames).zip(self.weights.chunks(frames)) {
            slopes
                .iter_mut()
                .zip(weights)
                .zip(&by_means)
                .for_each(|((slope, weight), by_mean)| *slope -= weight * by_mean);
        }
    }
}

fn sums_by_frame(mut values: impl Iterator<Item = f64>, frames: usize) -> Vec<f64> {
    let mut sums = vec![0.0; frames];
    loop {
        for sum in &mut sums {
            let Some(value) = values.next() else { return sums };
            *sum += value;
        }
    }
}
