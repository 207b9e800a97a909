//! The frames that a run starts from, fits and is scored on.

use super::{Data, Study};
use crate::Result;
use crate::error::{input_error, require};
use crate::image::{FrameRange, Scan};
use crate::math::root_mean_square;

const DEFAULT_FIT_STEPS: usize = 5;

/// Images are taken to be no more exact than this fraction of their root mean square.
const LEAST_NOISE: f64 = 0.005;

pub(super) struct Window {
    pub range: FrameRange,
    /// The frames of the window, less the baseline.
    pub scan: Scan,
    /// The total tracer in every frame of the whole series, and its time.
    pub totals: Vec<f64>,
    pub times: Vec<f64>,
}

impl Data {
    /// The whole series, less the study's baseline.
    pub(super) fn less_baseline(&self, study: &Study) -> Result<Scan> {
        require!(
            study.input.baseline.is_some() || study.input.change == Default::default(),
            "a percent change needs --baseline"
        );
        study
            .input
            .baseline
            .map_or(Ok(self.scan.clone()), |baseline| self.scan.clone().subtract_baseline(baseline, study.input.change))
    }
}

impl Window {
    /// Cuts out the study's window, and writes it into the study if it had to be detected.
    pub fn resolve(study: &mut Study, data: &Data) -> Result<Self> {
        let series = data.less_baseline(study)?;
        let whole = FrameRange::new(1, series.frames().len())?;
        let detected =
            || if data.truth.is_some() || whole.last() == 1 { Some(whole) } else { series.clearance_window() };
        let range = study.input.window.or_else(detected).ok_or_else(|| {
            input_error!(
                "the total tracer is greatest in the last frame, so there is no clearance window: give --window"
            )
        })?;
        study.input.window = Some(range);
        let scan = series.window(range)?;
        for (number, frame) in (range.first()..).zip(scan.frames()) {
            require!(frame.iter().any(|value| value.is_finite()), "frame {number} has no finite value in the mask");
        }
        let first = range.first();
        require!(
            root_mean_square(&scan.frames()[0]) > 0.0,
            "frame {first} is zero throughout the mask: start the window later"
        );
        Ok(Self { range, scan, totals: series.totals(), times: series.times().to_vec() })
    }

    /// The frames to fit, which are all that may shape the fields. Writes their number into the study.
    pub fn fitted(&self, study: &mut Study) -> Result<Scan> {
        let (range, available) = (self.range, self.scan.frames().len() - 1);
        require!(available > 0, "the window {range} has one frame, and a calibration needs at least two");
        let steps = *study.fit.steps.get_or_insert(if study.fit.whole_window {
            available
        } else {
            DEFAULT_FIT_STEPS.min(available)
        });
        require!(
            (1..=available).contains(&steps),
            "--fit-steps is {steps}, but the window {range} allows 1 to {available}: lower it, or widen the window"
        );
        let last = range.first() + steps;
        if let Some(baseline) = study.input.baseline {
            require!(
                baseline.last() <= last,
                "the baseline {baseline} reaches past frame {last}, into frames kept for scoring"
            );
        }
        self.scan.window(FrameRange::new(1, steps + 1)?)
    }
}

/// The deviation of a voxel's noise, as the frames show it.
pub(super) fn noise_of(scan: &Scan) -> f64 {
    scan.noise().max(LEAST_NOISE * root_mean_square(&scan.frames()[0]))
}
