//! The data of an inverse problem.

use burn::tensor::Tensor;

use crate::Result;
use crate::choice::choice;
use crate::error::{require, require_positive};
use crate::transport::Schedule;

choice! {
    /// Which frames the misfit compares.
    pub enum Misfit {
        /// Every frame after the first. It costs no more than the last alone.
        #[default]
        All = "all",
        /// The last frame alone, as in the paper.
        Last = "last",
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
        match self.misfit {
            Misfit::All => 1..self.frames.len(),
            Misfit::Last => self.frames.len() - 1..self.frames.len(),
        }
    }
}
