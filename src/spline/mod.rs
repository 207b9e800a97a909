//! Quadratic truncated hierarchical B-splines on an immersed mesh.

mod basis;
mod bundle;
mod coupling;
mod mesh;
mod projection;
mod sampler;
mod settings;
mod space;
mod stencil;
mod supports;

pub(crate) use basis::{Basis, local_splines};
pub(crate) use coupling::ElementSum;
pub(crate) use mesh::{Element, Mesh};
pub use projection::Projection;
pub use sampler::Sampler;
pub use settings::MeshSettings;
pub use space::Space;
pub(crate) use stencil::{LOCAL, add_row, read_row};

#[cfg(test)]
mod tests;
