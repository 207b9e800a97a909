//! How finely to mesh and to integrate.

use crate::Result;
use crate::error::{require, require_positive};
use crate::geometry::Region;

/// The most cells that the lattice of the level set may have: 2 GB of values.
const MAX_LATTICE_CELLS: f64 = 2.5e8;

/// Up to this many cells, a lattice has two across each gap.
const FEW_CELLS: f64 = 2e6;

/// How finely to mesh and to integrate.
///
/// `MeshSettings::new(1.0)` is the paper's inverse mesh.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct MeshSettings {
    /// The edge of an element before any refinement, in mm.
    pub size: f64,
    /// How often every element is halved.
    pub uniform_levels: u8,
    /// How often the elements that Γ cuts are halved after that.
    pub boundary_levels: u8,
    /// How often a cut element is halved to follow Γ, for quadrature alone; more often where a mask's gaps need it.
    pub quadrature_depth: u8,
    /// Gauss points along each axis of a cut piece; n of them are exact to degree 2n − 1.
    pub quadrature_order: u8,
    /// Whether the two banks of a gap stay apart. If not, as in the paper, splines join them, and a narrow gap closes.
    pub keeps_gaps: bool,
}

impl MeshSettings {
    /// Elements of `size` mm, with one boundary level and one quadrature level.
    pub fn new(size: f64) -> Self {
        Self { size, uniform_levels: 0, boundary_levels: 1, quadrature_depth: 1, quadrature_order: 3, keeps_gaps: true }
    }

    /// Sets [`uniform_levels`](Self::uniform_levels).
    pub fn with_uniform_levels(self, uniform_levels: u8) -> Self {
        Self { uniform_levels, ..self }
    }

    /// Sets [`boundary_levels`](Self::boundary_levels).
    pub fn with_boundary_levels(self, boundary_levels: u8) -> Self {
        Self { boundary_levels, ..self }
    }

    /// Sets [`quadrature_depth`](Self::quadrature_depth) and [`quadrature_order`](Self::quadrature_order).
    pub fn with_quadrature(self, quadrature_depth: u8, quadrature_order: u8) -> Self {
        Self { quadrature_depth, quadrature_order, ..self }
    }

    /// Sets [`keeps_gaps`](Self::keeps_gaps).
    pub fn with_gaps_kept(self, keeps_gaps: bool) -> Self {
        Self { keeps_gaps, ..self }
    }

    /// How often an element of level 0 is halved to give a cell of the region's lattice.
    pub(super) fn lattice_level(&self, region: &Region) -> Result<u8> {
        require_positive("the mesh size", self.size)?;
        let order = self.quadrature_order;
        require!((1..=10).contains(&order), "the quadrature order must be from 1 to 10, but is {order}");
        let (_, _, counts) = region.tiling(self.size);
        let cells = |halvings: i32| counts.iter().map(|&count| count as f64 * 2f64.powi(halvings)).product::<f64>();
        let mut halvings: i32 =
            [self.uniform_levels, self.boundary_levels, self.quadrature_depth].map(i32::from).iter().sum();
        require!(
            cells(halvings) <= MAX_LATTICE_CELLS,
            "a mesh size of {} mm, halved {halvings} times, needs {:.1e} quadrature cells, and the limit is \
             {MAX_LATTICE_CELLS:.1e}: raise the mesh size, or refine less",
            self.size,
            cells(halvings)
        );
        if let Some(spacing) = region.spacing_for_gaps().filter(|_| self.keeps_gaps) {
            for (longest, most_cells) in [(spacing, MAX_LATTICE_CELLS), (0.5 * spacing, FEW_CELLS)] {
                while self.size / 2f64.powi(halvings) > 1.001 * longest && cells(halvings + 1) <= most_cells {
                    halvings += 1;
                }
            }
        }
        Ok(halvings as u8 - self.uniform_levels)
    }

    /// The edge of the largest elements, after uniform refinement.
    pub(crate) fn coarse_edge(&self) -> f64 {
        self.size / 2f64.powi(self.uniform_levels.into())
    }
}
