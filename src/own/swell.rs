//! How the fluid's course in time may depart from what its voxels show.

use super::{Extent, OwnField};
use crate::transport::has_long_interval;

/// Midway through an interval that is as long as the whole experiment so far, the fluid may be off by this deviation of its
/// logarithm, since it may have peaked there. An interpolation errs by the square of its interval, and tracer changes more slowly as
/// it ages. So later that falls with the square of the interval over the age.
const UNSEEN_DEVIATION: f64 = 0.5;

/// A saturated signal shows it to about this: darkening takes 2% for each mM at an echo time of 4 ms, and the voxels hold some tissue.
const SEEN_DEVIATION: f64 = 0.05;

/// The parts into which its frames are cut. A swell spans two.
const PARTS: usize = 6;

/// A factor on the fluid that is a field on Γ midway between two frames, and falls to one at both as a parabola.
#[derive(Clone, Debug)]
pub(crate) struct Swell {
    /// Their numbers in the series.
    frames: [usize; 2],
    /// Their minutes since the run's first frame.
    span: [f64; 2],
    /// That of its prior.
    deviation: f64,
}

impl Swell {
    const PREFIX: &str = "fluid_from_";

    /// For a fit of frames with these numbers and times: one in each long interval; or else some in all, if the signal `saturates`.
    pub fn all(numbers: &[usize], times: &[f64], saturates: bool) -> Vec<Self> {
        let swell = |ends: [usize; 2], deviation: f64| Self {
            frames: ends.map(|n| numbers[n]),
            span: ends.map(|n| times[n] - times[0]),
            deviation,
        };
        if has_long_interval(times) {
            let unseen = |n: usize| {
                swell([n - 1, n], UNSEEN_DEVIATION * ((times[n] - times[n - 1]) / (times[n] - times[0])).powi(2))
            };
            return (1..times.len()).filter(|&n| has_long_interval(&times[n - 1..=n])).map(unseen).collect();
        }
        let mut knots = Vec::from_iter((0..=PARTS).map(|part| part * (times.len() - 1) / PARTS).filter(|_| saturates));
        knots.dedup();
        knots.array_windows().map(|&[first, _, last]| swell([first, last], SEEN_DEVIATION)).collect()
    }

    /// That of a stored field, if it is one. `minute` is that of a frame since the run's first.
    pub fn of_key(key: &str, minute: impl Fn(usize) -> Option<f64>) -> Option<Self> {
        let (first, last) = key.strip_prefix(Self::PREFIX)?.split_once("_to_")?;
        let frames = [first.parse().ok()?, last.parse().ok()?];
        let span = [minute(frames[0])?, minute(frames[1])?];
        Some(Self { frames, span, deviation: SEEN_DEVIATION })
    }

    pub fn is_key(key: &str) -> bool {
        key.starts_with(Self::PREFIX)
    }

    pub fn key(&self) -> String {
        format!("{}{}_to_{}", Self::PREFIX, self.frames[0], self.frames[1])
    }

    pub(super) fn field(&self) -> OwnField {
        OwnField::positive(&self.key(), "", 1.0)
            .with_extent(Extent::Surface)
            .with_deviations(self.deviation, self.deviation)
    }

    /// `None` outside its span.
    pub(super) fn parabola(&self, time: f64) -> Option<f64> {
        let [start, end] = self.span;
        let share = (time - start) / (end - start);
        (share > 0.0 && share < 1.0).then_some(4.0 * share * (1.0 - share))
    }
}
