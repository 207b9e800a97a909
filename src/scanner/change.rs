//! Whether frames change by more than their noise.

use crate::image::{FrameRange, Scan};
use crate::math::finite_mean;

/// The mask's box is cut into this many parts along each axis.
const PARTS: usize = 6;

/// Von Neumann's ratio of a variance to that of the differences is 1 for noise, however it is correlated in space.
const LEAST_RATIO: f64 = 2.0;

/// Whether the means over parts of the mask change smoothly from frame to frame, or by over half the noise of a single
/// voxel. Only the first frame and `steps` after it count.
pub(crate) fn shows_change(scan: &Scan, steps: usize) -> bool {
    let Ok(scan) = FrameRange::new(1, steps + 1).and_then(|range| scan.window(range)) else { return true };
    let parts = scan.mask().blocks(PARTS);
    let mut variance = 0.0;
    let mut of_differences = 0.0;
    for part in parts.iter().filter(|part| !part.is_empty()) {
        let share = part.len() as f64 / scan.mask().count() as f64;
        let means =
            Vec::from_iter(scan.frames().iter().map(|frame| finite_mean(part.iter().map(|&voxel| frame[voxel]))));
        let centre = finite_mean(means.iter().copied());
        let squares = finite_mean(means.iter().map(|mean| (mean - centre).powi(2))).max(0.0);
        variance += share * squares * (steps + 1) as f64 / steps as f64;
        of_differences += share * finite_mean(means.array_windows().map(|[a, b]| 0.5 * (b - a).powi(2))).max(0.0);
    }
    variance > LEAST_RATIO * of_differences || variance.sqrt() > 0.5 * scan.noise()
}
