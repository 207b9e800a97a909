//! How the head and the scanner's gain behaved over the frames.

use serde::{Deserialize, Serialize};

use super::motion::{Motion, Rigid};
use crate::image::Mask;
use crate::math::{Point, finite};

/// Where the head lay in one frame, and how bright that was.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Trace {
    /// The frame's number.
    pub frame: usize,
    /// How far the mask's centre had moved since the first frame, in mm along the world's axes.
    pub shift: Point,
    /// The turn about that centre: along its axis, and as long as its angle in degrees.
    pub turn: Point,
    /// About how far both together moved a typical voxel, in mm.
    pub displacement: f64,
    /// The standard error of that, if the frames show anything to go by.
    pub error: Option<f64>,
    /// Whether the frame was moved back by it.
    pub is_registered: bool,
    /// What the frame was divided by to undo a drift of the signal. Only raw signal with a baseline has that.
    pub gain: Option<f64>,
}

impl Trace {
    /// Of frames with these numbers, in which a motion was found; or by which they were `moved` back.
    pub(super) fn of_motion(motion: &Motion, moved: Option<&[Rigid]>, numbers: &[usize], mask: &Mask) -> Vec<Self> {
        let trace = |n: usize| {
            let rigid = moved.map_or(motion.poses[n].motion, |moved| moved[n]);
            let [shift, turn] = motion.in_world(rigid, mask);
            Self {
                frame: numbers[n],
                shift,
                turn,
                displacement: rigid.size(),
                error: finite(motion.poses[n].error()),
                is_registered: moved.is_some() && rigid != Rigid::NONE,
                gain: None,
            }
        };
        (0..numbers.len()).map(trace).collect()
    }
}
