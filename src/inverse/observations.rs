//! The data of an inverse problem.

use burn::tensor::Tensor;

use crate::Result;
use crate::error::{require, require_positive};
use crate::text::named_enum::named_enum;
use crate::transport::Schedule;

named_enum! {
    /// Which frames the misfit compares.
    pub enum Misfit {
        /// Every frame, less the mean of the errors over time, the first frame's included. The
        /// noise of the first frame, which the model carries into all others, then counts only once.
        #[default]
        Centred = "centred" | "centered",
        /// Every frame after the first. It costs no more than the last alone.
        All = "all",
        /// The last frame alone, as in the paper.
        Last = "last",
    }
}

impl Misfit {
    /// How many frames' worth of independent data it compares.
    pub(crate) fn frames(self, steps: usize) -> usize {
        if self == Self::Last { 1 } else { steps }
    }
}

/// Measured frames as spline fields. The first is the initial state.
#[derive(Clone, Debug)]
pub struct Observations {
    pub(super) frames: Vec<Tensor<1>>,
    pub(super) schedule: Schedule,
    /// The inverse of the noise's variance times the volume over which it is independent.
    pub(super) precision: f64,
    misfit: Misfit,
}

impl Observations {
    /// Frames whose voxels, of `voxel_volume` mm³, had independent errors of deviation `noise`.
    pub fn new(frames: Vec<Tensor<1>>, schedule: Schedule, noise: f64, voxel_volume: f64) -> Result<Self> {
        require!(
            frames.len() == schedule.frames(),
            "there are {} frames, but {} times",
            frames.len(),
            schedule.frames()
        );
        require_positive("the noise", noise)?;
        require_positive("the voxel volume", voxel_volume)?;
        Ok(Self { frames, schedule, precision: 1.0 / (noise * noise * voxel_volume), misfit: Misfit::default() })
    }

    /// Chooses the frames that the misfit compares.
    pub fn with_misfit(self, misfit: Misfit) -> Self {
        Self { misfit, ..self }
    }

    /// The frames that the misfit compares, counted from 0.
    pub(super) fn compared(&self) -> std::ops::Range<usize> {
        self.frames.len() - self.misfit.frames(self.frames.len() - 1)..self.frames.len()
    }

    /// At most `steps` evenly chosen frames after the first, each weighted for those left out.
    pub(super) fn thinned(&self, steps: usize) -> Result<Self> {
        let stride = self.compared().len().div_ceil(steps);
        let times: Vec<f64> = self.schedule.times().into_iter().step_by(stride).collect();
        let frames = self.frames.iter().step_by(stride).cloned().collect();
        Ok(Self {
            frames,
            schedule: Schedule::at_times(&times)?,
            precision: self.precision * stride as f64,
            misfit: self.misfit,
        })
    }

    /// The misfit is Σ‖rⁿ‖², less this much of ‖Σ rⁿ‖².
    pub(super) fn centring(&self) -> f64 {
        f64::from(self.misfit == Misfit::Centred) / self.frames.len() as f64
    }

    /// Up to `count` orthonormal cosines over the compared frames, slowest first, whose outer
    /// products sum to the misfit's weights in time.
    pub(super) fn slow_modes(&self, count: usize) -> Vec<Vec<f64>> {
        let first = usize::from(self.misfit == Misfit::Centred);
        let size = self.compared().len() + first;
        let cosine =
            |mode: usize, n: usize| (std::f64::consts::PI * mode as f64 * (n as f64 + 0.5) / size as f64).cos();
        let mode = |mode: usize| {
            (first..size).map(|n| cosine(mode, n) * ((1 + mode.min(1)) as f64 / size as f64).sqrt()).collect()
        };
        (first..size).take(count).map(mode).collect()
    }
}
