//! The tables `[mesh]` and `[forward_mesh]`.

use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use crate::error::{require, require_positive};
use crate::image::Mask;
use crate::{MeshSettings, Result};

/// [`MeshSettings`], with a size that may be left to the mask.
#[derive(Clone, Debug, SmartDefault, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Meshing {
    /// The edge of an element before refinement, in mm.
    pub size: Option<f64>,
    /// Without a size: at most about how many elements fill the mask. None is smaller than 1.5 voxels.
    #[default(4000)]
    pub elements: usize,
    /// How often every element is halved.
    pub uniform_levels: u8,
    /// How often cut elements are halved: by default once if the size is given, and else not.
    pub boundary_levels: Option<u8>,
    /// How often a cut element is halved for quadrature alone.
    #[default(1)]
    pub quadrature_depth: u8,
    /// Gauss points along each axis of a cut piece.
    #[default(3)]
    pub quadrature_order: u8,
    /// Whether the two banks of a sulcus or a fissure stay apart.
    #[default(true)]
    pub keeps_gaps: bool,
}

impl Meshing {
    /// The mesh for this mask.
    pub fn for_mask(&self, mask: &Mask) -> Result<MeshSettings> {
        require!(self.elements > 0, "mesh.elements must be at least 1");
        let filling = (mask.volume() / self.elements as f64).cbrt().max(1.5 * mask.grid().voxel_volume().cbrt());
        // Two digits, so that the rounding of a header does not change the mesh.
        let size = self.size.unwrap_or_else(|| format!("{filling:.1e}").parse().unwrap_or(filling));
        require_positive("the mesh size", size)?;
        Ok(MeshSettings::new(size)
            .with_uniform_levels(self.uniform_levels)
            .with_boundary_levels(self.boundary_levels.unwrap_or(self.size.is_some().into()))
            .with_quadrature(self.quadrature_depth, self.quadrature_order)
            .with_gaps_kept(self.keeps_gaps))
    }

    /// These settings, with the mesh that was made of them written out.
    pub(crate) fn with_mesh(&self, mesh: MeshSettings) -> Self {
        Self { elements: self.elements, ..mesh.into() }
    }
}

impl From<MeshSettings> for Meshing {
    fn from(mesh: MeshSettings) -> Self {
        Self {
            size: Some(mesh.size),
            uniform_levels: mesh.uniform_levels,
            boundary_levels: Some(mesh.boundary_levels),
            quadrature_depth: mesh.quadrature_depth,
            quadrature_order: mesh.quadrature_order,
            keeps_gaps: mesh.keeps_gaps,
            ..Self::default()
        }
    }
}
