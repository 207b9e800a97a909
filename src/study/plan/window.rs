//! The frames that a run starts from, fits and is scored on.

use std::sync::OnceLock;

use crate::anatomy::Signs;
use crate::error::{input_error, require};
use crate::estimation::Regime;
use crate::image::{FrameRange, Scan};
use crate::machine::once::cached;
use crate::math::root_mean_square;
use crate::preprocess::{Faults, Series};
use crate::scanner::Enhancement;
use crate::settings::Study;
use crate::{Error, Result};

pub(crate) struct Window {
    /// As users count.
    pub range: FrameRange,
    numbers: Vec<usize>,
    /// An enhancement is converted only when that is asked for: a fit does without it, and needs the memory.
    scan: OnceLock<Scan>,
    /// The frames before they were converted from a gradient echo, if a fit compares those.
    pub enhancement: Option<Enhancement>,
    /// The total tracer in every frame of the files, and its time.
    pub totals: Vec<Option<f64>>,
    pub times: Vec<f64>,
    pub faults: Faults,
    regime: &'static Regime,
}

impl Window {
    /// Among the frames of a series: the study's window, or else the one that suits an open or a closed surface.
    pub fn range(series: &Series, regime: &Regime) -> Result<FrameRange> {
        let count = series.numbers.len();
        let from_sound = |index: usize| {
            let sound = (0..=index).rev().chain(index..count).find(|&index| !series.is_bad(index));
            FrameRange::new(1 + sound.unwrap_or(index), count)
        };
        let before_arrival = || Signs::of(&series.scan).before_arrival();
        match series.given_range {
            Some(given) => Ok(given),
            None if let Some(before_source) = series.before_source() => from_sound(before_source.min(before_arrival())),
            None if series.is_phantom || count == 1 => from_sound(0),
            None if regime.starts_empty => from_sound(before_arrival()),
            None => series.clearance_range().ok_or_else(|| {
                input_error!(
                    "the total tracer is greatest in the last frame, so there is no clearance window: give --window"
                )
            }),
        }
    }

    /// The study's window, or else all frames from the first that is sound.
    pub fn whole(series: &Series) -> Result<FrameRange> {
        let count = series.numbers.len();
        let first = (0..count).find(|&index| !series.is_bad(index)).unwrap_or(0);
        series.given_range.map_or_else(|| FrameRange::new(1 + first, count), Ok)
    }

    /// The frames that a calibration fits after the first of a window. A study may ask for more than there are.
    pub fn steps(study: &Study, range: FrameRange, regime: &Regime) -> usize {
        let available = range.last() - range.first();
        let by_default = if study.fit.whole_window { available } else { regime.fit_steps.min(available) };
        study.fit.steps.unwrap_or(by_default)
    }

    /// The series from its start to the last fitted frame of a window: all that may shape a choice.
    pub fn until_last_fitted(study: &Study, series: &Scan, range: FrameRange, regime: &Regime) -> Result<Scan> {
        let last = range.first().saturating_add(Self::steps(study, range, regime));
        series.window(FrameRange::new(1, last.min(range.last()))?)
    }

    /// `tissue` is the series within the domain.
    pub fn new(series: &Series, tissue: &Scan, range: FrameRange, regime: &'static Regime) -> Result<Self> {
        let scan = tissue.window(range)?;
        let numbers = series.numbers[range.first() - 1..range.last()].to_vec();
        for (number, frame) in numbers.iter().zip(scan.frames()) {
            require!(
                frame.iter().any(|value| value.is_finite()),
                "frame {number} has no finite value in the mask: leave it out with --skip-frames {number}"
            );
        }
        let first = numbers[0];
        require!(
            regime.starts_empty || series.source_start.is_some() || root_mean_square(&scan.frames()[0]) > 0.0,
            "frame {first} is zero throughout the mask: start the window later"
        );
        require!(
            !series.faults.is_bad(first),
            "frame {first} is blank, has moved or has a wrong gain, so the window cannot start there: start at another, \
             or set input.check_frames = false if it is sound"
        );
        let within =
            |own: &Enhancement| Ok::<_, Error>(own.with_scan(own.scan.remasked(tissue.mask())?.window(range)?));
        let enhancement = series.enhancement.as_ref().map(within).transpose()?;
        Ok(Self {
            scan: if enhancement.is_some() { OnceLock::new() } else { scan.into() },
            enhancement,
            range: series.numbered(range)?,
            numbers,
            totals: series.by_number(&tissue.totals()),
            times: series.all_times.clone(),
            faults: series.faults.clone(),
            regime,
        })
    }

    /// The number of the frame with this index in the window, or past its end.
    pub fn number(&self, index: usize) -> usize {
        self.numbers.get(index).copied().unwrap_or_else(|| self.range.last() + index + 1 - self.numbers.len())
    }

    /// The minute of its first frame, since the series' first.
    pub fn start(&self) -> f64 {
        self.signal().times()[0] - self.times[0]
    }

    /// The frames to fit, which are all that may shape the fields.
    pub fn fitted(&self, study: &Study) -> Result<Scan> {
        let range = self.range;
        let available = self.signal().frames().len() - 1;
        require!(available > 0, "the window {range} has one frame, and a calibration needs at least two");
        let steps = Self::steps(study, FrameRange::new(1, available + 1)?, self.regime);
        require!(
            (1..=available).contains(&steps),
            "--fit-steps is {steps}, but the window {range} allows 1 to {available}: lower it, or widen the window"
        );
        let last = self.number(steps);
        if let Some(baseline) = study.input.baseline {
            require!(
                baseline.last() <= last,
                "the baseline {baseline} reaches past frame {last}, into frames kept for scoring"
            );
        }
        self.signal().window(FrameRange::new(1, steps + 1)?)
    }

    /// The frames as a fit compares them.
    pub fn signal(&self) -> &Scan {
        self.enhancement.as_ref().map_or_else(|| self.scan(), |enhancement| &enhancement.scan)
    }

    /// The frames less the baseline, or as a concentration.
    pub fn scan(&self) -> &Scan {
        cached(&self.scan, || {
            let own = self.enhancement.as_ref().expect("any other scan was kept");
            own.with_scan(own.scan.on(own.scan.mask())).concentrations()
        })
    }
}
