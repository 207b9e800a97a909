//! A mask with splines or finite volumes on it, and fields on it in their three shapes: tensors, voxels and files.
//! Every later stage uses it.

mod anisotropy;
mod discrete;
mod format;
mod maps;
mod meshed;
mod reconstruction;
mod stored;
mod voxels;

pub(crate) use anisotropy::project_shapes;
pub(crate) use discrete::{DiscreteBrain, domain_of};
pub use maps::{FieldErrors, Maps};
pub use meshed::Brain;
pub(crate) use stored::Responses;
pub use stored::StoredFields;
pub(crate) use voxels::VoxelBrain;
