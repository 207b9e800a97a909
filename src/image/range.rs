//! Ranges of frames as users write them.

use serde::{Deserialize, Serialize};

use crate::error::{input_error, require};
use crate::{Error, Result};

/// Frames `A:B`. They count from 1, and both ends are included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct FrameRange {
    first: usize,
    last: usize,
}

impl FrameRange {
    /// The frames from `first` to `last`.
    pub fn new(first: usize, last: usize) -> Result<Self> {
        require!(first >= 1, "frames count from 1, so {first}:{last} is not a range of frames");
        require!(first <= last, "the range {first}:{last} ends before it starts");
        Ok(Self { first, last })
    }

    /// The first frame.
    pub fn first(self) -> usize {
        self.first
    }

    /// The last frame.
    pub fn last(self) -> usize {
        self.last
    }

    /// From the frame with the greatest of these totals to the last; `None` if that is the last.
    pub(crate) fn from_peak(totals: &[f64]) -> Option<Self> {
        let measured = (0..totals.len()).rev().filter(|&n| totals[n].is_finite());
        let peak = measured.max_by(|&a, &b| totals[a].total_cmp(&totals[b]))?;
        Self::new(peak + 1, totals.len()).ok().filter(|window| window.first < window.last)
    }

    /// The indices from 0, once checked against a series of `count` frames.
    pub(crate) fn within(self, count: usize, name: &str) -> Result<std::ops::Range<usize>> {
        require!(self.last <= count, "the {name} {self} lies outside the series, which has frames 1:{count}");
        Ok(self.first - 1..self.last)
    }
}

impl std::str::FromStr for FrameRange {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let ends =
            text.split_once(':').and_then(|(first, last)| first.trim().parse().ok().zip(last.trim().parse().ok()));
        let (first, last) = ends.ok_or_else(|| input_error!("`{text}` is not a range of frames, such as 18:30"))?;
        Self::new(first, last)
    }
}

impl std::fmt::Display for FrameRange {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:{}", self.first, self.last)
    }
}

crate::text::named_enum::serde_as_text!(FrameRange);
