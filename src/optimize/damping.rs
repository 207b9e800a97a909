//! Step control by damping, after Levenberg and Marquardt.

use super::descent::descending_slope;
use super::{Direction, Iterate, Objective, StepControl};
use crate::Result;
use crate::math::{dot, norm};

const MAX_TRIALS: usize = 12;

/// The first damping, as a fraction of |∇f|² / f: for least squares, that is at most twice the
/// curvature along the gradient.
const FIRST_DAMPING: f64 = 0.05;

/// Takes each step in full, and adapts the damping to how well the model foretold its gain.
#[derive(Clone, Copy, Debug, Default)]
pub struct LevenbergMarquardt {
    damping: Option<f64>,
}

impl StepControl for LevenbergMarquardt {
    fn advance(
        &mut self,
        objective: &mut dyn Objective,
        direction: &mut dyn Direction,
        from: &Iterate,
    ) -> Result<Option<Iterate>> {
        let steepness = norm(&from.gradient);
        let first = FIRST_DAMPING * steepness * if from.value > 0.0 { steepness / from.value } else { 1.0 };
        let mut damping = self.damping.take().unwrap_or(first);
        let mut growth = 2.0;
        for _ in 0..MAX_TRIALS {
            let step = direction.propose(objective, from, damping)?;
            let Some(slope) = descending_slope(from, &step) else { break };
            let foretold = 0.5 * (damping * dot(&step, &step) - slope);
            if let Some(to) = from.moved(objective, 1.0, &step)?.filter(|to| to.value < from.value) {
                // Nielsen's rule, with a faster fall.
                let gain = (from.value - to.value) / foretold;
                self.damping = Some(damping * (1.0 - (2.0 * gain - 1.0).powi(3)).max(0.2));
                return Ok(Some(to));
            }
            if foretold <= f64::EPSILON * from.value.abs() {
                break;
            }
            growth *= 2.0;
            damping *= growth;
        }
        Ok(None)
    }
}
