//! Single values that are impossible, have wrapped around, or lie far from all around them.

use std::collections::HashSet;
use std::ops::Range;

use super::finding::{Cause, Finding};
use super::typical::{ABSURD, BRIGHT, FULL, Integers, Typical};
use crate::image::Scan;
use crate::math::{extremes, quantile};

/// No tracer makes a T1 shorter, and no fluid has a longer one, in seconds.
const MEASURABLE_T1: Range<f64> = 0.01..10.0;

/// Interpolation leaves less than this share of the noise where it has padded with zeros.
const EMPTY: f64 = 0.1;

/// One voxel's values, in the frames that are not blank.
struct TimeSeries<'a> {
    scan: &'a Scan,
    typical: &'a Typical,
    frames: &'a [usize],
    voxel: usize,
    values: Vec<f64>,
}

pub(super) fn findings(scan: &Scan, typical: &Typical) -> Vec<Finding> {
    let all = scan.frames();
    // A blank frame is named as a whole.
    let frames = Vec::from_iter((0..all.len()).filter(|&n| all[n].iter().any(|value| value.is_normal())));
    let mut found = Vec::new();
    for voxel in 0..scan.mask().count() {
        let course = TimeSeries::new(scan, typical, &frames, voxel);
        let mut has_wrapped = false;
        for (n, &frame) in frames.iter().enumerate() {
            has_wrapped = course.has_wrapped(n, has_wrapped);
            let cause = has_wrapped.then_some(Cause::Overflow).or_else(|| course.impossible(n));
            let cause = cause.or_else(|| course.is_wild(n).then_some(typical.cause_of_wild()));
            found.extend(cause.map(|cause| Finding { frame, voxel, cause }));
        }
    }
    let is_clipped =
        |found: &Finding| typical.integers.is_some_and(|range| all[found.frame][found.voxel] == range.greatest);
    // A series that was scaled to fill its range has the top once.
    if found.iter().filter(|finding| is_clipped(finding)).count() == 1 {
        found.retain(|finding| !is_clipped(finding));
    }
    found
}

/// In raw signal: around padding, the voxels that interpolation has partly emptied; and from the top of a range of
/// integers, the patches that have wrapped. Both are darker than in the first other frame.
pub(super) fn rims(scan: &Scan, typical: &Typical, found: &[Finding]) -> Vec<Finding> {
    if !typical.is_raw || typical.t1_unit.is_some() {
        return Vec::new();
    }
    let frames = scan.frames();
    let is_sunken = |frame: usize, voxel: usize| {
        let other = usize::from(frame == 0).min(frames.len() - 1);
        frames[frame][voxel] < frames[other][voxel] - BRIGHT * typical.noise
    };
    let mut edge = Vec::from_iter(found.iter().copied().filter(|finding| finding.cause == Cause::Padding));
    if let Some(Integers { greatest, .. }) = typical.integers {
        for (frame, values) in frames.iter().enumerate() {
            let near_top = (0..values.len()).filter(|&voxel| values[voxel] > FULL * greatest);
            edge.extend(near_top.map(|voxel| Finding { frame, voxel, cause: Cause::Overflow }));
        }
    }
    let mut known: HashSet<(usize, usize)> = found.iter().map(|finding| (finding.frame, finding.voxel)).collect();
    let mut rims = Vec::new();
    while let Some(Finding { frame, voxel, cause }) = edge.pop() {
        for voxel in scan.mask().around(voxel).filter(|&other| is_sunken(frame, other) && known.insert((frame, other)))
        {
            rims.push(Finding { frame, voxel, cause });
            edge.extend((cause == Cause::Overflow).then_some(Finding { frame, voxel, cause }));
        }
    }
    rims
}

impl<'a> TimeSeries<'a> {
    fn new(scan: &'a Scan, typical: &'a Typical, frames: &'a [usize], voxel: usize) -> Self {
        let values = frames.iter().map(|&frame| scan.frames()[frame][voxel]).collect();
        Self { scan, typical, frames, voxel, values }
    }

    /// Why the `n`-th value cannot be a measurement, whatever its neighbours hold.
    fn impossible(&self, n: usize) -> Option<Cause> {
        let Typical { noise, top, is_raw, t1_unit, integers, has_underflowed, ref bounds, .. } = *self.typical;
        let value = self.values[n];
        if let Some(unit) = t1_unit {
            let has_failed = value.is_finite() && (!MEASURABLE_T1.contains(&(unit * value)) || bounds.contains(&value));
            return (has_failed && self.values.iter().any(|other| other.is_normal())).then_some(Cause::FailedFit);
        }
        let is_beyond = |Integers { greatest, .. }| {
            value < -0.5 * greatest || (is_raw && value == greatest) || (has_underflowed && value > 0.5 * greatest)
        };
        let nothing = EMPTY * noise;
        let is_otherwise_bright =
            || quantile(self.values.iter().copied().filter(|&other| other > nothing), 0.0) > BRIGHT * noise;
        if integers.is_some_and(is_beyond) {
            Some(Cause::Overflow)
        } else if is_raw && value > ABSURD * top {
            Some(Cause::Wild)
        } else if is_raw && value <= nothing && is_otherwise_bright() {
            Some(if value >= -nothing { Cause::Padding } else { Cause::Overflow })
        } else {
            None
        }
    }

    /// Whether the `n`-th value is beyond the end of its integers, given whether the one before `was`.
    fn has_wrapped(&self, n: usize, was: bool) -> bool {
        let Some(range) = self.typical.integers.filter(|_| self.typical.is_raw && n > 0) else { return false };
        let value = self.values[n];
        let step = (value - self.values[n - 1]) / range.period;
        if was { step < 0.5 } else { step < -0.5 && value != 0.0 && value < self.values[0] }
    }

    fn is_wild(&self, n: usize) -> bool {
        let typical = self.typical;
        let margin = typical.wild_margin();
        let value = typical.level(self.values[n]);
        let in_time = [n.wrapping_sub(1), n + 1].into_iter().filter_map(|other| self.values.get(other));
        let [low, high] = extremes(in_time.map(|&other| typical.level(other)));
        if !(value.is_finite() && low <= high && (value > high + margin || value < low - margin)) {
            return false;
        }
        // Tracer may start or end as a point, which then stands out in the frame beside it too.
        let is_at_end = n == 0 || n + 1 == self.values.len();
        if !typical.is_raw && is_at_end && value > high && high > typical.top {
            return false;
        }
        let frame = &self.scan.frames()[self.frames[n]];
        let in_space = self.scan.mask().around(self.voxel).map(|other| typical.level(frame[other]));
        // One neighbour may have failed too.
        if value > high { value > quantile(in_space, 0.75) + margin } else { value < quantile(in_space, 0.25) - margin }
    }
}
