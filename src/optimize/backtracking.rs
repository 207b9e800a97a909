//! A line search that only shortens the step, and keeps to bounds.

use super::descent::{SUFFICIENT_DECREASE, descending_slope};
use super::{Direction, Iterate, Objective, StepControl};
use crate::Result;
use crate::error::require;

const MAX_TRIALS: usize = 40;

/// Shortens the step until it lowers the objective enough (Armijo's rule).
///
/// Trial points are projected onto the [lower bounds](Objective::lower_bounds), and the direction
/// sees no gradient along an unknown that presses against its bound.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Backtracking {}

impl StepControl for Backtracking {
    fn advance(
        &mut self,
        objective: &mut dyn Objective,
        direction: &mut dyn Direction,
        from: &Iterate,
    ) -> Result<Option<Iterate>> {
        let bounds = objective.lower_bounds().unwrap_or_else(|| vec![f64::NEG_INFINITY; from.x.len()]);
        require!(bounds.len() == from.x.len(), "there are {} bounds, but {} unknowns", bounds.len(), from.x.len());
        let is_held = |i: usize| from.x[i] <= bounds[i] && from.gradient[i] > 0.0;
        let gradient = (0..bounds.len()).map(|i| if is_held(i) { 0.0 } else { from.gradient[i] }).collect();
        let mut step = direction.propose(objective, &Iterate { gradient, ..from.clone() }, 0.0)?;
        step.iter_mut().take(bounds.len()).enumerate().filter(|&(i, _)| is_held(i)).for_each(|(_, entry)| *entry = 0.0);
        if descending_slope(from, &step).is_none() {
            return Ok(None);
        }
        let mut length = 1.0;
        for _ in 0..MAX_TRIALS {
            let x: Vec<f64> = (0..bounds.len()).map(|i| (from.x[i] + length * step[i]).max(bounds[i])).collect();
            let mut shrink = 0.25;
            if let Some(slope) = descending_slope(from, &crate::math::difference(&x, &from.x))
                && let Some(to) = Iterate::try_at(objective, x)?
            {
                if to.value < from.value + SUFFICIENT_DECREASE * slope {
                    return Ok(Some(to));
                }
                // The minimum of the parabola through both values and the first slope.
                shrink = (0.5 * slope / (slope + from.value - to.value)).clamp(0.1, 0.5);
            }
            length *= shrink;
        }
        Ok(None)
    }
}
