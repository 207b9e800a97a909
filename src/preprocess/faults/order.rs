//! Frames that belong elsewhere in the series, as when files were merged in the order 1, 10, 11, 2.

use std::ops::Range;

use crate::image::Scan;
use crate::math::{extremes, finite_mean, quantile};

/// Frames are compared by their means over this many blocks along each axis, which hold little noise.
const BLOCKS: usize = 6;

/// With fewer frames, a tracer that rises and falls could be read in several orders. More take too long to try.
const FRAMES: Range<usize> = 6..300;

/// In their right place, frames join their neighbours with less than this share of the change.
const CLOSER: f64 = 0.5;

/// That must also shorten the whole course by this share, and by this many typical steps.
const LEAST_SHARE: f64 = 0.1;
const LEAST_STEPS: f64 = 2.5;

/// A first frame precedes the tracer if it holds less than this share of the most.
const EMPTY: f64 = 0.1;

/// By the indices of frames.
pub(super) struct Misplaced {
    pub frames: Range<usize>,
    /// The one that they would follow better.
    pub after: usize,
}

/// The frames whose move would most shorten the course from image to image. A first frame without tracer stays where it
/// is, since the last may look like it once the tracer has cleared.
pub(super) fn misplaced(scan: &Scan, is_raw: bool) -> Option<Misplaced> {
    let count = scan.frames().len();
    if !FRAMES.contains(&count) {
        return None;
    }
    let distances = distances(scan);
    // Nothing is before the first frame or after the last.
    let joint = |from: usize, to: usize| distances.get(from).and_then(|row| row.get(to)).copied().unwrap_or(0.0);
    let steps = Vec::from_iter((1..count).map(|n| joint(n - 1, n)));
    let mut best = None;
    let usual = quantile(steps.iter().copied(), 0.5);
    let mut most = (LEAST_SHARE * steps.iter().sum::<f64>()).max(LEAST_STEPS * usual);
    // Two runs of frames that follow each other change places.
    for start in usize::from(starts_empty(scan, is_raw))..count {
        let before = start.wrapping_sub(1);
        for middle in start + 1..count {
            for end in middle + 1..=count {
                let now = joint(before, start) + joint(middle - 1, middle) + joint(end - 1, end);
                let then = joint(before, middle) + joint(end - 1, start) + joint(middle - 1, end);
                let moved = match start == 0 || middle - start <= end - middle {
                    true => Misplaced { frames: start..middle, after: end - 1 },
                    false => Misplaced { frames: middle..end, after: before },
                };
                // A frame that resembles no other would be best at the end.
                let belongs = joint(moved.after, moved.frames.start) < LEAST_STEPS * usual;
                if belongs && then < CLOSER * now && now - then > most {
                    (most, best) = (now - then, Some(moved));
                }
            }
        }
    }
    best
}

fn starts_empty(scan: &Scan, is_raw: bool) -> bool {
    let totals = scan.totals();
    let [least, greatest] = extremes(totals.iter().copied());
    let at_rest = if is_raw { least } else { 0.0 };
    totals[0] - at_rest < EMPTY * (greatest - at_rest)
}

/// The root mean square difference of each two frames.
fn distances(scan: &Scan) -> Vec<Vec<f64>> {
    let blocks = scan.mask().blocks(BLOCKS);
    let means = |frame: &Vec<f64>| {
        Vec::from_iter(blocks.iter().map(|block| finite_mean(block.iter().map(|&voxel| frame[voxel]))))
    };
    let means = Vec::from_iter(scan.frames().iter().map(means));
    let distance = |a: &[f64], b: &[f64]| {
        finite_mean((0..blocks.len()).map(|n| blocks[n].len() as f64 * (a[n] - b[n]).powi(2))).sqrt()
    };
    means.iter().map(|a| means.iter().map(|b| distance(a, b)).collect()).collect()
}
