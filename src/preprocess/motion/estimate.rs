//! A motion with its errors.

use std::array::from_fn;

use super::rigid::{Pivot, Rigid};
use crate::math::norm;

/// A shift or a turn counts if it is this many times its error.
const SIGNIFICANT: f64 = 5.0;

/// The steps of a chain err alike, and so by this much more than if they were independent.
const COHERENCE: f64 = 2.0;

/// The shift and the turn are judged apart, since an image may show one well and the other not at all.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Estimate {
    pub motion: Rigid,
    /// The root mean square size of each one's error, in mm. It is infinite if the frames show nothing.
    pub errors: [f64; 2],
}

impl Estimate {
    pub const UNKNOWN: Self = Self { motion: Rigid::NONE, errors: [f64::INFINITY; 2] };

    /// Of the whole motion.
    pub fn error(self) -> f64 {
        norm(&self.errors)
    }

    /// Without the part that may be the tracer's doing or the noise's, which adds to the error instead.
    pub fn sure(self) -> Self {
        let sizes = self.motion.parts().map(|part| norm(&part));
        let counts: [bool; 2] = from_fn(|n| sizes[n] > SIGNIFICANT * self.errors[n]);
        Self {
            motion: self.motion.scaled(counts.map(f64::from)),
            errors: from_fn(|n| if counts[n] { self.errors[n] } else { self.errors[n].hypot(sizes[n]) }),
        }
    }

    /// Itself, and then a `later` motion.
    pub(super) fn then(self, later: Self, pivot: Pivot) -> Self {
        Self {
            motion: self.motion.then(later.motion, pivot),
            errors: from_fn(|n| self.errors[n].hypot(later.errors[n])),
        }
    }

    /// The mean of a chain of steps and an `other` estimate, weighed by their errors.
    /// They share a frame, so it is no surer than the better one.
    pub(super) fn with(self, other: Self) -> Self {
        let share_of_other =
            |n: usize| (1.0 / (1.0 + (other.errors[n] / (COHERENCE * self.errors[n])).powi(2))).max(0.0);
        Self {
            motion: self.motion.plus(1.0, other.motion.plus(-1.0, self.motion).scaled(from_fn(share_of_other))),
            errors: from_fn(|n| self.errors[n].min(other.errors[n])),
        }
    }
}
