//! What is quoted of a measured course of the tracer, without any model.

use serde::{Deserialize, Serialize};

/// Of the frames of a run's window.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Curve {
    /// The minute of the greatest value, since the series' first frame.
    pub time_to_peak: f64,
    /// That value, in the images' unit.
    pub peak: f64,
    /// The area under the curve by the trapezoid rule, in that unit times minutes.
    pub area: f64,
}

impl Curve {
    /// From pairs of a minute and a value, which may be missing. `None` if all are.
    pub(crate) fn of(points: impl Iterator<Item = (f64, f64)>) -> Option<Self> {
        let known = Vec::from_iter(points.filter(|(_, value)| value.is_finite()));
        let &(time_to_peak, peak) = known.iter().rev().max_by(|a, b| a.1.total_cmp(&b.1))?;
        let area = known.array_windows().map(|[(start, a), (end, b)]| 0.5 * (a + b) * (end - start)).sum();
        Some(Self { time_to_peak, peak, area })
    }

    /// The minutes in which it halves, from its peak to a later pair of a minute and a value.
    pub(crate) fn half_life(&self, (minute, value): (f64, f64)) -> f64 {
        (minute - self.time_to_peak) / (self.peak / value).log2()
    }
}
