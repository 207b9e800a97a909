//! The table `[fit]`.

use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use crate::Result;
use crate::error::{require, require_positive};
use crate::inverse::Misfit;
use crate::optimize::{Method, Stopping};

/// What is minimised, and how.
#[derive(Clone, Debug, SmartDefault, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Fit {
    /// The frames to fit after the window's first; by default all if the surface is open, and else at most 5.
    pub steps: Option<usize>,
    /// Whether that default is the whole window instead.
    pub whole_window: bool,
    /// What the misfit compares: by default voxels, or all frames, centred, in a plain fit of a closed surface; but the last
    /// for the full Gauss-Newton matrix.
    pub misfit: Option<Misfit>,
    /// Whether to fit one value of each field for each region of the atlas, and not smooth fields.
    pub by_region: bool,
    /// Whether smooth fields of D and γ may also step at the borders of the atlas's regions. By default they may in a cohort.
    pub region_steps: Option<bool>,
    /// The optimizer.
    pub optimizer: Method,
    /// The most iterations.
    #[default(Stopping::default().max_iterations)]
    pub max_iterations: usize,
    /// See [`Stopping::plateau`].
    #[default(Stopping::default().plateau)]
    pub plateau: f64,
    /// The deviation of a voxel's error, in the images' unit; estimated by default.
    pub noise: Option<f64>,
    /// With a misfit on voxels: the deviation of their gains from 1; estimated by default.
    pub gain_deviation: Option<f64>,
    /// With a misfit on voxels: how many gains count as one, since neighbours have much the same; estimated by default.
    pub gain_redundancy: Option<f64>,
    /// With a misfit on voxels: the deviation of the offset that a voxel has in all frames, such as the noise of its
    /// baseline, in the images' unit; estimated by default.
    pub offset_deviation: Option<f64>,
    /// With a misfit on voxels: the deviation of the share of the fluid's signal that rings into the shallowest. By default it
    /// is estimated if the fluid is a film or the signal saturates, and else zero.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub share_deviation: Option<f64>,
    /// With a misfit on voxels: the deviation of the offset that a frame has in all voxels; estimated by default.
    pub frame_deviation: Option<f64>,
    /// With a misfit on voxels: the share of itself that interpolation gave each neighbour of a voxel, along the three
    /// axes that are nearest to the world's x, y and z; from 0 to 0.125, and estimated by default.
    pub blur: Option<[f64; 3]>,
    /// With a misfit on voxels: how many values without tracer count as one, since they share their errors; estimated
    /// by default.
    pub redundancy: Option<f64>,
    /// With a misfit on voxels: the share of the signal by which the model errs, alike in many values; estimated by default.
    pub model_error: Option<f64>,
    /// Whether to make one plain fit from the starting guess: no choice from the data, no coarser
    /// mesh, no test for flow and no uncertainty. A fit without a prior always is.
    pub plain: bool,
    /// Whether to compare the model with diffusion alone; and, on an open surface, fits on two parts of the experiment.
    #[default(true)]
    pub flow_test: bool,
    /// The rank of the Laplace approximation; 0 leaves the uncertainty out. By default, somewhat
    /// more than the parameters that the data determine.
    pub rank: Option<usize>,
    /// The priors, parametrisations and misfit that a program [added](crate::own::Parts). The study is fitted only with those.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub own_parts: Vec<String>,
}

impl Fit {
    pub(crate) fn stopping(&self) -> Result<Stopping> {
        require!(self.plateau >= 0.0, "fit.plateau must not be negative, but is {}", self.plateau);
        self.noise.map_or(Ok(()), |noise| require_positive("the noise", noise))?;
        Ok(Stopping { max_iterations: self.max_iterations, plateau: self.plateau, ..Stopping::default() })
    }
}
