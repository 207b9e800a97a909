//! One voxel against the model: its own gain, offset and share of the fluid, under a loss that outliers cannot steer.

use std::array::from_fn;

use crate::machine::lanes::{Lanes, WIDTH};
use crate::machine::simd::{keep_lanes, vectorised};
use crate::math::{dot, solve_small};

/// Voxels that one thread takes at a time.
pub(super) const BATCH: usize = 1024;

/// Residuals beyond this many deviations of the noise count by their size, and not by its square: Huber's loss.
pub(super) const THRESHOLD: f64 = 2.0;

/// The mean of the squared [`influence`] of standard normal noise.
pub(crate) const MEAN_SQUARED_INFLUENCE: f64 = 0.9205;

/// Newton's method ends after a few steps, unless nearly every value of a voxel is an outlier.
pub(super) const MOST_STEPS: usize = 200;
const ROUNDING: f64 = 1e-12;

/// The slope of the loss at a residual, both in deviations of the noise. A missing value has none.
#[inline(always)]
pub(super) fn influence(residual: f64) -> f64 {
    or_zero(residual).clamp(-THRESHOLD, THRESHOLD)
}

#[inline(always)]
pub(super) fn loss(residual: f64) -> f64 {
    let influence = influence(residual);
    influence * (or_zero(residual) - 0.5 * influence)
}

#[inline(always)]
fn or_zero(value: f64) -> f64 {
    if value.is_nan() { 0.0 } else { value }
}

/// The loss's own second derivative.
#[inline(always)]
pub(super) fn bend(residual: f64) -> f64 {
    if residual.abs() <= THRESHOLD { 1.0 } else { 0.0 }
}

/// The curvature of the parabola that touches the loss at a residual, and lies above it.
#[inline(always)]
pub(super) fn huber_weight(residual: f64) -> f64 {
    or_zero(if residual.abs() <= THRESHOLD { 1.0 } else { THRESHOLD / residual.abs() })
}

/// A voxel's signal is its gain times the tissue's, plus its offset, plus its share of the fluid's, plus noise. Gains are
/// 1 ± `gain_deviation`, offsets 0 ± `offset_deviation`, and shares 0 ± `share_deviation`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Signal {
    pub noise: f64,
    pub gain_deviation: f64,
    pub offset_deviation: f64,
    pub share_deviation: f64,
}

/// The frames of one voxel.
#[derive(Clone, Copy)]
pub(crate) struct Courses<'a> {
    pub model: &'a [f64],
    /// What reaches it of the fluid's signal, as an edge rings or is blurred, but for a factor.
    pub fluid: &'a [f64],
    /// NaN where a value is missing.
    pub measured: &'a [f64],
}

/// How one voxel shows the concentration.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Response {
    pub gain: f64,
    pub offset: f64,
    pub share: f64,
    /// How far each of those lies from the centre of its prior, in deviations of that.
    pub departures: [f64; 3],
    /// Its loss over the frames, with the penalties on all three.
    pub cost: f64,
}

/// A voxel's cost around some departures.
struct Parabola {
    cost: f64,
    slopes: [f64; 3],
    curvatures: [[f64; 3]; 3],
}

impl Courses<'_> {
    /// What a unit of gain, of offset and of share adds to each frame, with what was measured there.
    #[inline(always)]
    pub(super) fn frames(self) -> impl Iterator<Item = ([f64; 3], f64)> {
        let all = self.model.iter().zip(self.fluid).zip(self.measured);
        all.map(|((&model, &fluid), &measured)| ([model, 1.0, fluid], measured))
    }

    /// Sums some `terms` over the frames. They are made of the model, the fluid, what was measured and some `others`, and must
    /// be zero where a value is missing.
    #[inline(always)]
    fn sums<const N: usize>(self, others: &[f64], terms: impl Fn([Lanes; 4]) -> [Lanes; N]) -> [f64; N] {
        let (model, model_rest) = self.model.as_chunks::<WIDTH>();
        let (fluid, fluid_rest) = self.fluid.as_chunks::<WIDTH>();
        let (measured, measured_rest) = self.measured.as_chunks::<WIDTH>();
        let (others, others_rest) = others.as_chunks::<WIDTH>();
        let mut sums = terms([
            Lanes::padded(model_rest, 0.0),
            Lanes::padded(fluid_rest, 0.0),
            Lanes::padded(measured_rest, f64::NAN),
            Lanes::padded(others_rest, 0.0),
        ]);
        for (((&model, &fluid), &measured), &others) in model.iter().zip(fluid).zip(measured).zip(others) {
            let terms = terms([Lanes(model), Lanes(fluid), Lanes(measured), Lanes(others)]);
            for part in 0..N {
                sums[part] = sums[part] + terms[part];
            }
            keep_lanes();
        }
        // In memory, so that the sums across lanes do not decide how the loop is vectorised.
        let sums = std::hint::black_box(&sums);
        let mut totals = [0.0; N];
        for part in 0..N {
            totals[part] = sums[part].sum();
        }
        totals
    }
}

impl Signal {
    /// In deviations of the noise; NaN where a value is missing.
    #[inline(always)]
    pub fn residuals(self, response: Response, courses: Courses) -> impl Iterator<Item = f64> {
        let precision = self.noise.recip();
        let Response { gain, offset, share, .. } = response;
        courses
            .frames()
            .map(move |([model, _, fluid], measured)| (gain * model + offset + share * fluid - measured) * precision)
    }

    /// The response of least cost. The cost is convex and piecewise quadratic, so Newton's method finds it exactly, if
    /// a step that raises the cost is halved.
    pub fn best_response(self, courses: Courses) -> Response {
        let mut best = [0.0; 3];
        let mut least = f64::INFINITY;
        let mut step = [0.0; 3];
        for _ in 0..MOST_STEPS {
            let trial = [0, 1, 2].map(|part| best[part] - step[part]);
            let Parabola { cost, slopes, curvatures } = self.parabola(trial, courses, bend);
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
        self.response(best, least)
    }

    /// The shares of the priors' variances of gain, offset and share that the voxel's frames take away.
    pub fn resolutions(self, response: Response, courses: Courses) -> [f64; 3] {
        let curvatures = self.parabola(response.departures, courses, huber_weight).curvatures;
        [0, 1, 2].map(|part| 1.0 - solve_small(curvatures, [0, 1, 2].map(|other| f64::from(other == part)))[part])
    }

    /// That of a voxel's gain, offset and share over the noise's variance, from the weighted sums of the products of their effects.
    pub(super) fn covariance(self, sums: [[f64; 3]; 3]) -> [[f64; 3]; 3] {
        let curvatures = self.curvatures(sums);
        let scales = self.scales();
        from_fn(|i| {
            let row = solve_small(curvatures, from_fn(|j| f64::from(i == j)));
            from_fn(|j| scales[i] * row[j] * scales[j])
        })
    }

    /// What a voxel costs for the freedom that its gain has, with the slopes of that by the model.
    ///
    /// A greater concentration lets a gain absorb more, so the least cost alone would favour it. This is the logarithm of
    /// the determinant that integrating the gain out adds, amended for a `weight` w and a `redundancy` G of the gains so
    /// that the expected cost is flat at the truth. With k = wG, and ρ the variance that the gain adds over that of the
    /// noise, it is [ln(1 + kρ) − (1 − k) kρ / (1 + kρ)] / 2G.
    pub(super) fn occam_penalty(self, [weight, redundancy]: [f64; 2], courses: Courses, slopes: &mut [f64]) -> f64 {
        let (absorbed, added) = self.freedom_along(courses.model, courses);
        let k = weight * redundancy;
        let slope = weight * k * (1.0 + added) / (1.0 + k * added).powi(2) * self.scales()[0].powi(2);
        vectorised!(|_| {
            for (own, ([model, _, fluid], measured)) in slopes.iter_mut().zip(courses.frames()) {
                *own += if measured.is_nan() { 0.0 } else { slope * (model - absorbed[0] - absorbed[1] * fluid) };
            }
        });
        ((k * added).ln_1p() - (1.0 - k) * k * added / (1.0 + k * added)) / (2.0 * redundancy)
    }

    /// Adds the change of those slopes along `changes` of the model.
    pub(super) fn change_of_occam_slopes(
        self,
        [weight, redundancy]: [f64; 2],
        courses: Courses,
        changes: &[f64],
        of_slopes: &mut [f64],
    ) {
        let (absorbed, added) = self.freedom_along(courses.model, courses);
        let (of_absorbed, half_of_added) = self.freedom_along(changes, courses);
        let k = weight * redundancy;
        let factor = weight * k * self.scales()[0].powi(2) / (1.0 + k * added).powi(2);
        let of_slope = factor * (1.0 - 2.0 * k * (1.0 + added) / (1.0 + k * added)) * 2.0 * half_of_added;
        for ((own, change), ([model, _, fluid], measured)) in of_slopes.iter_mut().zip(changes).zip(courses.frames()) {
            let [left, of_left] =
                [(model, absorbed), (*change, of_absorbed)].map(|(value, part)| value - part[0] - part[1] * fluid);
            *own += if measured.is_nan() { 0.0 } else { of_slope * left + factor * (1.0 + added) * of_left };
        }
    }

    /// Over the frames that were measured: the offset and the share that would absorb a part of some `values` in any case;
    /// and the product of the rest with the model, in units of the gain's variance over the noise's.
    fn freedom_along(self, values: &[f64], courses: Courses) -> ([f64; 2], f64) {
        let sums = vectorised!(wide, |_| courses.sums(
            values,
            #[inline(always)]
            |[model, fluid, measured, value]| {
                let one = measured.map(|measured| if measured.is_nan() { 0.0 } else { 1.0 });
                let value = one * value;
                let fluid = one * fluid;
                [value * model, value, value * fluid, one * model, model * fluid, one, fluid, fluid * fluid]
            }
        ));
        let [product, sum, along_fluid, of_model, model_along_fluid, ones, fluids, squares] = sums;
        let [of_gain, of_offset, of_share] = self.scales().map(|scale| scale * scale);
        let matrix = [[1.0 + of_offset * ones, of_offset * fluids], [of_share * fluids, 1.0 + of_share * squares]];
        let absorbed = solve_small(matrix, [of_offset * sum, of_share * along_fluid]);
        (absorbed, of_gain * (product - dot(&absorbed, &[of_model, model_along_fluid])))
    }

    /// The deviations of gain, offset and share, over that of the noise.
    pub(super) fn scales(self) -> [f64; 3] {
        [self.gain_deviation, self.offset_deviation, self.share_deviation].map(|deviation| deviation / self.noise)
    }

    fn response(self, departures: [f64; 3], cost: f64) -> Response {
        Response {
            gain: 1.0 + self.gain_deviation * departures[0],
            offset: self.offset_deviation * departures[1],
            share: self.share_deviation * departures[2],
            departures,
            cost,
        }
    }

    /// From the weighted sums of the products of the three effects.
    fn curvatures(self, sums: [[f64; 3]; 3]) -> [[f64; 3]; 3] {
        let scales = self.scales();
        from_fn(|i| from_fn(|j| f64::from(i == j) + scales[i] * scales[j] * sums[i][j]))
    }

    /// `weight` gives the curvature of the loss at a residual.
    fn parabola(self, at: [f64; 3], courses: Courses, weight: impl Fn(f64) -> f64 + Copy) -> Parabola {
        let precision = self.noise.recip();
        let Response { gain, offset, share, .. } = self.response(at, 0.0);
        let [losses, by_gain, by_offset, by_share, mm, m, mf, ones, f, ff] = vectorised!(wide, |_| courses.sums(
            courses.model,
            #[inline(always)]
            |[model, fluid, measured, _]| {
                let residual = (model * gain + offset + fluid * share - measured) * precision;
                let slope = residual.map(influence);
                let weight = residual.map(weight);
                let [of_model, of_fluid] = [weight * model, weight * fluid];
                #[rustfmt::skip]
                let terms = [
                    residual.map(loss), slope * model, slope, slope * fluid,
                    of_model * model, of_model, of_model * fluid, weight, of_fluid, of_fluid * fluid,
                ];
                terms
            }
        ));
        let (scales, slopes) = (self.scales(), [by_gain, by_offset, by_share]);
        Parabola {
            cost: losses + 0.5 * dot(&at, &at),
            slopes: from_fn(|part| at[part] + scales[part] * slopes[part]),
            curvatures: self.curvatures([[mm, m, mf], [m, ones, f], [mf, f, ff]]),
        }
    }
}
