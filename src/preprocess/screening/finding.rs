//! A value that is no measurement, and why.

#[derive(Clone, Copy)]
pub(super) struct Finding {
    /// The indices of its frame and its voxel.
    pub frame: usize,
    pub voxel: usize,
    pub cause: Cause,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Cause {
    Padding,
    Filled,
    Overflow,
    FailedFit,
    Wild,
}

impl Cause {
    pub fn description(self) -> &'static str {
        match self {
            Self::Padding => {
                "are zero where other frames are bright, as where a registration has left the field of view"
            }
            Self::Filled => "are outliers of one value, as where a program has filled in what was not measured",
            Self::Overflow => {
                "are negative or at the end of their range, as integers that have wrapped around or were clipped"
            }
            Self::FailedFit => "are no tissue's T1, as where its fit has failed",
            Self::Wild => "are outliers, far from all around them in space and in time",
        }
    }
}
