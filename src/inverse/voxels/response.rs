//! One voxel against the model: its own gain and offset, under a loss that outliers cannot steer.

use crate::math::solve_small;

/// Residuals beyond this many deviations of the noise count by their size, and not by its square: Huber's loss.
const THRESHOLD: f64 = 2.0;

/// The mean of the squared [`influence`] of standard normal noise.
pub(crate) const MEAN_SQUARED_INFLUENCE: f64 = 0.9205;

/// Newton's method ends after a few steps, unless nearly every value of a voxel is an outlier.
const MOST_STEPS: usize = 200;
const ROUNDING: f64 = 1e-12;

/// The slope of the loss at a residual, both in deviations of the noise. A missing value has none.
pub(super) fn influence(residual: f64) -> f64 {
    if residual.is_nan() { 0.0 } else { residual.clamp(-THRESHOLD, THRESHOLD) }
}

pub(super) fn loss(residual: f64) -> f64 {
    let influence = influence(residual);
    if residual.is_nan() { 0.0 } else { influence * (residual - 0.5 * influence) }
}

/// The loss's own second derivative.
pub(super) fn bend(residual: f64) -> f64 {
    f64::from(residual.abs() <= THRESHOLD)
}

/// The curvature of the parabola that touches the loss at a residual, and lies above it.
pub(crate) fn huber_weight(residual: f64) -> f64 {
    if residual.is_nan() { 0.0 } else { (THRESHOLD / residual.abs()).min(1.0) }
}

/// A voxel's signal is its gain times the concentration, plus its offset, plus noise. Gains are 1 ± `gain_deviation`,
/// and offsets 0 ± `offset_deviation`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Signal {
    pub noise: f64,
    pub gain_deviation: f64,
    pub offset_deviation: f64,
}

/// How one voxel shows the concentration.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Response {
    pub gain: f64,
    pub offset: f64,
    /// Its loss over the frames, with the penalties on both.
    pub cost: f64,
}

/// A voxel's cost around a gain and an offset, each counted in deviations of its prior.
struct Parabola {
    cost: f64,
    slopes: [f64; 2],
    curvatures: [[f64; 2]; 2],
}

impl Signal {
    /// In deviations of the noise; NaN where a value is missing.
    pub fn residuals(self, response: Response, model: &[f64], measured: &[f64]) -> impl Iterator<Item = f64> {
        let precision = self.noise.recip();
        let Response { gain, offset, .. } = response;
        model.iter().zip(measured).map(move |(model, measured)| (gain * model + offset - measured) * precision)
    }

    /// The response of least cost. The cost is convex and piecewise quadratic, so Newton's method finds it exactly, if
    /// a step that raises the cost is halved.
    pub fn best_response(self, model: &[f64], measured: &[f64]) -> Response {
        let mut best = [0.0; 2];
        let mut least = f64::INFINITY;
        let mut step = [0.0; 2];
        for _ in 0..MOST_STEPS {
            let trial = [best[0] - step[0], best[1] - step[1]];
            let Parabola { cost, slopes, curvatures } = self.parabola(trial, model, measured);
            if cost > least * (1.0 + ROUNDING) {
                step = step.map(|step| 0.5 * step);
                continue;
            }
            best = trial;
            least = cost;
            step = solve_small(curvatures, slopes);
            if !step.iter().any(|step| step.abs() > ROUNDING) {
                break;
            }
        }
        Response { gain: 1.0 + self.gain_deviation * best[0], offset: self.offset_deviation * best[1], cost: least }
    }

    /// The shares of the priors' variances of gain and offset that the voxel's frames take away.
    pub fn resolutions(self, response: Response, model: &[f64], measured: &[f64]) -> [f64; 2] {
        let mut sums = [0.0; 3];
        for (model, residual) in model.iter().zip(self.residuals(response, model, measured)) {
            let weight = huber_weight(residual);
            sums = [sums[0] + weight * model * model, sums[1] + weight * model, sums[2] + weight];
        }
        let curvatures = self.curvatures(sums);
        [1.0 - solve_small(curvatures, [1.0, 0.0])[0], 1.0 - solve_small(curvatures, [0.0, 1.0])[1]]
    }

    /// What a voxel costs for the freedom that its gain has, with the slopes of that by the `model`.
    ///
    /// A greater concentration lets a gain absorb more, so the least cost alone would favour it. This is the logarithm of
    /// the determinant that integrating the gain out adds, amended for a `weight` w and a `redundancy` G of the gains so
    /// that the expected cost is flat at the truth. With k = wG, and ρ the variance that the gain adds over that of the
    /// noise, it is [ln(1 + kρ) − (1 − k) kρ / (1 + kρ)] / 2G.
    pub(super) fn occam_penalty(
        self,
        [weight, redundancy]: [f64; 2],
        model: &[f64],
        measured: &[f64],
        slopes: &mut [f64],
    ) -> f64 {
        let [of_gain, _] = self.scales();
        let [centre, added] = self.freedom_along(model, model, measured);
        let k = weight * redundancy;
        let slope = weight * k * (1.0 + added) / (1.0 + k * added).powi(2) * of_gain * of_gain;
        for ((own, model), measured) in slopes.iter_mut().zip(model).zip(measured) {
            *own += if measured.is_nan() { 0.0 } else { slope * (model - centre) };
        }
        ((k * added).ln_1p() - (1.0 - k) * k * added / (1.0 + k * added)) / (2.0 * redundancy)
    }

    /// Adds the change of those slopes along `changes` of the model.
    pub(super) fn change_of_occam_slopes(
        self,
        [weight, redundancy]: [f64; 2],
        model: &[f64],
        measured: &[f64],
        changes: &[f64],
        of_slopes: &mut [f64],
    ) {
        let [centre, added] = self.freedom_along(model, model, measured);
        let [of_centre, half_of_added] = self.freedom_along(changes, model, measured);
        let k = weight * redundancy;
        let factor = weight * k * self.scales()[0].powi(2) / (1.0 + k * added).powi(2);
        let of_slope = factor * (1.0 - 2.0 * k * (1.0 + added) / (1.0 + k * added)) * 2.0 * half_of_added;
        for (((own, model), change), measured) in of_slopes.iter_mut().zip(model).zip(changes).zip(measured) {
            let sum = of_slope * (model - centre) + factor * (1.0 + added) * (change - of_centre);
            *own += if measured.is_nan() { 0.0 } else { sum };
        }
    }

    /// Over the frames that were measured: the part of some `values` that an offset would absorb in any case, and the
    /// product of the rest with the `model`, in units of the gain's variance over the noise's.
    fn freedom_along(self, values: &[f64], model: &[f64], measured: &[f64]) -> [f64; 2] {
        let present = values.iter().zip(model).zip(measured).filter(|(_, measured)| !measured.is_nan());
        let [products, sum, of_model, ones] = present
            .fold([0.0; 4], |[a, b, c, d], ((value, model), _)| [a + value * model, b + value, c + model, d + 1.0]);
        let [of_gain, of_offset] = self.scales();
        let centre = of_offset * of_offset * sum / (1.0 + of_offset * of_offset * ones);
        [centre, of_gain * of_gain * (products - centre * of_model)]
    }

    /// The deviations of gain and offset, over that of the noise.
    pub(super) fn scales(self) -> [f64; 2] {
        [self.gain_deviation / self.noise, self.offset_deviation / self.noise]
    }

    /// From the weighted sums of the model's square, of the model, and of one.
    fn curvatures(self, [squares, values, ones]: [f64; 3]) -> [[f64; 2]; 2] {
        let [of_gain, of_offset] = self.scales();
        let mixed = of_gain * of_offset * values;
        [[1.0 + of_gain * of_gain * squares, mixed], [mixed, 1.0 + of_offset * of_offset * ones]]
    }

    /// Each sum has four lanes, so that additions need not wait.
    fn parabola(self, at: [f64; 2], model: &[f64], measured: &[f64]) -> Parabola {
        let precision = self.noise.recip();
        let gain = 1.0 + self.gain_deviation * at[0];
        let offset = self.offset_deviation * at[1];
        let mut sums = [[0.0; 4]; 6];
        let mut add = |lane: usize, model: f64, measured: f64| {
            let residual = (gain * model + offset - measured) * precision;
            let influence = influence(residual);
            let weight = bend(residual);
            let terms = [loss(residual), influence * model, influence, weight * model * model, weight * model, weight];
            sums.iter_mut().zip(terms).for_each(|(sum, term)| sum[lane] += term);
        };
        let (model, model_rest) = model.as_chunks::<4>();
        let (measured, measured_rest) = measured.as_chunks::<4>();
        for (model, measured) in model.iter().zip(measured) {
            (0..4).for_each(|lane| add(lane, model[lane], measured[lane]));
        }
        model_rest.iter().zip(measured_rest).for_each(|(&model, &measured)| add(0, model, measured));

        let [losses, by_gain, by_offset, squares, values, ones] = sums.map(|lanes| lanes.iter().sum::<f64>());
        let [of_gain, of_offset] = self.scales();
        Parabola {
            cost: losses + 0.5 * (at[0] * at[0] + at[1] * at[1]),
            slopes: [at[0] + of_gain * by_gain, at[1] + of_offset * by_offset],
            curvatures: self.curvatures([squares, values, ones]),
        }
    }
}
