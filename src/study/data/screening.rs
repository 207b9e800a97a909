//! Values that cannot be measurements. They become missing before any baseline, conversion or registration.

use std::collections::HashSet;
use std::ops::Range;

use super::concentration::PLAUSIBLE_T1;
use crate::Result;
use crate::image::{Mask, Scan};
use crate::math::{extremes, quantile};
use crate::study::settings::{Input, Sequence};

/// About the most values from which a quantile is taken.
const MOST_SAMPLES: usize = 200_000;

/// A voxel is bright if it has this many times the noise, which then never brings it to zero.
const BRIGHT: f64 = 8.0;

/// The greatest values of 8, 12 and 16 bits, each with the step by which a greater one wraps around.
const INTEGERS: [(f64, f64); 4] = [(255.0, 256.0), (4095.0, 4096.0), (32767.0, 65536.0), (65535.0, 65536.0)];

/// A value above this share of the greatest is near the end of its range.
const FULL: f64 = 0.8;

/// No tracer makes a T1 shorter, and no fluid has a longer one, in seconds.
const MEASURABLE_T1: Range<f64> = 0.01..10.0;

/// Interpolation leaves less than this share of the noise where it has padded with zeros.
const EMPTY: f64 = 0.1;

/// Raw signal this many times as bright as nearly all the rest is wild, whatever lies around it.
const ABSURD: f64 = 20.0;

/// A wild value lies beyond all around it in space and time by this many times the noise, and by the spread of the whole
/// series. A fit of T1 often fails, and at a bound that tissue comes near to, so there a share of the spread is enough.
const WILD: f64 = 20.0;
const SHARE_FOR_T1: f64 = 0.25;

/// Once the anatomy is subtracted, a vessel's spike may be this many times the spread. The fit discounts such spikes itself.
const MULTIPLE_FOR_TRACER: f64 = 10.0;

#[derive(Clone, Copy, PartialEq)]
enum Cause {
    Padding,
    Overflow,
    FailedFit,
    Wild,
}

/// A scan in and around its mask, and what is typical of it.
struct Screen<'a> {
    wide: &'a Scan,
    /// Of the values as [`level`](Self::level) gives them.
    noise: f64,
    spread: f64,
    top: f64,
    /// The least and the greatest T1, if several values sit there apart from all others, as at the bounds of a fit.
    bounds: Vec<f64>,
    is_raw: bool,
    /// The seconds in a unit, if the frames are maps of T1.
    t1_unit: Option<f64>,
    /// One of the [`INTEGERS`], if the series fills its range.
    integers: Option<(f64, f64)>,
}

/// A scan without them, and a warning for each kind that lies in the `mask`. The scan reaches beyond that.
pub(super) fn screened(wide: Scan, mask: &Mask, input: &Input, warnings: &mut Vec<String>) -> Result<Scan> {
    let found = Screen::new(&wide, mask, input)?.findings();
    if found.is_empty() {
        return Ok(wide);
    }
    for cause in [Cause::Padding, Cause::Overflow, Cause::FailedFit, Cause::Wild] {
        let within =
            found.iter().filter(|&&(_, voxel, own)| own == cause && mask.place(wide.mask().cells()[voxel]).is_some());
        if let count @ 1.. = within.count() {
            warnings.push(format!("{count} values inside the mask {}, and count as missing", cause.description()));
        }
    }
    let mut frames = wide.frames().to_vec();
    found.into_iter().for_each(|(frame, voxel, _)| frames[frame][voxel] = f64::NAN);
    Scan::from_lists(wide.mask().clone(), frames, wide.times().to_vec())
}

/// Of maps of T1, whose rates have this noise.
fn bounds_of_fit(scan: &Scan, noise: f64) -> Vec<f64> {
    let values = || scan.frames().iter().flatten().copied().filter(|&value| value.is_finite() && value > 0.0);
    let count = values().count();
    let is_bound = |&end: &f64| {
        let there = values().filter(|&value| value == end).count();
        let [gap, _] =
            extremes(values().filter(|&value| value != end).map(|value| (value.recip() - end.recip()).abs()));
        // A phantom without noise has its whole baseline at one value.
        there > 2 && there < count / 50 && gap > BRIGHT * noise
    };
    extremes(values()).into_iter().filter(is_bound).collect()
}

impl Cause {
    fn description(self) -> &'static str {
        match self {
            Self::Padding => {
                "are zero where other frames are bright, as where a registration has left the field of view"
            }
            Self::Overflow => {
                "are negative or at the end of their range, as integers that have wrapped around or were clipped"
            }
            Self::FailedFit => "are no tissue's T1, as where its fit has failed",
            Self::Wild => "are outliers, far from all around them in space and in time",
        }
    }
}

impl<'a> Screen<'a> {
    fn new(wide: &'a Scan, mask: &Mask, input: &Input) -> Result<Self> {
        let mut within = wide.on(mask);
        let every = (mask.count() * within.frames().len()).div_ceil(MOST_SAMPLES);
        let share = |scan: &Scan, share: f64| quantile(scan.frames().iter().flatten().copied().step_by(every), share);
        let is_t1 =
            |unit: &f64| input.signal == Some(Sequence::T1Maps) && PLAUSIBLE_T1.contains(&(unit * share(&within, 0.5)));
        let t1_unit = input.t1_unit.map(|unit| unit.in_seconds()).filter(is_t1);
        if t1_unit.is_some() {
            let rates = within.frames().iter().map(|frame| frame.iter().map(|t1| t1.recip()).collect()).collect();
            within = Scan::from_lists(mask.clone(), rates, wide.times().to_vec())?;
        }
        let noise = within.noise();
        let at_rest = input.baseline.and_then(|baseline| within.frames().get(baseline.last() - 1));
        let is_bright = at_rest.is_some_and(|frame| quantile(frame.iter().copied(), 0.5) > BRIGHT * noise);
        let values = || wide.frames().iter().flatten().copied().filter(|value| value.is_finite());
        let [_, greatest] = extremes(values());
        let fills = |&(top, _): &(f64, f64)| {
            (FULL * top..=top).contains(&greatest) && values().all(|value| value.fract() == 0.0)
        };
        Ok(Self {
            wide,
            noise,
            spread: share(&within, 0.995) - share(&within, 0.005),
            top: share(&within, 0.995),
            bounds: if t1_unit.is_some() { bounds_of_fit(&wide.on(mask), noise) } else { Vec::new() },
            is_raw: input.signal.is_some() || is_bright,
            t1_unit,
            integers: INTEGERS.into_iter().find(fills),
        })
    }

    /// Each with the indices of its frame and its voxel.
    fn findings(&self) -> Vec<(usize, usize, Cause)> {
        let frames = self.wide.frames();
        // A blank frame is named as a whole.
        let filled = Vec::from_iter((0..frames.len()).filter(|&n| frames[n].iter().any(|value| value.is_normal())));
        let mut found = Vec::new();
        let mut course = Vec::new();
        for voxel in 0..self.wide.mask().count() {
            course.clear();
            course.extend(filled.iter().map(|&frame| self.wide.frames()[frame][voxel]));
            let mut has_wrapped = false;
            for (n, &frame) in filled.iter().enumerate() {
                has_wrapped = self.has_wrapped(&course, n, has_wrapped);
                let cause = has_wrapped.then_some(Cause::Overflow).or_else(|| self.impossible(&course, n));
                let cause = cause.or_else(|| self.is_hole(&course, n, frame, voxel).then_some(Cause::Padding));
                let cause = cause.or_else(|| self.is_wild(&course, n, frame, voxel).then_some(Cause::Wild));
                found.extend(cause.map(|cause| (frame, voxel, cause)));
            }
        }
        found.extend(self.rims(&found));
        let is_clipped = |&(frame, voxel, _): &(usize, usize, Cause)| {
            self.integers.is_some_and(|(top, _)| frames[frame][voxel] == top)
        };
        // A series that was scaled to fill its range has the top once.
        if found.iter().filter(|finding| is_clipped(finding)).count() == 1 {
            found.retain(|finding| !is_clipped(finding));
        }
        found
    }

    /// Around padding, the voxels that interpolation has partly emptied; and from the top of a range of integers, the patches
    /// that have wrapped. Both are darker than in the first other frame.
    fn rims(&self, found: &[(usize, usize, Cause)]) -> Vec<(usize, usize, Cause)> {
        if !self.is_raw || self.t1_unit.is_some() {
            return Vec::new();
        }
        let frames = self.wide.frames();
        let is_sunken = |frame: usize, voxel: usize| {
            frames[frame][voxel] < frames[usize::from(frame == 0).min(frames.len() - 1)][voxel] - BRIGHT * self.noise
        };
        let mut edge = Vec::from_iter(found.iter().copied().filter(|&(_, _, cause)| cause == Cause::Padding));
        if let Some((top, _)) = self.integers {
            for (frame, values) in frames.iter().enumerate() {
                edge.extend(
                    (0..values.len())
                        .filter(|&voxel| values[voxel] > FULL * top)
                        .map(|voxel| (frame, voxel, Cause::Overflow)),
                );
            }
        }
        let mut known: HashSet<(usize, usize)> = found.iter().map(|&(frame, voxel, _)| (frame, voxel)).collect();
        let mut rims = Vec::new();
        while let Some((frame, voxel, cause)) = edge.pop() {
            for other in self.neighbours(voxel).filter(|&other| is_sunken(frame, other) && known.insert((frame, other)))
            {
                rims.push((frame, other, cause));
                edge.extend((cause == Cause::Overflow).then_some((frame, other, cause)));
            }
        }
        rims
    }

    fn neighbours(&self, voxel: usize) -> impl Iterator<Item = usize> {
        (0..3).flat_map(move |axis| self.wide.mask().neighbours(voxel, axis)).flatten()
    }

    /// What is in proportion to the tracer.
    fn level(&self, value: f64) -> f64 {
        if self.t1_unit.is_some() { value.recip() } else { value }
    }

    /// Why the `n`-th value of a voxel's `course` cannot be a measurement, whatever its neighbours hold.
    fn impossible(&self, course: &[f64], n: usize) -> Option<Cause> {
        let value = course[n];

        let is_always_bright =
            || quantile(course.iter().copied().filter(|&other| other > EMPTY * self.noise), 0.0) > BRIGHT * self.noise;
        if let Some(unit) = self.t1_unit {
            let has_failed =
                value.is_finite() && (!MEASURABLE_T1.contains(&(unit * value)) || self.bounds.contains(&value));
            return (has_failed && course.iter().any(|other| other.is_normal())).then_some(Cause::FailedFit);
        }
        match self.integers {
            Some((top, _)) if value < -0.5 * top || (self.is_raw && value == top) => Some(Cause::Overflow),
            _ if self.is_raw && value > ABSURD * self.top => Some(Cause::Wild),
            _ if value > EMPTY * self.noise || value.is_nan() => None,
            _ => (self.is_raw && is_always_bright()).then_some(if value >= -EMPTY * self.noise {
                Cause::Padding
            } else {
                Cause::Overflow
            }),
        }
    }

    /// Tracer does not vanish and come back, though noise may bring a lone voxel to zero.
    fn is_hole(&self, course: &[f64], n: usize, frame: usize, voxel: usize) -> bool {
        let is_bright = |nearest: Option<&f64>| nearest.is_some_and(|&value| value > BRIGHT * self.noise);
        course[n] == 0.0
            && is_bright(course[..n].iter().rfind(|&&value| value != 0.0))
            && is_bright(course[n..].iter().find(|&&value| value != 0.0))
            && self.around(frame, voxel).filter(|&value| value == 0.0).count() > 1
    }

    /// The values of a voxel's neighbours.
    fn around(&self, frame: usize, voxel: usize) -> impl Iterator<Item = f64> {
        self.neighbours(voxel).map(move |place| self.wide.frames()[frame][place])
    }

    /// Whether a voxel is beyond the end of its integers, given whether it `was` in the frame before.
    fn has_wrapped(&self, course: &[f64], n: usize, was: bool) -> bool {
        let Some((_, period)) = self.integers.filter(|_| self.is_raw && n > 0) else { return false };
        let step = (course[n] - course[n - 1]) / period;
        if was { step < 0.5 } else { step < -0.5 && course[n] != 0.0 && course[n] < course[0] }
    }

    fn is_wild(&self, course: &[f64], n: usize, frame: usize, voxel: usize) -> bool {
        // Tracer may start or end as a point.
        if !self.is_raw && (n == 0 || n + 1 == course.len()) {
            return false;
        }
        let spreads = match self.t1_unit {
            Some(_) => SHARE_FOR_T1,
            None if self.is_raw => 1.0,
            None => MULTIPLE_FOR_TRACER,
        };
        let margin = (WILD * self.noise).max(spreads * self.spread);
        let value = self.level(course[n]);
        let [low, high] =
            extremes([n.wrapping_sub(1), n + 1].iter().filter_map(|&other| Some(self.level(*course.get(other)?))));
        if !(value.is_finite() && low <= high && (value > high + margin || value < low - margin)) {
            return false;
        }
        let levels = self.around(frame, voxel).map(|other| self.level(other));
        // One neighbour may have failed too.
        if value > high { value > quantile(levels, 0.75) + margin } else { value < quantile(levels, 0.25) - margin }
    }
}
