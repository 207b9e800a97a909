//! A line search for the strong Wolfe conditions, by bracketing and cubic interpolation.

use super::descent::{SUFFICIENT_DECREASE, descending_slope};
use super::{Direction, Iterate, Objective, StepControl};
use crate::Result;
use crate::math::dot;

const MAX_TRIALS: usize = 30;

/// Finds a step that lowers the objective enough, and flattens its slope enough.
#[derive(Clone, Copy, Debug)]
pub struct StrongWolfe {
    curvature: f64,
}

impl StrongWolfe {
    /// Accepts a slope of at most `curvature` times the first, in size. The default is 0.9.
    pub fn new(curvature: f64) -> Self {
        Self { curvature }
    }
}

impl Default for StrongWolfe {
    fn default() -> Self {
        Self::new(0.9)
    }
}

/// The objective along the line. Value and slope are NaN where it could not be computed.
#[derive(Clone, Copy)]
struct Trial {
    length: f64,
    value: f64,
    slope: f64,
}

impl StepControl for StrongWolfe {
    fn advance(
        &mut self,
        objective: &mut dyn Objective,
        direction: &mut dyn Direction,
        from: &Iterate,
    ) -> Result<Option<Iterate>> {
        let step = direction.propose(objective, from, 0.0)?;
        let Some(first_slope) = descending_slope(from, &step) else { return Ok(None) };
        // `low` is the best trial so far; once there is a `high`, a minimum lies between the two.
        let mut low = Trial { length: 0.0, value: from.value, slope: first_slope };
        let mut high: Option<Trial> = None;
        let mut best = None;
        let mut length = 1.0;
        for _ in 0..MAX_TRIALS {
            let iterate = from.moved(objective, length, &step)?;
            let (value, slope) =
                iterate.as_ref().map_or((f64::NAN, f64::NAN), |at| (at.value, dot(&at.gradient, &step)));
            let trial = Trial { length, value, slope };
            let before = low;
            if value <= from.value + SUFFICIENT_DECREASE * length * first_slope && value < low.value {
                if slope.abs() <= -self.curvature * first_slope {
                    return Ok(iterate);
                }
                if slope * (length - low.length) > 0.0 {
                    high = Some(low);
                }
                low = trial;
                best = iterate;
            } else {
                high = Some(trial);
            }
            length = match high {
                Some(high) if ((high.length - low.length) * first_slope).abs() <= f64::EPSILON * from.value.abs() => {
                    break;
                }
                Some(high) => {
                    low.length
                        + (high.length - low.length) * cubic_minimum(low, high).map_or(0.25, |t| t.clamp(0.02, 0.9))
                }
                None => {
                    before.length
                        + (low.length - before.length)
                            * cubic_minimum(before, low).filter(|&t| t > 1.0).map_or(5.0, |t| t.clamp(2.0, 5.0))
                }
            };
        }
        Ok(best)
    }
}

/// Where the cubic through two trials has its minimum, as a fraction of the way from `a` to `b`.
fn cubic_minimum(a: Trial, b: Trial) -> Option<f64> {
    let width = b.length - a.length;
    let slope_a = a.slope * width;
    let slope_b = b.slope * width;
    let bend = slope_a + slope_b - 3.0 * (b.value - a.value);
    let root = (bend * bend - slope_a * slope_b).sqrt();
    Some(1.0 - (slope_b + root - bend) / (slope_b - slope_a + 2.0 * root)).filter(|t| t.is_finite())
}
