//! Unsigned integers that were stored as signed ones, so that the greatest have become negative.

use super::typical::least_step;
use crate::image::Scan;
use crate::math::extremes;

/// The numbers that 16 bits can hold.
const PERIOD: f64 = 65536.0;

/// The scan with its negative values raised by a period, and how many those were.
///
/// Integers lie on a circle, and signed and unsigned types differ only in where they cut it. The values of a scan leave their
/// widest gap at the right cut. One negative value alone is a fill.
pub(super) fn unwrapped(scan: &Scan) -> Option<(Scan, usize)> {
    let values = || scan.frames().iter().flatten().copied().filter(|value| value.is_finite());
    let negative = || values().filter(|&value| value < 0.0);
    let [lowest, highest_negative] = extremes(negative());
    // Zero is what lies outside a stripped head, and says nothing of the signal's range.
    let [lowest_positive, highest] = extremes(values().filter(|&value| value > 0.0));
    if lowest >= highest_negative {
        return None;
    }
    let has_wrapped = |&step: &f64| {
        let half = 0.5 * PERIOD * step;
        let gap_at_zero = lowest_positive.min(half) - highest_negative;
        let gap_at_ends = (half - highest.max(0.0)) + (lowest + half);
        let is_integer = |value: f64| (value / step - (value / step).round()).abs() < 1e-2 && value.abs() <= half;
        gap_at_ends < gap_at_zero && values().all(is_integer)
    };
    let step = [1.0, least_step(values())].into_iter().find(has_wrapped)?;
    let raised = |value: &f64| if *value < 0.0 { value + PERIOD * step } else { *value };
    let frames = scan.frames().iter().map(|frame| frame.iter().map(raised).collect()).collect();
    Some((Scan::from_lists(scan.mask().clone(), frames, scan.times().to_vec()).ok()?, negative().count()))
}
