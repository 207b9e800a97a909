//! A mask with splines or finite volumes on it, and the ways between its voxels and their coefficients.

mod anisotropy;
mod discrete;
mod maps;
mod meshed;
mod reconstruction;
mod voxels;

pub(crate) use anisotropy::project_shapes;
pub(crate) use discrete::{Carrier, DiscreteBrain, Probes, Projector, domain_of};
pub use maps::{FieldErrors, Maps};
pub use meshed::Brain;
pub(crate) use voxels::VoxelBrain;
