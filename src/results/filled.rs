//! The frames at which a ratio to the mass means something.

use crate::study::{FrameScore, Summary};

/// Within an open surface, a frame with less than this share of the greatest mass is next to empty.
const LEAST_SHARE: f64 = 0.01;

/// Every frame of a closed surface. An open one starts with noise or nothing, and its empty frames are left out.
pub(super) fn filled_frames(summary: &Summary) -> impl Iterator<Item = &FrameScore> {
    let starts_empty = summary.settings.model.is_open() || summary.has_source();
    let greatest = summary.frames.iter().map(|frame| frame.mass).fold(0.0, f64::max);
    summary.frames.iter().filter(move |frame| !starts_empty || frame.mass > LEAST_SHARE * greatest)
}
