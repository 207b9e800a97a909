//! What all voxels of a frame share: the scanner's drift, and the error of its calibration.

use std::sync::Arc;

use rayon::prelude::*;

use super::response::BATCH;
use crate::machine::simd::vectorised;
use crate::math::add_scaled;

/// Takes from each frame the share of its mean that makes correlated errors independent.
///
/// If a frame's offset is 0 ± τ, and its voxels have noise σ and weights that sum to W, that share is
/// 1 − (1 + W τ²/σ²)^(−½). Lists have the frames of each voxel in turn.
#[derive(Clone, Debug)]
pub(super) struct FrameOffsets {
    /// A missing value has no weight.
    measured: Arc<Vec<f64>>,
    weights: Arc<[f64]>,
    /// For each frame: W, and that share. All shares are zero if τ is.
    totals: Vec<f64>,
    shares: Vec<f64>,
}

impl FrameOffsets {
    /// With τ = 0.
    pub fn none(measured: &Arc<Vec<f64>>, weights: &Arc<[f64]>) -> Self {
        let zeros = vec![0.0; measured.len() / weights.len()];
        let mut own =
            Self { measured: measured.clone(), weights: weights.clone(), totals: zeros.clone(), shares: zeros };
        own.totals =
            own.sums(measured, |weight, _, _| weight).iter().map(|total| total.max(f64::MIN_POSITIVE)).collect();
        own
    }

    /// `relative_deviation` is τ/σ.
    pub fn with_deviation(self, relative_deviation: f64) -> Self {
        let share = |total: &f64| 1.0 - (1.0 + total * relative_deviation.powi(2)).sqrt().recip();
        Self { shares: self.totals.iter().map(share).collect(), ..self }
    }

    /// The weighted mean over each frame of what was measured, less a model.
    pub fn mean_errors(&self, model: &[f64]) -> Vec<f64> {
        let sums = self.sums(model, |weight, model, measured| weight * (measured - model));
        sums.iter().zip(&self.totals).map(|(sum, total)| sum / total).collect()
    }

    /// Adds to a model the offsets that its errors suggest.
    pub fn add_to(&self, model: &mut [f64]) {
        self.correct(model, |weight, model, measured| weight * (measured - model), |_, _| 1.0);
    }

    /// Takes their own offsets from some errors.
    pub fn take_from(&self, errors: &mut [f64]) {
        self.correct(errors, |weight, error, _| weight * error, |_, _| -1.0);
    }

    /// The transpose of that, for slopes that are zero where a value is missing.
    pub fn take_from_slopes(&self, slopes: &mut [f64]) {
        self.correct(slopes, |_, slope, _| slope, |weight, measured| if measured.is_nan() { 0.0 } else { -weight });
    }

    /// Adds to each value its frame's share of the mean of some [`term`](Self::sums), times a `factor` from its weight and
    /// what was measured.
    fn correct(
        &self,
        values: &mut [f64],
        term: impl Fn(f64, f64, f64) -> f64 + Sync,
        factor: impl Fn(f64, f64) -> f64 + Sync,
    ) {
        if self.shares.iter().all(|&share| share == 0.0) {
            return;
        }
        let sums = self.sums(values, term).into_iter().zip(&self.totals).zip(&self.shares);
        let offsets = Vec::from_iter(sums.map(|((sum, total), share)| share * sum / total));
        let frames = offsets.len();
        values.par_chunks_mut(BATCH * frames).zip(self.batches()).for_each(|(values, (measured, weights))| {
            vectorised!(|_| {
                for ((values, measured), &weight) in values.chunks_mut(frames).zip(measured.chunks(frames)).zip(weights)
                {
                    for ((value, &measured), offset) in values.iter_mut().zip(measured).zip(&offsets) {
                        *value += factor(weight, measured) * offset;
                    }
                }
            })
        });
    }

    /// For each frame: the sum of a `term` of the weight, the value and what was measured, where that is not missing.
    fn sums(&self, values: &[f64], term: impl Fn(f64, f64, f64) -> f64 + Sync) -> Vec<f64> {
        let frames = self.shares.len();
        let of_batch = |(values, (measured, weights)): (&[f64], (&[f64], &[f64]))| {
            let mut sums = vec![0.0; frames];
            vectorised!(|_| {
                for ((values, measured), &weight) in values.chunks(frames).zip(measured.chunks(frames)).zip(weights) {
                    for ((sum, &value), &measured) in sums.iter_mut().zip(values).zip(measured) {
                        *sum += if measured.is_nan() { 0.0 } else { term(weight, value, measured) };
                    }
                }
            });
            sums
        };
        let parts: Vec<Vec<f64>> = values.par_chunks(BATCH * frames).zip(self.batches()).map(of_batch).collect();
        let mut sums = vec![0.0; frames];
        parts.iter().for_each(|part| add_scaled(&mut sums, 1.0, part));
        sums
    }

    fn batches(&self) -> impl IndexedParallelIterator<Item = (&[f64], &[f64])> {
        self.measured.par_chunks(BATCH * self.shares.len()).zip(self.weights.par_chunks(BATCH))
    }
}
