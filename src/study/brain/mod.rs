//! A meshed mask, and fields on it in their three shapes: tensors, voxels and files. Every later stage uses it.

mod anisotropy;
mod discrete;
mod format;
mod maps;
mod meshed;
mod stored;

pub(crate) use anisotropy::project_shapes;
pub(crate) use discrete::DiscreteBrain;
pub use maps::{FieldErrors, Maps};
pub use meshed::Brain;
pub use stored::StoredFields;
