//! The checks of the frames as they were read, and the correction of their gain.

use super::drift::Drift;
use super::faults::{filled_frames, still_frames};
use super::motion::Motion;
use super::{Data, Faults, Trace};
use crate::Result;
use crate::error::input_error;
use crate::image::Scan;
use crate::study::settings::{Input, Sequence};

#[derive(Default)]
pub(super) struct Steadied {
    pub faults: Faults,
    pub traces: Vec<Trace>,
}

/// Undoes any drift of the signal in a scan whose frames have these `numbers`, and finds what else is wrong with it.
pub(super) fn steady(scan: &mut Scan, numbers: &[usize], input: &Input, data: &Data) -> Result<Steadied> {
    let indices = filled_frames(scan);
    if indices.is_empty() || !(input.check_frames || input.register || data.reference.is_some()) {
        return Ok(Steadied::default());
    }
    let filled = Vec::from_iter(indices.iter().map(|&n| numbers[n]));
    let mut sound = scan.select(&indices);
    // A phantom of our own cannot move. The estimate of motion allows for any gain, but that of a drift for no motion.
    let motion = (input.check_frames && data.truth.is_none()).then(|| Motion::of(&sound));
    let still = motion.as_ref().map_or(filled.len(), still_frames);
    let drift = drift(&sound, &filled, still, input, data)?;
    let gain_of = |number: usize| Some(drift.as_ref()?.gains[filled.binary_search(&number).ok()?]);
    scan.divide_by(&Vec::from_iter(numbers.iter().map(|&number| gain_of(number).unwrap_or(1.0))));
    drift.iter().for_each(|drift| sound.divide_by(&drift.gains));

    let mut faults = if input.check_frames {
        Faults::find(&sound, [numbers, &filled], motion.as_ref(), input)
    } else {
        Faults::default()
    };
    if let Some(drift) = &drift {
        drift.jumps.iter().for_each(|&(n, change)| faults.note_jump(filled[n], change));
        if drift.is_unmeasured {
            faults.note_unmeasured_drift();
        }
        drift.creep.into_iter().for_each(|factor| faults.note_creep(factor, filled.get(drift.reached).copied()));
    }
    let mut traces = match &motion {
        _ if !data.registration.is_empty() => data.registration.clone(),
        Some(motion) => Trace::of_motion(motion, None, &filled, sound.mask()),
        None => Vec::new(),
    };
    traces.iter_mut().for_each(|trace| trace.gain = gain_of(trace.frame));
    Ok(Steadied { faults, traces })
}

fn drift(scan: &Scan, numbers: &[usize], still: usize, input: &Input, data: &Data) -> Result<Option<Drift>> {
    let up_to = |last: usize| numbers.partition_point(|&number| number <= last);
    let baseline = input.baseline.map(|baseline| up_to(baseline.first() - 1)..up_to(baseline.last()));
    let Some(baseline) = baseline.filter(|frames| !frames.is_empty()) else { return Ok(None) };
    match &data.reference {
        Some(reference) => Drift::by_reference(scan, baseline, reference).map(Some).ok_or_else(|| {
            input_error!(
                "the --reference region has no signal in some frame: mark tissue or a tube that is bright in the raw \
                 frames"
            )
        }),
        // A map of T1 has no gain.
        None if input.keeps_drift || !input.check_frames || input.signal == Some(Sequence::T1Maps) => Ok(None),
        None => Ok(Drift::by_core(scan, baseline, still)),
    }
}
