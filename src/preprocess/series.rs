//! The frames that a study uses: without those that it skips, and less its baseline or as a concentration.

use super::doubts::doubts;
use super::faults::Faults;
use super::steady::{Steadied, steady};
use super::traces::Trace;
use crate::Result;
use crate::error::{input_error, require};
use crate::image::{Change, FrameRange, Mask, Scan};
use crate::input::{Data, Remarks};
use crate::scanner::{Converted, Enhancement, convert};
use crate::settings::Input;

/// Users count frames by their *numbers* in the files. A *range* here counts the frames of [`scan`](Self::scan).
pub(crate) struct Series {
    pub scan: Scan,
    /// The same frames before they were converted from a gradient echo.
    pub enhancement: Option<Enhancement>,
    /// The scan's before any correction.
    pub given_mask: Mask,
    pub numbers: Vec<usize>,
    /// The study's window.
    pub given_range: Option<FrameRange>,
    /// Of the frames that are skipped too.
    pub all_times: Vec<f64>,
    pub faults: Faults,
    pub traces: Vec<Trace>,
    /// How far the frames can show a motion, if not fully.
    pub limit_of_motion: Option<&'static str>,
    /// The study's, or the one that was found; as users count.
    pub baseline: Option<FrameRange>,
    of_files: Remarks,
    /// What is wrong with the tracer that has come out.
    doubts: Vec<String>,
    pub is_phantom: bool,
    /// The minute at which a source starts, since the first frame of the files.
    pub source_start: Option<f64>,
    /// The values in the mask whose signal could not be converted.
    pub unconverted: usize,
}

impl Data {
    /// What was doubtful in the files, and what breaks the model's assumptions in the frames that a study uses.
    pub(crate) fn faults(&self, input: &Input) -> Result<Vec<String>> {
        Ok(Series::new(input, self)?.remarks(input.window).warnings)
    }
}

impl Series {
    pub fn new(input: &Input, data: &Data) -> Result<Self> {
        Self::prepared(input, data, true)
    }

    /// With the frames that a run would leave out, for a series that is written and must keep its numbers.
    pub fn with_faulty_frames(input: &Input, data: &Data) -> Result<Self> {
        Self::prepared(input, data, false)
    }

    fn prepared(input: &Input, data: &Data, leaves_out: bool) -> Result<Self> {
        let count = data.scan.frames().len();
        if let Some(number) = input.skip_frames.iter().find(|number| !(1..=count).contains(number)) {
            return Err(input_error!("--skip-frames names frame {number}, but the series has frames 1:{count}"));
        }
        let mut numbers: Vec<usize> = (1..=count).filter(|number| !input.skip_frames.contains(number)).collect();
        require!(!numbers.is_empty(), "--skip-frames leaves no frame");
        let mut scan = data.scan.select(&Vec::from_iter(numbers.iter().map(|number| number - 1)));
        let Steadied { mut faults, traces, baseline: numbered_baseline, limit_of_motion } =
            steady(&mut scan, &numbers, input, data)?;
        require!(numbered_baseline.is_some() || input.change == Change::default(), "a percent change needs --baseline");
        faults.keeps_frames |= !leaves_out;
        if numbers.iter().any(|&number| faults.leaves_out(number)) {
            scan = scan.select(&Vec::from_iter((0..numbers.len()).filter(|&n| !faults.leaves_out(numbers[n]))));
            numbers.retain(|&number| !faults.leaves_out(number));
            require!(!numbers.is_empty(), "every frame is blank or has a wrong gain");
        }
        let range_of = |numbered: FrameRange, name: &str| {
            numbered.within(count, name)?;
            let first = numbers.partition_point(|&number| number < numbered.first()) + 1;
            let last = numbers.partition_point(|&number| number <= numbered.last());
            FrameRange::new(first, last).map_err(|_| {
                input_error!(
                    "no frame of the {name} {numbered} is left: each is blank, has a wrong gain or is in --skip-frames"
                )
            })
        };
        let baseline = numbered_baseline.map(|baseline| range_of(baseline, "baseline")).transpose()?;
        let mut unconverted = 0;
        let mut enhancement = None;
        if let Some(sequence) = input.signal {
            let indices = baseline.map(|range| range.first() - 1..range.last());
            Converted { scan, lost: unconverted, enhancement } =
                convert(&scan, input, sequence, indices, data.t1.as_deref())?;
        } else if let Some(baseline) = baseline {
            scan = scan.subtract_baseline(baseline, input.change)?;
        }
        let doubts = if input.checks_head() { doubts(&scan, input, baseline, unconverted) } else { Vec::new() };
        let given_range = input.window.map(|window| range_of(window, "window")).transpose()?;
        Ok(Self {
            given_mask: scan.mask().clone(),
            scan,
            enhancement,
            numbers,
            given_range,
            all_times: data.scan.times().to_vec(),
            faults,
            traces,
            limit_of_motion,
            baseline: numbered_baseline,
            of_files: data.remarks.clone(),
            doubts,
            is_phantom: data.truth.is_some(),
            source_start: None,
            unconverted,
        })
    }

    /// On the files, and on the frames that a run on this `window` uses, as users count; or on all.
    pub fn remarks(&self, window: Option<FrameRange>) -> Remarks {
        self.remarks_up_to(window, usize::MAX)
    }

    /// The same for a run that rests on no frame after the one with this number.
    pub fn remarks_up_to(&self, window: Option<FrameRange>, last: usize) -> Remarks {
        let mut remarks = self.of_files.clone();
        remarks.append(self.faults.remarks(window, self.baseline, last));
        if self.unconverted > 0 {
            let count = self.unconverted;
            remarks.warn(format!(
                "{count} values in the mask have a signal that cannot be inverted, and count as missing"
            ));
        }
        self.doubts.iter().for_each(|doubt| remarks.doubt(doubt));
        remarks
    }

    /// The frames in which tissue and fluid add up.
    pub fn signal(&self) -> &Scan {
        self.enhancement.as_ref().map_or(&self.scan, |enhancement| &enhancement.scan)
    }

    /// Says whether a fit compares the enhancement, which lacks no value that could not be converted.
    pub fn keep_enhancement(&mut self, is_compared: bool) {
        self.enhancement.take_if(|_| !is_compared);
        if self.enhancement.is_some() {
            self.unconverted = 0;
        }
    }

    /// Takes another mask.
    pub fn remask(&mut self, mask: &Mask) -> Result<()> {
        for scan in self.enhancement.iter_mut().map(|own| &mut own.scan).chain([&mut self.scan]) {
            *scan = scan.remasked(mask)?;
        }
        Ok(())
    }

    /// Where its frames stand among those of the files.
    pub fn indices(&self) -> Vec<usize> {
        self.numbers.iter().map(|number| number - 1).collect()
    }

    /// The index of the last frame before a source starts, or else of the first.
    pub fn before_source(&self) -> Option<usize> {
        let start = self.all_times[0] + self.source_start?;
        Some(self.scan.times().partition_point(|&time| time <= start + 1e-3).max(1) - 1)
    }

    /// A range as users count.
    pub fn numbered(&self, range: FrameRange) -> Result<FrameRange> {
        FrameRange::new(self.numbers[range.first() - 1], self.numbers[range.last() - 1])
    }

    /// Whether no run may start from the frame with this index.
    pub fn is_bad(&self, index: usize) -> bool {
        self.faults.is_bad(self.numbers[index])
    }

    /// From the sound frame with the most tracer to the last; `None` if nothing clears.
    pub fn clearance_range(&self) -> Option<FrameRange> {
        let totals = self.scan.totals().into_iter().enumerate();
        FrameRange::from_peak(&Vec::from_iter(totals.map(|(n, total)| if self.is_bad(n) { f64::NAN } else { total })))
    }

    /// A value for each frame of the files, from one for each of the scan: `None` where a frame is skipped.
    pub fn by_number(&self, values: &[f64]) -> Vec<Option<f64>> {
        let value = |number: usize| self.numbers.binary_search(&number).ok().map(|n| values[n]);
        (1..=self.all_times.len()).map(|number| value(number).filter(|value| value.is_finite())).collect()
    }
}
