//! The comparison of a run with the voxels of a scan.

mod curvature;
mod frame_offsets;
mod misfit;
mod residuals;
mod response;

pub(crate) use curvature::{Disturbance, VoxelCurvature};
pub use misfit::Voxels;
pub(crate) use residuals::Residuals;
pub(crate) use response::{MEAN_SQUARED_PULL, Signal, huber_weight};
