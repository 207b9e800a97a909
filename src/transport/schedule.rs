//! When a run steps.

use super::Scheme;
use crate::Result;
use crate::error::{require, require_positive};

/// The most time steps in one run.
pub(crate) const MAX_STEPS: usize = 100_000;

/// The times of the frames, and the steps between them.
#[derive(Clone, Debug, PartialEq)]
pub struct Schedule {
    /// Minutes from each frame to the next.
    pub(super) intervals: Vec<f64>,
    pub(super) substeps: usize,
    pub(super) scheme: Scheme,
}

impl Schedule {
    /// `count` frames after the initial one, `interval` minutes apart.
    pub fn uniform(interval: f64, count: usize) -> Result<Self> {
        require!(count <= MAX_STEPS, "a run may have {MAX_STEPS} steps, but this one has {count}");
        Self::from_intervals(vec![interval; count])
    }

    /// Frames at these increasing times, in minutes. The first is that of the initial state.
    pub fn at_times(times: &[f64]) -> Result<Self> {
        Self::from_intervals(times.windows(2).map(|pair| pair[1] - pair[0]).collect())
    }

    fn from_intervals(intervals: Vec<f64>) -> Result<Self> {
        require!(!intervals.is_empty(), "a run needs at least two frames");
        intervals.iter().try_for_each(|&interval| require_positive("the time from one frame to the next", interval))?;
        Self { intervals, substeps: 1, scheme: Scheme::default() }.with_substeps(1)
    }

    /// Takes this many equal steps from each frame to the next.
    pub fn with_substeps(self, substeps: usize) -> Result<Self> {
        require!(substeps > 0, "the number of substeps must be at least 1");
        let steps = substeps.saturating_mul(self.intervals.len());
        require!(steps <= MAX_STEPS, "a run may have {MAX_STEPS} steps, but this one has {steps}");
        Ok(Self { substeps, ..self })
    }

    /// Takes each step by this scheme, and not by backward Euler.
    pub fn with_scheme(self, scheme: Scheme) -> Self {
        Self { scheme, ..self }
    }

    pub(crate) fn scheme(&self) -> Scheme {
        self.scheme
    }

    /// Every `stride`-th frame, with one step between them.
    pub(crate) fn thinned(&self, stride: usize) -> Result<Self> {
        let times: Vec<f64> = self.times().into_iter().step_by(stride).collect();
        Ok(Self::at_times(&times)?.with_scheme(self.scheme))
    }

    /// The number of frames, the initial one included.
    pub fn frames(&self) -> usize {
        self.intervals.len() + 1
    }

    /// The time of each frame, in minutes after the first.
    pub fn times(&self) -> Vec<f64> {
        let later = self.intervals.iter().scan(0.0, |time, interval| {
            *time += interval;
            Some(*time)
        });
        std::iter::once(0.0).chain(later).collect()
    }

    /// The schedule up to and including frame `last`, counted from 0.
    pub(crate) fn until(&self, last: usize) -> Self {
        Self { intervals: self.intervals[..last].to_vec(), ..*self }
    }
}
