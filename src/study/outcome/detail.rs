//! Detail finer than the mesh, carried from the first frame into the predicted voxels.
//!
//! Much of what splines cannot hold is anatomy, such as vessels and cisterns, which stays in place
//! while the tracer in it rises and falls with its surroundings. Noise does not stay, and gets no share.

use crate::math::{add_scaled, dot, root_mean_square};
use crate::settings::Detail;

/// Concentrations below this fraction of the first frame's root mean square say little about a ratio.
const FAINT: f64 = 0.25;

/// What the first frame has beyond the model's, scaled in each voxel as the model's frame `n` is.
fn carried(first: &[f64], smooth: &[Vec<f64>], n: usize) -> Vec<f64> {
    let faint = FAINT * root_mean_square(&smooth[0]);
    let voxel = |((measured, start), now): ((&f64, &f64), &f64)| {
        (measured - start) * ((now.max(0.0) + faint) / (start.max(0.0) + faint)).min(1.0)
    };
    first
        .iter()
        .zip(&smooth[0])
        .zip(&smooth[n])
        .map(voxel)
        .map(|value| if value.is_finite() { value } else { 0.0 })
        .collect()
}

impl Detail {
    /// Regresses what the model leaves of each fitted frame on the carried detail, and fits the
    /// decay to the logarithms of those slopes.
    pub(super) fn fit(fitted: &[Vec<f64>], smooth: &[Vec<f64>], times: &[f64]) -> Self {
        let slope = |n: usize| {
            let carried = carried(&fitted[0], smooth, n);
            let left = fitted[n]
                .iter()
                .zip(&smooth[n])
                .map(|(measured, model)| if measured.is_finite() { measured - model } else { 0.0 });
            dot(&left.collect::<Vec<_>>(), &carried) / dot(&carried, &carried)
        };
        let slopes: Vec<f64> = (1..fitted.len()).map(slope).collect();
        // Below this, what persists is not worth the noise that comes with it.
        if !slopes.iter().all(|&slope| slope > 0.1) {
            return Self::default();
        }
        let logs = slopes.iter().map(|slope| slope.ln()).collect::<Vec<_>>();
        let times = &times[1..fitted.len()];
        let count = slopes.len() as f64;
        let [mean_log, mean_time] = [&logs[..], times].map(|values| values.iter().sum::<f64>() / count);
        let rate = ((count * mean_log * mean_time - dot(&logs, times))
            / (dot(times, times) - count * mean_time * mean_time))
            .max(0.0);
        let rate = if slopes.len() > 1 { rate } else { 0.0 };
        Self { share: (mean_log + rate * mean_time).exp().min(1.0), rate }
    }

    /// The model's frames with the detail added.
    pub(super) fn add_to(&self, first: &[f64], smooth: Vec<Vec<f64>>, times: &[f64]) -> Vec<Vec<f64>> {
        if self.share == 0.0 {
            return smooth;
        }
        let frame = |n: usize| {
            let mut frame = smooth[n].clone();
            add_scaled(&mut frame, self.share * (-self.rate * times[n]).exp(), &carried(first, &smooth, n));
            frame
        };
        (0..smooth.len()).map(frame).collect()
    }
}
