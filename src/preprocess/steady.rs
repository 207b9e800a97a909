//! The checks of the frames as they were read, and the mending of their slices, their motion and their gain.

use std::ops::Range;

use super::drift::Drift;
use super::faults::Faults;
use super::faults::{Fault, MANY_SLICES, filled_frames, frame_faults, movements, still_frames};
use super::registration::Registration;
use super::slices::{Slice, odd_slices};
use super::traces::Trace;
use crate::Result;
use crate::error::{input_error, require, require_positive};
use crate::image::{Change, FrameRange, Scan};
use crate::input::Data;
use crate::scanner::{frames_at_rest, is_raw_signal};
use crate::settings::{Input, Sequence};

/// Only from this many frames does it show that a baseline is at rest.
const LEAST_BASELINE: usize = 2;

pub(super) struct Steadied {
    pub faults: Faults,
    pub traces: Vec<Trace>,
    /// The study's, or the one that was found; as users count.
    pub baseline: Option<FrameRange>,
    /// How far the frames can show a motion, if not fully.
    pub limit_of_motion: Option<&'static str>,
}

/// The frames that are not blank, with what has been found in them so far.
struct Sound<'a> {
    scan: Scan,
    numbers: Vec<usize>,
    /// Each with the number of its frame.
    faults: Vec<(usize, Fault)>,
    input: &'a Input,
    data: &'a Data,
}

/// Mends a scan whose frames have these `numbers`, and finds what else is wrong with it.
pub(super) fn steady(scan: &mut Scan, numbers: &[usize], input: &Input, data: &Data) -> Result<Steadied> {
    let is_asked = input.check_frames || input.register || data.reference.is_some();
    let Some(mut sound) = Sound::of(scan, numbers, input, data).filter(|_| is_asked) else {
        return Ok(Steadied {
            faults: Faults::default(),
            traces: Vec::new(),
            baseline: input.baseline,
            limit_of_motion: None,
        });
    };
    // A phantom of our own has no such faults.
    let is_scanned = input.checks_head() && data.truth.is_none();
    if is_scanned && !input.keeps_frames {
        sound.drop_odd_slices()?;
    }
    // The estimate of motion allows for any gain, but those of the baseline and of a drift for no motion.
    let registration = (is_scanned || input.register).then(|| sound.register()).transpose()?;
    let baseline = input.baseline.or_else(|| is_scanned.then(|| sound.find_baseline()).flatten());
    let still = registration.as_ref().map_or(sound.numbers.len(), |registration| still_frames(&registration.left));
    let gains = sound.undo_drift(baseline, still)?;

    let Sound { scan: mended, numbers: filled, mut faults, .. } = sound;
    if input.checks_head() {
        let found = frame_faults(&mended, &filled, baseline.is_some() || input.signal.is_some());
        let is_known =
            |frame: usize| faults.iter().any(|&(other, fault)| other == frame && matches!(fault, Fault::Gain(_)));
        faults.extend(Vec::from_iter(found.into_iter().filter(|&(frame, _)| !is_known(frame))));
    }
    let mut traces = registration.as_ref().map(|found| found.traces(&filled, mended.mask(), input)).unwrap_or_default();
    traces.iter_mut().zip(gains.into_iter().flatten()).for_each(|(trace, gain)| trace.gain = Some(gain));
    scan.replace_frames(&Vec::from_iter(filled.iter().filter_map(|number| numbers.binary_search(number).ok())), mended);
    let limit_of_motion = registration.and_then(|Registration { found, .. }| match found.is_vague() {
        true => Some("could not be measured, since the frames show too little anatomy"),
        false => found.is_slab.then_some("could be measured only within the slices, since there are so few"),
    });
    Ok(Steadied { faults: Faults::new(faults, input), traces, baseline, limit_of_motion })
}

/// The frames in every voxel as if the head had lain still, how it did lie, and what was found on the way.
pub(crate) fn registered(input: &Input, data: &Data) -> Result<(Scan, Vec<Trace>, Faults)> {
    let numbers = Vec::from_iter((1..=data.scan.frames().len()).filter(|number| !input.skip_frames.contains(number)));
    let scan = data.scan.select(&Vec::from_iter(numbers.iter().map(|number| number - 1)));
    let sound = Sound::of(&scan, &numbers, input, data);
    let mut sound = sound.ok_or_else(|| input_error!("there is no frame to register: all are skipped or blank"))?;
    sound.faults.clear();
    let registration = sound.register()?;
    let traces = registration.traces(&sound.numbers, scan.mask(), input);
    Ok((registration.whole_frames(&sound.numbers, input, data)?, traces, Faults::new(sound.faults, input)))
}

impl<'a> Sound<'a> {
    fn of(scan: &Scan, numbers: &[usize], input: &'a Input, data: &'a Data) -> Option<Self> {
        let mut indices = filled_frames(scan);
        // A tracer may start with frames of zeros, but raw signal does not.
        let is_empty = |n: usize| !scan.frames()[n].iter().any(|value| value.is_normal());
        let holding = Vec::from_iter(indices.iter().copied().filter(|&n| !is_empty(n)));
        if holding.len() < indices.len() && !holding.is_empty() && is_raw_signal(&scan.select(&holding), scan.noise()) {
            indices = holding;
        }
        let filled = Vec::from_iter(indices.iter().map(|&n| numbers[n]));
        let blank = numbers.iter().filter(|number| input.check_frames && !filled.contains(number));
        let faults = blank.map(|&number| (number, Fault::Blank)).collect();
        (!indices.is_empty()).then(|| Self { scan: scan.select(&indices), numbers: filled, faults, input, data })
    }

    fn drop_odd_slices(&mut self) -> Result<()> {
        let slices = odd_slices(&self.scan.on(&self.scan.mask().with_margin()?));
        let mut counts = vec![0; self.numbers.len()];
        for Slice { frame, axis, index } in slices {
            self.scan.forget(frame, &|cell| cell[axis] == index);
            counts[frame] += 1;
        }
        let spoilt = self.numbers.iter().zip(&counts).filter(|&(_, &count)| count > 0);
        self.faults.extend(spoilt.map(|(&number, &count)| (number, Fault::Slices(count))));
        // What is left of a frame with many such slices must not mislead the other checks.
        let sound = Vec::from_iter((0..counts.len()).filter(|&frame| counts[frame] < MANY_SLICES));
        if (1..self.numbers.len()).contains(&sound.len()) {
            self.scan = self.scan.select(&sound);
            self.numbers = sound.iter().map(|&frame| self.numbers[frame]).collect();
        }
        Ok(())
    }

    fn register(&mut self) -> Result<Registration> {
        let missing = self.scan.missing();
        let registration = Registration::apply_to(&mut self.scan, &self.numbers, self.input, self.data)?;
        let Registration { found, undone, left, .. } = &registration;
        let faults = undone
            .iter()
            .map(|&(n, movement)| (n, Fault::Registered(movement, found.has_anatomy)))
            .chain(movements(left).into_iter().map(|(n, movement)| (n, Fault::Motion(movement))))
            .chain(left.lost.iter().map(|&n| (n, Fault::Lost)));
        self.faults.extend(faults.map(|(n, fault)| (self.numbers[n], fault)));
        if let count @ 1.. = self.scan.missing().saturating_sub(missing) {
            self.faults.push((1, Fault::OutOfView(count)));
        }
        if found.is_vague() && left.lost.is_empty() && self.input.register {
            self.faults.push((1, Fault::UnmeasuredMotion));
        }
        Ok(registration)
    }

    /// The frames before the tracer, if the frames are raw signal and show those.
    fn find_baseline(&mut self) -> Option<FrameRange> {
        let is_raw = match self.input.signal {
            Some(sequence) => sequence == Sequence::Spgr || self.input.t1.is_none(),
            None => {
                self.input.change == Change::Percent
                    || (self.data.unit.is_none() && is_raw_signal(&self.scan, self.scan.noise().max(0.0)))
            }
        };
        if !is_raw {
            return None;
        }
        // Tracer shortens T1, and so cannot be told as a rise there.
        let can_tell = !self.input.keeps_frames && self.input.signal != Some(Sequence::T1Maps);
        let count = Some(frames_at_rest(&self.scan))
            .filter(|count| can_tell && (LEAST_BASELINE..self.numbers.len()).contains(count));
        let baseline = count.and_then(|count| FrameRange::new(self.numbers[0], self.numbers[count - 1]).ok());
        self.faults.push((1, Fault::Raw(baseline)));
        baseline
    }

    /// Gives what each frame was divided by. The head lies `still` in this many of them.
    fn undo_drift(&mut self, baseline: Option<FrameRange>, still: usize) -> Result<Option<Vec<f64>>> {
        if let Some(given) = &self.input.gains {
            let count = self.data.scan.frames().len();
            require!(given.len() == count, "input.gains has {} numbers, but there are {count} frames", given.len());
            given.iter().try_for_each(|&gain| require_positive("each of input.gains", gain))?;
            let gains = Vec::from_iter(self.numbers.iter().map(|number| given[number - 1]));
            self.scan.divide_by(&gains);
            return Ok(Some(gains));
        }
        let up_to = |last: usize| self.numbers.partition_point(|&number| number <= last);
        let baseline = baseline.map(|baseline| up_to(baseline.first() - 1)..up_to(baseline.last()));
        let drift = baseline.filter(|frames| !frames.is_empty()).map(|frames| self.drift(frames, still)).transpose()?;
        let Some(drift) = drift.flatten() else { return Ok(None) };
        self.scan.divide_by(&drift.gains);
        let numbers = &self.numbers;
        self.faults.extend(drift.jumps.iter().map(|&(n, change)| (numbers[n], Fault::Rescaled(change))));
        self.faults.extend(drift.partial_jumps.iter().map(|&(n, change)| (numbers[n], Fault::Gain(change))));
        self.faults.extend(drift.is_unmeasured.then_some((1, Fault::UnmeasuredDrift)));
        self.faults.extend(drift.creep.map(|factor| (1, Fault::Crept(factor, numbers.get(drift.reached).copied()))));
        Ok(Some(drift.gains))
    }

    fn drift(&self, baseline: Range<usize>, still: usize) -> Result<Option<Drift>> {
        let Input { keeps_drift, signal, .. } = *self.input;
        let Some(reference) = &self.data.reference else {
            // A map of T1 has no gain.
            let is_wanted = self.input.checks_head() && !keeps_drift && signal != Some(Sequence::T1Maps);
            return Ok(is_wanted.then(|| Drift::by_core(&self.scan, baseline, still)).flatten());
        };
        let drift = Drift::by_reference(&self.scan, baseline, reference);
        require!(
            drift.is_some(),
            "the --reference region has no signal in some frame: mark tissue or a tube that is bright in the raw frames"
        );
        Ok(drift)
    }
}
