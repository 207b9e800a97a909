//! The table `[input]`.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::lists::{one_or_more, one_or_three};
use crate::Point;
use crate::image::{Change, FrameRange};

/// Which files to read, and what their headers leave out.
#[derive(Clone, Debug, SmartDefault, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Input {
    /// One 4-D file, or one 3-D file for each frame.
    #[serde(deserialize_with = "one_or_more")]
    pub frames: Vec<PathBuf>,
    /// The domain.
    pub mask: Option<PathBuf>,
    /// Minutes from one frame to the next, in place of the header's.
    pub interval: Option<f64>,
    /// The time of every frame in minutes, if they are uneven.
    pub times: Option<Vec<f64>>,
    /// The edges of a voxel in mm, in place of the header's.
    #[serde(deserialize_with = "one_or_three")]
    pub voxel_size: Option<Point>,
    /// Frames whose mean is subtracted from all.
    pub baseline: Option<FrameRange>,
    /// The frames to start from and to predict; by default from the peak of the tracer on.
    pub window: Option<FrameRange>,
    /// How frames are compared with the baseline.
    pub change: Change,
    /// Whether the files of the frames are put in natural order, with 2 before 10.
    #[default(true)]
    pub sort_frames: bool,
    /// The array of the frames, in MATLAB files that have several.
    pub variable: Option<String>,
    /// The array of the mask.
    pub mask_variable: Option<String>,
    /// An atlas, for means by region.
    pub labels: Option<PathBuf>,
    /// A CSV file of labels and their names.
    pub label_names: Option<PathBuf>,
}

impl Input {
    /// Whether the two differ only in what is done once the files are read.
    pub(crate) fn reads_the_same_as(&self, other: &Self) -> bool {
        *self == Self { baseline: self.baseline, change: self.change, window: self.window, ..other.clone() }
    }
}
