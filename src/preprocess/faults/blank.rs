//! Frames that show nothing, where those around them show tracer.

use crate::image::Scan;
use crate::math::finite_mean;

/// A blank frame's mean is below this share of its neighbours'.
const NOTHING: f64 = 0.1;

/// A last frame may have cleared, unless the step before kept this share.
const SLOW: f64 = 0.5;

/// The indices of all other frames. Those before the tracer arrives are among them.
pub(crate) fn filled_frames(scan: &Scan) -> Vec<usize> {
    let noise = scan.noise().max(0.0);
    let means: Vec<f64> = scan.frames().iter().map(|frame| finite_mean(frame.iter().copied())).collect();
    let is_blank = |&n: &usize| {
        let Some(before) = means[..n].iter().rposition(|&mean| mean > 0.5 * noise) else { return means[n].is_nan() };
        let is_empty = !scan.frames()[n].iter().any(|value| value.is_normal());
        let is_faint = means[n] < NOTHING * means[before] && means[before] > 2.0 * noise;
        let returns = means[n..].iter().take(4).any(|&later| later > SLOW * means[before]);
        let was_slow =
            before > 0 && means[before] > SLOW * means[before - 1] && n + 1 == means.len() && is_even(scan, n);
        is_empty || (is_faint && (returns || was_slow))
    };
    (0..means.len()).filter(|n| !is_blank(n)).collect()
}

/// Whether the step to a frame is about as long as the one before.
fn is_even(scan: &Scan, n: usize) -> bool {
    scan.times()[..=n].last_chunk().is_some_and(|[a, b, c]| c - b < 1.5 * (b - a))
}
