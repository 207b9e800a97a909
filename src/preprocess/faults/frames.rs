//! Frames that are out of place or have a wrong gain, each of which can pass for the other.

use super::findings::Fault;
use super::gain::gain_changes;
use super::order::{Misplaced, misplaced};
use crate::image::Scan;

/// Each with the number of its frame, in a scan whose frames have these `numbers` and are not blank. It `is_raw` if it is
/// bright without tracer.
pub(crate) fn frame_faults(scan: &Scan, numbers: &[usize], is_raw: bool) -> Vec<(usize, Fault)> {
    if let repeated @ [_, ..] = &repeated(scan)[..] {
        return repeated.iter().map(|&(n, first)| (numbers[n], Fault::Repeated(numbers[first]))).collect();
    }
    let changes = gain_changes(scan, scan.noise().max(0.0));
    let has_wrong_gain = |frame: usize| changes.iter().any(|&(n, change)| n == frame && !change.lasts);
    let others = Vec::from_iter((0..numbers.len()).filter(|&frame| !has_wrong_gain(frame)));
    let is_beyond_gain =
        |_: &Misplaced| others.len() == numbers.len() || misplaced(&scan.select(&others), is_raw).is_some();
    match misplaced(scan, is_raw).filter(is_beyond_gain) {
        Some(found) => {
            let fault = Fault::Order { last: numbers[found.frames.end - 1], after: numbers[found.after] };
            vec![(numbers[found.frames.start], fault)]
        }
        None => changes.iter().map(|&(n, change)| (numbers[n], Fault::Gain(change))).collect(),
    }
}

/// The index of each frame that equals an earlier one in every voxel, with that one's. A simulation without noise may start
/// so, before its tracer comes.
fn repeated(scan: &Scan) -> Vec<(usize, usize)> {
    let frames = scan.frames();
    let are_equal =
        |a: usize, b: usize| frames[a].iter().zip(&frames[b]).all(|(a, b)| a == b || a.is_nan() || b.is_nan());
    let first_change = (1..frames.len()).find(|&n| !are_equal(0, n)).unwrap_or(frames.len());
    (first_change..frames.len()).filter_map(|n| Some((n, (0..n).find(|&earlier| are_equal(earlier, n))?))).collect()
}
