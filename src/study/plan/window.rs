//! The frames that a run starts from, fits and is scored on.

use crate::Result;
use crate::error::{input_error, require};
use crate::image::{FrameRange, Scan};
use crate::math::root_mean_square;
use crate::study::data::Data;
use crate::study::settings::Study;

const DEFAULT_FIT_STEPS: usize = 5;

/// Images are taken to be no more exact than this fraction of their root mean square.
const LEAST_NOISE: f64 = 0.005;

pub(crate) struct Window {
    pub range: FrameRange,
    /// The frames of the window, less the baseline.
    pub scan: Scan,
    /// The total tracer in every frame of the whole series, and its time.
    pub totals: Vec<f64>,
    pub times: Vec<f64>,
}

impl Window {
    /// The study's window, or else the one that the data suggest.
    pub fn new(study: &Study, data: &Data) -> Result<Self> {
        let series = data.less_baseline(study)?;
        let whole = FrameRange::new(1, series.frames().len())?;
        let detected =
            || if data.truth.is_some() || whole.last() == 1 { Some(whole) } else { series.clearance_window() };
        let range = study.input.window.or_else(detected).ok_or_else(|| {
            input_error!(
                "the total tracer is greatest in the last frame, so there is no clearance window: give --window"
            )
        })?;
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

    /// The frames to fit, which are all that may shape the fields.
    pub fn fitted(&self, study: &Study) -> Result<Scan> {
        let range = self.range;
        let available = self.scan.frames().len() - 1;
        require!(available > 0, "the window {range} has one frame, and a calibration needs at least two");
        let by_default = if study.fit.whole_window { available } else { DEFAULT_FIT_STEPS.min(available) };
        let steps = study.fit.steps.unwrap_or(by_default);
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
