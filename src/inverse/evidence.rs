//! Moves the prior and the noise towards the greatest evidence, by MacKay's fixed point.
//!
//! At that maximum, the square of each whitened amplitude in the fit is on average its mode's
//! resolution: the share of a change in it that the fit would recover. Resolutions are estimated from
//! one change of random signs, fitted in the linearised model, and the prior is moved by the ratio.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Basis, Prior, Problem, Smoothness};
use crate::Result;
use crate::field::{AnyField, Field};
use crate::math::difference;
use crate::optimize::{GaussNewton, Objective};

/// The random change is one prior deviation, but at most this in the balanced unknowns. More would
/// swamp the weaker modes with what conjugate gradients leave of the stronger.
const GREATEST_CHANGE: f64 = 4.0;

/// The Gauss-Newton products in the fit of that change.
const PRODUCTS: usize = 25;

/// The most that one update multiplies or divides a length by, and the lengths tried on each side.
const LENGTH_FACTOR: f64 = 2.5;
const LENGTH_TRIALS: i32 = 12;

/// The same for a deviation. Data that say nothing of a field must not drive it anywhere.
const DEVIATION_FACTOR: f64 = 6.0;

/// What one fit says about its prior.
pub(crate) struct Evidence {
    /// For each free field, and each of its modes: the squared wavenumber, the square of the
    /// whitened amplitude, and the resolution.
    modes: Vec<(AnyField, Vec<[f64; 3]>)>,
    /// The fields of those whose prior it can improve.
    tunable: Vec<Field>,
    /// Those in which the fields vary.
    dimensions: usize,
}

impl Evidence {
    /// `x` is the problem's minimum.
    pub fn new(problem: &mut Problem, x: &[f64]) -> Result<Self> {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let precisions = problem.unknowns.precisions().to_vec();
        let size = |precision: &f64| precision.sqrt().recip().min(GREATEST_CHANGE);
        let change: Vec<f64> =
            precisions.iter().map(|precision| if rng.random() { size(precision) } else { -size(precision) }).collect();
        let score = difference(&problem.gauss_newton_product(x, &change)?, &problem.penalty_product(x, &change)?);
        let recovered = GaussNewton::new(1e-3, PRODUCTS).solve(problem, x, score, 0.0)?;

        let unknowns = &problem.unknowns;
        let wavenumbers = unknowns.of_each_mode(|_, mode| mode.wavenumber_squared);
        let of = |field: AnyField| {
            let varying = unknowns.range_of(&field).filter(|&k| wavenumbers[k] > 0.0);
            let modes =
                varying.map(|k| [wavenumbers[k], precisions[k] * x[k] * x[k], recovered[k] / change[k]]).collect();
            (field, modes)
        };
        let has_cosines =
            |&field: &Field| unknowns.components_of(&field.into()).all(|component| component.basis() == Basis::Cosines);
        Ok(Self {
            modes: unknowns.moved().into_iter().map(of).collect(),
            tunable: unknowns.free().into_iter().filter(has_cosines).collect(),
            dimensions: unknowns.dimensions(),
        })
    }

    /// The number of parameters that the data determine.
    pub fn determined(&self) -> f64 {
        self.modes.iter().flat_map(|(_, modes)| modes).map(|[.., resolution]| resolution).sum()
    }

    /// The next prior. `admit` replaces what is fixed, or out of range, in a candidate. `pseudo_count` counts as so many
    /// more amplitudes of the prior's own size.
    pub fn improve(
        &self,
        mut prior: Prior,
        admit: impl Fn(Field, Smoothness) -> Smoothness,
        pseudo_count: impl Fn(Field) -> f64,
    ) -> Prior {
        for (field, modes) in &self.modes {
            let Some(field) = self.tunable.iter().find(|&&tunable| field.listed() == Some(tunable)) else { continue };
            let old = *prior.of(*field);
            let density = |prior: Smoothness, square: f64| prior.density(square, self.dimensions);
            let sum = |new: Smoothness, term: fn(f64, f64, f64) -> f64| -> f64 {
                modes
                    .iter()
                    .map(|&[square, fit, resolution]| {
                        term(density(new, square) / density(old, square), fit, resolution)
                    })
                    .sum()
            };
            let candidate = |step: i32| {
                let length = old.length * LENGTH_FACTOR.powf(f64::from(step) / f64::from(LENGTH_TRIALS));
                let trial = admit(*field, Smoothness::new(old.deviation, length));
                let factor = ((sum(trial, |ratio, fit, _| fit / ratio) + pseudo_count(*field))
                    / sum(trial, |_, _, resolution| resolution).max(1.0))
                .sqrt();
                admit(
                    *field,
                    Smoothness::new(
                        trial.deviation * factor.clamp(1.0 / DEVIATION_FACTOR, DEVIATION_FACTOR),
                        trial.length,
                    ),
                )
            };
            // This function of the prior has the gradient of minus twice the log evidence.
            let cost = |new: &Smoothness| {
                let narrowing = (old.deviation / new.deviation).powi(2);
                sum(*new, |ratio, fit, resolution| resolution * ratio.ln() + fit / ratio)
                    + pseudo_count(*field) * narrowing
            };
            let candidates = (-LENGTH_TRIALS..=LENGTH_TRIALS)
                .map(candidate)
                .map(|new| (cost(&new), new))
                .filter(|(cost, _)| cost.is_finite());
            *prior.of_mut(*field) = candidates.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(old, |(_, new)| new);
        }
        prior
    }
}
