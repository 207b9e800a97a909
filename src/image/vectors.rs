//! Turns the components of a vector image to other axes.

use super::{Grid, Image, VectorAxes};
use crate::math::{Point, dot, sub};

impl Image {
    /// From components along `axes`. The image must have three volumes.
    pub(crate) fn along_world_axes(self, axes: VectorAxes) -> Self {
        let directions = [0, 1, 2].map(|axis| self.grid.direction(axis));
        let first = fsl_sign(&self.grid);
        self.map_vectors(|[a, b, c]| match axes {
            VectorAxes::Ras => [a, b, c],
            VectorAxes::Lps => [-a, -b, c],
            VectorAxes::Fsl => {
                [0, 1, 2].map(|row| dot(&directions.map(|direction| direction[row]), &[first * a, b, c]))
            }
        })
    }

    /// From components along the world's axes.
    pub(super) fn along_fsl_axes(self) -> Self {
        let grid = self.grid;
        let origin = grid.voxel_at([0.0; 3]);
        let [dx, dy, dz] = grid.voxel_size();
        let first = fsl_sign(&grid);
        self.map_vectors(|vector| {
            let [i, j, k] = sub(grid.voxel_at(vector), origin);
            [first * i * dx, j * dy, k * dz]
        })
    }

    fn map_vectors(mut self, map: impl Fn(Point) -> Point) -> Self {
        for mut components in self.values.lanes_mut(ndarray::Axis(3)) {
            let mapped = map([0, 1, 2].map(|axis| components[axis]));
            components.assign(&ndarray::aview1(&mapped));
        }
        self
    }
}

fn fsl_sign(grid: &Grid) -> f64 {
    if grid.is_mirrored() { 1.0 } else { -1.0 }
}
