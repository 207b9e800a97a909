//! One voxel against the model: its own gain, under a loss that outliers cannot steer.

/// Residuals beyond this many deviations of the noise count by their size, and not by its square: Huber's loss.
const THRESHOLD: f64 = 2.0;

/// The mean of the squared [`pull`] of standard normal noise.
pub(crate) const MEAN_SQUARED_PULL: f64 = 0.9205;

/// The slope of the loss at a residual, both in deviations of the noise. A missing value has none.
pub(super) fn pull(residual: f64) -> f64 {
    if residual.is_nan() { 0.0 } else { residual.clamp(-THRESHOLD, THRESHOLD) }
}

fn loss(residual: f64) -> f64 {
    let pull = pull(residual);
    if residual.is_nan() { 0.0 } else { pull * (residual - 0.5 * pull) }
}

/// The curvature of the parabola that touches the loss at a residual, and lies above it.
pub(crate) fn huber_weight(residual: f64) -> f64 {
    if residual.is_nan() { 0.0 } else { (THRESHOLD / residual.abs()).min(1.0) }
}

/// A voxel's signal is its gain times the concentration, plus noise. Gains are 1 ± `gain_deviation`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Signal {
    pub noise: f64,
    pub gain_deviation: f64,
}

impl Signal {
    /// In deviations of the noise; NaN where a value is missing.
    pub fn residuals(self, gain: f64, model: &[f64], measured: &[f64]) -> impl Iterator<Item = f64> {
        let precision = self.noise.recip();
        model.iter().zip(measured).map(move |(model, measured)| (gain * model - measured) * precision)
    }

    /// The loss of a voxel over its frames, with the penalty on its gain.
    pub(super) fn cost(self, gain: f64, model: &[f64], measured: &[f64]) -> f64 {
        let penalty = if gain == 1.0 { 0.0 } else { 0.5 * ((gain - 1.0) / self.gain_deviation).powi(2) };
        penalty + self.residuals(gain, model, measured).map(loss).sum::<f64>()
    }

    /// The gain of least cost. The cost's slope is piecewise linear and increasing, so Newton's method within a
    /// bracket finds it exactly.
    pub fn best_gain(self, model: &[f64], measured: &[f64]) -> f64 {
        let prior = self.gain_deviation.powi(-2);
        let mut gain = 1.0;
        let mut low = f64::NEG_INFINITY;
        let mut high = f64::INFINITY;
        for _ in 0..if prior.is_finite() { 60 } else { 0 } {
            let [slope, curvature] = self.slope_and_curvature(gain, model, measured);
            let slope = slope / self.noise + prior * (gain - 1.0);
            let next = gain - slope / (curvature / self.noise.powi(2) + prior);
            if (next - gain).abs() < 1e-12 || next.is_nan() {
                break;
            }
            *(if slope > 0.0 { &mut high } else { &mut low }) = gain;
            gain = if low < next && next < high { next } else { 0.5 * (low + high) };
        }
        gain
    }

    /// Σ pull · model, and Σ model² where the loss is a parabola. Four sums each, so that additions need not wait.
    fn slope_and_curvature(self, gain: f64, model: &[f64], measured: &[f64]) -> [f64; 2] {
        let precision = self.noise.recip();
        let mut slopes = [0.0; 4];
        let mut curvatures = [0.0; 4];
        let mut add = |lane: usize, model: f64, measured: f64| {
            let residual = (gain * model - measured) * precision;
            slopes[lane] += pull(residual) * model;
            curvatures[lane] += if residual.abs() <= THRESHOLD { model * model } else { 0.0 };
        };
        let (model, model_rest) = model.as_chunks::<4>();
        let (measured, measured_rest) = measured.as_chunks::<4>();
        for (model, measured) in model.iter().zip(measured) {
            (0..4).for_each(|lane| add(lane, model[lane], measured[lane]));
        }
        model_rest.iter().zip(measured_rest).for_each(|(&model, &measured)| add(0, model, measured));
        [slopes.iter().sum(), curvatures.iter().sum()]
    }

    /// The share of the gain's prior variance that the voxel's frames leave.
    pub fn doubt(self, gain: f64, model: &[f64], measured: &[f64]) -> f64 {
        let pairs = model.iter().zip(self.residuals(gain, model, measured));
        let information: f64 = pairs.map(|(model, residual)| huber_weight(residual) * model * model).sum();
        1.0 / (1.0 + information * (self.gain_deviation / self.noise).powi(2))
    }
}
