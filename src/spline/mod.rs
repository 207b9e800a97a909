//! Quadratic truncated hierarchical B-splines on an immersed mesh.

mod basis;
mod coupling;
mod mesh;
mod projection;
mod sampler;
mod space;

pub(crate) use basis::{Basis, LOCAL, local_splines};
pub(crate) use coupling::{ElementSum, add_row};
pub use mesh::MeshSettings;
pub(crate) use mesh::{Element, Mesh};
pub use projection::Projection;
pub use sampler::Sampler;
pub use space::Space;

#[cfg(test)]
mod tests;
