//! The shape of Ω, before any mesh is chosen.

use std::array::from_fn;
use std::sync::Arc;

use ndarray::{Array3, ArrayView3, s};

use super::distance::smooth_signed_distance;
use crate::Result;
use crate::error::{require, require_positive};
use crate::math::{Point, all_finite, dot, extremes, indices};

/// Empty voxels laid around a mask, so that its surface closes where it touches the image's edge.
const MARGIN: usize = 4;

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
    level_set: Arc<dyn Fn(Point) -> f64 + Send + Sync>,
    /// The volume of the mask that this region stands for.
    mask_volume: Option<f64>,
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
        Ok(Self { lower, upper, level_set: Arc::new(level_set), mask_volume: None })
    }

    /// The part of a box where `normal · x < offset`.
    pub fn below_plane(lower: Point, upper: Point, normal: Point, offset: f64) -> Result<Self> {
        Self::from_level_set(lower, upper, move |point| dot(&normal, &point) - offset)
    }

    /// A smooth region with the volume of the voxels marked in `inside`. The centre of voxel
    /// `[i, j, k]` lies at `origin + [i, j, k] * voxel_size`.
    ///
    /// The voxels' own staircase has about 1.5 times the true area, and would bias clearance by
    /// that factor. Smoothing removes it, and with it specks and pinholes of about one voxel.
    pub fn from_voxels(inside: ArrayView3<bool>, origin: Point, voxel_size: Point) -> Result<Self> {
        voxel_size.iter().try_for_each(|&size| require_positive("the voxel size", size))?;
        require!(all_finite(&origin), "the origin of the voxels is not finite");
        let marked = || inside.indexed_iter().filter(|voxel| *voxel.1).map(|((i, j, k), _)| [i, j, k]);
        let count = marked().count();
        require!(count > 0, "the mask is empty: no voxel is marked");
        let span: [[usize; 2]; 3] =
            from_fn(|axis| extremes(marked().map(|index| index[axis] as f64)).map(|end| end as usize));

        let mut padded = Array3::from_elem(span.map(|[first, last]| last - first + 1 + 2 * MARGIN), false);
        let [x, y, z] = span.map(|[first, last]| first..last + 1);
        let margin = MARGIN as isize;
        padded.slice_mut(s![margin..-margin, margin..-margin, margin..-margin]).assign(&inside.slice(s![x, y, z]));
        let distance = smooth_signed_distance(&padded, voxel_size);
        let level_set = move |point: Point| {
            let position = from_fn(|a| (point[a] - origin[a]) / voxel_size[a] - span[a][0] as f64 + MARGIN as f64);
            trilinear(&distance, position)
        };
        Ok(Self {
            lower: from_fn(|axis| origin[axis] + (span[axis][0] as f64 - 1.0) * voxel_size[axis]),
            upper: from_fn(|axis| origin[axis] + (span[axis][1] as f64 + 1.0) * voxel_size[axis]),
            level_set: Arc::new(level_set),
            mask_volume: Some(count as f64 * voxel_size.iter().product::<f64>()),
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
        let edges: Point = match self.mask_volume {
            Some(_) => [size; 3],
            None => from_fn(|axis| extent[axis] / counts[axis]),
        };
        let origin = from_fn(|a| self.lower[a] - 0.5 * (counts[a] * edges[a] - extent[a]));
        (origin, edges, counts.map(|count| count as usize))
    }

    pub(super) fn level_set(&self, point: Point) -> f64 {
        (self.level_set)(point)
    }

    pub(super) fn mask_volume(&self) -> Option<f64> {
        self.mask_volume
    }
}

/// Interpolates between array entries; beyond the array, continues its edge.
fn trilinear(values: &Array3<f64>, position: Point) -> f64 {
    let last: [usize; 3] = from_fn(|axis| values.shape()[axis] - 1);
    let clamped: Point = from_fn(|axis| position[axis].clamp(0.0, last[axis] as f64));
    let base: [usize; 3] = from_fn(|axis| (clamped[axis] as usize).min(last[axis] - 1));
    let term = |step: [usize; 3]| {
        let index: [usize; 3] = from_fn(|axis| base[axis] + step[axis]);
        let weight: f64 = (0..3).map(|a| 1.0 - (clamped[a] - index[a] as f64).abs()).product();
        weight * values[index]
    };
    indices([2; 3]).map(term).sum()
}
