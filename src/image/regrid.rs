//! Masks on other grids, and whether one can be a brain.

use ndarray::Array3;

use super::{Grid, Mask};
use crate::Result;
use crate::math::{Point, norm, sub};
use crate::text::number;

/// The brains of mice and rats, in mm³, with a margin.
const RODENTS: std::ops::Range<f64> = 200.0..3000.0;

/// Those of adult people, some of which a rat's matches at ten times its size.
const PEOPLE: std::ops::Range<f64> = 8e5..1.7e6;

/// Less than a newborn mouse's, and more than any person's.
const BRAINS: std::ops::Range<f64> = 20.0..2.5e6;

impl Mask {
    /// The voxels of `grid` that lie mostly in this mask, judged in world space.
    pub fn on_grid(&self, grid: &Grid) -> Result<Self> {
        let marks = self.scatter(&[vec![1.0; self.count()]])?;
        Self::new(
            *grid,
            Array3::from_shape_fn(grid.shape(), |voxel| marks.interpolate(0, grid.world(voxel.into())) > 0.499).view(),
        )
    }

    /// The same voxels of a grid with the same shape.
    pub(crate) fn with_grid(&self, grid: Grid) -> Result<Self> {
        let mut inside = Array3::from_elem(self.grid().shape(), false);
        self.voxels().for_each(|voxel| inside[voxel] = true);
        Self::new(grid, inside.view())
    }

    /// How many of the marked voxels lie outside a grid's box.
    pub(crate) fn count_outside(&self, grid: &Grid) -> usize {
        let is_within =
            |index: &Point| (0..3).all(|axis| (-0.5..grid.shape()[axis] as f64 - 0.5).contains(&index[axis]));
        self.count() - self.voxels().map(|voxel| grid.voxel_at(self.grid().world(voxel))).filter(is_within).count()
    }

    /// Whether each voxel here is one of that grid's, however the two are ordered or cropped.
    pub(crate) fn is_permutation_of(&self, grid: &Grid) -> bool {
        let is_centre = |voxel: [usize; 3]| {
            let index = grid.voxel_at(self.grid().world(voxel));
            norm(&sub(index, index.map(f64::round))) < 0.05
        };
        let same_volume = (grid.voxel_volume() / self.grid().voxel_volume() - 1.0).abs() < 1e-2;
        self.grid().is_same_box(grid)
            || (same_volume
                && [[0; 3], [1, 0, 0], [0, 1, 0], [0, 0, 1], self.grid().shape()].into_iter().all(is_centre))
    }

    /// A warning, if the volume suggests that the header's voxel size is wrong; and whether a usual scale explains it.
    pub(crate) fn implausibility(&self) -> Option<(String, bool)> {
        let volume = self.volume();
        let sizes = self.grid().voxel_size();
        let factor = [10.0f64, 100.0, 1000.0, 0.1, 0.001]
            .into_iter()
            .find(|factor| RODENTS.contains(&(volume / factor.powi(3))));
        if PEOPLE.contains(&volume) || (BRAINS.contains(&volume) && factor.is_none()) {
            return None;
        }
        let advice = factor.map_or("check the header's units, or give --voxel-size".into(), |factor| {
            let mended = sizes.map(|size| number(size / factor)).join(",");
            format!("if it is a rodent's, the header is scaled by {factor}: give --voxel-size {mended}")
        });
        Some((
            format!("the mask has {} mm³, which is implausible for a brain; {advice}", number(volume)),
            factor.is_some(),
        ))
    }
}
