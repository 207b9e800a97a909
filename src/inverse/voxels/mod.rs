//! The comparison of a run with the voxels of a scan.

mod curvature;
mod definition;
mod frame_offsets;
mod misfit;
mod observation;
mod own;
mod residuals;
mod response;
mod roots;

pub(crate) use curvature::{Disturbance, VoxelCurvature};
pub(super) use definition::DeviceMisfit;
pub use misfit::Voxels;
pub(super) use own::OwnMisfit;
pub(crate) use residuals::Residuals;
pub(crate) use response::{Courses, MEAN_SQUARED_INFLUENCE, Signal};
