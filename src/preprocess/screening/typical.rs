//! What kind of values a series holds, and how large they and their noise are.

use super::finding::Cause;
use crate::Result;
use crate::image::{Mask, Scan};
use crate::math::extremes;
use crate::scanner::PLAUSIBLE_T1;
use crate::scanner::is_raw_signal;
use crate::settings::{Input, Sequence};

/// A voxel is bright if it has this many times the noise, which then never brings it to zero.
pub(super) const BRIGHT: f64 = 8.0;

/// A value this many times as great as those that it is compared with is none of theirs.
pub(super) const ABSURD: f64 = 20.0;

/// A value above this share of the greatest integer is near the end of its range.
pub(super) const FULL: f64 = 0.8;

/// A wild value lies beyond all around it in space and time by this many times the noise, and by the spread of the
/// whole series. A fit of T1 often fails, and at a bound that tissue comes near to, so there a share of it is enough.
const WILD: f64 = 20.0;
const SHARE_FOR_T1: f64 = 0.25;

/// Without the anatomy, a vessel's spike may be this many times the spread. The fit discounts such spikes itself.
const MULTIPLE_FOR_TRACER: f64 = 10.0;

/// The share of all values that the spread leaves out at each end.
const TAIL: f64 = 0.005;

/// So many values show the step between integers that a header has scaled.
const ENOUGH_FOR_STEP: usize = 100_000;

/// Those of 8, 12 and 16 bits.
const INTEGERS: [Integers; 4] = [
    Integers { greatest: 255.0, period: 256.0 },
    Integers { greatest: 4095.0, period: 4096.0 },
    Integers { greatest: 32767.0, period: 65536.0 },
    Integers { greatest: 65535.0, period: 65536.0 },
];

#[derive(Clone, Copy)]
pub(super) struct Integers {
    pub greatest: f64,
    /// The step by which a greater one wraps around.
    pub period: f64,
}

pub(super) struct Typical {
    /// These three are of the values in the mask, as [`level`](Self::level) gives them.
    pub noise: f64,
    pub spread: f64,
    pub top: f64,
    /// Whether the frames are bright without tracer.
    pub is_raw: bool,
    /// The seconds in a unit, if the frames are maps of T1.
    pub t1_unit: Option<f64>,
    /// The least and the greatest T1, if several values sit there apart from all others, as at the bounds of a fit.
    pub bounds: Vec<f64>,
    /// If the series fills their range.
    pub integers: Option<Integers>,
    /// Whether its values lie at the two ends of that range alone, as when unsigned integers were subtracted.
    pub has_underflowed: bool,
}

impl Typical {
    /// Of a scan that reaches beyond its `mask`.
    pub fn of(wide: &Scan, mask: &Mask, input: &Input, is_concentration: bool) -> Result<Self> {
        let given = wide.on(mask);
        let holds_t1 =
            |unit: &f64| input.signal == Some(Sequence::T1Maps) && PLAUSIBLE_T1.contains(&(unit * given.quantile(0.5)));
        let t1_unit = input.t1_unit.map(|unit| unit.in_seconds()).filter(holds_t1);
        let rates = t1_unit.map(|_| reciprocal(&given)).transpose()?;
        let levels = rates.as_ref().unwrap_or(&given);
        let noise = levels.noise();
        let top = levels.quantile(1.0 - TAIL);

        // Frames are registered before their baseline is subtracted.
        let at_rest = input.baseline.map(|baseline| baseline.last() - 1).or(input.register.then_some(0));
        let is_bright = |frame: usize| levels.select(&[frame]).quantile(0.5) > BRIGHT * noise;
        let is_raw = match at_rest {
            _ if input.signal.is_some() => true,
            Some(frame) => frame < wide.frames().len() && is_bright(frame),
            None => !is_concentration && !input.keeps_frames && is_raw_signal(&given, noise),
        };

        let values = || wide.frames().iter().flatten().copied().filter(|value| value.is_finite());
        let integers = [1.0, least_step(values())].into_iter().find_map(|step| Integers::filled_by(values(), step));
        let has_gap = |range: Integers| !values().any(|value| (0.5..FULL).contains(&(value / range.greatest)));
        let wraps_to_zero = |range: &Integers| range.greatest > 0.5 * range.period;
        Ok(Self {
            noise,
            spread: top - levels.quantile(TAIL),
            top,
            is_raw,
            t1_unit,
            bounds: if t1_unit.is_some() { bounds_of_fit(&given, noise) } else { Vec::new() },
            integers,
            has_underflowed: !is_raw && noise > 0.0 && integers.filter(wraps_to_zero).is_some_and(has_gap),
        })
    }

    /// By how much a wild [`level`](Self::level) lies beyond those around it.
    pub fn wild_margin(&self) -> f64 {
        let spreads = match self.t1_unit {
            Some(_) => SHARE_FOR_T1,
            None if self.is_raw => 1.0,
            None => MULTIPLE_FOR_TRACER,
        };
        (WILD * self.noise).max(spreads * self.spread)
    }

    pub fn cause_of_wild(&self) -> Cause {
        if self.t1_unit.is_some() { Cause::FailedFit } else { Cause::Wild }
    }

    /// What is in proportion to the tracer.
    pub fn level(&self, value: f64) -> f64 {
        if self.t1_unit.is_some() { value.recip() } else { value }
    }
}

impl Integers {
    /// The range that these values fill, if they are whole multiples of a step.
    fn filled_by(mut values: impl Iterator<Item = f64> + Clone, step: f64) -> Option<Self> {
        let [_, most] = extremes(values.clone());
        let steps = (most / step).round();
        let range = INTEGERS.into_iter().find(|range| (FULL * range.greatest..=range.greatest).contains(&steps))?;
        let is_whole = |value: f64| (value / step - (value / step).round()).abs() < 1e-3;
        // Clipped values are known by being equal to the greatest.
        let greatest = if steps == range.greatest { most } else { step * range.greatest };
        values.all(is_whole).then_some(Self { greatest, period: step * range.period })
    }
}

/// The least difference between two values.
pub(super) fn least_step(values: impl Iterator<Item = f64>) -> f64 {
    let mut some = Vec::from_iter(values.filter(|&value| value != 0.0).take(ENOUGH_FOR_STEP));
    some.sort_by(f64::total_cmp);
    extremes(some.array_windows().map(|[a, b]| b - a).filter(|&gap| gap > 0.0))[0]
}

fn reciprocal(scan: &Scan) -> Result<Scan> {
    let frames = scan.frames().iter().map(|frame| frame.iter().map(|value| value.recip()).collect()).collect();
    Scan::from_lists(scan.mask().clone(), frames, scan.times().to_vec())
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
