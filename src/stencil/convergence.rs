//! How long to relax: the passes of sweeps between two looks at their progress, on any device.

use crate::machine::interruption;
use crate::{Error, Result};

const MAX_SWEEPS: usize = 20_000;

/// The most sweeps between two looks at the progress.
const LONGEST_PASS: f64 = 24.0;

/// Solves stop no closer to the rounding of their precision than this many times it.
const ROUNDINGS: f64 = 8.0;

/// The sums of the sizes of some entries, and of their changes in the last sweep.
#[derive(Clone, Copy, Default)]
pub(crate) struct Progress {
    pub size: f64,
    pub change: f64,
}

/// What is known of the sweeps beforehand.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pace {
    /// What one should multiply the error by.
    pub rate: f64,
    /// The rounding of their precision.
    pub epsilon: f64,
    /// The share of the digits that the first pass aims at. It is the greater, the more a look at the progress costs.
    pub first_aim: f64,
}

/// Some sweeps of the members of a batch that are still open.
pub(crate) struct Pass<'a> {
    pub members: &'a [usize],
    sweeps: std::ops::Range<usize>,
    share: f64,
}

impl Pass<'_> {
    /// For each half-sweep: the share of its over-relaxation that it takes. The first of a solve has nothing to overshoot for.
    pub fn shares(&self) -> impl Iterator<Item = f64> {
        (2 * self.sweeps.start..2 * self.sweeps.end).map(|turn| if turn == 0 { 0.0 } else { self.share })
    }
}

impl Pace {
    /// Calls `relax` until the error of each of so many members is about `tolerance` of its size, and gives the sweeps of each.
    pub fn converge(
        self,
        members: usize,
        tolerance: f64,
        mut relax: impl FnMut(Pass) -> Vec<Progress>,
    ) -> Result<Vec<usize>> {
        interruption::check()?;
        let tolerance = tolerance.max(ROUNDINGS * self.epsilon);
        let sweeps_to_gain =
            |factor: f64, rate: f64| (factor.ln() / rate.ln()).ceil().clamp(1.0, LONGEST_PASS) as usize;
        let mut count = sweeps_to_gain(tolerance.powf(self.first_aim), self.rate);
        let mut share = 1.0;
        let mut sweeps = 0;
        let mut finished = Vec::new();
        let mut open = Vec::from_iter(0..members);
        let mut changes = vec![f64::INFINITY; members];
        let mut is_finite = self.rate.is_finite();
        while sweeps < MAX_SWEEPS && is_finite {
            let mut progress = relax(Pass { members: &open, sweeps: sweeps..sweeps + count, share }).into_iter();
            sweeps += count;
            let passed = std::mem::replace(&mut count, 1);
            let mut diverges = false;
            open.retain(|&member| {
                let Progress { size, change } = progress.next().expect("one for each member");
                let observed = (change / std::mem::replace(&mut changes[member], change)).powf(1.0 / passed as f64);
                let rate = observed.max(self.rate).min(1.0 - 1.0 / MAX_SWEEPS as f64);
                let error = change * rate / (1.0 - rate);
                if size.is_finite() && (error <= tolerance * size || change <= 2.0 * self.epsilon * size) {
                    finished.push(sweeps);
                    return false;
                }
                diverges |= observed >= 1.0;
                count = count.max(sweeps_to_gain(tolerance * size / error, rate).min(sweeps));
                true
            });
            if open.is_empty() {
                return Ok(finished);
            }
            is_finite = open.iter().all(|&member| changes[member].is_finite());
            // The factors are only estimates. Without them, a monotone matrix cannot make the iteration diverge.
            if diverges {
                share *= 0.8;
            }
        }
        Err(Error::Computation("a time step on the voxels did not converge: try shorter steps".into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_matrix_that_is_not_finite_is_an_error_and_no_solve_without_sweeps() {
        let pace = Pace { rate: f64::NAN, epsilon: f64::EPSILON, first_aim: 0.5 };
        assert!(pace.converge(1, 1e-6, |_| vec![Progress { size: 1.0, change: 0.0 }]).is_err());
    }
}
