//! The shape of Ω, before any mesh is chosen.

use std::array::from_fn;
use std::sync::Arc;

use ndarray::ArrayView3;

use super::voxels::VoxelShape;
use crate::Result;
use crate::error::{require, require_positive};
use crate::math::{Point, all_finite, dot, extremes};

/// A region of space: where a level set is negative, within a box.
///
/// ```
/// use glymph::Region;
/// let ball = Region::from_level_set([-2.0; 3], [2.0; 3], |[x, y, z]| x * x + y * y + z * z - 3.0)?;
/// # Ok::<(), glymph::Error>(())
/// ```
#[derive(Clone)]
pub struct Region {
    lower: Point,
    upper: Point,
    shape: Shape,
}

#[derive(Clone)]
enum Shape {
    LevelSet(Arc<dyn Fn(Point) -> f64 + Send + Sync>),
    Voxels(Arc<VoxelShape>),
}

impl Region {
    /// Where `level_set` is negative within the box from `lower` to `upper`. Where the region
    /// reaches the box, the box's faces are part of its boundary.
    pub fn from_level_set(
        lower: Point,
        upper: Point,
        level_set: impl Fn(Point) -> f64 + Send + Sync + 'static,
    ) -> Result<Self> {
        for axis in 0..3 {
            require_positive("each edge of a region's box", upper[axis] - lower[axis])?;
        }
        Ok(Self { lower, upper, shape: Shape::LevelSet(Arc::new(level_set)) })
    }

    /// The part of a box where `normal · x < offset`.
    pub fn below_plane(lower: Point, upper: Point, normal: Point, offset: f64) -> Result<Self> {
        Self::from_level_set(lower, upper, move |point| dot(&normal, &point) - offset)
    }

    /// A smooth region with the volume of the voxels marked in `inside`. The centre of voxel
    /// `[i, j, k]` lies at `origin + [i, j, k] * voxel_size`.
    ///
    /// The voxels' own staircase has about 1.5 times the true area, and would bias clearance by
    /// that factor. Smoothing removes it, and with it specks and pinholes of about one voxel. A gap
    /// between two banks stays open, even if it is one voxel wide.
    pub fn from_voxels(inside: ArrayView3<bool>, origin: Point, voxel_size: Point) -> Result<Self> {
        voxel_size.iter().try_for_each(|&size| require_positive("the voxel size", size))?;
        require!(all_finite(&origin), "the origin of the voxels is not finite");
        let marked = || inside.indexed_iter().filter(|voxel| *voxel.1).map(|((i, j, k), _)| [i, j, k]);
        require!(marked().next().is_some(), "the mask is empty: no voxel is marked");
        let span: [[usize; 2]; 3] =
            from_fn(|axis| extremes(marked().map(|index| index[axis] as f64)).map(|end| end as usize));
        Ok(Self {
            lower: from_fn(|axis| origin[axis] + (span[axis][0] as f64 - 1.0) * voxel_size[axis]),
            upper: from_fn(|axis| origin[axis] + (span[axis][1] as f64 + 1.0) * voxel_size[axis]),
            shape: Shape::Voxels(Arc::new(VoxelShape::new(inside, span, origin, voxel_size))),
        })
    }

    /// The lowest and the highest corner of the region's box.
    pub fn bounds(&self) -> [Point; 2] {
        [self.lower, self.upper]
    }

    /// Lowest corner, element edges and element counts of a tiling with edges of about `size`.
    ///
    /// A mask's box may grow, so it gets cubes of exactly that size. Any other box may bound the
    /// region, so its elements shrink to fit.
    pub(crate) fn tiling(&self, size: f64) -> (Point, Point, [usize; 3]) {
        let extent: Point = from_fn(|axis| self.upper[axis] - self.lower[axis]);
        // The slack keeps a voxel size rounded to single precision from adding an element.
        let counts = extent.map(|length| (length / size - 1e-4).ceil().max(1.0));
        let edges: Point = match self.shape {
            Shape::Voxels(_) => [size; 3],
            Shape::LevelSet(_) => from_fn(|axis| extent[axis] / counts[axis]),
        };
        let origin = from_fn(|a| self.lower[a] - 0.5 * (counts[a] * edges[a] - extent[a]));
        (origin, edges, counts.map(|count| count as usize))
    }

    /// The spacing of a lattice that shows a mask's gaps, if it has any.
    pub(crate) fn spacing_for_gaps(&self) -> Option<f64> {
        Some(self.voxels()?.gaps()?.spacing)
    }

    pub(super) fn level_set(&self, point: Point, keeps_gaps: bool) -> f64 {
        match &self.shape {
            Shape::LevelSet(level_set) => level_set(point),
            Shape::Voxels(voxels) => voxels.level_set(point, keeps_gaps),
        }
    }

    pub(super) fn voxels(&self) -> Option<&VoxelShape> {
        match &self.shape {
            Shape::LevelSet(_) => None,
            Shape::Voxels(voxels) => Some(voxels),
        }
    }
}
