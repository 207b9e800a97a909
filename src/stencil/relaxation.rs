//! Solves with a matrix whose diagonal dominates, by red-black over-relaxation with Chebyshev's factors.
//!
//! The matrix of a time step is such a one. A sweep needs no inner product and no second vector, and gains as much as
//! two of Jacobi's method with the same acceleration.

use super::weights::{Equation, Progress};
use super::{Real, Weights};
use crate::machine::interruption;
use crate::{Error, Result};

const MAX_SWEEPS: usize = 5000;

/// Sweeps of the power method that bound Jacobi's spectral radius. With fewer, a single small cell would set it.
const POWER_SWEEPS: usize = 3;

/// What is needed to solve with diag(d) − W or its transpose, beside the weights.
#[derive(Debug)]
pub(crate) struct Relaxation<T> {
    /// 1/d.
    inverse: Vec<T>,
    /// A bound on the square of the spectral radius of Jacobi's iteration.
    radius_squared: f64,
}

impl<T: Real> Relaxation<T> {
    /// `diagonal` has a positive number for each cell.
    pub fn new(weights: &Weights<T>, diagonal: impl IntoIterator<Item = f64>) -> Self {
        let layout = weights.layout();
        let inverse = layout.arranged(diagonal.into_iter().map(f64::recip));
        // No weight is negative, so the greatest entry of a power times ones is that power's norm.
        let mut power = vec![T::of(1.0); layout.size()];
        let equation = Equation { inverse: &inverse, load: &vec![T::default(); layout.size()] };
        for half_sweep in 0..2 * POWER_SWEEPS {
            weights.relax(half_sweep % 2, 1.0, equation, &mut power);
        }
        let greatest = power[layout.half..].iter().map(|entry| entry.widened()).fold(0.0, f64::max);
        Self { radius_squared: greatest.powf(1.0 / POWER_SWEEPS as f64).min(1.0 - T::EPSILON), inverse }
    }

    /// Improves `x` until its error is about `tolerance` of its size, and gives the number of sweeps.
    pub fn solve(&self, weights: &Weights<T>, load: &[T], x: &mut [T], tolerance: f64) -> Result<usize> {
        interruption::check()?;
        let equation = Equation { inverse: &self.inverse, load };
        let mut factors = Factors::new(self.radius_squared);
        let mut before = f64::NAN;
        let mut checkpoint = (0, f64::INFINITY);
        for sweep in 1..=MAX_SWEEPS {
            let [red, black] = [0, 1].map(|colour| weights.relax(colour, factors.next(), equation, x));
            let Progress { size, change } = red.and(black);
            let rate = (change / before).max(factors.best_rate());
            let is_close = sweep > 1 && change * rate <= tolerance * size * (1.0 - rate);
            if is_close || change <= 2.0 * T::EPSILON * size {
                return Ok(sweep);
            } else if !change.is_finite() {
                break;
            }
            before = change;
            // A fast flow gives the iteration complex eigenvalues, with which over-relaxation may diverge. Without it,
            // none does.
            if sweep == 1 || (sweep - checkpoint.0) as f64 * (1.0 - factors.best_rate()) >= 4.0 {
                if change > 0.5 * checkpoint.1 {
                    factors = factors.more_cautious();
                }
                checkpoint = (sweep, change);
            }
        }
        Err(Error::Computation("a time step on the voxels did not converge: try more substeps".into()))
    }
}

/// The factors of Golub and Varga's cyclic Chebyshev method, one for each half of a sweep.
struct Factors {
    radius_squared: f64,
    last: Option<f64>,
}

impl Factors {
    fn new(radius_squared: f64) -> Self {
        Self { radius_squared, last: None }
    }

    fn next(&mut self) -> f64 {
        // The recurrence starts from 2, though the first factor is 1.
        let factor = self.last.map(|last| 1.0 / (1.0 - 0.25 * self.radius_squared * last));
        self.last = factor.or(Some(2.0));
        factor.unwrap_or(1.0)
    }

    /// What a sweep multiplies the error by, in the end.
    fn best_rate(&self) -> f64 {
        2.0 / (1.0 + (1.0 - self.radius_squared).sqrt()) - 1.0
    }

    fn more_cautious(&self) -> Self {
        Self::new((1.0 - 4.0 * (1.0 - self.radius_squared)).max(0.0))
    }
}
